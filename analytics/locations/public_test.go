package locations_test

import (
	"bytes"
	"encoding/json"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/glassvault/glassvault/analytics"
	"github.com/glassvault/glassvault/analytics/internal/shareddata"
	"github.com/glassvault/glassvault/analytics/locations"
)

func TestNewYorkMatchesAnIndependentImplementation(t *testing.T) {
	file := shareddata.Read(t, "cohort/new-york.csv")
	until := time.Date(2013, 1, 18, 0, 0, 0, 0, time.UTC)
	cohort, report, err := locations.ReadCohort(bytes.NewReader(file),
		locations.Options{Until: until, Days: locations.DefaultDays, MaxGap: locations.DefaultMaxGap})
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
