package locations

import (
	"bytes"
	"encoding/json"
	"fmt"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/glassvault/glassvault/analytics"
	"github.com/glassvault/glassvault/internal/shareddata"
)

func TestNewYorkMatchesAnIndependentImplementation(t *testing.T) {
	file := shareddata.Read(t, "cohort/new-york.csv")
	until := time.Date(2013, 1, 18, 0, 0, 0, 0, time.UTC)
	cohort, report, err := ReadCohort(bytes.NewReader(file),
		Options{Until: until, Days: DefaultDays, MaxGap: DefaultMaxGap})
	if err != nil || report.Fixes != 6239 || len(report.Warnings) > 0 || len(cohort.People)+cohort.LeftOut != 528 {
		t.Fatalf("read %d+%d people, %+v, %v", len(cohort.People), cohort.LeftOut, report, err)
	}
	var records []analytics.Record
	for _, p := range cohort.People[:len(cohort.People)-1] { // the last one withdraws
		data, err := p.Trail.MarshalBinary()
		if err != nil {
			t.Fatal(err)
		}
		records = append(records, analytics.Record{Data: data})
	}
	out, err := analytics.Builtins()[0].Run(analytics.Input{
		Params:  map[string]string{"until": "2013-01-18", "bbox": "-74.05,40.65,-73.85,40.85", "cols": "40", "rows": "40"},
		Records: slices.Values(records),
	})
	if err != nil {
		t.Fatal(err)
	}
	var got, want map[string]any
	if err := json.Unmarshal(out.Result, &got); err != nil {
		t.Fatal(err)
	}
	if err := json.Unmarshal(shareddata.Read(t, "cohort/new-york.expected.json"), &want); err != nil {
		t.Fatal(err)
	}
	want["bbox"] = []any{-74.05, 40.65, -73.85, 40.85}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got %s", out.Result)
	}
}

func TestPublicFilesGiveTheirExpectedPoints(t *testing.T) {
	checked := 0
	for line := range strings.Lines(string(shareddata.Read(t, "locations/EXPECTED.tsv"))) {
		want := strings.Split(line, "\t") // file, format, fixes, first, last
		file := func() []byte { return shareddata.Read(t, "locations/"+want[0]) }
		switch want[1] {
		case "format":
		case "csv":
			checked++
			trail, report, err := ReadTrail(bytes.NewReader(file()), Options{Days: 1})
			if err != nil || strconv.Itoa(report.Fixes) != want[2] || len(report.Warnings) > 0 {
				t.Fatalf("%s: %+v, %v; want %s fixes", want[0], report, err, want[2])
			}
			fixes := allFixes(t, file())
			first, last := fixes[0], fixes[len(fixes)-1]
			if point(first) != want[3] || point(last) != want[4] || trail.Hours[len(trail.Hours)-1].Position != last.Position {
				t.Errorf("%s runs from %s to %s, want %s to %s", want[0], point(first), point(last), want[3], want[4])
			}
		default:
			if _, _, err := ReadTrail(bytes.NewReader(file()), Options{Days: 1}); err == nil || !strings.Contains(err.Error(), "only CSV") {
				t.Errorf("%s is not refused by name: %v", want[0], err)
			}
		}
	}
	if checked == 0 {
		t.Error("no CSV file is listed")
	}
}

// allFixes goes below ReadTrail, which keeps only one fix for each hour.
func allFixes(t *testing.T, file []byte) []fix {
	t.Helper()
	text, err := openText(bytes.NewReader(file))
	if err != nil {
		t.Fatal(err)
	}
	h, separator, err := findHeader(text, false)
	rows := table{header: h, out: &collector{}}
	var fixes []fix
	for err == nil {
		var cells []string
		cells, _, err = text.nextRow(separator)
		s, badTime := rows.stamp(cells)
		if at, bad := rows.position(cells); bad == nil && badTime == nil {
			fixes = append(fixes, fix{s.readings[certain], at})
		}
	}
	slices.SortFunc(fixes, func(a, b fix) int { return a.time.Compare(b.time) })
	return fixes
}

func point(f fix) string {
	return fmt.Sprintf("%s,%.7f,%.7f", f.time.UTC().Format("2006-01-02T15:04:05.000Z"), float64(f.Lat)/1e7, float64(f.Lon)/1e7)
}
