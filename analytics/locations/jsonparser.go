package locations

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
)

const (
	maxDepth = 100 // of JSON and XML
	// An entry is held in memory whole. The largest are GeoJSON lines.
	maxEntryBytes  = 16 << 20
	maxEntryValues = 1_000_000
)

var (
	errCutShort = errors.New("the file ends in the middle, as when a download or an export was cut short: fetch it again")
	errTooDeep  = fmt.Errorf("the file nests more than %d levels deep, which no export does", maxDepth)
)

// A jsonParser reads JSON of any size in bounded memory. It hands over the items
// of the outermost lists one at a time, and then forgets them.
//
// encoding/json will not do: it holds a string of any length, counts no lines,
// and is several times slower over gigabytes.
type jsonParser struct {
	tree
	r      io.Reader
	buffer []byte
	unread []byte // the rest of the buffer
	line   int
	open   []int // the nodes that have begun and not ended
	// item, if set, takes the items of a list outside any other, and the keys that lead to it.
	item  func(path []string, line int, v value) error
	lists int // handed over since the top level
	err   error
}

// parse reads the next value at the top level, or returns io.EOF.
func (p *jsonParser) parse() (value, error) {
	p.nodes, p.text, p.lists = p.nodes[:0], p.text[:0], 0
	switch c := p.peek(); {
	case p.err != nil:
	case c == 0:
		return value{}, io.EOF
	case c == '{', c == '[':
		p.value(piece{}, p.item != nil)
	default:
		p.unexpected()
	}
	return value{&p.tree, 0}, p.err
}

func (p *jsonParser) fail(err error) {
	if p.err == nil {
		p.err = fmt.Errorf("line %d: %w", p.line, err)
	}
	p.unread = nil
}

func (p *jsonParser) unexpected() {
	if len(p.unread) == 0 {
		p.fail(errCutShort)
		return
	}
	p.fail(fmt.Errorf("the JSON is damaged at %s: mend it, or export it again", quote(string(p.unread[:min(len(p.unread), 20)]))))
}

// more reports whether a byte is left to read.
func (p *jsonParser) more() bool {
	for len(p.unread) == 0 && p.err == nil && p.r != nil {
		n, err := p.r.Read(p.buffer)
		if p.unread = p.buffer[:n]; errors.Is(err, io.EOF) {
			p.r = nil
		} else if err != nil {
			p.fail(err)
		}
	}
	return len(p.unread) > 0
}

// peek returns the next byte that is not space, or 0 at the end and after an error.
func (p *jsonParser) peek() byte {
	for p.more() {
		for i, c := range p.unread {
			if c > ' ' {
				p.unread = p.unread[i:]
				return c
			}
			if c == '\n' {
				p.line++
			}
		}
		p.unread = nil
	}
	return 0
}

func (p *jsonParser) take(c byte) bool {
	found := p.peek() == c
	if found {
		p.unread = p.unread[1:]
	}
	return found
}

func (p *jsonParser) expect(c byte) {
	if !p.take(c) {
		p.unexpected()
	}
}

// another reports whether a list or object goes on. It lets a comma stand before
// the end, since people who cut a file down by hand leave one there.
func (p *jsonParser) another(first bool, end byte) bool {
	if !first && p.peek() != end {
		p.expect(',')
	}
	return p.err == nil && !p.take(end)
}

// value adds a node to the tree. Outermost says that it lies in no list.
func (p *jsonParser) value(key piece, outermost bool) {
	switch {
	case len(p.open) == maxDepth:
		p.fail(errTooDeep)
	case len(p.nodes) == maxEntryValues, len(p.text) > maxEntryBytes:
		p.fail(errors.New("one entry has more than 16 MiB or a million values: split it, or export the locations as GPX"))
	}
	i, kind := len(p.nodes), p.peek()
	p.nodes, p.open = append(p.nodes, node{key: key}), append(p.open, i)
	switch {
	case p.take('{'):
		for first := true; p.another(first, '}'); first = false {
			p.expect('"')
			key := p.key()
			p.expect(':')
			p.value(key, outermost)
		}
	case p.take('['):
		p.list(outermost && (i == 0 || p.peek() == '{' || p.peek() == ']'))
	case p.take('"'):
		p.nodes[i].text = p.quoted()
	default:
		p.nodes[i].text = p.word()
	}
	p.nodes[i].kind, p.nodes[i].end, p.open = kind, int32(len(p.nodes)), p.open[:len(p.open)-1]
}

func (p *jsonParser) list(handOver bool) {
	var path []string
	if handOver {
		p.lists++
		for _, i := range p.open[1:] {
			path = append(path, string(p.bytes(p.nodes[i].key)))
		}
	}
	for first := true; p.another(first, ']'); first = false {
		nodes, text := len(p.nodes), len(p.text)
		line := p.line
		if p.value(piece{}, false); handOver && p.err == nil {
			if p.err = p.item(path, line, value{&p.tree, nodes}); p.err != nil {
				p.unread = nil
			}
			p.nodes, p.text = p.nodes[:nodes], p.text[:text]
		}
	}
}

// until copies bytes to the tree's text, up to one that ends the token begun at start.
func (p *jsonParser) until(ends *[256]bool, start int) {
	for p.more() {
		n := 0
		for n < len(p.unread) && !ends[p.unread[n]] {
			n++
		}
		p.text, p.unread = append(p.text, p.unread[:n]...), p.unread[n:]
		if len(p.text)-start > maxToken {
			p.fail(errors.New("a string or number is longer than 1 MiB, which none in an export is"))
		}
		if len(p.unread) > 0 {
			return
		}
	}
}

var endsString, endsWord = func() (text, word [256]bool) {
	for c := range 256 {
		text[c] = c == '"' || c == '\\' || c == '\n'
		word[c] = (c|0x20 < 'a' || c|0x20 > 'z') && (c < '0' || c > '9') && c != '-' && c != '+' && c != '.'
	}
	return text, word
}()

// word reads a number, or a word such as null or NaN. Whoever uses it checks it.
func (p *jsonParser) word() piece {
	start := len(p.text)
	if p.until(&endsWord, start); len(p.text) == start {
		p.unexpected()
	}
	return piece{int32(start), int32(len(p.text))}
}

// quoted reads a string from after its opening mark.
func (p *jsonParser) quoted() piece {
	start, escaped := len(p.text), false
	for p.until(&endsString, start); p.more() && p.unread[0] == '\\'; p.until(&endsString, start) {
		escaped = true
		for n := 0; n < 2 && p.more(); n++ {
			p.text, p.unread = append(p.text, p.unread[0]), p.unread[1:]
		}
	}
	if len(p.unread) == 0 || p.unread[0] != '"' {
		p.unexpected()
		return piece{}
	}
	p.unread = p.unread[1:]
	if escaped {
		var plain string
		// A bad escape stays as it is: it spoils at most its own entry.
		if json.Unmarshal(slices.Concat([]byte(`"`), p.text[start:], []byte(`"`)), &plain) == nil {
			p.text = append(p.text[:start], plain...)
		}
	}
	return piece{int32(start), int32(len(p.text))}
}

// key reads a name and spells it as columnName would, so that "LatLng" and
// "lat_lng" are one. A leading underscore stays, since "_type" is not "type".
func (p *jsonParser) key() piece {
	key := p.quoted()
	end := key.start
	for _, c := range p.bytes(key) {
		if c >= 'A' && c <= 'Z' {
			c += 'a' - 'A'
		}
		if end == key.start || c != '_' && c != '-' && c != ' ' {
			p.text[end] = c
			end++
		}
	}
	return piece{key.start, end}
}
