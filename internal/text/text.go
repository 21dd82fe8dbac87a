// Package text keeps what people wrote from acting on a terminal or a spreadsheet.
package text

import (
	"fmt"
	"regexp"
	"strings"
	"time"
	"unicode/utf8"
)

// Unsafe reports whether r is a control, line-breaking or direction character.
// The ranges are spelled out because validators apply them, and package
// unicode's tables change between Go releases.
func Unsafe(r rune) bool {
	return r < 0x20 || r >= 0x7f && r <= 0x9f || r == 0x061c || r == 0x200e || r == 0x200f ||
		r >= 0x2028 && r <= 0x202e || r >= 0x2066 && r <= 0x2069
}

// Clean spells out the unsafe characters in s.
func Clean(s string) string {
	var b strings.Builder
	for _, r := range s {
		if Unsafe(r) {
			fmt.Fprintf(&b, `\u%04x`, r)
		} else {
			b.WriteRune(r)
		}
	}
	return b.String()
}

// Count writes a number with the noun's singular or plural.
func Count[N ~int | ~uint32 | ~uint64](n N, one, many string) string {
	if n == 1 {
		return "1 " + one
	}
	return fmt.Sprintf("%d %s", n, many)
}

// TimeLayout is how people are shown a time in UTC.
const TimeLayout = "2006-01-02 15:04 UTC"

// Duration writes whole seconds in the largest unit that divides them.
func Duration(d time.Duration) string {
	switch {
	case d%time.Hour == 0:
		return Count(int(d/time.Hour), "hour", "hours")
	case d%time.Minute == 0:
		return Count(int(d/time.Minute), "minute", "minutes")
	}
	return Count(int(d/time.Second), "second", "seconds")
}

// Cell cleans s, and keeps a spreadsheet from taking it for a formula.
func Cell(s string) string {
	s = Clean(s)
	if first, _ := utf8.DecodeRuneInString(strings.TrimSpace(s)); strings.ContainsRune("=+-@＝＋－＠", first) {
		s = "'" + s
	}
	// Where lists are separated by semicolons, each one starts a cell.
	return formulaAfterSemicolon.ReplaceAllString(s, ";'$1")
}

var formulaAfterSemicolon = regexp.MustCompile(`;([\s"]*[-=+@＝＋－＠])`)
