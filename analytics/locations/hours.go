package locations

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/glassvault/glassvault/analytics"
)

// A fix is one timed position.
type fix struct {
	time time.Time
	analytics.Position
}

// compare breaks ties by position, so that the order of a file never matters.
func (f fix) compare(g fix) int {
	return cmp.Or(f.time.Compare(g.time), cmp.Compare(f.Lat, g.Lat), cmp.Compare(f.Lon, g.Lon))
}

func hourOf(t time.Time) int64 { return t.Truncate(time.Hour).Unix() / 3600 }

func dayOf(t time.Time) time.Time { return t.UTC().Truncate(24 * time.Hour) }

// A reach says which fixes a trail could need, before its window is known: those
// of the latest hours that have one, as many as the window has and one to carry
// into it.
type reach struct {
	end   int64 // the hour after the last day that the window may have
	hours int
}

// hourly keeps the winning fix of each UTC hour within a reach, so its memory
// depends neither on a file's size nor on the years that it covers.
type hourly struct {
	fixes       map[int64]fix
	first, last fix // of all that were added
}

func (h *hourly) add(f fix, r reach) {
	h.widen(f)
	hour := hourOf(f.time)
	if hour >= r.end || f.compare(h.fixes[hour]) <= 0 {
		return
	}
	if h.fixes == nil {
		h.fixes = map[int64]fix{}
	}
	if h.fixes[hour] = f; len(h.fixes) > 2*r.hours {
		hours := slices.Sorted(maps.Keys(h.fixes))
		for _, old := range hours[:len(hours)-r.hours] {
			delete(h.fixes, old)
		}
	}
}

func (h *hourly) widen(f fix) {
	if !f.time.IsZero() && (h.first.time.IsZero() || f.compare(h.first) < 0) {
		h.first = f
	}
	if f.compare(h.last) > 0 {
		h.last = f
	}
}

// fill adds a fix at each full hour of a stay.
func (h *hourly) fill(from, to time.Time, at analytics.Position, r reach) {
	if from.IsZero() || to.IsZero() {
		return
	}
	last := min(hourOf(to), r.end-1)
	for hour := max(hourOf(from), last-int64(r.hours)) + 1; hour <= last; hour++ {
		h.add(fix{time.Unix(hour*3600, 0), at}, r)
	}
}

func (h *hourly) merge(more hourly, r reach) {
	for _, f := range more.fixes {
		h.add(f, r)
	}
	h.widen(more.first)
	h.widen(more.last)
}

// A window is the days of a trail, and the limits on filling them.
type window struct {
	first, last time.Time // midnight UTC
	days        int
	maxGap      int64
	now         time.Time
}

func (w window) trail(fixes map[int64]fix) analytics.Trail {
	start := hourOf(w.first)
	end := min(start+int64(w.days)*24, hourOf(w.now)+1)
	var held fix
	for hour, f := range fixes {
		if hour < start && f.time.After(held.time) {
			held = f
		}
	}
	t := analytics.Trail{FirstDay: w.first, Days: w.days, Hours: []analytics.Hour{}}
	for hour := start; hour < end; hour++ {
		if f, ok := fixes[hour]; ok {
			held = f
		}
		if !held.time.IsZero() && hour-hourOf(held.time) <= w.maxGap {
			t.Hours = append(t.Hours, analytics.Hour{Time: time.Unix(hour*3600, 0).UTC(), Position: held.Position})
		}
	}
	return t
}
