// Package degrees converts between decimal text and integer units of 1e-7 degrees.
// It uses no floating point, so every machine agrees on the cell that a position falls in.
package degrees

import (
	"fmt"
	"strconv"
	"strings"
)

// Angles in units of 1e-7 degrees.
const (
	One    = 10_000_000
	MaxLat = 90 * One
	MaxLon = 180 * One
	Circle = 360 * One
)

const (
	decimals = 7
	// Any longer whole part is beyond every limit, and might overflow.
	maxDigits = 11
)

// Parse reads a decimal number, which may have an exponent, and rounds it to the
// nearest unit, halves away from zero. It fails if the magnitude exceeds limit.
func Parse(s string, limit int32) (int32, bool) {
	s, negative := strings.CutPrefix(s, "-")
	if !negative {
		s = strings.TrimPrefix(s, "+")
	}
	shift := decimals
	if i := strings.IndexAny(s, "eE"); i >= 0 {
		exponent, err := strconv.ParseInt(s[i+1:], 10, 16)
		if err != nil {
			return 0, false
		}
		s, shift = s[:i], shift+int(exponent)
	}
	whole, fraction, _ := strings.Cut(s, ".")
	digits := whole + fraction
	if digits == "" || strings.Trim(digits, "0123456789") != "" {
		return 0, false
	}
	n := round(strings.TrimLeft(digits, "0"), shift-len(fraction))
	if n > int64(limit) {
		return 0, false
	}
	if negative {
		n = -n
	}
	return int32(n), true
}

// round returns digits × 10^exponent to the nearest integer, or Circle if that is too long.
func round(digits string, exponent int) int64 {
	keep := len(digits) + exponent
	if digits == "" || keep < 0 {
		return 0
	}
	if keep > maxDigits {
		return Circle
	}
	var n int64
	for i := range keep {
		n *= 10
		if i < len(digits) {
			n += int64(digits[i] - '0')
		}
	}
	if keep < len(digits) && digits[keep] >= '5' {
		n++
	}
	return n
}

// Format returns the shortest decimal text for n units.
func Format[T int32 | int64](n T) string {
	sign, size := "", int64(n)
	if size < 0 {
		sign, size = "-", -size
	}
	s := fmt.Sprintf("%s%d.%07d", sign, size/One, size%One)
	return strings.TrimSuffix(strings.TrimRight(s, "0"), ".")
}
