package files

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// JSON encodes a value of ours for a file that people may read.
func JSON(v any) []byte {
	data, err := json.MarshalIndent(v, "", "  ")
	if err != nil {
		panic(err)
	}
	return append(data, '\n')
}

// ParseJSON reads one JSON object into v, provided that its "version" field has
// the given value and v has a place for every field. It follows a byte-order
// mark, which editors and shells on Windows add.
func ParseJSON(data []byte, version int, v any) error {
	data, _, err := transform.Bytes(unicode.BOMOverride(transform.Nop), data)
	if err != nil {
		return err
	}
	var head struct{ Version *int }
	if err := json.Unmarshal(data, &head); err != nil {
		return fmt.Errorf("it is not a JSON object of the right kind: %w", err)
	}
	if head.Version == nil {
		return errors.New(`it has no "version" field`)
	}
	if *head.Version != version {
		return fmt.Errorf("it has format version %d, and this release reads version %d", *head.Version, version)
	}
	dec := json.NewDecoder(bytes.NewReader(data))
	dec.DisallowUnknownFields()
	return dec.Decode(v)
}
