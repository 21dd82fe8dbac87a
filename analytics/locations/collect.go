package locations

import (
	"errors"
	"fmt"
	"io"
	"strings"
	"time"
)

// A collector gathers people's fixes from any number of files.
type collector struct {
	Options
	notes
	cohort         bool // whether the files may hold several people
	reach          reach
	people         []*person
	byName         map[string]*person
	owners         map[string]string // of earlier files, by the field that named them
	extent         extent
	sources        []Source
	fixes          int
	accuracyStated bool
}

// A person's fixes are kept apart by how their dates were read, because the line
// that settles the order of day and month may be the last of a file.
type person struct {
	name  string
	hours [3]hourly // by order
}

func newCollector(o Options, cohort bool) *collector {
	if o.Now.IsZero() {
		o.Now = time.Now()
	}
	last := dayOf(o.Now)
	if !o.Until.IsZero() {
		o.Until = time.Date(o.Until.Year(), o.Until.Month(), o.Until.Day(), 0, 0, 0, 0, time.UTC)
		last = o.Until
	}
	return &collector{
		Options: o, cohort: cohort, reach: reach{end: hourOf(last) + 24, hours: 24*o.Days + 1},
		byName: map[string]*person{}, owners: map[string]string{},
	}
}

func (c *collector) person(name string) *person {
	p := c.byName[name]
	if p == nil {
		p = &person{name: name}
		c.byName[name] = p
		c.people = append(c.people, p)
	}
	return p
}

// merge takes in a file that has been read to its end, and leaves all of each
// person's fixes in hours[certain].
func (c *collector) merge(s *source) error {
	c.notes.merge(s.notes)
	// One person may well have a file from each of two devices.
	if o := s.owner; o.value != "" && !strings.HasPrefix(o.field, "device") {
		if other := c.owners[o.field]; other != "" && other != o.value {
			return fmt.Errorf("the files hold several people (%s and %s): give only your own", quote(other), quote(o.value))
		}
		c.owners[o.field] = o.value
	}
	order, err := s.dates.settle(c.DateOrder)
	if err != nil && s.points > 0 {
		return err
	}
	for _, p := range c.people {
		settled := p.hours[order]
		p.hours[dayFirst], p.hours[monthFirst] = hourly{}, hourly{}
		if err == nil {
			p.hours[certain].merge(settled, c.reach)
		}
	}
	c.fixes += s.points
	c.sources = append(c.sources, Source{Name: s.at.file, Format: string(s.format), Fixes: s.points})
	return nil
}

// collect reads a file that a person gave, which must have something to add.
func (c *collector) collect(name string, file io.Reader) error {
	earlier, fixes := c.notes, c.fixes
	c.notes = notes{}
	err := c.readFile(name, file)
	own := c.notes
	earlier.merge(own)
	c.notes = earlier
	switch {
	case err != nil || c.fixes > fixes:
		return err
	case len(own.skips) == 0:
		return named(name, errors.New("the file has no rows or entries: export it again, for days that have locations"))
	}
	why := own.commonestSkip()
	return errors.New(within(why.file, "the file has no usable position: "+why.String()))
}

// finish settles the window, once every file is in.
func (c *collector) finish() window {
	if _, last := c.span(); last.After(c.Now) {
		c.others = append(c.others, fmt.Sprintf("there are times in the future, as late as %s: those hours stay unknown", date(last)))
	}
	if c.MaxAccuracy > 0 && !c.accuracyStated {
		c.others = append(c.others, "no entry states its accuracy, so --max-accuracy left nothing out")
	}
	last := c.Until
	if last.IsZero() {
		for _, p := range c.people {
			for _, f := range p.hours[certain].fixes {
				if day := dayOf(f.time); day.After(last) {
					last = day
				}
			}
		}
	}
	if last.IsZero() {
		last = dayOf(c.Now)
	}
	return window{first: last.AddDate(0, 0, 1-c.Days), last: last, days: c.Days, maxGap: int64(c.MaxGap), now: c.Now}
}

// span gives the first and last UTC days with a fix.
func (c *collector) span() (first, last time.Time) {
	var all hourly
	for _, p := range c.people {
		all.widen(p.hours[certain].first)
		all.widen(p.hours[certain].last)
	}
	return dayOf(all.first.time), dayOf(all.last.time)
}

func (c *collector) warnEmpty(w window) {
	first, last := c.span()
	c.others = append(c.others, fmt.Sprintf("no hour is known from %s to %s: the fixes cover %s to %s, so check --until and --days",
		date(w.first), date(w.last), date(first), date(last)))
}

func (c *collector) report() Report {
	return Report{Fixes: c.fixes, Skipped: c.skipped(), Sources: c.sources, Warnings: c.warnings()}
}

func date(t time.Time) string { return t.Format(time.DateOnly) }
