package demo

import (
	"bytes"
	"fmt"
	"io"
	"math/rand/v2"
	"time"
)

const townPeople = 400

// place is a spot in the town, in kilometres east and north of its middle, and
// how widely people scatter around it.
type place struct{ x, y, spread float64 }

var (
	estates    = []place{{-1.7, 1, 0.2}, {-1.3, -1.1, 0.22}, {1.6, 1.2, 0.2}, {0.9, -1.3, 0.16}}
	workplaces = []place{{0, 0, 0.22}, {0, 0, 0.22}, {2, -0.4, 0.13}, {-0.4, 1.4, 0.1}}
	haunts     = []place{{0.2, -0.2, 0.4}, {-1.3, 0.5, 0.3}, {1.2, 0.8, 0.25}, {-1.2, -0.9, 0.28}}
)

// Town returns a made-up town's fortnight as CSV, the same every time. Its
// people sleep on four estates, work in three districts and go out in the evening.
func Town() io.Reader {
	random := rand.New(rand.NewPCG(2020, 14))
	near := func(places []place) place {
		p := places[random.IntN(len(places))]
		return place{x: p.x + p.spread*random.NormFloat64(), y: p.y + p.spread*random.NormFloat64()}
	}
	csv := bytes.NewBufferString("user,time,lat,lon\n")
	monday := time.Date(2024, time.January, 8, 0, 0, 0, 0, time.UTC)
	for person := range townPeople {
		home, work := near(estates), near(workplaces)
		for day := range 14 {
			visit := func(hour int, p place) {
				at := monday.AddDate(0, 0, day).Add(time.Duration(hour) * time.Hour)
				fmt.Fprintf(csv, "p%d,%s,%.5f,%.5f\n", person, at.Format(time.RFC3339), 55+p.y/111.3, -3+p.x/63.8)
			}
			visit(1, home)
			if day%7 < 5 {
				visit(9, work)
				visit(14, work)
			} else {
				visit(11, near(haunts))
				visit(15, home)
			}
			if random.IntN(3) == 0 {
				visit(18, near(haunts))
			}
			visit(20+random.IntN(2), home)
		}
	}
	return csv
}
