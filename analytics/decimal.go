package analytics

import (
	"encoding/json"
	"math/big"
	"strconv"
	"strings"
)

// Any number that a program prints from a float64 is within these, and they keep
// one hostile record from taking seconds.
const maxDecimalLength, maxDecimalExponent = 400, 400

// A decimal is a number exactly as written, so that 0.1 is on the edge 0.1.
type decimal struct{ value *big.Rat }

// parseDecimal reads a number in JSON's syntax.
func parseDecimal(s string) (decimal, bool) {
	if len(s) > maxDecimalLength || !json.Valid([]byte(s)) {
		return decimal{}, false
	}
	if i := strings.IndexAny(s, "eE"); i >= 0 {
		if e, err := strconv.Atoi(s[i+1:]); err != nil || e > maxDecimalExponent || e < -maxDecimalExponent {
			return decimal{}, false
		}
	}
	value, ok := new(big.Rat).SetString(s)
	return decimal{value}, ok
}

func (d decimal) compare(other decimal) int { return d.value.Cmp(other.value) }

// String gives the shortest form without an exponent.
func (d decimal) String() string {
	places, _ := d.value.FloatPrec()
	return d.value.FloatString(places)
}
