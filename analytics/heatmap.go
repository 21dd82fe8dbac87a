package analytics

import (
	"encoding/json"
	"fmt"
	"strconv"
	"time"

	"github.com/glassvault/glassvault/analytics/internal/degrees"
)

const (
	// The heatmap's JSON with no cells and its longest values takes less than this.
	frameSize = 320
	// One cell of the JSON with the largest hours, but for its row and column.
	cellSize = len(`{"row":,"col":,"hours":9223372036854775807},`)
)

func planHeatmap(params map[string]string) (Plan, error) {
	p, err := parseHeatmapParams(params)
	if err != nil {
		return Plan{}, err
	}
	perCell := cellSize + len(strconv.Itoa(p.rows-1)) + len(strconv.Itoa(p.cols-1))
	return Plan{Params: p.canonical(), OutputSize: frameSize + p.cols*p.rows*perCell, Summary: p.summary()}, nil
}

func (p *heatmapParams) summary() string {
	period := quantity(p.days, "day", "days") + " before each run"
	if !p.until.IsZero() {
		period = quantity(p.days, "day", "days") + " ending on " + p.until.Format(time.DateOnly)
	}
	cells := fmt.Sprintf("Cells visited by fewer than %d people are left out", p.cellMin)
	if p.cellMin == 1 {
		cells = "A cell is shown even if you were its only visitor"
	}
	floor := fmt.Sprintf("no map is released if fewer than %d people have data", p.q)
	if p.q == 1 {
		floor = "the map is released even if you alone have data"
	}
	// Degrees mean little to most people. One of latitude is close to 111,195 m everywhere.
	metres := max(1, p.box.Height()*111_195/degrees.One/int64(p.rows))
	size := fmt.Sprintf("%d m", metres)
	if metres >= 10_000 {
		size = fmt.Sprintf("%d km", metres/1000)
	}
	return fmt.Sprintf("The analyst learns how many people have data for the %s, and the total hours that they spent in each cell of a %d × %d map. "+
		"The map covers latitudes %s to %s and longitudes %s to %s, and a cell is about %s from north to south. %s, and %s.",
		period, p.cols, p.rows, degrees.Format(p.box.South), degrees.Format(p.box.North),
		degrees.Format(p.box.West), degrees.Format(p.box.East), size, cells, floor)
}

func quantity(n int, one, many string) string {
	if n == 1 {
		return one
	}
	return strconv.Itoa(n) + " " + many
}

func runHeatmap(in Input) (Output, error) {
	p, err := parseHeatmapParams(in.Params)
	if err != nil {
		return Output{}, err
	}
	last := p.until
	if last.IsZero() {
		last = in.Time.UTC().Truncate(24*time.Hour).AddDate(0, 0, -1)
	}
	t := tally{heatmapParams: p, start: last.AddDate(0, 0, 1-p.days), end: last.AddDate(0, 0, 1)}
	if err := checkWindow(t.start.Unix()/daySeconds, p.days); err != nil {
		return Output{}, fmt.Errorf("the run's time is unusable: %w", err)
	}
	t.cells = make([]cellTally, p.cols*p.rows)
	var out Output
	if in.Records != nil {
		for record := range in.Records {
			var trail Trail
			if trail.UnmarshalBinary(record.Data) != nil {
				out.Skipped++
				continue
			}
			t.add(trail)
		}
	}
	out.Result, err = json.Marshal(t.release())
	return out, err
}

// A tally sums trails one at a time, so its memory does not grow with the cohort.
type tally struct {
	heatmapParams
	start, end time.Time
	people     int
	cells      []cellTally
}

type cellTally struct {
	hours       int64
	visitors    int
	lastVisitor int // numbered from 1
}

// add counts one person. The encoding has a single slot for each hour, which is
// what stops anyone from adding more than 24 hours to a day.
func (t *tally) add(trail Trail) {
	person := t.people + 1
	for _, h := range trail.Hours {
		if h.Time.Before(t.start) || !h.Time.Before(t.end) {
			continue
		}
		t.people = person
		i, inside := t.cell(h.Position)
		if !inside {
			continue
		}
		c := &t.cells[i]
		c.hours++
		if c.lastVisitor != person {
			c.lastVisitor = person
			c.visitors++
		}
	}
}

// release decides what the analyst may see.
func (t *tally) release() Heatmap {
	h := Heatmap{
		FirstDay:   t.start.Format(time.DateOnly),
		LastDay:    t.end.AddDate(0, 0, -1).Format(time.DateOnly),
		BBox:       t.box,
		Cols:       t.cols,
		Rows:       t.rows,
		People:     t.people,
		Cells:      []Cell{},
		OtherHours: int64(t.people) * int64(t.days) * 24,
		Withheld:   t.people < t.q,
	}
	if h.Withheld {
		return h
	}
	for i, c := range t.cells {
		if c.visitors >= t.cellMin {
			h.Cells = append(h.Cells, Cell{Row: i / t.cols, Col: i % t.cols, Hours: c.hours})
			h.OtherHours -= c.hours
		}
	}
	return h
}
