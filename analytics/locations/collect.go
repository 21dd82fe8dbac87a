package locations

import (
	"errors"
	"fmt"
	"time"

	"github.com/glassvault/glassvault/analytics"
)

// A collector takes entries from a file's reader and applies the rules that do
// not depend on the file's format.
type collector struct {
	Options
	notes
	cohort bool // whether the file may hold several people
	people []*person
	byName map[string]*person
	extent extent
	dates  dateEvidence
	fixes  int
}

// A person's fixes are kept apart by how their dates were read, because the line
// that settles the order of day and month may be the last of the file.
type person struct {
	name  string
	hours [3]hourly // by order
}

// person finds or adds the owner of an entry.
func (c *collector) person(line int, name string) (*person, error) {
	if !c.cohort && len(c.people) > 0 {
		p := c.people[0]
		if p.name == "" {
			p.name = name
		}
		if name != "" && name != p.name {
			return nil, fmt.Errorf("line %d: the file holds several people (%s and %s): keep only your own rows",
				line, quote(p.name), quote(name))
		}
		return p, nil
	}
	p := c.byName[name]
	if p == nil {
		p = &person{name: name, hours: [3]hourly{{}, {}, {}}}
		c.byName[name] = p
		c.people = append(c.people, p)
	}
	return p, nil
}

func (c *collector) add(line int, p *person, s stamp, at analytics.Position) {
	if at == (analytics.Position{}) {
		c.skip(line, flaw{"the position is exactly 0,0, which devices write when they have no fix", ""})
		return
	}
	if !s.zoned && c.Zone == nil {
		c.warn(line, flaw{"a time without a zone was read as UTC; if it is local time, give --tz, such as --tz Europe/Paris", s.text})
	}
	if s.clockChange {
		c.warn(line, flaw{"a change of the clocks repeats or skips this time, so it was read as the clocks stood before the change", s.text})
	}
	for order, t := range s.readings {
		if !t.IsZero() {
			p.hours[order].add(fix{t, at})
		}
	}
	c.extent.add(at)
	c.fixes++
}

// finish leaves all of each person's fixes in hours[certain].
func (c *collector) finish() error {
	if c.fixes == 0 {
		if len(c.skips) == 0 {
			return errors.New("the file has a header but no rows: export it again, for days that have locations")
		}
		return fmt.Errorf("the file has no usable position: %s", c.commonestSkip())
	}
	order, err := c.dates.settle(c.DateOrder)
	if err != nil {
		return err
	}
	for _, p := range c.people {
		for _, f := range p.hours[order] {
			p.hours[certain].add(f)
		}
	}
	if _, last := c.daysUpTo(time.Time{}); last.After(c.Now) {
		c.others = append(c.others, fmt.Sprintf("the file has times in the future, as late as %s: those hours stay unknown", date(last)))
	}
	return nil
}

// daysUpTo gives the first and last UTC days with a fix, ignoring those after a non-zero limit.
func (c *collector) daysUpTo(limit time.Time) (first, last time.Time) {
	for _, p := range c.people {
		for _, f := range p.hours[certain] {
			day := dayOf(f.time)
			if !limit.IsZero() && day.After(limit) {
				continue
			}
			if first.IsZero() || day.Before(first) {
				first = day
			}
			if day.After(last) {
				last = day
			}
		}
	}
	return first, last
}

func (c *collector) window() window {
	last := time.Date(c.Until.Year(), c.Until.Month(), c.Until.Day(), 0, 0, 0, 0, time.UTC)
	if c.Until.IsZero() {
		if _, last = c.daysUpTo(c.Now); last.IsZero() {
			last = dayOf(c.Now)
		}
	}
	return window{first: last.AddDate(0, 0, 1-c.Days), last: last, days: c.Days, maxGap: int64(c.MaxGap), now: c.Now}
}

func (c *collector) warnEmpty(w window) {
	first, last := c.daysUpTo(time.Time{})
	c.others = append(c.others, fmt.Sprintf("no hour is known from %s to %s: the file covers %s to %s, so check --until and --days",
		date(w.first), date(w.last), date(first), date(last)))
}

func (c *collector) report() Report {
	return Report{Fixes: c.fixes, Skipped: c.skipped(), Warnings: c.warnings()}
}

func date(t time.Time) string { return t.Format(time.DateOnly) }
