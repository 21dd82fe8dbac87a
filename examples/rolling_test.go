package examples

import (
	"encoding/json"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/glassvault/glassvault/analytics"
)

// The paper's T, k and q. The map is 3 × 2 cells of one degree, and the last cell is elsewhere.
const paperT, paperK, paperQ = 4, 7, 3

type (
	vector [paperK]int
	matrix [paperT]vector
)

// appendixC follows the paper's pseudocode line by line. A circular buffer is a
// list that keeps its last T items.
func appendixC(x []matrix, m [][]vector) (y vector, state [][]vector) {
	push := func(b []vector, v vector) []vector { return append(b, v)[max(0, len(b)+1-paperT):] }
	for _, c := range m {
		c = push(c, vector{})
		if slices.ContainsFunc(c, func(v vector) bool { return v != vector{} }) {
			state = append(state, c)
		}
	}
	for _, u := range x {
		var b []vector
		for i := range paperT {
			if hoursIn(u[i]) != 24 {
				panic("the assertion failed")
			}
			b = push(b, u[i])
		}
		state = append(state, b)
	}
	if len(state) >= paperQ {
		for _, u := range state {
			for i := range paperT {
				for j := range paperK {
					y[j] += u[i][j]
				}
			}
		}
	}
	return y, state
}

func hoursIn(v vector) (sum int) {
	for _, hours := range v {
		sum += hours
	}
	return sum
}

// matrixOf gives the hours in each cell for a trail's last T days.
func matrixOf(trail analytics.Trail) (u matrix) {
	for i := range u {
		date := trail.FirstDay.AddDate(0, 0, trail.Days-paperT+i)
		for _, h := range trail.Hours {
			if h.Time.YearDay() == date.YearDay() && h.Lat < 2*degree && h.Lon < 3*degree {
				u[i][h.Lat/degree*3+h.Lon/degree]++
			}
		}
		u[i][paperK-1] = 24 - hoursIn(u[i])
	}
	return u
}

func TestRollingAgreesWithThePaperForTwentyDays(t *testing.T) {
	t.Parallel()
	f, r := load(t, "rolling"), rand.New(rand.NewPCG(3, 4))
	var (
		records []analytics.Record
		state   []byte
		m       [][]vector
		blank   int
	)
	// Quiet spells let the buffers drain below q, and to none.
	for day, arrivals := range [20]int{2, 1, 0, 3, 1, 0, 0, 0, 0, 0, 4, 0, 2, 1, 5, 0, 0, 1, 0, 2} {
		today := june1.AddDate(0, 0, day)
		for i := range records {
			records[i].First = false
		}
		var x []matrix
		for range arrivals {
			days := paperT + r.IntN(3)
			trail, record := wander(t, r, today.AddDate(0, 0, -days), days)
			x, records = append(x, matrixOf(trail)), append(records, record)
		}
		_, short := wander(t, r, today, paperT-1) // its first day has no hours
		records = append(records, short, analytics.Record{Data: []byte("junk"), First: true})

		in := input(map[string]string{"bbox": "0,0,3,2", "cols": "3", "rows": "2", "days": "4", "q": "3"}, records)
		in.Time, in.State = today, state
		out, err := f.Run(in)
		var got struct {
			Hours []int
			Other int `json:"other_hours"`
		}
		if err != nil || json.Unmarshal(out.Result, &got) != nil {
			t.Fatalf("day %d: %s, %v", day, out.Result, err)
		}
		var want vector
		want, m = appendixC(x, m)
		if state = out.State; !slices.Equal(append(got.Hours, got.Other), want[:]) || out.Skipped != 2 || len(state) != len(m)*(2+48*paperT) {
			t.Fatalf("day %d: got %s with %d skipped and %d bytes of state, want %v from %d buffers", day, out.Result, out.Skipped, len(state), want, len(m))
		}
		if want == (vector{}) {
			blank++
		}
	}
	if blank < 2 || blank > 10 {
		t.Errorf("%d of the days were under q", blank)
	}
}
