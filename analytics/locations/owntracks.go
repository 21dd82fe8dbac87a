package locations

import (
	"cmp"
	"slices"
	"strings"
)

// ownTracksMessage reads a message of OwnTracks. Only a location is a fix: a
// waypoint has a time and a position too, but they are those of a region.
func (s *source) ownTracksMessage(path []string, v value) {
	kind := v.get("_type").String()
	if v.get("tst").exists() || kind == "location" {
		s.recognise(ownTracksFormat)
	}
	if kind != "location" {
		s.skip(flaw{notALocation.cause, kind})
		return
	}
	e := s.jsonPoint(v)
	// A Recorder serves a whole family. It names each in a field, in the topic
	// owntracks/USER/DEVICE, or by keeping the messages under user and device.
	var inTopic, inPath string
	if topic := strings.Split(v.get("topic").String(), "/"); len(topic) >= 3 {
		inTopic = topic[len(topic)-2]
	}
	if len(path) == 2 && !slices.Contains(jsonListNames, path[1]) {
		inPath = path[0]
	}
	e.owner = label{"owntracks", strings.ToLower(cmp.Or(inPath, jsonOwner(v).value, inTopic))}
	if s.add(e) != nil {
		s.checkDevice(v)
	}
}
