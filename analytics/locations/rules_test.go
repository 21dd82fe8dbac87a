package locations

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/glassvault/glassvault/analytics"
	"github.com/glassvault/glassvault/analytics/internal/degrees"
)

func june(day int) time.Time { return time.Date(2024, 6, day, 0, 0, 0, 0, time.UTC) }

func options() Options { return Options{Days: DefaultDays, Now: june(30)} }

// describe writes each known hour as "day/hour lat,lon".
func describe(trail analytics.Trail) string {
	var hours []string
	for _, h := range trail.Hours {
		hours = append(hours, h.Time.Format("02/15 ")+degrees.Format(h.Lat)+","+degrees.Format(h.Lon))
	}
	return strings.Join(hours, "; ")
}

func read(t *testing.T, file string, o Options) (string, Report) {
	t.Helper()
	trail, report, err := ReadTrail(strings.NewReader(file), o)
	if err != nil {
		t.Fatal(err)
	}
	return describe(trail), report
}

func warns(r Report, text string) bool { return strings.Contains(strings.Join(r.Warnings, "\n"), text) }

func TestTrailRules(t *testing.T) {
	for name, c := range map[string]struct {
		rows string // day, time and position
		o    Options
		want string
	}{
		"latest fix":        {"15T10:59:59.9Z,1,1 15T10:59:59.1Z,2,2 15T10:00:00Z,3,3", Options{}, "15/10 1,1"},
		"ties":              {"15T10:00:00Z,1,9 15T12:00:00+02:00,2,1 15T10:00:00Z,2,-1", Options{}, "15/10 2,1"},
		"gaps":              {"15T10:00:00Z,1,1 15T14:30:00Z,2,2", Options{MaxGap: 2}, "15/10 1,1; 15/11 1,1; 15/12 1,1; 15/14 2,2; 15/15 2,2; 15/16 2,2"},
		"before the window": {"14T22:00:00Z,2,2 14T23:00:00Z,1,1", Options{MaxGap: 2, Until: june(15)}, "15/00 1,1; 15/01 1,1"},
		"end of the window": {"15T23:00:00Z,1,1 16T00:00:00Z,2,2", Options{MaxGap: 2, Until: june(15)}, "15/23 1,1"},
		"last UTC day":      {"14T10:00:00Z,1,1 16T01:00:00+02:00,2,2", Options{}, "15/23 2,2"},
		"future hours":      {"15T10:00:00Z,1,1 15T13:00:00Z,2,2", Options{MaxGap: 6, Now: june(15).Add(11*time.Hour + time.Minute)}, "15/10 1,1; 15/11 1,1"},
		"future days":       {"15T10:00:00Z,1,1 25T10:00:00Z,2,2", Options{Now: june(20)}, "15/10 1,1"},
		"until in any zone": {"15T10:00:00Z,1,1", Options{Until: time.Date(2024, 6, 15, 0, 0, 0, 0, time.FixedZone("", 9*3600))}, "15/10 1,1"},
	} {
		t.Run(name, func(t *testing.T) {
			rows, random := strings.Fields(c.rows), rand.New(rand.NewPCG(1, 2))
			c.o.Days = 1
			for range 10 {
				random.Shuffle(len(rows), func(i, j int) { rows[i], rows[j] = rows[j], rows[i] })
				if got, _ := read(t, "time,lat,lon\n2024-06-"+strings.Join(rows, "\n2024-06-"), c.o); got != c.want {
					t.Fatalf("%v gave %s, want %s", rows, got, c.want)
				}
			}
		})
	}
}

func TestEmptyWindowWarnsWithTheFilesDays(t *testing.T) {
	for _, o := range []Options{{Days: 1, Until: june(1)}, {Days: 1, Now: june(1)}} {
		got, report := read(t, "time,lat,lon\n2024-06-15T10:00:00Z,1,1\n2024-06-17T10:00:00Z,1,1", o)
		if got != "" || report.Fixes != 2 || !warns(report, "2024-06-15 to 2024-06-17") {
			t.Errorf("got %q, %+v", got, report)
		}
	}
}

func TestBadOptionsNameTheirFlag(t *testing.T) {
	for flag, o := range map[string]Options{
		"--days": {}, "--max-gap": {Days: 1, MaxGap: -1}, "--date-order": {Days: 1, DateOrder: "ymd"},
		"--until": {Days: 1, Until: june(1).AddDate(-100, 0, 0)},
	} {
		if _, _, err := ReadTrail(strings.NewReader(plain), o); err == nil || !strings.Contains(err.Error(), flag) {
			t.Errorf("%s: %v", flag, err)
		}
	}
}

func TestCohort(t *testing.T) {
	const file = "User,time,lat,lon\n" +
		"Zoë,2024-06-15T09:00:00Z,,\n" +
		"old,2024-06-01T10:00:00Z,3,-4\n" +
		"ann,2024-06-15T10:00:00Z,1,1\n" +
		"Zoe\u0308,2024-06-14T10:00:00Z,2,2\n" +
		"Zo\xeb,2024-06-14T11:00:00Z,2,2\n" +
		",2024-06-15T10:00:00Z,9,9\n" +
		"Total,,,\n"
	cohort, report, err := ReadCohort(strings.NewReader(file), options())
	var got []string
	for _, p := range cohort.People {
		got = append(got, fmt.Sprintf("%s from %s: %s", p.Name, date(p.Trail.FirstDay), describe(p.Trail)))
	}
	want := []string{"Zoë from 2024-06-02: 14/10 2,2; 14/11 2,2", "ann from 2024-06-02: 15/10 1,1"}
	if err != nil || !slices.Equal(got, want) || cohort.LeftOut != 1 || !cohort.Until.Equal(june(15)) || cohort.BBox != "-4,1,2.001,3.001" {
		t.Errorf("got %q, %+v, %v", got, cohort, err)
	}
	if report.Fixes != 4 || report.Skipped != 3 || !warns(report, "line 6: the text is not UTF-8") {
		t.Errorf("got %+v", report)
	}
	if _, _, err := ReadCohort(strings.NewReader(plain), options()); err == nil || !strings.Contains(err.Error(), "no user column") {
		t.Errorf("without users: %v", err)
	}
}

func TestCohortBoxIsAValidParameter(t *testing.T) {
	for points, want := range map[string]string{
		"-1.0005,-2.0005":                    "-2.001,-1.001,-2,-1",
		"-17,179.5 -16,-179.5":               "179.5,-17,-179.499,-15.999",
		"90,180":                             "180,89.999,-179.999,90",
		"1,-180 1,180 1,0.0001 1,-0.0001":    "-180,1,180,1.001",
		"1,-179.9985 1,180 1,0.0001 1,-1e-4": "-180,1,180,1.001",
	} {
		file := "id,time,lat,lon"
		for p := range strings.FieldsSeq(points) {
			file += "\na,2024-06-15T10:00:00Z," + p
		}
		cohort, _, err := ReadCohort(strings.NewReader(file), options())
		if err == nil {
			_, err = analytics.Builtins()[0].Plan(map[string]string{"bbox": cohort.BBox})
		}
		if err != nil || cohort.BBox != want {
			t.Errorf("%s gave %s, %v; want %s", points, cohort.BBox, err, want)
		}
	}
}
