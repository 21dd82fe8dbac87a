package analytics

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
)

// Epsilon is a loss of differential privacy, in millionths, so that sums and
// multiples are exact. Zero means that no such promise is made.
type Epsilon int64

const epsilonOne, epsilonDecimals = 1_000_000, 6

// String gives the shortest decimal, such as "0.5".
func (e Epsilon) String() string {
	if e < 0 {
		return "-" + max(-e, 0).String()
	}
	s := fmt.Sprintf("%d.%0*d", int64(e/epsilonOne), epsilonDecimals, int64(e%epsilonOne))
	return strings.TrimSuffix(strings.TrimRight(s, "0"), ".")
}

// MarshalJSON writes an exact decimal number.
func (e Epsilon) MarshalJSON() ([]byte, error) { return []byte(e.String()), nil }

// UnmarshalJSON reads what MarshalJSON writes.
func (e *Epsilon) UnmarshalJSON(b []byte) error {
	if string(b) == "null" {
		return nil
	}
	n, ok := millionths(string(b))
	if !ok {
		return errors.New("epsilon must be a decimal of at most six places, and not negative")
	}
	*e = n
	return nil
}

func millionths(s string) (Epsilon, bool) {
	whole, fraction, _ := strings.Cut(s, ".")
	if whole+fraction == "" || len(fraction) > epsilonDecimals {
		return 0, false
	}
	n, err := strconv.ParseUint(whole+fraction+strings.Repeat("0", epsilonDecimals-len(fraction)), 10, 63)
	return Epsilon(n), err == nil
}
