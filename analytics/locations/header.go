package locations

import (
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"
)

const (
	maxPreamble = 100 // lines of titles and notes before the header
	maxName     = 100 // bytes; a longer cell is not a name that we know
)

var separators = []string{",", ";", "\t", "|"}

// Names of columns and of JSON fields, as columnName spells them, the most trusted first.
var (
	latNames = strings.Fields("lat latitude latitudee7 late7 breite breitengrad latitud latitudine breedtegraad") //nolint:misspell // Italian
	lonNames = strings.Fields("lon longitude lng long longitudee7 lone7 lnge7 lange laenge langengrad laengengrad longitud longitudine lengtegraad")
	// Some loggers write unsigned degrees, and the hemisphere in a column of its own.
	northNames = strings.Fields("ns latref latituderef latdir latitudedirection lathemisphere")
	eastNames  = strings.Fields("ew lonref longituderef londir longitudedirection lonhemisphere")
	timeNames  = strings.Fields(`timestamp datetime dateandtime isotime time timestampms timems trackedat recordedat
		unixtime unixtimestamp epoch epochms unix tst ts zeitstempel datumzeit datumuhrzeit dateheure horodatage fechahora
		uhrzeit zeit heure hora ora tijd timeofday when`)
	dateNames     = strings.Fields("date day datum fecha data")
	zoneNames     = strings.Fields("timezone tz tzid tzoffset timezoneoffset zeitzone")
	accuracyNames = strings.Fields("accuracy accuracymeters horizontalaccuracy acc hacc accuracym accuracymetres accuracyinmeters genauigkeit")
	// These may give the time of an upload, so they serve only when nothing else does.
	weakTimeNames = strings.Fields("createdat created t")
	userNames     = strings.Fields(`user userid username person personid participant participantid subject subjectid
		uid benutzer utilisateur usuario device deviceid`)
	// In one person's file these often name a row or a place, so only a cohort falls back on them.
	weakUserNames = strings.Fields("name id")

	unitSuffix = regexp.MustCompile(`\s*[(\[].*[)\]]$`)
	qualifiers = regexp.MustCompile(`^(gps|location|position|decimal|utc|gmt|local)+|(deg|degrees|decimal|dd|wgs84|utc|gmt|local|iso|iso8601)+$`)
	saysFeet   = regexp.MustCompile(`(?i)\b(ft|feet)\b`)
	saysUTC    = regexp.MustCompile(`(?i)(?:utc|gmt)\s*([+-]\d[\d:]*)?`)
)

// columnName reduces "GPS Latitude (°)" and its like to "latitude".
func columnName(cell string) string {
	if len(cell) > maxName {
		return ""
	}
	if bare := unitSuffix.ReplaceAllString(cell, ""); bare != "" {
		cell = bare
	}
	name := strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, norm.NFD.String(cell))
	if name == "utc" {
		return "time"
	}
	return qualifiers.ReplaceAllString(name, "")
}

// A header gives the index of each column that matters, or -1.
type header struct {
	cells, names                            []string
	user, date, time, lat, lon, north, east int
	label                                   int    // a column that may or may not name people
	zone                                    string // as in "time (UTC)"
	zones                                   int    // a column that gives each row's zone
	accuracy                                int
	metres                                  float64 // in the accuracy's unit
}

func parseHeader(cells []string, cohort bool) header {
	h := header{cells: cells}
	for _, cell := range cells {
		h.names = append(h.names, columnName(cell))
	}
	h.lat, h.lon = h.find(latNames), h.find(lonNames)
	h.north, h.east = h.find(northNames), h.find(eastNames)
	if h.accuracy, h.metres = h.find(accuracyNames), 1; saysFeet.MatchString(cell(cells, h.accuracy)) {
		h.metres = 0.3048
	}
	if h.user, h.label = h.find(userNames), -1; h.user < 0 && cohort {
		h.user = h.find(weakUserNames)
	} else if h.user < 0 {
		h.label = h.find(weakUserNames)
	}
	if h.time, h.date = h.find(timeNames), h.find(dateNames); h.time < 0 {
		h.time, h.date = h.date, -1
	}
	if h.time < 0 {
		h.time = h.find(weakTimeNames)
	}
	if zone := saysUTC.FindStringSubmatch(cell(cells, h.time) + " " + cell(cells, h.date)); zone != nil {
		h.zone = "utc" + zone[1]
	}
	if h.zones = h.find(zoneNames); h.zones < 0 {
		if i := h.find([]string{"offset"}); saysUTC.MatchString(cell(cells, i)) {
			h.zones = i
		}
	}
	return h
}

// find prefers "UTC time" to "local time" where a file has both.
func (h header) find(names []string) int {
	for _, name := range names {
		for i := range h.names {
			if h.names[i] == name && saysUTC.MatchString(h.cells[i]) {
				return i
			}
		}
	}
	for _, name := range names {
		if i := slices.Index(h.names, name); i >= 0 {
			return i
		}
	}
	return -1
}

func (h header) missing() []string {
	var names []string
	for i, column := range []int{h.time, h.lat, h.lon} {
		if column < 0 {
			names = append(names, []string{"time", "lat", "lon"}[i])
		}
	}
	return names
}

func (h header) check(line int, cohort bool) error {
	if cohort && h.user < 0 {
		return fmt.Errorf("line %d: the header has no user column: name the columns user,time,lat,lon", line)
	}
	for _, column := range []int{h.user, h.date, h.time, h.lat, h.lon} {
		for i, other := range h.cells {
			if column >= 0 && i != column && strings.EqualFold(other, h.cells[column]) {
				return fmt.Errorf("line %d: two columns are named %s: rename or remove one", line, quote(other))
			}
		}
	}
	return nil
}

// findHeader reads up to the first line that names a time and a position under
// some separator. That also settles the separator, whatever the cells hold.
func findHeader(text *lines, cohort bool) (header, string, error) {
	problem, fewest := errors.New("the file is empty"), 4
	oneLine := func() (string, error) { return "", errOpenQuote }
	for text.number <= maxPreamble {
		line, err := text.next()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return header{}, "", err
		}
		if strings.Contains(line, "\x00") {
			return header{}, "", fmt.Errorf("line %d of the file is binary data: %s", text.number, whatIsRead)
		}
		for _, separator := range separators {
			cells, err := splitRow(line, separator, oneLine)
			if err != nil {
				cells = []string{line}
			}
			h := parseHeader(cells, cohort)
			missing := h.missing()
			if len(missing) == 0 {
				return h, separator, nil
			}
			if len(missing) < fewest && !blank(cells) {
				fewest = len(missing)
				problem = fmt.Errorf("line %d (%s) has no column named %s: the file needs a header such as time,lat,lon, separated by commas, semicolons, tabs or bars",
					text.number, quote(line), strings.Join(missing, " or "))
				if fewest == 3 { // it may not be a table at all
					problem = fmt.Errorf("%w; if it is no table, %s", problem, whatIsRead)
				}
			}
		}
	}
	return header{}, "", problem
}

func cell(cells []string, i int) string {
	if i < 0 || i >= len(cells) {
		return ""
	}
	return cells[i]
}

func blank(cells []string) bool {
	return !slices.ContainsFunc(cells, func(c string) bool { return c != "" })
}
