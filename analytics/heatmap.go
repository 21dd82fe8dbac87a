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
	// Epsilon adds at most this.
	noiseFrameSize = 110
	// One cell of the JSON with the largest hours, but for its row and column.
	cellSize = len(`{"row":,"col":,"hours":9223372036854775807},`)
)

func planHeatmap(params map[string]string) (Plan, error) {
	p, err := parseHeatmapParams(params)
	if err != nil {
		return Plan{}, err
	}
	perCell := cellSize + len(strconv.Itoa(p.rows-1)) + len(strconv.Itoa(p.cols-1))
	size := frameSize + p.cols*p.rows*perCell
	if p.epsilon > 0 {
		size += noiseFrameSize
	}
	return Plan{Params: p.canonical(), OutputSize: size, Summary: p.summary(), Epsilon: p.epsilon}, nil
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
	limits := cells + ", and " + floor + "."
	if p.epsilon > 0 {
		limits = p.noiseSummary()
	}
	// Degrees mean little to most people. One of latitude is close to 111,195 m everywhere.
	metres := max(1, p.box.Height()*111_195/degrees.One/int64(p.rows))
	size := fmt.Sprintf("%d m", metres)
	if metres >= 10_000 {
		size = fmt.Sprintf("%d km", metres/1000)
	}
	return fmt.Sprintf("The analyst learns how many people have data for the %s, and the total hours that they spent in each cell of a %d × %d map. "+
		"The map covers latitudes %s to %s and longitudes %s to %s, and a cell is about %s from north to south. %s",
		period, p.cols, p.rows, degrees.Format(p.box.South), degrees.Format(p.box.North),
		degrees.Format(p.box.West), degrees.Format(p.box.East), size, limits)
}

func quantity(n int, one, many string) string {
	if n == 1 {
		return one
	}
	return strconv.Itoa(n) + " " + many
}

func runHeatmap(in Input) (Output, error) {
	t, err := tallyOf(in)
	if err != nil {
		return Output{}, err
	}
	if t.epsilon == 0 {
		result, err := json.Marshal(t.release())
		return Output{Result: result, Skipped: t.skipped}, err
	}
	h, err := t.noised(in.Rand)
	if err != nil {
		return Output{}, err
	}
	result, err := json.Marshal(h)
	return Output{Result: result}, err
}

// A tally sums trails one at a time, so its memory does not grow with the cohort.
type tally struct {
	heatmapParams
	start           time.Time
	people, skipped int
	cells           []cellTally
	visits          []int // one person's, kept for its capacity
}

type cellTally struct {
	hours       int64
	visitors    int
	lastVisitor int // numbered from 1
}

func tallyOf(in Input) (*tally, error) {
	p, err := parseHeatmapParams(in.Params)
	if err != nil {
		return nil, err
	}
	last := p.until
	if last.IsZero() {
		last = in.Time.UTC().Truncate(24*time.Hour).AddDate(0, 0, -1)
	}
	t := &tally{heatmapParams: p, start: last.AddDate(0, 0, 1-p.days), cells: make([]cellTally, p.cols*p.rows)}
	if err := checkWindow(t.start.Unix()/daySeconds, p.days); err != nil {
		return nil, fmt.Errorf("the run's time is unusable: %w", err)
	}
	for record := range in.all {
		if !t.add(record.Data) {
			t.skipped++
		}
	}
	return t, nil
}

// add counts one person, if their record is a trail. The encoding has a single
// slot for each hour, which is what stops anyone from adding more than 24 hours to a day.
func (t *tally) add(record []byte) bool {
	firstDay, slots, err := splitTrail(record)
	if err != nil {
		return false
	}
	// This loop is nearly all of a run's work, so it reads the slots in place.
	hour, hours := 24*(firstDay-t.start.Unix()/daySeconds), int64(24*t.days)
	known, visits := false, t.visits[:0]
	for ; len(slots) > 0; hour, slots = hour+1, slots[slotSize:] {
		p := slotPosition(slots)
		if p == unknown {
			continue
		}
		if !p.valid() {
			return false
		}
		if hour >= 0 && hour < hours {
			known = true
			if i, inside := t.box.Cell(p, t.cols, t.rows); inside {
				visits = append(visits, i)
			}
		}
	}
	if t.visits = visits; known {
		t.people++
	}
	if t.epsilon > 0 {
		visits = thin(visits, t.maxHours)
	}
	for _, i := range visits {
		c := &t.cells[i]
		c.hours++
		if c.lastVisitor != t.people {
			c.lastVisitor = t.people
			c.visitors++
		}
	}
	return true
}

// release decides what the analyst may see of a map without noise.
func (t *tally) release() Heatmap {
	h := t.blank(t.people)
	for i, c := range t.cells {
		if c.visitors >= t.cellMin && !h.Withheld {
			h.show(i, c.hours)
		}
	}
	return h
}

// blank is a map of some people that shows no cell yet.
func (t *tally) blank(people int) Heatmap {
	return Heatmap{
		FirstDay:   t.start.Format(time.DateOnly),
		LastDay:    t.start.AddDate(0, 0, t.days-1).Format(time.DateOnly),
		BBox:       t.box,
		Cols:       t.cols,
		Rows:       t.rows,
		People:     people,
		Cells:      []Cell{},
		OtherHours: int64(people) * int64(t.days) * 24,
		Withheld:   people < t.q,
	}
}

func (h *Heatmap) show(cell int, hours int64) {
	h.Cells = append(h.Cells, Cell{Row: cell / h.Cols, Col: cell % h.Cols, Hours: hours})
	h.OtherHours -= hours
}
