// Package guest turns a Go function into a module that a study can run.
// Call Main from main, and build with GOOS=wasip1 GOARCH=wasm.
package guest

import (
	"bufio"
	"crypto/rand"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"github.com/glassvault/glassvault/analytics"
	"github.com/glassvault/glassvault/analytics/internal/frame"
)

// Main runs f on the sandbox's input and writes its output. If f fails, Main
// prints the error, which only a local test shows, and exits with status 1.
//
// Input.Records can be read once. A record's Data is f's to keep.
func Main(f func(analytics.Input) (analytics.Output, error)) {
	if err := run(f, os.Stdin, os.Stdout); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func run(f func(analytics.Input) (analytics.Output, error), stdin io.Reader, stdout io.Writer) error {
	r := &reader{in: bufio.NewReaderSize(stdin, 128<<10)}
	in, ok := r.input()
	if !ok {
		return errors.New("standard input is not the sandbox's: run this module with glassvault analyst test")
	}
	out, err := f(in)
	if err != nil {
		return err
	}
	if r.err != nil && !errors.Is(r.err, io.EOF) {
		return fmt.Errorf("reading the records: %w", r.err)
	}
	w := bufio.NewWriter(stdout)
	write := func(tag byte, body []byte) {
		_, _ = w.Write(frame.AppendHeader(nil, tag, len(body))) // Flush reports any error
		_, _ = w.Write(body)
	}
	write(frame.Result, out.Result)
	write(frame.State, out.State)
	write(frame.Skipped, binary.BigEndian.AppendUint32(nil, uint32(out.Skipped)))
	return w.Flush()
}

// A reader holds the latest frame of the input.
type reader struct {
	in     io.Reader
	header [frame.HeaderSize]byte
	tag    byte
	body   []byte
	err    error
}

func (r *reader) next() bool {
	if r.err != nil {
		return false
	}
	if _, r.err = io.ReadFull(r.in, r.header[:]); r.err != nil {
		return false
	}
	var size int64
	if r.tag, size = frame.Header(r.header[:]); r.tag < frame.Run || r.tag > frame.SeenRecord {
		r.err = errors.New("a frame has an unknown tag")
		return false
	}
	r.body = make([]byte, size)
	if _, r.err = io.ReadFull(r.in, r.body); errors.Is(r.err, io.EOF) {
		r.err = io.ErrUnexpectedEOF
	}
	return r.err == nil
}

// input reads the frames that come before the records.
func (r *reader) input() (analytics.Input, bool) {
	if !r.next() || r.tag != frame.Run || len(r.body) != 16 {
		return analytics.Input{}, false
	}
	in := analytics.Input{
		Time:       time.Unix(int64(binary.BigEndian.Uint64(r.body)), 0).UTC(),
		OutputSize: int(binary.BigEndian.Uint32(r.body[8:])),
		StateSize:  int(binary.BigEndian.Uint32(r.body[12:])),
		Params:     map[string]string{},
		Rand:       rand.Reader,
		Records:    r.records,
	}
	for r.next() && r.tag == frame.Param {
		name, value, _ := strings.Cut(string(r.body), "=")
		in.Params[name] = value
	}
	if len(r.body) > 0 {
		in.State = r.body
	}
	return in, r.err == nil && r.tag == frame.State
}

func (r *reader) records(yield func(analytics.Record) bool) {
	for r.next() {
		if !yield(analytics.Record{Data: r.body, First: r.tag == frame.FirstRecord}) {
			return
		}
	}
}
