package locations

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"
	"time"

	"github.com/glassvault/glassvault/analytics"
	"github.com/glassvault/glassvault/analytics/internal/degrees"
)

// A table reads the rows under a header into a collector.
type table struct {
	header
	out        *collector
	firstLabel string
	labelsVary bool
	// The last zone that a row named, such as Europe/Paris.
	zoneName string
	location *time.Location
}

func readCSV(text *lines, out *collector) error {
	h, separator, err := findHeader(text, out.cohort)
	if err != nil {
		return err
	}
	t := table{header: h, out: out}
	for {
		cells, line, err := text.nextRow(separator)
		if errors.Is(err, io.EOF) {
			break
		}
		if err == nil && !blank(cells) {
			err = t.row(line, cells)
		}
		if err != nil {
			return err
		}
	}
	if out.cohort && text.legacy > 0 {
		out.warn(text.legacy, flaw{"the text is not UTF-8, so names were read as Windows-1252; if they look wrong, save the file as UTF-8", ""})
	}
	return nil
}

func (t *table) row(line int, cells []string) error {
	s, badTime := t.stamp(cells)
	at, badPosition := t.position(cells)
	if badTime != nil && badPosition != nil {
		// Files that were joined end to end repeat their header, perhaps in another order.
		if h := parseHeader(cells, t.out.cohort); len(h.missing()) == 0 {
			t.header = h
			return h.check(line, t.out.cohort)
		}
	}
	name := cell(cells, t.user)
	var bad *flaw
	switch {
	case len(cells) > len(t.cells) && !blank(cells[len(t.cells):]):
		bad = &flaw{"the row has more cells than the header; put quotation marks around values that contain the separator", ""}
	case badTime != nil && badPosition != nil:
		bad = badTime
	case name == "" && t.out.cohort:
		bad = &flaw{"the user is missing", ""}
	}
	if bad != nil {
		t.out.skip(line, *bad)
		return nil
	}
	p, err := t.out.person(line, name)
	if err != nil {
		return err
	}
	if badTime == nil {
		t.out.dates.add(line, s)
	}
	if bad = cmp.Or(badTime, badPosition); bad != nil {
		t.out.skip(line, *bad)
		return nil
	}
	t.out.add(line, p, s, at)
	t.checkLabel(line, cell(cells, t.label))
	return nil
}

// checkLabel warns once if a column such as "name" might be telling people apart.
func (t *table) checkLabel(line int, label string) {
	t.firstLabel = cmp.Or(t.firstLabel, label)
	if label != "" && label != t.firstLabel && !t.labelsVary {
		t.labelsVary = true
		t.out.warn(line, flaw{fmt.Sprintf("the column %s changes, yet all rows were read as one person's; if it names people, keep only your own rows",
			quote(t.cells[t.label])), label})
	}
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

func (t *table) position(cells []string) (analytics.Position, *flaw) {
	lat, lon := cell(cells, t.lat), cell(cells, t.lon)
	if lat == "" || lon == "" {
		return analytics.Position{}, &flaw{"the position is missing", ""}
	}
	var p analytics.Position
	var ok bool
	if p.Lat, ok = parseAngle(lat+t.scale(t.lat)+cell(cells, t.north), "N", "S", degrees.MaxLat); !ok {
		return p, &flaw{"the latitude is not decimal degrees from -90 to 90", lat}
	}
	if p.Lon, ok = parseAngle(lon+t.scale(t.lon)+cell(cells, t.east), "E", "W", degrees.MaxLon); !ok {
		return p, &flaw{"the longitude is not decimal degrees from -180 to 180", lon}
	}
	return p, nil
}

// scale is the exponent that a name such as latitudeE7 implies.
func (t *table) scale(column int) string {
	if strings.HasSuffix(t.names[column], "e7") {
		return "e-7"
	}
	return ""
}

// A comma can only be a decimal mark here: no angle reaches a thousand.
var angleMarks = strings.NewReplacer(",", ".", "−", "-", "–", "-")

// Number formats meant for money write a negative as (33.9) or 33.9-.
var accounting = regexp.MustCompile(`^(?:\(([\d.]+)\)|([\d.]+)-)$`)

// parseAngle reads decimal degrees with a sign or a hemisphere, such as "-33,9" or "33.9° S".
func parseAngle(s, positive, negative string, limit int32) (int32, bool) {
	if n, ok := degrees.Parse(s, limit); ok {
		return n, true
	}
	s = accounting.ReplaceAllString(strings.ToUpper(angleMarks.Replace(s)), "-$1$2")
	hemisphere := ""
	for _, letter := range []string{positive, negative} {
		if bare := strings.Trim(s, letter); bare != s && hemisphere == "" {
			s, hemisphere = bare, letter
		}
	}
	n, ok := degrees.Parse(strings.TrimRight(strings.TrimSpace(s), "° "), limit)
	if hemisphere == negative && n > 0 {
		n = -n
	}
	return n, ok && (hemisphere != positive || n >= 0)
}
