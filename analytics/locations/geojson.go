package locations

import (
	"slices"

	"github.com/glassvault/glassvault/analytics"
)

// feature reads a GeoJSON Feature, which is also what Overland sends. GeoJSON has
// no place of its own for times, so they are looked for where programs put them.
func (s *source) feature(v value) {
	s.recognise(geoJSONFormat)
	properties, geometry := v.get("properties"), v.get("geometry")
	coordinates, owner := geometry.get("coordinates"), jsonOwner(properties)
	times := properties.get("coordtimes", "times", "timestamps", "time")
	if !times.isList() {
		times = properties.get("coordinateproperties").get("times")
	}
	switch kind := geometry.get("type").String(); {
	case properties.get("googlemapsurl").exists():
		s.skip(flaw{"the entry is a saved place or a review, whose date is not that of a visit", ""})
	case kind == "LineString", kind == "MultiPoint":
		s.geoLine(owner, coordinates, times)
	case kind == "MultiLineString":
		timesOf := slices.Collect(times.items())
		for i, line := range slices.Collect(coordinates.items()) {
			s.geoLine(owner, line, item(timesOf, i))
		}
	case kind == "Point", kind == "":
		position, bad := geoPosition(coordinates)
		e := s.jsonPointAt(properties, position, bad)
		if e.owner = owner; s.add(e) != nil {
			s.checkDevice(properties)
		}
	default:
		s.skip(flaw{"the feature is not a point or a line", kind})
	}
}

func (s *source) geoLine(owner label, line, times value) {
	points, timeOf := slices.Collect(line.items()), slices.Collect(times.items())
	if len(points) == 0 {
		s.skip(emptySegment)
	}
	for i, point := range points {
		if len(timeOf) > 0 && len(timeOf) != len(points) {
			s.skip(flaw{"the line has more or fewer times than points, so they cannot be paired", ""})
			continue
		}
		position, bad := geoPosition(point)
		e := s.entry(item(timeOf, i).time(), position, bad)
		e.owner = owner
		s.add(e)
	}
}

// geoPosition reads a longitude and then a latitude, as RFC 7946 orders them.
func geoPosition(v value) (analytics.Position, *flaw) {
	angles := slices.Collect(v.items())
	return parsePosition(item(angles, 1).String(), item(angles, 0).String())
}

func item(list []value, i int) value {
	if i >= len(list) {
		return value{}
	}
	return list[i]
}
