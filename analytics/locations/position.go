package locations

import (
	"math"
	"regexp"
	"strconv"
	"strings"

	"github.com/glassvault/glassvault/analytics"
	"github.com/glassvault/glassvault/analytics/internal/degrees"
)

var noPosition = &flaw{"the position is missing", ""}

func parsePosition(lat, lon string) (analytics.Position, *flaw) {
	var p analytics.Position
	if lat == "" || lon == "" {
		return p, noPosition
	}
	var ok bool
	if p.Lat, ok = parseAngle(lat, "N", "S", degrees.MaxLat); !ok {
		return p, &flaw{"the latitude is not decimal degrees from -90 to 90", lat}
	}
	if p.Lon, ok = parseAngle(lon, "E", "W", degrees.MaxLon); !ok {
		return p, &flaw{"the longitude is not decimal degrees from -180 to 180", lon}
	}
	return p, nil
}

// parsePair reads both angles from one text: "48.2°, 16.3°" or "geo:48.2,16.3".
func parsePair(text string) (analytics.Position, *flaw) {
	angles := strings.Split(text, ",")
	if uri, ok := strings.CutPrefix(text, "geo:"); ok {
		uri, _, _ = strings.Cut(uri, ";")
		if angles = strings.Split(uri, ","); len(angles) == 3 { // RFC 5870 allows an altitude
			angles = angles[:2]
		}
	} else if len(angles) > 2 { // decimal commas
		angles = strings.Split(text, ", ")
	}
	switch {
	case text == "":
		return analytics.Position{}, noPosition
	case len(angles) != 2:
		return analytics.Position{}, &flaw{"the position is not a latitude and a longitude", text}
	}
	return parsePosition(strings.TrimSpace(angles[0]), strings.TrimSpace(angles[1]))
}

// fromE7 rewrites a number of 1e-7 degrees as degrees. Some Takeouts have
// negative numbers as unsigned 32-bit ones, all of them far beyond any angle.
func fromE7(text string) string {
	n, err := strconv.ParseFloat(text, 64)
	switch {
	case text == "":
		return ""
	case err != nil:
		return text + "e-7"
	case n != math.Trunc(n) && math.Abs(n) <= 180: // degrees under the wrong name, or next to nothing
		return text + " in units of 1e-7"
	case n >= 1<<31 && n < 1<<32:
		n -= 1 << 32
	}
	return strconv.FormatFloat(n, 'f', -1, 64) + "e-7"
}

// A comma can only be a decimal mark here: no angle reaches a thousand. An Â is
// what UTF-8's degree sign gains in an editor that takes it for Windows-1252.
var angleMarks = strings.NewReplacer(",", ".", "−", "-", "–", "-", "Â°", "°", "º", "°")

// Number formats meant for money write a negative as (33.9) or 33.9-.
var accounting = regexp.MustCompile(`^(?:\(([\d.]+)\)|([\d.]+)-)$`)

// parseAngle reads decimal degrees with a sign or a hemisphere, such as "-33,9" or "33.9° S".
func parseAngle(s, positive, negative string, limit int32) (int32, bool) {
	if n, ok := degrees.Parse(strings.TrimSuffix(s, "°"), limit); ok {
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

// parseAccuracy reads metres, as in "12", "12,5" or "±12 m". Anything else, such
// as the -1 that phones write, is zero: it states no accuracy.
func parseAccuracy(text string) float64 {
	if text == "" {
		return 0
	}
	metres, err := strconv.ParseFloat(strings.ReplaceAll(strings.Trim(text, "± m"), ",", "."), 64)
	if err != nil || math.IsNaN(metres) {
		return 0
	}
	return max(metres, 0)
}
