package locations

import (
	"cmp"
	"errors"
	"io"
	"maps"
	"slices"
	"strings"

	"github.com/glassvault/glassvault/analytics"
)

var (
	notALocation   = flaw{"the entry is not a location", ""}
	errUnknownJSON = errors.New("the file is JSON, but no entry in it has a time and a position: " + whatIsRead)

	// The lists that exports keep their entries in, and the format that each proves.
	jsonLists = map[string]format{
		"semanticsegments": timelineFormat, "rawsignals": timelineFormat, "timelineedits": timelineFormat,
		"timelineobjects": semanticFormat, "features": "", "locations": "", "data": "",
	}
	jsonListNames = slices.Sorted(maps.Keys(jsonLists))
	jsonTimeNames = slices.Concat(timeNames, []string{"isotst", "timelong"}, dateNames, weakTimeNames)
	// Devices are left out: an export of one account may well have several.
	jsonUserNames = slices.DeleteFunc(slices.Clone(userNames), func(name string) bool { return strings.HasPrefix(name, "device") || name == "uid" })
)

// readJSON reads a document, or several end to end. Entries are told by their
// own shape, so the lists that hold them may have any name.
func (s *source) readJSON(text io.Reader) error {
	p := jsonParser{r: text, buffer: make([]byte, sniffSize), line: 1}
	p.item = func(path []string, line int, v value) error {
		if len(path) > 0 && path[0] == "userlocationprofile" { // Timeline's home and work, which have no times
			return nil
		}
		s.next(line)
		s.jsonEntry(path, v)
		return s.err
	}
	for s.err == nil {
		p.peek()
		line := p.line
		root, err := p.parse()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return err
		}
		if _, bad := jsonPosition(root); p.lists == 0 || bad != noPosition || root.get("geometry").exists() {
			s.next(line)
			s.jsonEntry(nil, root)
		}
		s.recognise(jsonLists[root.get(jsonListNames...).key()]) // even if it was empty
	}
	if s.format == "" {
		return errUnknownJSON
	}
	return nil
}

// readJSONLines reads a log with an object on each line. A line that a crash cut
// short spoils no other.
func (s *source) readJSONLines(text *lines) error {
	var p jsonParser
	for s.err == nil {
		line, err := text.next()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return err
		}
		if cleanCell(line) == "" {
			continue
		}
		s.next(text.number)
		// The time before a Recorder's message is when it arrived, not when it was true.
		p.unread, p.err, p.line = []byte(line[max(0, strings.IndexByte(line, '{')):]), nil, text.number
		for {
			v, err := p.parse()
			if errors.Is(err, errTooDeep) {
				return err
			} else if err != nil {
				if !errors.Is(err, io.EOF) {
					s.skip(flaw{"the line is not whole JSON", line})
				}
				break
			}
			s.jsonEntry(nil, v)
		}
	}
	if s.format == "" {
		return errUnknownJSON
	}
	return nil
}

// jsonEntry reads whatever the keys in path lead to.
func (s *source) jsonEntry(path []string, v value) {
	if len(path) == 1 {
		s.recognise(jsonLists[path[0]])
	}
	switch {
	case v.get("latitudee7").exists():
		s.recognise(recordsFormat)
		s.add(s.jsonPoint(v))
	case v.get("_type").exists():
		s.ownTracksMessage(path, v)
	case v.get("geometry").exists(), v.get("type").String() == "Feature":
		s.feature(v)
	case v.get("placevisit", "activitysegment").exists():
		s.semanticObject(v)
	case v.get("starttime", "endtime").exists() && v.get("visit", "timelinepath", "activity").exists() && s.timelineSegment(v):
	case s.format == timelineFormat:
		s.rawSignal(v)
	case v.isList():
		for item := range v.items() {
			s.jsonEntry(path, item)
		}
	default:
		s.plainEntry(v)
	}
}

// plainEntry reads an object that is much like a row of a table, or a batch of entries.
func (s *source) plainEntry(v value) {
	e := s.jsonPoint(v)
	switch batch := v.get(jsonListNames...); {
	case e.badPosition != noPosition, s.format != "" && e.badTime == nil && !batch.isList():
		if e.time.text != "" {
			s.recognise(pointsFormat)
		}
		if e.owner = jsonOwner(v); s.format == "" { // there is no person to add it to yet
			s.skip(*e.badTime)
		} else if s.add(e) != nil {
			s.checkDevice(v)
		}
	case batch.isList():
		for item := range batch.items() {
			s.jsonEntry([]string{batch.key()}, item)
		}
	default:
		s.skip(notALocation)
	}
}

// jsonPoint reads an object that has its own time, position and accuracy.
func (s *source) jsonPoint(v value) entry {
	position, bad := jsonPosition(v)
	return s.jsonPointAt(v, position, bad)
}

func (s *source) jsonPointAt(v value, position analytics.Position, bad *flaw) entry {
	when := v.get(jsonTimeNames...).time()
	e := s.entry(when, position, bad)
	if e.badTime != nil && when != "" {
		if both := s.entry(v.get(dateNames...).String()+" "+when, position, bad); both.badTime == nil {
			e = both
		}
	}
	e.accuracy = parseAccuracy(v.get(accuracyNames...).String())
	return e
}

func jsonOwner(v value) label {
	name := v.get(jsonUserNames...)
	return label{name.key(), cleanCell(cmp.Or(name.String(), name.get("id", "name").String()))}
}

func (s *source) checkDevice(v value) {
	device := v.get("deviceid", "device", "tid")
	s.checkLabel("field", label{device.key(), device.String()})
}

// The names that go together. No export mixes two pairs, so an object that does
// has been mangled, and is not trusted to mean one place.
var jsonAngles = []struct {
	lat string
	lon []string
}{
	{"latitudee7", []string{"longitudee7"}},
	{"late7", []string{"lnge7", "lone7"}},
	{"lat", []string{"lon", "lng", "long"}},
	{"latitude", []string{"longitude"}},
}

// jsonPosition reads a position in any of the shapes that exports give it.
func jsonPosition(v value) (analytics.Position, *flaw) {
	if !v.isObject() {
		return parsePair(v.String())
	}
	for _, names := range jsonAngles {
		lat := v.get(names.lat)
		if !lat.exists() {
			continue
		}
		lon := v.get(names.lon...)
		if strings.HasSuffix(names.lat, "e7") {
			return parsePosition(fromE7(lat.String()), fromE7(lon.String()))
		}
		return parsePosition(lat.String(), lon.String())
	}
	if inner := v.get("latlng", "point"); inner.exists() {
		return jsonPosition(inner)
	}
	return analytics.Position{}, noPosition
}
