package client

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"github.com/glassvault/glassvault/analytics"
	"github.com/glassvault/glassvault/analytics/render"
	"github.com/glassvault/glassvault/internal/files"
	"github.com/glassvault/glassvault/ledger"
)

// Result is a committed run and what it gave.
type Result struct {
	Run   ledger.ID `json:"run"`
	Study ledger.ID `json:"study"`
	Title string    `json:"title"`
	// Function is a built-in's name, or empty.
	Function     string            `json:"function"`
	FunctionHash ledger.ID         `json:"function_hash"`
	Params       map[string]string `json:"params"`
	// Time is when the run opened.
	Time time.Time `json:"time"`
	// Cohort counts the records used, and Skipped those of them that did not
	// decrypt or parse.
	Cohort  uint64 `json:"cohort"`
	Skipped uint64 `json:"skipped"`
	// Decryptor and Evaluator are the enclaves' measurements.
	Decryptor ledger.ID `json:"decryptor_measurement"`
	Evaluator ledger.ID `json:"evaluator_measurement"`
	Simulated bool      `json:"simulated"`
	// Failure is set in place of Output if the function crashed or overflowed.
	Failure string          `json:"failure,omitempty"`
	Output  json.RawMessage `json:"output"`
	// Receipt lets anyone check all this with Verify.
	Receipt []byte `json:"-"`
}

// Heatmap returns the output if it is the built-in heatmap's.
func (r *Result) Heatmap() (analytics.Heatmap, bool) {
	h, err := analytics.ParseHeatmap(r.Output)
	return h, r.Function == "heatmap" && err == nil
}

// Write saves receipt.json and result.json in dir, and for a heatmap also
// heatmap.png, .geojson and .csv. It returns the names that it wrote. Any other
// of those five is removed, so that the folder never mixes two runs.
func (r *Result) Write(dir string) ([]string, error) {
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return nil, err
	}
	h, isHeatmap := r.Heatmap()
	asIs := func(data []byte) func(io.Writer) error {
		return func(w io.Writer) error { _, err := w.Write(data); return err }
	}
	var written []string
	for _, f := range []struct {
		name   string
		wanted bool
		write  func(io.Writer) error
	}{
		{"receipt.json", true, asIs(r.Receipt)},
		{"result.json", r.Failure == "", asIs(r.Output)},
		{"heatmap.png", isHeatmap, func(w io.Writer) error { return render.PNG(w, h, r.Title) }},
		{"heatmap.geojson", isHeatmap, func(w io.Writer) error { return render.GeoJSON(w, h) }},
		{"heatmap.csv", isHeatmap, func(w io.Writer) error { return render.CSV(w, h) }},
	} {
		path := filepath.Join(dir, f.name)
		if !f.wanted {
			if err := os.Remove(path); err != nil && !errors.Is(err, fs.ErrNotExist) {
				return written, err
			}
			continue
		}
		var buf bytes.Buffer
		if err := f.write(&buf); err != nil {
			return written, err
		}
		if err := files.Write(path, buf.Bytes(), files.Public); err != nil {
			return written, err
		}
		written = append(written, f.name)
	}
	return written, nil
}
