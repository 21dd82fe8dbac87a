// Package frame is the format that a module and its sandbox exchange on standard
// input and output: a tag byte, a big-endian 32-bit length, and that many bytes.
package frame

import "encoding/binary"

// HeaderSize is the length of a frame's tag and length.
const HeaderSize = 5

// The tags. None is a printable character, so stray text is never taken for a frame.
const (
	Run         = 1 // in: the time (8 bytes), the output size (4) and the state size (4)
	Param       = 2 // in: name=value
	State       = 3 // in and out
	FirstRecord = 4 // in: a record that the study has not seen
	SeenRecord  = 5 // in
	Result      = 6 // out
	Skipped     = 7 // out: a count (4 bytes)
)

// Append adds a frame to b.
func Append(b []byte, tag byte, body []byte) []byte {
	return append(AppendHeader(b, tag, len(body)), body...)
}

// AppendHeader adds the start of a frame to b.
func AppendHeader(b []byte, tag byte, size int) []byte {
	return binary.BigEndian.AppendUint32(append(b, tag), uint32(size))
}

// Header reads what AppendHeader writes.
func Header(b []byte) (tag byte, size int64) { return b[0], int64(binary.BigEndian.Uint32(b[1:])) }
