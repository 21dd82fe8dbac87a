package locations

import (
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/glassvault/glassvault/internal/text"
)

var (
	// A Takeout also holds saved places, reviews and documents from Drive. They can
	// have times and positions without saying where their owner was.
	errNotHistory = errors.New("it is not Google's location history; if it shows where you were, unpack it and give it too")
	errNoHistory  = errors.New("the Takeout holds no location history: it may be in another part of the download, " +
		"or only on your phone, whose Timeline settings can export it")
)

// An archive picks the location files out of a zip or tar file.
type archive struct {
	*unpacker
	layer
	sourcesBefore      int
	hasTakeout         bool
	unrelated, leftOut passedOver
}

// passedOver counts the files that were not read, and keeps the first one's reason.
type passedOver struct {
	count int
	first error
}

func (p *passedOver) add(err error) {
	if p.count++; p.first == nil {
		p.first = err
	}
}

func (p passedOver) String() string {
	return fmt.Sprintf("%s, starting with %v", text.Count(p.count, "file", "files"), p.first)
}

func (u *unpacker) newArchive(l layer) *archive {
	return &archive{unpacker: u, layer: l, sourcesBefore: len(u.sources)}
}

func (a *archive) member(path string, r io.Reader) error {
	folders := "/" + strings.ReplaceAll(path, `\`, "/")
	if strings.Contains(folders, "/__MACOSX/") { // what macOS adds to every zip
		return nil
	}
	l := layer{memberName(a.name, path), a.depth, strings.Contains(folders, "/Takeout/")}
	a.hasTakeout = a.hasTakeout || l.takeout
	err := a.open(l, r)
	_, isUnrelated := errors.AsType[unrelated](err)
	switch {
	case a.failed != nil:
		return named(l.name, a.failed)
	case errors.Is(err, errNotHistory):
		a.leftOut.add(err)
	case !isUnrelated:
		return err
	case !l.takeout: // where most files are unrelated, and nobody need be told
		a.unrelated.add(err)
	}
	return nil
}

func (a *archive) finish() error {
	var passed []string
	for _, p := range []passedOver{a.leftOut, a.unrelated} {
		if p.count > 0 {
			passed = append(passed, "passed over "+p.String())
		}
	}
	if len(a.sources) > a.sourcesBefore {
		a.others = append(a.others, passed...)
		return nil
	}
	problem := errors.New("the archive holds no location file")
	if a.hasTakeout {
		problem = errNoHistory
	}
	for _, p := range passed {
		problem = fmt.Errorf("%w; %s", problem, p)
	}
	return named(a.name, unrelated{problem})
}
