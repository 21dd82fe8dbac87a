package locations

import (
	"cmp"
	"time"

	"github.com/glassvault/glassvault/analytics"
)

// A fix is one timed position.
type fix struct {
	time time.Time
	analytics.Position
}

// hourly keeps the winning fix of each UTC hour, so memory grows with the time
// that a file covers and not with its size.
type hourly map[int64]fix

func hourOf(t time.Time) int64 { return t.Truncate(time.Hour).Unix() / 3600 }

func dayOf(t time.Time) time.Time { return t.UTC().Truncate(24 * time.Hour) }

// add breaks ties by position, so that the order of a file never matters.
func (h hourly) add(f fix) {
	hour := hourOf(f.time)
	old, ok := h[hour]
	if !ok || cmp.Or(f.time.Compare(old.time), cmp.Compare(f.Lat, old.Lat), cmp.Compare(f.Lon, old.Lon)) > 0 {
		h[hour] = f
	}
}

// A window is the days of a trail, and the limits on filling them.
type window struct {
	first, last time.Time // midnight UTC
	days        int
	maxGap      int64
	now         time.Time
}

func (w window) trail(fixes hourly) analytics.Trail {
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
