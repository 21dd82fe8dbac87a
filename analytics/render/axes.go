package render

import (
	"image"
	"strings"

	"github.com/glassvault/glassvault/analytics/internal/degrees"
)

const tickLength = 7

// A tick is a label, some pixels east or north of the map's south-west corner.
type tick struct {
	offset int
	label  string
}

// ticks marks round angles along an axis, as closely as room allows for each label.
func ticks(origin, size int64, pixels int, label func(int64, int) string, room func(string) int) []tick {
	for _, step := range tickSteps() {
		spacing := step * int64(pixels) / size
		if spacing < 1 {
			continue
		}
		_, decimals, _ := strings.Cut(degrees.Format(step), ".")
		var marks []tick
		needed := 0
		for at := origin + (step-origin%step)%step; at <= origin+size; at += step {
			t := tick{int((at - origin) * int64(pixels) / size), label(at, len(decimals))}
			marks, needed = append(marks, t), max(needed, room(t.label))
		}
		if len(marks) > 0 && (int64(needed) <= spacing || len(marks) == 1) {
			return marks
		}
	}
	return []tick{{0, label(origin, 0)}}
}

// tickSteps lists round steps in rising order. The large ones divide 180°, so
// they stay round across the antimeridian.
func tickSteps() []int64 {
	var steps []int64
	for decade := int64(1); decade <= degrees.One; decade *= 10 {
		steps = append(steps, decade, 2*decade, 5*decade)
	}
	for _, whole := range []int64{10, 20, 30, 60, 90, 180} {
		steps = append(steps, whole*degrees.One)
	}
	return steps
}

func (f *figure) drawGraticule() {
	m := f.area
	for _, t := range f.meridians {
		f.fill(image.Rect(m.Min.X+t.offset, m.Min.Y, m.Min.X+t.offset+1, m.Max.Y), graticule)
	}
	for _, t := range f.parallels {
		f.fill(image.Rect(m.Min.X, m.Max.Y-t.offset-1, m.Max.X, m.Max.Y-t.offset), graticule)
	}
}

func (f *figure) drawAxes() {
	m := f.area
	f.frame(m, softInk)
	for _, t := range f.meridians {
		x := m.Min.X + t.offset
		f.fill(image.Rect(x, m.Max.Y, x+1, m.Max.Y+tickLength), softInk)
		f.centred(f.note, x, m.Max.Y+30, t.label)
	}
	for _, t := range f.parallels {
		y := m.Max.Y - t.offset
		f.fill(image.Rect(m.Min.X-tickLength, y-1, m.Min.X, y), softInk)
		f.text(f.note, m.Min.X-tickLength-6-f.note.width(t.label), y+6, t.label)
	}
	f.centred(f.label, (m.Min.X+m.Max.X)/2, m.Max.Y+62, "Longitude")
	f.upright(f.label, m.Min.X-f.axisWidth(), (m.Min.Y+m.Max.Y)/2, "Latitude")
}

// axisWidth is the room that the latitude axis takes, left of the map.
func (f *figure) axisWidth() int {
	widest := 0
	for _, t := range f.parallels {
		widest = max(widest, f.note.width(t.label))
	}
	return widest + 50
}
