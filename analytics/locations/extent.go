package locations

import (
	"github.com/glassvault/glassvault/analytics"
	"github.com/glassvault/glassvault/analytics/internal/degrees"
)

// margin is about 100 m. It keeps the outermost fixes off a box's north and east
// edges, which are outside it, and gives a single point an area.
const margin = degrees.One / 1000

// An extent bounds the positions in a file.
type extent struct {
	lat, lon span
	pacific  span // longitudes from 0 to 360, which are contiguous across the antimeridian
}

type span struct {
	low, high int64
	set       bool
}

func (s *span) add(n int64) {
	if !s.set {
		*s = span{n, n, true}
	}
	s.low, s.high = min(s.low, n), max(s.high, n)
}

// widen rounds outwards to the margin.
func (s span) widen() (low, high int64) {
	floor := func(n int64) int64 { return n - (n%margin+margin)%margin }
	return floor(s.low), floor(s.high) + margin
}

func (e *extent) add(p analytics.Position) {
	e.lat.add(int64(p.Lat))
	e.lon.add(int64(p.Lon))
	e.pacific.add((int64(p.Lon) + degrees.Circle) % degrees.Circle)
}

func (e *extent) box() analytics.Box {
	south, north := e.lat.widen()
	south, north = min(south, degrees.MaxLat-margin), min(north, degrees.MaxLat)
	west, east := e.lon.widen()
	if w, x := e.pacific.widen(); x-w < east-west {
		west, east = w, x
	}
	if east-west >= degrees.Circle {
		west, east = -degrees.MaxLon, degrees.MaxLon
	}
	if east > degrees.MaxLon {
		east -= degrees.Circle
	}
	return analytics.Box{West: int32(west), South: int32(south), East: int32(east), North: int32(north)}
}
