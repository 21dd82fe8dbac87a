package client_test

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/glassvault/glassvault/client"
)

func TestAnyOutputCanBeShown(t *testing.T) {
	deep := func(n int) string { return strings.Repeat("[", n) + strings.Repeat("]", n) }
	for output, file := range map[string]string{
		`{"a": [1e999]}`: "result.json", deep(32): "result.json",
		deep(33): "result.bin", "": "result.bin", "1 2": "result.bin", "\"\xff\"": "result.bin",
	} {
		r := &client.Result{Output: []byte(output)}
		var got struct {
			Output json.RawMessage
			Bytes  []byte `json:"output_base64"`
		}
		check(json.Unmarshal(must(json.Marshal(r)), &got))
		if asJSON := string(got.Output) != "null"; r.Files()[1].Name != file || asJSON != (file == "result.json") || !asJSON && string(got.Bytes) != output {
			t.Errorf("%q is shown as %+v, in %s", output, got, r.Files()[1].Name)
		}
	}
}
