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

// ErrOtherFormat marks ParseJSON's errors for what is not this format at all,
// as opposed to a damaged copy of it.
var ErrOtherFormat = errors.New("it is in another format")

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
		return fmt.Errorf("%w: %w", ErrOtherFormat, err)
	}
	if head.Version == nil {
		return fmt.Errorf(`%w: it has no "version" field`, ErrOtherFormat)
	}
	if *head.Version != version {
		return fmt.Errorf("%w: it has version %d, and this release reads version %d", ErrOtherFormat, *head.Version, version)
	}
	dec := json.NewDecoder(bytes.NewReader(data))
	dec.DisallowUnknownFields()
	return dec.Decode(v)
}
