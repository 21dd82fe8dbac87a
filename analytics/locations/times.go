package locations

import (
	"cmp"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// minYear keeps out the placeholders, such as 0001 and 1899, that stand for no date.
const minYear = 1970

const unknownAbbreviation = "the time zone is an abbreviation that --tz does not use; write an offset such as +02:00"

// A stamp is a time as a file gives it.
type stamp struct {
	text        string
	readings    [3]time.Time // by order; zero where there is none
	zoned       bool
	shortYear   bool
	clockChange bool
}

// later returns the stamp of a time that a file gives as an offset from another.
func (s stamp) later(d time.Duration) stamp {
	for order, t := range s.readings {
		if !t.IsZero() {
			s.readings[order] = t.Add(d)
		}
	}
	return s
}

var (
	unixTime    = regexp.MustCompile(`^(\d{10})((?:\d{3}){0,3})(?:[.,](\d+))?$`)
	grouped     = regexp.MustCompile(`^\d(?:[,.' ]\d{3}){3,}$`)
	exponential = regexp.MustCompile(`^(\d)[.,](\d{9,})e\+?0?(9|12)$`)
	number      = regexp.MustCompile(`^[-+]?\d+(?:[.,]\d+)?(?:e[-+]?\d+)?$`)
	compact     = regexp.MustCompile(`^((?:19|20)\d\d)-?(\d\d)-?(\d\d)[t _]?(\d\d)(\d\d)(\d\d)(\D.*)?$`)
	// The year comes last in C's asctime, and in the APIs that copy it.
	yearLast = regexp.MustCompile(`^([a-z]+ [a-z]+ \d\d?) (\d\d:.*) (\d{4})$`)
	// The groups are date, hour, minute, second, fraction, half of the day and zone.
	dateAndClock = regexp.MustCompile(`^(.*?\d)\.?(?:t|_|,? (?:at )?)(\d\d?)[:.h](\d\d)(?:[:.](\d\d)(?:[.,](\d+))?)? ?(?:([ap])\.? ?m\b\.?)? ?(.*)$`)
	abbreviation = regexp.MustCompile(`^(?:[a-z]{1,4}t|me?s?z|msk|wib|wita)$`)
	offset       = regexp.MustCompile(`^(?:z|utc|gmt|(?:utc|gmt)? ?([+-])(\d\d?)(?::?(\d\d))?(?: [a-z]+)?)(?: ?[\[(].*[\])])?$`)
)

// parseStamp reads a time. One without a zone is in columnZone, or else in local.
func parseStamp(text, columnZone string, local *time.Location) (stamp, *flaw) {
	s := stamp{text: text, zoned: true}
	if t, ok := parseUsual(text); ok {
		s.readings[certain] = t
		return s, nil
	}
	plain := strings.ReplaceAll(strings.ToLower(strings.Join(strings.Fields(text), " ")), "−", "-")
	if t, ok := parseUnix(plain); ok {
		s.readings[certain] = t
		return s, nil
	}
	plain = yearLast.ReplaceAllString(compact.ReplaceAllString(plain, "$1-$2-$3 $4:$5:$6$7"), "$1 $3 $2")
	m := dateAndClock.FindStringSubmatch(plain)
	if m == nil {
		return s, whyNoTime(text, plain)
	}
	clock, ok := parseClock(m[2], m[3], m[4], m[5], m[6])
	days, shortYear := parseDate(m[1])
	if days == [3]time.Time{} && number.MatchString(m[1]) {
		return s, &flaw{"the date is a bare number; in a spreadsheet, format the column as a date", text}
	}
	if !ok || days == [3]time.Time{} {
		return s, &flaw{"the date or time does not exist, or is not in a form such as 2024-06-15T10:30:00Z", text}
	}
	zone := cmp.Or(m[7], columnZone)
	s.zoned, s.shortYear = zone != "", shortYear
	for order, day := range days {
		if day.IsZero() {
			continue
		}
		t, changed, ok := inZone(day.Add(clock), zone, cmp.Or(local, time.UTC))
		if !ok && abbreviation.MatchString(zone) {
			return s, &flaw{unknownAbbreviation, text}
		} else if !ok {
			return s, &flaw{"the time zone is unclear; write an offset such as +02:00", text}
		}
		if t.Unix() <= 0 {
			return s, &flaw{"the time is not after the start of 1970, as when a clock was never set", text}
		}
		s.readings[order], s.clockChange = t, s.clockChange || changed
	}
	return s, nil
}

// parseUsual is a short cut for the forms that large exports have.
func parseUsual(text string) (time.Time, bool) {
	if len(text) == 10 || len(text) == 13 {
		n, err := strconv.ParseUint(text, 10, 63)
		if len(text) == 10 {
			n *= 1000
		}
		return time.UnixMilli(int64(n)), err == nil && n >= 1e12
	}
	t, err := time.Parse(time.RFC3339, text)
	return t, err == nil && t.Unix() > 0
}

func whyNoTime(text, plain string) *flaw {
	days, _ := parseDate(plain)
	switch {
	case text == "":
		return &flaw{"the time is missing", ""}
	case number.MatchString(plain):
		return &flaw{"the time is a number but not a Unix time in full (10 or 13 digits); in a spreadsheet, format the column as date and time", text}
	case days != [3]time.Time{}:
		return &flaw{"the date has no time of day", text}
	}
	return &flaw{"the time is not a date and time such as 2024-06-15T10:30:00Z", text}
}

// parseUnix tells seconds from milli-, micro- and nanoseconds by their length. It
// takes only the years 2001 to 2286: shorter numbers count from other epochs too.
func parseUnix(s string) (time.Time, bool) {
	if grouped.MatchString(s) {
		s = strings.Join(strings.FieldsFunc(s, func(r rune) bool { return r < '0' }), "")
	} else if m := exponential.FindStringSubmatch(s); m != nil {
		s = m[1] + m[2][:9] + "." + m[2][9:] + "0"
	}
	m := unixTime.FindStringSubmatch(s)
	if m == nil || s[0] == '0' {
		return time.Time{}, false
	}
	seconds, err := strconv.ParseInt(m[1], 10, 64)
	return time.Unix(seconds, int64(nanoseconds(m[2]+m[3]))), err == nil
}

func parseClock(hour, minute, second, fraction, half string) (time.Duration, bool) {
	h, m, s, ns := atoi(hour), atoi(minute), atoi(second), nanoseconds(fraction)
	if half != "" {
		if h > 12 {
			return 0, false
		}
		if h %= 12; half == "p" {
			h += 12
		}
	}
	if s == 60 { // a leap second belongs to the hour that it ends
		s, ns = 59, 999_999_999
	}
	d := time.Duration(h*3600+m*60+s)*time.Second + time.Duration(ns)
	return d, m < 60 && s < 60 && d <= 24*time.Hour
}

// inZone turns what a clock showed, held as UTC, into an instant.
func inZone(wall time.Time, zone string, local *time.Location) (t time.Time, clockChange, ok bool) {
	if m := offset.FindStringSubmatch(zone); m != nil {
		hours, minutes := atoi(m[2]), atoi(m[3])
		east := time.Duration(hours*60+minutes) * time.Minute
		if m[1] == "-" {
			east = -east
		}
		return wall.Add(-east), false, hours <= 14 && minutes < 60
	}
	// The offsets a day either side are the only ones that can apply.
	var tried, fits []time.Time
	for _, days := range []int{-1, 1} {
		name, east := wall.AddDate(0, 0, days).In(local).Zone()
		t := wall.Add(-time.Duration(east) * time.Second)
		if zone != "" && strings.EqualFold(zone, name) {
			return t, false, true
		}
		tried = append(tried, t)
		if _, then := t.In(local).Zone(); then == east {
			fits = append(fits, t)
		}
	}
	if len(fits) == 1 {
		return fits[0], false, zone == ""
	}
	return tried[0], !tried[0].Equal(tried[1]), zone == ""
}

func nanoseconds(fraction string) int { return atoi((fraction + "000000000")[:9]) }

// atoi reads digits that a pattern has matched. None at all means zero.
func atoi(digits string) int {
	n := 0
	for _, d := range digits {
		n = n*10 + int(d-'0')
	}
	return n
}
