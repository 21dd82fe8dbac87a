package locations

import (
	"strconv"
	"time"
)

// pointAt joins a time and a position that an entry keeps in different places.
func (s *source) pointAt(when, where value) entry {
	position, bad := jsonPosition(where)
	return s.entry(when.time(), position, bad)
}

// semanticObject reads a visit or a trip of Takeout's Semantic Location History.
func (s *source) semanticObject(v value) {
	s.recognise(semanticFormat)
	part := v.get("placevisit", "activitysegment")
	duration := part.get("duration")
	start, end := duration.get("starttimestamp", "starttimestampms"), duration.get("endtimestamp", "endtimestampms")
	if part.key() == "placevisit" {
		from, to := s.pointAt(start, part.get("location")), s.pointAt(end, part.get("location"))
		if from.badPosition == noPosition { // a place that Google has since dropped keeps only the visit's centre
			from.position, from.badPosition = parsePosition(fromE7(part.get("centerlate7").String()), fromE7(part.get("centerlnge7").String()))
			to.position, to.badPosition = from.position, from.badPosition
		}
		s.addStay(from, to)
	} else {
		s.add(s.pointAt(start, part.get("startlocation")))
		s.add(s.pointAt(end, part.get("endlocation")))
	}
	for point := range part.get("simplifiedrawpath").get("points").items() {
		s.add(s.jsonPoint(point))
	}
	for range part.get("waypointpath").get("waypoints").items() {
		s.skip(flaw{"a trip's waypoints have no times", ""})
	}
}

// timelineSegment reads a visit, a trip or a path of the Timeline that phones
// export. It reports whether v had the shape of one.
func (s *source) timelineSegment(v value) bool {
	start, end := v.get("starttime"), v.get("endtime")
	visit, trip, path := v.get("visit"), v.get("activity"), v.get("timelinepath")
	if !visit.isObject() && !trip.isObject() && !path.isList() {
		return false
	}
	s.recognise(timelineFormat)
	if visit.isObject() {
		where := visit.get("topcandidate").get("placelocation")
		s.addStay(s.pointAt(start, where), s.pointAt(end, where))
	}
	if trip.isObject() {
		s.add(s.pointAt(start, trip.get("start")))
		s.add(s.pointAt(end, trip.get("end")))
	}
	empty := !visit.isObject() && !trip.isObject()
	for point := range path.items() {
		s.add(s.pathPoint(start, point))
		empty = false
	}
	if empty {
		s.skip(emptySegment)
	}
	return true
}

// pathPoint reads Android's time, or the minutes since the path's start that iOS gives.
func (s *source) pathPoint(start, point value) entry {
	offset := point.get("durationminutesoffsetfromstarttime")
	if !offset.exists() {
		return s.jsonPoint(point)
	}
	const year = 366 * 24 * 60
	e := s.pointAt(start, point)
	if minutes, err := strconv.ParseFloat(offset.String(), 64); err == nil && minutes >= 0 && minutes <= year {
		e.time = e.time.later(time.Duration(minutes * float64(time.Minute)))
	} else {
		e.badTime = &flaw{"the time is not a number of minutes since the path's start", offset.String()}
	}
	return e
}

// rawSignal reads a phone's own measurement, from its export or from Takeout's
// Timeline Edits. Most are scans for Wi-Fi and guesses at movement.
func (s *source) rawSignal(v value) {
	if edit := v.get("rawsignal"); edit.exists() {
		v = edit.get("signal")
	}
	if position := v.get("position"); position.exists() {
		s.add(s.jsonPoint(position))
	} else {
		s.plainEntry(v)
	}
}
