package locations

import (
	"errors"
	"io"
	"regexp"
	"strings"
	"time"
)

// A table reads the rows under a header into a source.
type table struct {
	header
	out *source
	// The last zone that a row named, such as Europe/Paris.
	zoneName string
	location *time.Location
}

func (s *source) readCSV(text *lines) error {
	h, separator, err := findHeader(text, s.cohort)
	if err != nil {
		return err
	}
	s.recognise(csvFormat)
	t := table{header: h, out: s}
	for err = h.check(text.number, s.cohort); err == nil && s.err == nil; {
		var cells []string
		var line int
		if cells, line, err = text.nextRow(separator); err == nil && !blank(cells) {
			s.next(line)
			err = t.row(cells)
		}
	}
	if errors.Is(err, io.EOF) {
		return nil
	}
	return err
}

func (t *table) row(cells []string) error {
	e := entry{owner: label{cell(t.names, t.user), cell(cells, t.user)}, accuracy: parseAccuracy(cell(cells, t.accuracy)) * t.metres}
	e.time, e.badTime = t.stamp(cells)
	e.position, e.badPosition = parsePosition(t.angle(cells, t.lat, t.north), t.angle(cells, t.lon, t.east))
	nothing := e.badTime != nil && e.badPosition != nil
	if nothing {
		// Files that were joined end to end repeat their header, perhaps in another order.
		if h := parseHeader(cells, t.out.cohort); len(h.missing()) == 0 {
			t.header = h
			return h.check(t.out.at.line, t.out.cohort)
		}
	}
	switch {
	case len(cells) > len(t.cells) && !blank(cells[len(t.cells):]):
		t.out.skip(flaw{"the row has more cells than the header; put quotation marks around values that contain the separator", ""})
	case nothing: // such as a row of totals, which names no person
		t.out.skip(*e.badTime)
	case t.out.add(e) != nil:
		t.out.checkLabel("column", label{cell(t.cells, t.label), cell(cells, t.label)})
	}
	return nil
}

func (t *table) stamp(cells []string) (stamp, *flaw) {
	text, day := cell(cells, t.time), cell(cells, t.date)
	zone, local := t.zoneOf(cells)
	s, bad := parseStamp(text, zone, local)
	if bad != nil && text != "" && day != "" {
		// Spreadsheets may give a date a midnight of its own.
		day = strings.TrimSuffix(strings.TrimSuffix(day, " 00:00:00"), " 00:00")
		s, bad = parseStamp(day+" "+text, zone, local)
	}
	s.zoned = s.zoned || local != t.out.Zone
	return s, bad
}

// Three bare digits are minutes in some files, and hours and minutes in others.
var unclearOffset = regexp.MustCompile(`^[-+]\d{3}$`)

// zoneOf gives parseStamp the zone for a row's time, if the time names none.
func (t *table) zoneOf(cells []string) (string, *time.Location) {
	name := cell(cells, t.zones)
	if t.zone != "" || name == "" {
		return t.zone, t.out.Zone
	}
	if name != t.zoneName && strings.Contains(name, "/") {
		t.zoneName = name
		t.location, _ = time.LoadLocation(name) // an unknown name is unclear, below
	}
	if name == t.zoneName && t.location != nil {
		return "", t.location
	}
	return unclearOffset.ReplaceAllString(strings.ToLower(name), "unclear"), t.out.Zone
}

// angle gives a cell as degrees, with the hemisphere that another may hold.
func (t *table) angle(cells []string, column, hemisphere int) string {
	text := cell(cells, column)
	if text == "" {
		return ""
	}
	if strings.HasSuffix(t.names[column], "e7") {
		text = fromE7(text)
	}
	return text + cell(cells, hemisphere)
}
