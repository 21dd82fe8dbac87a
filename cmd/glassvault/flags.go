package main

// Flags whose values need more than a number or a string.

import (
	"errors"
	"fmt"
	"math/big"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// params collects --param K=V. A value may hold commas.
type params map[string]string

func (p params) String() string { return "" }
func (p params) Type() string   { return "K=V" }

func (p params) Set(s string) error {
	name, value, ok := strings.Cut(s, "=")
	if !ok {
		return errors.New("write it as name=value")
	}
	if _, repeated := p[name]; repeated {
		return fmt.Errorf("%q is given twice", name)
	}
	p[name] = value
	return nil
}

// span is a positive duration that may be given in days.
type span time.Duration

func (s *span) Type() string { return "duration" }

func (s *span) String() string {
	if d := time.Duration(*s); d%(24*time.Hour) != 0 {
		return d.String()
	} else if d > 0 {
		return fmt.Sprint(int(d.Hours()/24), "d")
	}
	return "0"
}

func (s *span) Set(value string) error {
	d, err := time.ParseDuration(value)
	if number, ok := strings.CutSuffix(value, "d"); ok {
		var days uint64
		days, err = strconv.ParseUint(number, 10, 16)
		d = time.Duration(days) * 24 * time.Hour
	}
	if err != nil || d < time.Second {
		return errors.New("write it like 30d, 12h or 90s")
	}
	*s = span(d)
	return nil
}

// count is a positive number. Zero is refused, since it would mean the default.
type count uint32

func (n *count) Type() string   { return "N" }
func (n *count) String() string { return fmt.Sprint(uint32(*n)) }

func (n *count) Set(value string) error {
	parsed, err := strconv.ParseUint(value, 10, 31)
	if err != nil || parsed == 0 {
		return errors.New("it must be a whole number from 1")
	}
	*n = count(parsed)
	return nil
}

// fraction is a number from 0 to 1, held exactly in parts per million.
type fraction uint32

var decimal = regexp.MustCompile(`^[01]?(\.[0-9]{1,6})?$`)

func (f *fraction) Type() string   { return "fraction" }
func (f *fraction) String() string { return strconv.FormatFloat(float64(*f)/1e6, 'f', -1, 64) }

func (f *fraction) Set(value string) error {
	if decimal.MatchString(value) {
		if r, ok := new(big.Rat).SetString(value); ok && r.Cmp(big.NewRat(1, 1)) <= 0 {
			*f = fraction(r.Mul(r, big.NewRat(1e6, 1)).Num().Uint64())
			return nil
		}
	}
	return errors.New("it must be from 0 to 1, with at most six decimals")
}
