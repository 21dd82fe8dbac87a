package analytics

import (
	"errors"
	"fmt"
	"strings"

	"github.com/glassvault/glassvault/analytics/internal/degrees"
)

// maxCells keeps a heatmap's padded output under 16 MiB.
const maxCells = 250_000

// A Box is an area in units of 1e-7 degrees, without its north and east edges.
// It crosses the antimeridian if West > East.
type Box struct{ West, South, East, North int32 }

// String gives "W,S,E,N" in degrees, as the bbox parameter takes it.
func (b Box) String() string {
	return degrees.Format(b.West) + "," + degrees.Format(b.South) + "," +
		degrees.Format(b.East) + "," + degrees.Format(b.North)
}

// MarshalJSON writes [W,S,E,N] in exact decimal degrees.
func (b Box) MarshalJSON() ([]byte, error) { return []byte("[" + b.String() + "]"), nil }

// UnmarshalJSON reads what MarshalJSON writes.
func (b *Box) UnmarshalJSON(data []byte) error {
	box, err := parseBox(strings.TrimSuffix(strings.TrimPrefix(string(data), "["), "]"))
	if err != nil {
		return fmt.Errorf("bbox: %w", err)
	}
	*b = box
	return nil
}

// Width is the distance eastwards from West to East, in units of 1e-7 degrees.
func (b Box) Width() int64 { return b.eastOf(b.East) }

// Height is the distance from South to North, in units of 1e-7 degrees.
func (b Box) Height() int64 { return int64(b.North) - int64(b.South) }

func (b Box) eastOf(lon int32) int64 {
	d := int64(lon) - int64(b.West)
	if d < 0 && b.West > b.East {
		d += degrees.Circle
	}
	return d
}

func parseBox(s string) (Box, error) {
	parts := strings.Split(s, ",")
	if len(parts) != 4 {
		return Box{}, errors.New("give four numbers W,S,E,N in degrees, such as -74.05,40.65,-73.85,40.85")
	}
	names := [4]string{"west", "south", "east", "north"}
	limits := [4]int32{degrees.MaxLon, degrees.MaxLat, degrees.MaxLon, degrees.MaxLat}
	var edges [4]int32
	for i, part := range parts {
		var ok bool
		if edges[i], ok = degrees.Parse(strings.TrimSpace(part), limits[i]); !ok {
			return Box{}, fmt.Errorf("the %s edge must be a number from -%[2]d to %[2]d (the order is W,S,E,N)",
				names[i], limits[i]/degrees.One)
		}
	}
	b := Box{edges[0], edges[1], edges[2], edges[3]}
	return b, b.check()
}

func (b Box) check() error {
	switch {
	case !(Position{b.South, b.West}).valid() || !(Position{b.North, b.East}).valid():
		return errors.New("a corner is not on Earth")
	case b.Height() <= 0:
		return errors.New("the south edge must be less than the north edge (the order is W,S,E,N)")
	case b.Width() == 0:
		return errors.New("the west and east edges must differ (the order is W,S,E,N)")
	}
	return nil
}

// A grid divides a box into equal cells.
type grid struct {
	box        Box
	cols, rows int
}

func (g grid) check() error {
	if err := g.box.check(); err != nil {
		return fmt.Errorf("bbox: %w", err)
	}
	if g.cols < 1 || g.rows < 1 || g.cols > maxCells/g.rows {
		return fmt.Errorf("cols × rows must be 1 to %d cells, not %d × %d: choose other cols or rows", maxCells, g.cols, g.rows)
	}
	if int64(g.cols) > g.box.Width() || int64(g.rows) > g.box.Height() {
		return errors.New("cells would be smaller than 1e-7 degrees: widen bbox, or lower cols and rows")
	}
	return nil
}

// Cell finds the cell that holds p, if any does, when the box is divided into
// cols × rows. Cells are numbered row by row from the south-west.
func (b Box) Cell(p Position, cols, rows int) (int, bool) {
	x, y := b.eastOf(p.Lon), int64(p.Lat)-int64(b.South)
	width, height := b.Width(), b.Height()
	if x < 0 || x >= width || y < 0 || y >= height {
		return 0, false
	}
	return int(y*int64(rows)/height)*cols + int(x*int64(cols)/width), true
}
