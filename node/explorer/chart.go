package explorer

// A study's consent over time.

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/glassvault/glassvault/client"
)

// chartSteps is how many moments the chart samples, and its width and height.
const chartSteps = 400

// chart is drawn in a square, which the page stretches.
type chart struct {
	From, To  time.Time
	Top, Peak uint64
	// Line is an SVG path, and Threshold a height from the top.
	Line      string
	Threshold int
	// Rows are the same figures for those who cannot see the line.
	Rows []sample
}

type sample struct {
	Time   time.Time
	Grants uint64
}

// grantsAt counts the consents that stood at each of some moments, in order. An
// account's acts are in two logs, so its sequence numbers say which was last.
func (x *index) grantsAt(s *study, moments []time.Time) []uint64 {
	type standing struct {
		sequence uint64
		consents bool
	}
	people, counts := make([]standing, len(x.people)), make([]uint64, len(moments))
	var grants uint64
	logs := [][]*act{s.consents, x.erasures}
	for i, moment := range moments {
		for l := range logs {
			for ; len(logs[l]) > 0 && !logs[l][0].Time.After(moment); logs[l] = logs[l][1:] {
				a := logs[l][0]
				if p := &people[a.person]; a.sequence > p.sequence {
					if p.consents {
						grants--
					}
					if p.sequence, p.consents = a.sequence, a.Name == "grant"; p.consents {
						grants++
					}
				}
			}
		}
		counts[i] = grants
	}
	return counts
}

// chart returns nil until someone has answered the study.
func (x *index) chart(of *client.Study, now time.Time) *chart {
	x.mu.RLock()
	defer x.mu.RUnlock()
	s := x.studies[of.ID]
	if s == nil || len(s.consents) == 0 {
		return nil
	}
	c := &chart{From: s.consents[0].Time.Add(-time.Second), To: now}
	if of.Expired {
		c.To = of.Expires.Add(-time.Second)
	}
	if last := s.consents[len(s.consents)-1].Time; !of.Expired && last.After(c.To) { // the index may be ahead of the page
		c.To = last
	}
	moments := make([]time.Time, chartSteps+1)
	for i := range moments {
		moments[i] = c.To.Add(-c.To.Sub(c.From) / chartSteps * time.Duration(chartSteps-i))
	}
	counts := x.grantsAt(s, moments)
	c.Peak = slices.Max(counts)
	c.Top = roundUp(max(c.Peak, uint64(of.Threshold)) + 1)
	height := func(n uint64) int { return chartSteps - int(n*chartSteps/c.Top) }
	var line strings.Builder
	fmt.Fprintf(&line, "M0 %d", chartSteps)
	for i, n := range counts {
		if i == 0 || n != counts[i-1] {
			fmt.Fprintf(&line, "H%dV%d", i, height(n))
		}
		if i%(chartSteps/10) == 0 {
			c.Rows = append(c.Rows, sample{moments[i], n})
		}
	}
	c.Line, c.Threshold = fmt.Sprintf("%sH%d", &line, chartSteps), height(uint64(of.Threshold))
	return c
}

// Half labels the middle of the chart.
func (c *chart) Half() uint64 { return c.Top / 2 }

// roundUp gives a round, even number that is not far above n.
func roundUp(n uint64) uint64 {
	step := uint64(2)
	for step*10 < n {
		step *= 10
	}
	return (n + step - 1) / step * step
}
