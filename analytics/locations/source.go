package locations

import (
	"cmp"
	"fmt"
	"io"

	"github.com/glassvault/glassvault/analytics"
)

// An entry is one point as a reader found it, usable or not.
type entry struct {
	owner       label // who was there, if the file says
	time        stamp
	badTime     *flaw
	position    analytics.Position
	badPosition *flaw
	accuracy    float64 // in metres; zero if the file does not say
}

// A label is a value that may tell people apart, and the field that holds it.
type label struct{ field, value string }

// A source takes the entries of one file from its reader, and applies the rules
// that do not depend on the file's format.
type source struct {
	*collector
	notes      notes // kept apart until the file proves to be a location file
	format     format
	onlyGoogle bool
	at         place // of the entry in hand
	entries    int
	points     int
	dates      dateEvidence
	owner      label
	firstLabel string
	labelsVary bool
	// err ends the reading. Readers look at it between entries.
	err error
}

func (u *unpacker) readSource(l layer, r io.Reader, head []byte) error {
	s := &source{collector: u.collector, onlyGoogle: l.takeout, at: place{file: l.name}}
	err := s.read(r, head)
	switch {
	case u.failed != nil:
		return u.failed
	case s.err != nil:
		return s.err
	case err != nil && s.format == "":
		return unrelated{err}
	case err != nil:
		return err
	}
	return u.merge(s)
}

// recognise is called once a reader is sure that the file is meant to hold locations.
func (s *source) recognise(f format) {
	if s.format != "" || f == "" {
		return
	}
	if s.format = f; s.onlyGoogle && !f.google() {
		s.err = errNotHistory
	}
}

// next moves on to an entry. A file that is all one line has its entries numbered.
func (s *source) next(line int) {
	s.entries++
	if s.at.line, s.at.entry = line, 0; line == 1 && s.entries > 1 {
		s.at.entry = s.entries
	}
}

func (s *source) skip(f flaw) { s.notes.skips = record(s.notes.skips, note{f, s.at, 1}) }
func (s *source) warn(f flaw) { s.notes.guesses = record(s.notes.guesses, note{f, s.at, 1}) }

func (s *source) fail(format string, args ...any) {
	if s.err == nil {
		s.err = fmt.Errorf("%v: %s", s.at, fmt.Sprintf(format, args...))
	}
}

// entry reads a time for a reader whose format has no zones of its own.
func (s *source) entry(text string, position analytics.Position, badPosition *flaw) entry {
	when, bad := parseStamp(text, "", s.Zone)
	return entry{time: when, badTime: bad, position: position, badPosition: badPosition}
}

// add keeps an entry or counts it as skipped. It returns the owner of one that it kept.
func (s *source) add(e entry) *person {
	if s.err != nil {
		return nil
	}
	if s.cohort && e.owner.value == "" {
		s.skip(flaw{"the user is missing", ""})
		return nil
	}
	p := s.person(e.owner)
	if e.badTime == nil {
		s.dates.add(s.at, e.time)
	} else if e.badTime.cause == unknownAbbreviation && s.Zone == nil {
		s.fail("the zone in %s has several meanings: give the --tz that uses it, such as --tz Europe/Paris", quote(e.badTime.text))
	}
	s.accuracyStated = s.accuracyStated || e.accuracy > 0
	if bad := cmp.Or(e.badTime, e.badPosition, s.doubt(e)); bad != nil {
		s.skip(*bad)
		return nil
	}
	if !e.time.zoned && s.Zone == nil {
		s.warn(flaw{"a time without a zone was read as UTC; if it is local time, give --tz, such as --tz Europe/Paris", e.time.text})
	}
	if e.time.clockChange {
		s.warn(flaw{"a change of the clocks repeats or skips this time, so it was read as the clocks stood before the change", e.time.text})
	}
	for order, t := range e.time.readings {
		if !t.IsZero() {
			p.hours[order].add(fix{t, e.position}, s.reach)
		}
	}
	s.extent.add(e.position)
	s.points++
	return p
}

// doubt finds what is wrong with a position that could be read.
func (s *source) doubt(e entry) *flaw {
	switch {
	case e.position == analytics.Position{}:
		return &flaw{"the position is exactly 0,0, which devices write when they have no fix", ""}
	case s.MaxAccuracy > 0 && e.accuracy > s.MaxAccuracy:
		return &flaw{"the stated accuracy is worse than --max-accuracy", fmt.Sprintf("%.6g m", e.accuracy)}
	}
	return nil
}

// addStay adds two entries at one position, and the full hours between them.
func (s *source) addStay(start, end entry) {
	p, q := s.add(start), s.add(end)
	if p == nil || q == nil {
		return
	}
	from, to := start.time.readings, end.time.readings
	for order := range p.hours {
		if !from[order].IsZero() || !to[order].IsZero() {
			p.hours[order].fill(cmp.Or(from[order], from[certain]), cmp.Or(to[order], to[certain]), start.position, s.reach)
		}
	}
}

// person finds or adds the owner of an entry.
func (s *source) person(owner label) *person {
	if s.cohort {
		return s.collector.person(owner.value)
	}
	if s.owner.value == "" {
		s.owner = owner
	}
	if owner.value != "" && owner.value != s.owner.value {
		s.fail("the file holds several people (%s and %s): keep only your own entries", quote(s.owner.value), quote(owner.value))
	}
	return s.collector.person("")
}

// checkLabel warns once if a field such as "name" might be telling people apart.
func (s *source) checkLabel(noun string, l label) {
	s.firstLabel = cmp.Or(s.firstLabel, l.value)
	if l.value != "" && l.value != s.firstLabel && !s.labelsVary && !s.cohort {
		s.labelsVary = true
		s.warn(flaw{fmt.Sprintf("the %s %s changes, yet all entries were read as one person's; if it names people, keep only your own",
			noun, quote(l.field)), l.value})
	}
}
