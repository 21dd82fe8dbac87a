package main

import (
	"context"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"time"

	"github.com/spf13/cobra"

	"github.com/glassvault/glassvault/analytics"
	"github.com/glassvault/glassvault/analytics/locations"
	"github.com/glassvault/glassvault/internal/text"
	"github.com/glassvault/glassvault/ledger"
)

// locationKind is the kind of record that is read as a trail.
const locationKind = "location"

// addReadingFlags adds the flags that say how to read a location file.
func addReadingFlags(cmd *cobra.Command, o *locations.Options) {
	flags := cmd.Flags()
	flags.IntVar(&o.MaxGap, "max-gap", locations.DefaultMaxGap, "hours for which a position lasts without a new fix")
	flags.StringVar(&o.DateOrder, "date-order", "", "dmy or mdy, for dates that could be either")
	flags.Func("tz", "the `zone` of times that name none, like Europe/London (default UTC)", func(name string) (err error) {
		o.Zone, err = time.LoadLocation(name)
		return err
	})
}

// addTrailFlags adds those and the flags that choose a trail's days.
func addTrailFlags(cmd *cobra.Command, o *locations.Options) {
	addReadingFlags(cmd, o)
	cmd.Flags().IntVar(&o.Days, "days", locations.DefaultDays, "the trail's length in days")
	cmd.Flags().Func("until", "the trail's last UTC `day`, as YYYY-MM-DD (default: the file's last)", func(day string) (err error) {
		if o.Until, err = time.Parse(time.DateOnly, day); err != nil {
			return fmt.Errorf("write a real day as YYYY-MM-DD")
		}
		return nil
	})
}

// watched is a file that shows how far it has been read, and stops at an interrupt.
type watched struct {
	file       *os.File
	ctx        context.Context
	progress   *progress
	read, size int64
}

func (c *cli) open(ctx context.Context, path string) (io.ReadCloser, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, ledger.BadInput.Errorf("%v", err)
	}
	w := &watched{file: f, ctx: ctx, progress: &c.progress}
	if info, err := f.Stat(); err == nil {
		w.size = info.Size()
	}
	return w, nil
}

func (w *watched) Close() error { return w.file.Close() }

func (w *watched) Read(b []byte) (int, error) {
	if err := w.ctx.Err(); err != nil {
		return 0, err
	}
	if w.read > 16<<20 {
		w.progress.show("Reading megabytes of "+text.Clean(filepath.Base(w.file.Name())), int(w.read/1e6), int(w.size/1e6))
	}
	n, err := w.file.Read(b)
	w.read += int64(n)
	return n, err
}

func (c *cli) readTrail(ctx context.Context, path string, o locations.Options) (analytics.Trail, locations.Report, error) {
	f, err := c.open(ctx, path)
	if err != nil {
		return analytics.Trail{}, locations.Report{}, err
	}
	defer f.Close() //nolint:errcheck // only read
	trail, report, err := locations.ReadTrail(f, o)
	if ctx.Err() != nil {
		return trail, report, ctx.Err()
	}
	if err != nil {
		return trail, report, ledger.BadInput.Errorf("%s: %v", path, err)
	}
	for _, warning := range report.Warnings {
		c.warn(warning)
	}
	return trail, report, nil
}

func lastDay(t analytics.Trail) string {
	return t.FirstDay.AddDate(0, 0, t.Days-1).Format(time.DateOnly)
}

func describeTrail(t analytics.Trail) string {
	return fmt.Sprintf("%d of the %d hours from %s to %s", len(t.Hours), 24*t.Days, t.FirstDay.Format(time.DateOnly), lastDay(t))
}

func (c *cli) trailCommand() *cobra.Command {
	var o locations.Options
	cmd := c.command("trail FILE", "Show, offline, just what `user share` would encrypt", 1, func(ctx context.Context, args []string) error {
		trail, report, err := c.readTrail(ctx, args[0], o)
		if err != nil {
			return err
		}
		return c.print(object{
			"fixes": report.Fixes, "skipped": report.Skipped, "hours": append([]analytics.Hour{}, trail.Hours...),
			"first_day": trail.FirstDay.Format(time.DateOnly), "last_day": lastDay(trail),
		}, func(w io.Writer) {
			row(w, "HOUR", "LATITUDE", "LONGITUDE")
			for _, h := range trail.Hours {
				row(w, h.Time, fmt.Sprintf("%.7f", float64(h.Lat)/1e7), fmt.Sprintf("%.7f", float64(h.Lon)/1e7))
			}
			row(w, fmt.Sprintf("Known: %s. Read %s, skipped %d.", describeTrail(trail), text.Count(report.Fixes, "fix", "fixes"), report.Skipped))
		})
	})
	addTrailFlags(cmd, &o)
	return cmd
}
