package wasm

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"io"
	"maps"
	"slices"

	"github.com/glassvault/glassvault/analytics"
	"github.com/glassvault/glassvault/analytics/internal/frame"
)

// batchSize is how much input gathers before the module goes on, so that one
// read brings it many records.
const batchSize = 64 << 10

// stdin holds the frames that the module has yet to read.
type stdin struct {
	unread bytes.Buffer
	wait   func() bool // false once there will be no more
}

func (s *stdin) put(tag byte, body []byte) {
	s.unread.Write(frame.Append(s.unread.AvailableBuffer(), tag, body))
}

func (s *stdin) begin(in analytics.Input) {
	run := binary.BigEndian.AppendUint64(nil, uint64(in.Time.Unix()))
	run = binary.BigEndian.AppendUint32(run, uint32(in.OutputSize))
	s.put(frame.Run, binary.BigEndian.AppendUint32(run, uint32(in.StateSize)))
	for _, name := range slices.Sorted(maps.Keys(in.Params)) {
		s.put(frame.Param, []byte(name+"="+in.Params[name]))
	}
	s.put(frame.State, in.State)
}

func (s *stdin) add(r analytics.Record) {
	if r.First {
		s.put(frame.FirstRecord, r.Data)
	} else {
		s.put(frame.SeenRecord, r.Data)
	}
}

func (s *stdin) full() bool { return s.unread.Len() >= batchSize }

func (s *stdin) Read(b []byte) (int, error) {
	for s.unread.Len() == 0 {
		if !s.wait() {
			return 0, io.EOF
		}
	}
	return s.unread.Read(b)
}

// stdout decodes frames as the module writes them. Those of one tag are joined.
type stdout struct {
	outputSize, stateSize  int
	result, state, skipped []byte
	hasResult              bool

	header []byte
	body   *[]byte // where the current frame goes
	left   int     // of the current frame
	err    error
}

// write ends the module, by a panic, at the first frame that is wrong.
func (s *stdout) write(b []byte) (int, error) {
	for rest := b; len(rest) > 0; {
		if n := min(s.left, len(rest)); n > 0 {
			*s.body, s.left, rest = append(*s.body, rest[:n]...), s.left-n, rest[n:]
			continue
		}
		if s.header, rest = append(s.header, rest[0]), rest[1:]; len(s.header) == frame.HeaderSize {
			if s.err = s.open(frame.Header(s.header)); s.err != nil {
				panic(s.err)
			}
			s.header = s.header[:0]
		}
	}
	return len(b), nil
}

// open starts a frame, if there is room for it.
func (s *stdout) open(tag byte, size int64) error {
	switch tag {
	case frame.Result:
		if s.body, s.hasResult = &s.result, true; size > int64(s.outputSize-len(s.result)) {
			return fmt.Errorf("%w: the result has at least %d bytes, and the output size is %d", analytics.OutputTooLarge, size+int64(len(s.result)), s.outputSize)
		}
	case frame.State:
		if s.body = &s.state; size > int64(s.stateSize-len(s.state)) {
			return fmt.Errorf("%w: the state has at least %d bytes, and the state size is %d", analytics.StateTooLarge, size+int64(len(s.state)), s.stateSize)
		}
	case frame.Skipped:
		if s.body = &s.skipped; size != 4 || s.skipped != nil {
			return malformed("the count of skipped records must be one frame of 4 bytes")
		}
	default:
		return malformed(fmt.Sprintf("%q starts no frame; print messages to standard error", s.header))
	}
	s.left = int(size)
	return nil
}

func (s *stdout) output(records int) (analytics.Output, error) {
	var skipped int64
	if len(s.skipped) == 4 {
		skipped = int64(binary.BigEndian.Uint32(s.skipped))
	}
	switch {
	case s.left > 0 || len(s.header) > 0:
		return analytics.Output{}, malformed("it ends within a frame")
	case !s.hasResult:
		return analytics.Output{}, malformed("it has no result")
	case skipped > int64(records):
		return analytics.Output{}, malformed(fmt.Sprintf("it counts %d skipped records out of %d", skipped, records))
	}
	return analytics.Output{Result: s.result, State: s.state, Skipped: int(skipped)}, nil
}

func malformed(why string) error {
	return fmt.Errorf("%w: the module's standard output is malformed: %s", analytics.Crashed, why)
}
