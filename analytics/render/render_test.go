package render

import (
	"bytes"
	"errors"
	"image"
	"image/color"
	"image/png"
	"io"
	"math"
	"slices"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/glassvault/glassvault/analytics"
)

const degree = 10_000_000

func heatmap(west, south, east, north int32, cols, rows int, cells ...analytics.Cell) analytics.Heatmap {
	return analytics.Heatmap{
		FirstDay: "2024-06-02", LastDay: "2024-06-15", People: 1200, Cols: cols, Rows: rows, Cells: cells,
		BBox: analytics.Box{West: west, South: south, East: east, North: north},
	}
}

func cell(row, col int, hours int64) analytics.Cell {
	return analytics.Cell{Row: row, Col: col, Hours: hours}
}

var (
	// The busy cell is in the north-east.
	town    = heatmap(10*degree, 59*degree, 14*degree, 61*degree, 2, 2, cell(0, 0, 3), cell(1, 1, 40))
	pacific = heatmap(177*degree, -degree, -177*degree, 0, 3, 1, cell(0, 0, 1), cell(0, 1, 2), cell(0, 2, 3))

	awkward = map[string]analytics.Heatmap{
		"antimeridian": pacific,
		"world":        heatmap(-180*degree, -90*degree, 180*degree, 90*degree, 500, 500, cell(0, 0, 1), cell(499, 499, math.MaxInt64)),
		"one row":      heatmap(-179*degree-1, -89*degree-2, 179*degree+1, -89*degree-1, 250_000, 1, cell(0, 249_999, 7)),
		"one column":   heatmap(1, -90*degree, 2, 90*degree, 1, 250_000, cell(0, 0, 7)),
		"speck":        heatmap(1, 90*degree-1, 2, 90*degree, 1, 1, cell(0, 0, 1)),
	}

	formats = map[string]func(io.Writer, analytics.Heatmap) error{
		"CSV":     CSV,
		"GeoJSON": GeoJSON,
		"SVG":     SVG,
		"PNG":     func(w io.Writer, h analytics.Heatmap) error { return PNG(w, h, "Title") },
		"plain":   func(w io.Writer, h analytics.Heatmap) error { return Terminal(w, h, false) },
		"colour":  func(w io.Writer, h analytics.Heatmap) error { return Terminal(w, h, true) },
	}
)

func output(t *testing.T, format string, h analytics.Heatmap) string {
	t.Helper()
	var b bytes.Buffer
	if err := formats[format](&b, h); err != nil {
		t.Fatal(err)
	}
	return b.String()
}

func TestCSV(t *testing.T) {
	want := "row,col,west,south,east,north,hours\n0,0,177,-1,179,0,1\n0,1,179,-1,-179,0,2\n0,2,-179,-1,-177,0,3\n"
	if got := output(t, "CSV", pacific); got != want {
		t.Errorf("got %s", got)
	}
	// 0.3333333 still falls in the first third.
	if got := output(t, "CSV", heatmap(0, 0, degree, degree, 3, 1, cell(0, 1, 5))); !strings.HasSuffix(got, "0,1,0.3333334,0,0.6666667,1,5\n") {
		t.Errorf("got %s", got)
	}
}

func TestGeoJSONCutsCellsAtTheAntimeridian(t *testing.T) {
	got := output(t, "GeoJSON", pacific) + output(t, "GeoJSON", heatmap(179*degree, 0, -179*degree, degree, 2, 1, cell(0, 0, 1), cell(0, 1, 1)))
	for _, want := range []string{
		`{"type":"FeatureCollection","bbox":[177,-1,-177,0],`,
		`{"type":"Polygon","coordinates":[[[177,-1],[179,-1],[179,0],[177,0],[177,-1]]]},"properties":{"row":0,"col":0,"hours":1}`,
		`{"type":"MultiPolygon","coordinates":[[[[179,-1],[180,-1],[180,0],[179,0],[179,-1]]],[[[-180,-1],[-179,-1],[-179,0],[-180,0],[-180,-1]]]]}`,
		`{"type":"Polygon","coordinates":[[[179,0],[180,0],[180,1],[179,1],[179,0]]]}`,
		`{"type":"Polygon","coordinates":[[[-180,0],[-179,0],[-179,1],[-180,1],[-180,0]]]}`,
	} {
		if !strings.Contains(got, want) {
			t.Errorf("%s is not in %s", want, got)
		}
	}
}

// patch finds the first rectangle of a colour, reading from the left.
func patch(t *testing.T, file string, colour color.RGBA) image.Rectangle {
	t.Helper()
	img, err := png.Decode(strings.NewReader(file))
	if err != nil {
		t.Fatal(err)
	}
	is := func(x, y int) bool { return img.At(x, y) == colour }
	for x := range img.Bounds().Dx() {
		for y := range img.Bounds().Dy() {
			if r := image.Rect(x, y, x, y); is(x, y) {
				for is(r.Max.X, y) {
					r.Max.X++
				}
				for is(x, r.Max.Y) {
					r.Max.Y++
				}
				return r
			}
		}
	}
	return image.Rectangle{}
}

func TestPNGHasNorthUpAndTrueShape(t *testing.T) {
	file := output(t, "PNG", town)
	quiet, busy := patch(t, file, ramp[0]), patch(t, file, ramp[len(ramp)-1])
	// At 60° north, two degrees of longitude are as long as one of latitude.
	if busy.Empty() || busy.Dx() != busy.Dy() || busy.Min.X != quiet.Max.X || busy.Max.Y != quiet.Min.Y {
		t.Errorf("the quiet cell is at %v and the busy one at %v", quiet, busy)
	}
}

func TestTerminalHasNorthUpAndALegend(t *testing.T) {
	lines := strings.Split(output(t, "plain", town), "\n")
	for i, want := range map[int]string{
		0:  "2 June 2024 to 15 June 2024 (UTC), 1,200 people",
		2:  "     │" + strings.Repeat(" ", 24) + strings.Repeat("█", 24) + "│",
		25: "     │" + strings.Repeat("░", 24) + strings.Repeat(" ", 24) + "│",
		28: "Person-hours:  ░ 3–4  ▒ 5–9  ▓ 10–19  █ 20–40",
	} {
		if lines[i] != want {
			t.Errorf("line %d is %q, want %q", i, lines[i], want)
		}
	}
	if !strings.Contains(output(t, "colour", town), "\x1b[38;5;220m") {
		t.Error("the busiest colour is missing")
	}
}

func TestAwkwardShapesStayVisibleAndInBounds(t *testing.T) {
	for name, h := range awkward {
		text := output(t, "plain", h)
		lines := slices.Collect(strings.Lines(text))
		tooWide := func(line string) bool { return utf8.RuneCountInString(line) > terminalWidth+1 }
		if len(lines) > 30 || slices.ContainsFunc(lines, tooWide) || strings.Contains(text, "\x1b") || strings.Count(text, "█") < 2 {
			t.Errorf("%s:\n%s", name, text)
		}
		if r := patch(t, output(t, "PNG", h), ramp[len(ramp)-1]); r.Empty() || r.Size() == swatchSize {
			t.Errorf("%s: the busiest cell is not on the map", name)
		}
	}
}

func TestEmptyMapsSayWhy(t *testing.T) {
	empty := heatmap(0, 0, degree, degree, 5, 5)
	withheld := empty
	withheld.Withheld = true
	for format, want := range map[string]string{"plain": "Withheld", "GeoJSON": `"withheld":true,"features":[]`} {
		if got := output(t, format, withheld); !strings.Contains(got, want) {
			t.Errorf("%s: %s", format, got)
		}
	}
	if !strings.Contains(output(t, "plain", empty), "Nothing to show") || output(t, "PNG", empty) == output(t, "PNG", withheld) {
		t.Error("an empty map is not told apart from a withheld one")
	}
}

func TestTitlesFit(t *testing.T) {
	s, err := loadStyles()
	if err != nil {
		t.Fatal(err)
	}
	for title, want := range map[string]string{
		"Zoe\u0308\n\tи Ελλάδα\u202e": "Zoë и Ελλάδα", "Visits to 東京": "Visits to □", "東京の調査 2024": "", " ": "",
	} {
		if got, ok := s.title.drawable(title); ok != (want != "") || ok && got != want {
			t.Errorf("%q became %q, %v", title, got, ok)
		}
	}
	for _, title := range []string{strings.Repeat("Щ", maxTitle), strings.Repeat("long ", 80)} {
		lines := s.title.lines(title, textWidth, 2)
		if len(lines) != 2 || !strings.HasSuffix(lines[1], "…") || max(s.title.width(lines[0]), s.title.width(lines[1])) > textWidth {
			t.Errorf("got %q", lines)
		}
	}
}

func TestRampDarkensAtEveryStep(t *testing.T) {
	grey := func(c color.RGBA) uint8 { return color.GrayModel.Convert(c).(color.Gray).Y }
	previous := ground
	for _, c := range ramp {
		if grey(c)+15 > grey(previous) {
			t.Errorf("%v is too close to %v", c, previous)
		}
		previous = c
	}
}

type fullDisk struct{}

func (fullDisk) Write([]byte) (int, error) { return 0, errors.New("disk full") }

func TestFailuresAreReturned(t *testing.T) {
	for name, write := range formats {
		if write(io.Discard, analytics.Heatmap{}) == nil || write(fullDisk{}, town) == nil {
			t.Errorf("%s hid a bad heatmap or a failed write", name)
		}
	}
}
