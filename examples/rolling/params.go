package main

import (
	"errors"
	"fmt"
	"math"
	"strconv"

	"github.com/glassvault/glassvault/analytics"
)

// In the paper, days is T and cols × rows + 1 is k.
type params struct {
	box                 analytics.Box
	cols, rows, days, q int
}

func parse(given map[string]string) (params, error) {
	p := params{cols: 50, rows: 50, days: 14, q: 5}
	if err := p.box.UnmarshalJSON([]byte(given["bbox"])); err != nil {
		return p, err
	}
	counts := map[string]*int{"cols": &p.cols, "rows": &p.rows, "days": &p.days, "q": &p.q}
	for name, value := range given {
		if name == "bbox" {
			continue
		}
		n, err := strconv.ParseInt(value, 10, 32)
		if counts[name] == nil || err != nil || n < 1 {
			return p, fmt.Errorf("%s=%s: rolling takes bbox, and whole numbers from 1 for cols, rows, days and q", name, value)
		}
		*counts[name] = int(n)
	}
	if p.cols*p.rows >= math.MaxUint16 || p.days > analytics.MaxDays {
		return p, errors.New("rolling takes at most 65,534 cells and 338 days")
	}
	return p, nil
}
