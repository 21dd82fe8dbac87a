package client

import (
	"bytes"
	"encoding/json"
	"unicode/utf8"
)

// maxOutputDepth keeps an output that is shown as JSON from growing without
// bound when it is indented.
const maxOutputDepth = 32

// Output is what a function gave, which may be any bytes.
type Output []byte

// IsJSON reports whether the output is one JSON value, nested at most 32 deep.
func (o Output) IsJSON() bool {
	if !utf8.Valid(o) || !json.Valid(o) {
		return false
	}
	dec := json.NewDecoder(bytes.NewReader(o))
	dec.UseNumber()
	for depth := 0; depth <= maxOutputDepth; {
		switch token, err := dec.Token(); {
		case err != nil:
			return true // the end
		case token == json.Delim('[') || token == json.Delim('{'):
			depth++
		case token == json.Delim(']') || token == json.Delim('}'):
			depth--
		}
	}
	return false
}

// Fields gives the output as the JSON field "output" if it IsJSON, and
// otherwise as "output_base64".
func (o Output) Fields() map[string]any {
	if o.IsJSON() {
		return map[string]any{"output": json.RawMessage(o)}
	}
	if len(o) == 0 {
		return map[string]any{"output": nil}
	}
	return map[string]any{"output": nil, "output_base64": []byte(o)}
}
