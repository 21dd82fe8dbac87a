// Rolling is the stateful heatmap of the paper's appendix C. It keeps a circular
// buffer of days for each trail that it has seen, and every run is a new day:
// each buffer loses its oldest day, and new trails join.
package main

import (
	"encoding/binary"
	"encoding/json"
	"errors"
	"slices"
	"time"

	"github.com/glassvault/glassvault/analytics"
	"github.com/glassvault/glassvault/analytics/guest"
)

func main() { guest.Main(rolling) }

// A day holds the cell of each hour, plus one. That is smaller than the paper's
// row of hours for each cell. The zero day is its zero vector.
type day [24]uint16

// A buffer is a fixed number of days. Each new one overwrites the oldest.
type buffer struct {
	oldest uint16
	days   []day
}

func (b *buffer) append(d day) {
	b.days[b.oldest] = d
	b.oldest = (b.oldest + 1) % uint16(len(b.days))
}

func (b *buffer) isZero() bool {
	return !slices.ContainsFunc(b.days, func(d day) bool { return d != day{} })
}

func rolling(in analytics.Input) (out analytics.Output, err error) {
	p, err := parse(in.Params)
	if err != nil {
		return out, err
	}
	buffers, err := decode(in.State, p.days)
	if err != nil {
		return out, err
	}
	for _, b := range buffers {
		b.append(day{})
	}
	buffers = slices.DeleteFunc(buffers, (*buffer).isZero)
	for record := range in.Records {
		if !record.First { // it has had its buffer
			continue
		}
		if b, ok := p.read(record.Data); ok {
			buffers = append(buffers, b)
		} else {
			out.Skipped++
		}
	}
	out.State = encode(buffers)
	out.Result, err = json.Marshal(p.sum(buffers))
	return out, err
}

// read fills a buffer with a trail's last days.
func (p params) read(record []byte) (*buffer, bool) {
	var trail analytics.Trail
	if trail.UnmarshalBinary(record) != nil {
		return nil, false
	}
	// Hours that are unknown or off the map fall in one more cell.
	days := make([]day, p.days)
	first := p.days - trail.Days // the row of the trail's first day
	for i := max(0, first); i < p.days; i++ {
		days[i] = day(slices.Repeat([]uint16{uint16(p.cols*p.rows + 1)}, 24))
	}
	for _, h := range trail.Hours {
		hour := first*24 + int(h.Time.Sub(trail.FirstDay)/time.Hour)
		if cell, ok := p.box.Cell(h.Position, p.cols, p.rows); ok && hour >= 0 {
			days[hour/24][hour%24] = uint16(cell + 1)
		}
	}
	b := &buffer{days: make([]day, p.days)}
	for _, d := range days {
		// The paper asserts that each day has 24 hours. A trail that is too short
		// fails that, and is skipped so that it cannot stop the study.
		if slices.Contains(d[:], 0) {
			return nil, false
		}
		b.append(d)
	}
	return b, true
}

type result struct {
	Cols       int   `json:"cols"`
	Rows       int   `json:"rows"`
	Hours      []int `json:"hours"` // row by row from the south-west
	OtherHours int   `json:"other_hours"`
}

// sum is all zeros with fewer than q buffers.
func (p params) sum(buffers []*buffer) result {
	cells := p.cols * p.rows
	hours := make([]int, 1+cells+1)
	if len(buffers) >= p.q {
		for _, b := range buffers {
			for _, d := range b.days {
				for _, cell := range d {
					hours[cell]++
				}
			}
		}
	}
	return result{p.cols, p.rows, hours[1 : 1+cells], hours[1+cells]}
}

// encode takes 2 + 48 × days bytes for each buffer.
func encode(buffers []*buffer) (state []byte) {
	for _, b := range buffers {
		state = binary.BigEndian.AppendUint16(state, b.oldest)
		for _, d := range b.days {
			for _, cell := range d {
				state = binary.BigEndian.AppendUint16(state, cell)
			}
		}
	}
	return state
}

func decode(state []byte, days int) (buffers []*buffer, err error) {
	if len(state)%(2+48*days) != 0 {
		return nil, errors.New("the state is from a run with another number of days")
	}
	next := func() uint16 {
		n := binary.BigEndian.Uint16(state)
		state = state[2:]
		return n
	}
	for len(state) > 0 {
		b := &buffer{next(), make([]day, days)}
		for i := range days * 24 {
			b.days[i/24][i%24] = next()
		}
		buffers = append(buffers, b)
	}
	return buffers, nil
}
