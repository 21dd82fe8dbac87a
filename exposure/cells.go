package exposure

// The cells of a scan log's row.

import (
	"cmp"
	"encoding/hex"
	"errors"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
)

type cellReader struct {
	zone     *time.Location
	zoneless bool // whether a time has needed the zone
}

func (c *cellReader) sighting(row []string, columns [4]int) (s Sighting, err error) {
	if need := slices.Max(columns[:]) + 1; len(row) < need {
		return s, fmt.Errorf("it has %d of the %d columns", len(row), need)
	}
	var faults [4]error
	s.Time, faults[0] = c.readTime(row[columns[0]])
	faults[1] = readHex(s.RPI[:], row[columns[1]])
	faults[2] = readHex(s.AEM[:], row[columns[2]])
	s.RSSI, faults[3] = readRSSI(row[columns[3]])
	for i, fault := range faults {
		if fault != nil {
			return s, fmt.Errorf("the %s %.60q %w", columnNames[i][0], row[columns[i]], fault)
		}
	}
	return s, nil
}

// trim also removes the marks that keep a spreadsheet from taking a cell as a number.
func trim(cell string) string { return strings.Trim(cell, " \t\u00a0\u200b'\"=") }

var hexSeparators = strings.NewReplacer("0x", "", "0X", "", `\x`, "", ":", "", "-", "", " ", "")

func readHex(into []byte, cell string) error {
	cell = trim(cell)
	decoded, err := hex.DecodeString(hexSeparators.Replace(cell))
	if err == nil && len(decoded) == len(into) {
		copy(into, decoded)
		return nil
	}
	if _, err := strconv.ParseFloat(strings.Replace(cell, ",", ".", 1), 64); err == nil {
		return fmt.Errorf("is not %d hex digits; a spreadsheet may have taken it as a number, so use the original file", 2*len(into))
	}
	return fmt.Errorf("is not %d hex digits", 2*len(into))
}

var signs = strings.NewReplacer("\u2212", "-", "\u2013", "-", ",", ".", "dbm", "")

func readRSSI(cell string) (int, error) {
	dBm, err := strconv.ParseFloat(trim(signs.Replace(strings.ToLower(cell))), 64)
	if err != nil || math.IsNaN(dBm) || dBm < -128 || dBm > 20 {
		return 0, errors.New("is not a signal strength from -128 to 20 dBm")
	}
	return int(math.Round(dBm)), nil
}

var (
	// Seconds, or thousandths of them up to nanoseconds, from 2001 to 2286.
	unixTime = regexp.MustCompile(`^([1-9]\d{9})(?:[.,](\d+)|((?:\d{3}){0,3})(?:[.,]\d+)?)$`)
	// A date with its year first, a time of day, and perhaps a zone.
	civilTime = regexp.MustCompile(`^(\d{4})[-/.](\d\d?)[-/.](\d\d?)(?:T| +)(\d\d?:\d\d)(:\d\d(?:[.,]\d+)?)? *(?:(Z|UTC|GMT)|(?:UTC|GMT)?([-+]\d\d)(?::?(\d\d))?)?$`)
)

func (c *cellReader) readTime(cell string) (time.Time, error) {
	cell = strings.ToUpper(trim(cell))
	if m := unixTime.FindStringSubmatch(cell); m != nil {
		seconds, _ := strconv.ParseInt(m[1], 10, 64) // the pattern allows only digits
		nanoseconds, _ := strconv.ParseInt((m[2] + m[3] + "000000000")[:9], 10, 64)
		return time.Unix(seconds, nanoseconds).UTC(), nil
	}
	if m := civilTime.FindStringSubmatch(cell); m != nil {
		layout, value := "2006-1-2 15:04:05", fmt.Sprintf("%s-%s-%s %s%s", m[1], m[2], m[3], m[4], cmp.Or(m[5], ":00"))
		if m[6] == "" && m[7] == "" {
			c.zoneless = true
		} else {
			layout, value = layout+"-0700", value+cmp.Or(m[7], "+00")+cmp.Or(m[8], "00")
		}
		if t, err := time.ParseInLocation(layout, value, c.zone); err == nil {
			return t.UTC(), nil
		}
	}
	return time.Time{}, errors.New("is neither Unix time nor written like 2024-03-01T09:30:00Z, with the year first")
}
