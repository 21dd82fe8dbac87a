package analytics

import (
	"encoding/hex"
	"encoding/json"
	"maps"
	"math"
	"slices"
	"strings"
	"testing"
	"time"
)

const degree = 10_000_000

var heatmap = Builtins()[0]

func params(s string) map[string]string {
	m := map[string]string{}
	for pair := range strings.FieldsSeq(s) {
		name, value, _ := strings.Cut(pair, "=")
		m[name] = value
	}
	return m
}

// run opens late on 16 June in New York, which is already the 17th in UTC.
func run(t testing.TB, p string, data ...[]byte) (Heatmap, Output) {
	t.Helper()
	var records []Record
	for _, d := range data {
		records = append(records, Record{Data: d})
	}
	opened := time.Date(2024, 6, 16, 23, 0, 0, 0, time.FixedZone("EDT", -4*3600))
	out, err := heatmap.Run(Input{Params: params(p), Time: opened, Rand: seeded(1), Records: slices.Values(records)})
	if err != nil {
		t.Fatal(err)
	}
	h, err := ParseHeatmap(out.Result)
	if err != nil {
		t.Fatal(err)
	}
	return h, out
}

func cellHours(h Heatmap) (sum int64) {
	for _, c := range h.Cells {
		sum += c.Hours
	}
	return sum
}

func TestHeatmapReleasesOnlyWhatEnoughPeopleShare(t *testing.T) {
	shared, private, outside := Position{degree, 0}, Position{0, degree}, Position{5 * degree, 0}
	records := [][]byte{
		encode(t, stay(shared, private, private, private, shared)),
		encode(t, stay(shared)),
		encode(t, stay(outside)),
		encode(t, stay()), // no known hour, so not one of the people
	}
	const grid = "bbox=0,0,2,2 cols=2 rows=2 days=2 "
	const frame = `{"first_day":"2024-06-15","last_day":"2024-06-16","bbox":[0,0,2,2],"cols":2,"rows":2,"people":3,"cells":`
	for p, want := range map[string]string{
		"q=3 cell_min=1": `[{"row":0,"col":1,"hours":3},{"row":1,"col":0,"hours":3}],"other_hours":138}`,
		"q=3 cell_min=2": `[{"row":1,"col":0,"hours":3}],"other_hours":141}`,
		"q=3 cell_min=3": `[],"other_hours":144}`,
		"q=4 cell_min=1": `[],"other_hours":144,"withheld":true}`,
	} {
		if _, out := run(t, grid+p, records...); string(out.Result) != frame+want || out.State != nil {
			t.Errorf("%s gave %s", p, out.Result)
		}
	}
}

func TestCellEdges(t *testing.T) {
	for _, c := range []struct {
		bbox string
		at   Position
		want []Cell
	}{
		{"0,0,1,1", Position{0, 0}, []Cell{{0, 0, 1}}},
		{"0,0,1,1", Position{3_333_333, 3_333_334}, []Cell{{0, 1, 1}}},
		{"0,0,1,1", Position{degree - 1, degree - 1}, []Cell{{2, 2, 1}}},
		{"0,0,1,1", Position{degree, 0}, nil},
		{"0,0,1,1", Position{0, degree}, nil},
		{"0,0,1,1", Position{-1, 0}, nil},
		{"0,0,1,1", Position{0, -1}, nil},
		{"170,0,-160,1", Position{0, 180*degree - 1}, []Cell{{0, 0, 1}}},
		{"170,0,-160,1", Position{0, 180 * degree}, []Cell{{0, 1, 1}}},
		{"170,0,-160,1", Position{0, -180 * degree}, []Cell{{0, 1, 1}}},
		{"170,0,-160,1", Position{0, -161 * degree}, []Cell{{0, 2, 1}}},
		{"170,0,-160,1", Position{0, -160 * degree}, nil},
		{"170,0,-160,1", Position{0, 169 * degree}, nil},
		{"-180,-90,180,90", Position{89 * degree, 179 * degree}, []Cell{{2, 2, 1}}},
	} {
		if h, _ := run(t, "cols=3 rows=3 q=1 cell_min=1 bbox="+c.bbox, encode(t, stay(c.at))); !slices.Equal(h.Cells, c.want) {
			t.Errorf("%v in %s gave %v, want %v", c.at, c.bbox, h.Cells, c.want)
		}
	}
}

func TestHostileRecordsAddAtMostTheWindow(t *testing.T) {
	long := Trail{FirstDay: june15.AddDate(0, 0, -100), Days: MaxDays}
	for i := range MaxDays * 24 {
		long.Hours = append(long.Hours, Hour{long.FirstDay.Add(time.Duration(i) * time.Hour), Position{1, 1}})
	}
	bad := slices.Collect(maps.Values(malformedRecords(t)))
	h, out := run(t, "bbox=0,0,1,1 days=3 q=1 cell_min=1", append(bad, encode(t, long))...)
	if h.People != 1 || cellHours(h) != 3*24 || h.OtherHours != 0 || out.Skipped != len(bad) {
		t.Errorf("got %+v with %d skipped", h, out.Skipped)
	}
}

func TestPlanFillsFixedDefaults(t *testing.T) {
	plan, err := heatmap.Plan(params("bbox=-74.050,40.65,-73.85,+40.85 cols=040"))
	want := params("bbox=-74.05,40.65,-73.85,40.85 cols=40 rows=50 days=14 q=5 cell_min=3")
	if err != nil || !maps.Equal(plan.Params, want) || plan.StateSize != 0 {
		t.Fatalf("got %+v, %v", plan, err)
	}
	if again, err := heatmap.Plan(plan.Params); err != nil || !maps.Equal(again.Params, want) {
		t.Errorf("planning twice gave %v, %v", again.Params, err)
	}
}

func TestSummaryTellsTheRisk(t *testing.T) {
	for p, want := range map[string]string{
		"":                 "14 days before each run",
		"until=2024-06-15": "14 days ending on 2024-06-15",
		"rows=100":         "about 1111 m",
		"cell_min=1":       "even if you were its only visitor",
		"epsilon=0.5":      "At most 24 hours of yours will count. Every number has random noise",
		"epsilon=10":       "little protection",
		"q=1":              "even if you alone have data",
	} {
		if plan, err := heatmap.Plan(params("bbox=0,0,1,1 " + p)); err != nil || !strings.Contains(plan.Summary, want) {
			t.Errorf("%s: %q, %v", p, plan.Summary, err)
		}
	}
}

func TestBadParametersAreNamed(t *testing.T) {
	if _, err := heatmap.Plan(nil); err == nil || !strings.Contains(err.Error(), "bbox=W,S,E,N") {
		t.Errorf("without bbox: %v", err)
	}
	for _, p := range []string{"bbox=0,0,1", "bbox=0,1,1,0", "bbox=0,0,0,1", "bbox=180,0,-180,1", "bbox=0,0,1,91", "bbox=a,0,1,1",
		"bbox=0,0,0.000001,1", "cols=0", "rows=1.5", "cols=501 rows=500", "days=339", "q=-1", "cell_min=", "until=15/06/2024",
		"until=0001-01-01", "epsilon=0", "epsilon=-1", "epsilon=1e-3", "epsilon=0.0009", "epsilon=1000.000001", "epsilon=0.1234567", "epsilon=NaN",
		"max_hours=5", "min_hours=5", "max_hours=0 epsilon=1", "colour=red"} {
		name, _, _ := strings.Cut(p, "=")
		all := params("bbox=0,0,1,1 " + p)
		_, planErr := heatmap.Plan(all)
		_, runErr := heatmap.Run(Input{Params: all, Time: june15})
		if planErr == nil || runErr == nil || !strings.Contains(planErr.Error(), name) {
			t.Errorf("%s: %v; %v", p, planErr, runErr)
		}
	}
}

func TestOutputSizeBoundsTheFullestResult(t *testing.T) {
	const bbox = "bbox=-179.9999999,-89.9999999,-100.0000001,-10.0000001 "
	for _, shape := range []string{"cols=1 rows=1", "cols=11 rows=101", "cols=2000 rows=125", "cols=1 rows=1 epsilon=999.999999 cell_min=1000000000"} {
		plan, err := heatmap.Plan(params(bbox + shape))
		h, _ := run(t, bbox+shape)
		h.People, h.OtherHours = math.MaxInt, math.MaxInt64
		if h.Cells = nil; h.Epsilon > 0 {
			h.NoiseScale, h.MaxHours, h.MinHours = math.MaxInt64, 24*MaxDays, math.MaxInt64
		}
		for i := range h.Cols * h.Rows {
			h.Cells = append(h.Cells, Cell{i / h.Cols, i % h.Cols, math.MaxInt64})
		}
		if b, _ := json.Marshal(h); err != nil || len(b) > plan.OutputSize || plan.OutputSize >= 16<<20 {
			t.Errorf("%s: %d bytes, planned %d, %v", shape, len(b), plan.OutputSize, err)
		}
	}
}

func TestParseHeatmapRefusesWhatCannotBeDrawn(t *testing.T) {
	const good = `{"first_day":"2024-06-15","last_day":"2024-06-16","bbox":[0, 0, 2, 2],"cols":2,"rows":2,"people":3,` +
		`"cells":[{"row":0,"col":1,"hours":3},{"row":1,"col":0,"hours":4}],"other_hours":137}`
	if _, err := ParseHeatmap([]byte(good)); err != nil {
		t.Fatal(err)
	}
	for _, edit := range [][2]string{
		{good, "null"}, {good, good + "x"}, {"06-16", "06-14"}, {"2024-06-15", "soon"}, {"[0, 0, 2, 2]", "null"},
		{"[0, 0, 2, 2]", "[0,2,2,0]"}, {`"cols":2`, `"cols":0`}, {`"rows":2`, `"rows":9223372036854775807`},
		{`"people":3`, `"people":-3`}, {`"cells"`, `"other"`}, {`"col":1`, `"col":2`}, {`"row":0`, `"row":-1`},
		{`"row":1`, `"row":0`}, {`"hours":3`, `"hours":0`}, {"137", `137,"withheld":true`},
	} {
		if _, err := ParseHeatmap([]byte(strings.Replace(good, edit[0], edit[1], 1))); err == nil {
			t.Errorf("accepted %s in place of %s", edit[1], edit[0])
		}
	}
}

// Consent is given to this hash, so it must not change by accident.
func TestHash(t *testing.T) {
	hash := heatmap.Hash()
	if got := hex.EncodeToString(hash[:]); got != "9bebeb69f988431de2dedd607f9126ffa18f54b949a8ac3404013761c9553790" {
		t.Errorf("got %s", got)
	}
	for _, other := range []Function{{Name: "heatmap", Version: 2}, {Name: "heatmap1", Version: 1}} {
		if other.Hash() == hash {
			t.Errorf("%s %d has the same hash", other.Name, other.Version)
		}
	}
}
