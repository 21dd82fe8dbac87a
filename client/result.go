package client

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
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
	// Epsilon is set if the output is differentially private. Skipped is then 0.
	Epsilon analytics.Epsilon `json:"epsilon,omitempty"`
	// Decryptor and Evaluator are the enclaves' measurements.
	Decryptor ledger.ID `json:"decryptor_measurement"`
	Evaluator ledger.ID `json:"evaluator_measurement"`
	Simulated bool      `json:"simulated"`
	// Sealed says that the output is not public, so the fields below and Skipped are empty.
	Sealed bool `json:"sealed,omitempty"`
	// Failure is set in place of Output if the function gave none.
	Failure string `json:"failure,omitempty"`
	Output  Output `json:"-"`
	// Receipt lets anyone check all this with Verify.
	Receipt []byte `json:"-"`

	outcome []byte
}

// MarshalJSON adds the Output's fields to the result's own.
func (r *Result) MarshalJSON() ([]byte, error) {
	type plain Result
	own, err := json.Marshal((*plain)(r))
	if err != nil {
		return nil, err
	}
	output, err := json.Marshal(r.Output.Fields())
	if err != nil {
		return nil, err
	}
	return slices.Concat(own[:len(own)-1], []byte(","), output[1:]), nil
}

// Heatmap returns the output if it is the built-in heatmap's.
func (r *Result) Heatmap() (analytics.Heatmap, bool) {
	if r.Function != "heatmap" {
		return analytics.Heatmap{}, false
	}
	h, err := analytics.ParseHeatmap(r.Output)
	return h, err == nil
}

// File is one of a result's files.
type File struct {
	Name string
	// Content makes the file.
	Content func() ([]byte, error)
	has     bool
}

// everyFile lists all the files that any result can have.
func (r *Result) everyFile() []File {
	h, isHeatmap := r.Heatmap()
	isJSON := r.Output.IsJSON()
	asIs := func(data []byte) func() ([]byte, error) { return func() ([]byte, error) { return data, nil } }
	drawn := func(draw func(io.Writer, analytics.Heatmap) error) func() ([]byte, error) {
		return func() ([]byte, error) {
			var buf bytes.Buffer
			err := draw(&buf, h)
			return buf.Bytes(), err
		}
	}
	return []File{
		{"receipt.json", asIs(r.Receipt), true},
		{"result.json", asIs(r.Output), isJSON},
		{"result.bin", asIs(r.Output), !isJSON && r.Failure == "" && !r.Sealed},
		{"heatmap.png", drawn(func(w io.Writer, h analytics.Heatmap) error { return render.PNG(w, h, r.Title) }), isHeatmap},
		{"heatmap.geojson", drawn(render.GeoJSON), isHeatmap},
		{"heatmap.csv", drawn(render.CSV), isHeatmap},
	}
}

// Files lists receipt.json, then any output as result.json or result.bin, and
// for a heatmap also heatmap.png, .geojson and .csv.
func (r *Result) Files() []File {
	return slices.DeleteFunc(r.everyFile(), func(f File) bool { return !f.has })
}

// Write saves the result's Files in dir, and returns their names. It removes
// those that only other results have, so that the folder never mixes two runs.
func (r *Result) Write(dir string) (written []string, _ error) {
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return nil, err
	}
	for _, f := range r.everyFile() {
		path := filepath.Join(dir, f.Name)
		if !f.has {
			if err := os.Remove(path); err != nil && !errors.Is(err, fs.ErrNotExist) {
				return written, err
			}
			continue
		}
		content, err := f.Content()
		if err == nil {
			err = files.Write(path, content, files.Public)
		}
		if err != nil {
			return written, err
		}
		written = append(written, f.Name)
	}
	return written, nil
}
