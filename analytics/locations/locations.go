// Package locations turns a file of timed positions into hourly trails.
//
// It reads CSV as a stream, however it was saved. Where a file could mean two
// things it returns an error, or a warning that says which reading it took.
package locations

import (
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/glassvault/glassvault/analytics"
)

// The usual values of Options.Days and Options.MaxGap.
const (
	DefaultDays   = 14
	DefaultMaxGap = 6
)

// Options choose a trail's days and settle what a file leaves open.
type Options struct {
	// Until names the last day by its calendar date, which is taken as a UTC day.
	// Zero means the file's last day that is not in the future.
	Until     time.Time
	Days      int            // 1 to analytics.MaxDays
	MaxGap    int            // hours that a position lasts after the hour of its fix
	Zone      *time.Location // for times without a zone; nil means UTC, with a warning
	DateOrder string         // "dmy" or "mdy"; empty leaves it to the file
	Now       time.Time      // later hours stay unknown; zero means the system clock
}

// A Report says how much of a file was usable.
type Report struct {
	Fixes    int // points read, in the window or not
	Skipped  int // entries without a usable time or position
	Warnings []string
}

// A Person is one member of a Cohort.
type Person struct {
	Name  string
	Trail analytics.Trail
}

// A Cohort is several people's trails over the same days.
type Cohort struct {
	People  []Person  // those with a known hour, in order of first appearance
	LeftOut int       // people with no known hour
	Until   time.Time // the last day, at midnight UTC
	BBox    string    // "W,S,E,N" just over the file's extent, for the heatmap's bbox
}

// ReadTrail reads one person's file. A file with no usable fix is an error; one
// whose fixes all miss the window gives a trail with no hours, and a warning.
func ReadTrail(r io.Reader, o Options) (analytics.Trail, Report, error) {
	c, err := collect(r, o, false)
	if err != nil {
		return analytics.Trail{}, c.report(), err
	}
	w := c.window()
	trail := w.trail(c.people[0].hours[certain])
	if len(trail.Hours) == 0 {
		c.warnEmpty(w)
	}
	return trail, c.report(), nil
}

// ReadCohort reads rows of user, time, lat and lon, and gives everyone the same window.
func ReadCohort(r io.Reader, o Options) (Cohort, Report, error) {
	c, err := collect(r, o, true)
	if err != nil {
		return Cohort{}, c.report(), err
	}
	w := c.window()
	cohort := Cohort{Until: w.last, BBox: c.extent.box().String()}
	for _, p := range c.people {
		if trail := w.trail(p.hours[certain]); len(trail.Hours) > 0 {
			cohort.People = append(cohort.People, Person{p.name, trail})
		}
	}
	cohort.LeftOut = len(c.people) - len(cohort.People)
	if len(cohort.People) == 0 {
		c.warnEmpty(w)
	}
	return cohort, c.report(), nil
}

// collect returns a collector even on failure, for the sake of its report.
func collect(r io.Reader, o Options, cohort bool) (*collector, error) {
	if o.Now.IsZero() {
		o.Now = time.Now()
	}
	c := &collector{Options: o, cohort: cohort, byName: map[string]*person{}}
	if err := o.check(); err != nil {
		return c, err
	}
	text, err := openText(r)
	if err != nil {
		return c, err
	}
	if err := readCSV(text, c); err != nil {
		return c, err
	}
	return c, c.finish()
}

func (o Options) check() error {
	switch {
	case o.Days < 1 || o.Days > analytics.MaxDays:
		return fmt.Errorf("--days is %d: give 1 to %d", o.Days, analytics.MaxDays)
	case o.MaxGap < 0:
		return fmt.Errorf("--max-gap is %d: give 0 or more hours", o.MaxGap)
	case o.DateOrder != "" && o.DateOrder != "dmy" && o.DateOrder != "mdy":
		return fmt.Errorf("--date-order is %s: give dmy (day first) or mdy (month first)", quote(o.DateOrder))
	case !o.Until.IsZero() && (o.Until.Year() < minYear || o.Until.Year() > 9999):
		return errors.New("--until must lie in the years 1970 to 9999")
	}
	return nil
}
