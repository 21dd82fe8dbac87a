package examples

import (
	"bytes"
	"crypto/rand"
	mathrand "math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/glassvault/glassvault/analytics"
	"github.com/glassvault/glassvault/analytics/wasm"
	"github.com/glassvault/glassvault/analytics/wasm/wasmtest"
)

const degree = 10_000_000

var june1 = time.Date(2024, 6, 1, 0, 0, 0, 0, time.UTC)

func load(t testing.TB, example string) analytics.Function {
	t.Helper()
	f, err := wasm.Load(wasmtest.Build(t, "./"+example), wasm.Config{Engine: wasm.Compiler})
	if err != nil {
		t.Fatal(err)
	}
	return f
}

func input(params map[string]string, records []analytics.Record) analytics.Input {
	return analytics.Input{Params: params, Time: june1, Rand: rand.Reader, Records: slices.Values(records), OutputSize: 1 << 20, StateSize: 1 << 20}
}

// wander makes a trail within 4° north and east of 0,0, with one hour in eight unknown.
func wander(t testing.TB, r *mathrand.Rand, first time.Time, days int) (analytics.Trail, analytics.Record) {
	trail := analytics.Trail{FirstDay: first, Days: days}
	for hour := range 24 * days {
		if r.IntN(8) > 0 {
			at := analytics.Position{Lat: r.Int32N(4 * degree), Lon: r.Int32N(4 * degree)}
			trail.Hours = append(trail.Hours, analytics.Hour{Time: first.Add(time.Duration(hour) * time.Hour), Position: at})
		}
	}
	data, err := trail.MarshalBinary()
	if err != nil {
		t.Fatal(err)
	}
	return trail, analytics.Record{Data: data, First: true}
}

func TestMean(t *testing.T) {
	t.Parallel()
	f := load(t, "mean")
	var records []analytics.Record
	for _, data := range []string{`{"age":"9"}`, `{"age":null}`, `{"age":1e308}`, `{"height":1}`, `[1]`, `junk`, ``, `{"age":30}`, "\ufeff{\"age\": 41}\r\n"} {
		records = append(records, analytics.Record{Data: []byte(data)})
	}
	for n, want := range map[int]string{7: `{"mean":null,"people":0}`, 9: `{"mean":35.5,"people":2}`} {
		if out, err := f.Run(input(map[string]string{"field": "age"}, records[:n])); err != nil || string(out.Result) != want || out.Skipped != 7 {
			t.Errorf("got %s with %d skipped, %v", out.Result, out.Skipped, err)
		}
	}
	if _, err := f.Run(input(nil, records)); analytics.FailureOf(err) != analytics.Crashed {
		t.Errorf("without a field: %v", err)
	}
}

func cohort(t testing.TB, people int) (map[string]string, []analytics.Record) {
	r, records := mathrand.New(mathrand.NewPCG(1, 2)), []analytics.Record{{Data: []byte("junk")}}
	for range people {
		_, record := wander(t, r, june1.AddDate(0, 0, -14), 14)
		records = append(records, record)
	}
	return map[string]string{"bbox": "0,0,3,3"}, records
}

func TestHeatmapMatchesTheBuiltIn(t *testing.T) {
	t.Parallel()
	in := input(cohort(t, 50))
	want, _ := analytics.Builtins()[0].Run(in)
	got, err := load(t, "heatmap").Run(in)
	if h, _ := analytics.ParseHeatmap(got.Result); err != nil || len(h.Cells) == 0 || !bytes.Equal(got.Result, want.Result) || got.Skipped != 1 {
		t.Errorf("got %.200s with %d skipped, %v", got.Result, got.Skipped, err)
	}
}

// BenchmarkHeatmap times the function alone on 100,000 fortnights, built in and as a module.
func BenchmarkHeatmap(b *testing.B) {
	params, records := cohort(b, 1000)
	in := input(params, slices.Repeat(records[1:], 100))
	took := func(f analytics.Function) float64 {
		start := time.Now()
		if _, err := f.Run(in); err != nil {
			b.Fatal(err)
		}
		return time.Since(start).Seconds()
	}
	module := load(b, "heatmap")
	var native, sandboxed float64
	for b.Loop() {
		native, sandboxed = native+took(analytics.Builtins()[0]), sandboxed+took(module)
	}
	b.ReportMetric(sandboxed/native, "module/built-in")
	b.Logf("%.2f s built in, %.2f s as a module", native/float64(b.N), sandboxed/float64(b.N))
}
