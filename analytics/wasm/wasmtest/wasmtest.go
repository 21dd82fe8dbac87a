// Package wasmtest makes modules for tests: tiny ones from their instructions,
// and real ones from Go source.
package wasmtest

import (
	"encoding/binary"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"testing"
)

// Build compiles a Go package as the manual says to.
func Build(t testing.TB, pkg string) []byte {
	t.Helper()
	file := filepath.Join(t.TempDir(), "f.wasm")
	cmd := exec.Command("go", "build", "-trimpath", "-buildvcs=false", "-ldflags=-s -buildid=", "-o", file, pkg)
	cmd.Env = append(os.Environ(), "GOOS=wasip1", "GOARCH=wasm", "CGO_ENABLED=0", "GOFLAGS=")
	if out, err := cmd.CombinedOutput(); err != nil {
		t.Fatalf("building %s: %v\n%s", pkg, err, out)
	}
	module, err := os.ReadFile(file)
	if err != nil {
		t.Fatal(err)
	}
	return module
}

// Sections are a module's sections, each under its ID.
type Sections map[byte]string

// Bytes assembles the module.
func (s Sections) Bytes() []byte {
	module := []byte("\x00asm\x01\x00\x00\x00")
	for id := range byte(14) {
		if body, ok := s[id]; ok {
			module = slices.Concat(module, []byte{id}, []byte(Sized(body)))
		}
	}
	return module
}

// Sized puts a length before s.
func Sized(s string) string { return string(binary.AppendUvarint(nil, uint64(len(s)))) + s }

// Write is code that writes a Command's data to standard output.
const Write = "\x41\x01\x41\x00\x41\x01\x41\x08\x10\x00\x1a"

// Command is a WASI command whose _start, function 1, runs code. Function 0 is
// fd_write. Its one page of memory holds an iovec for data at 0, and data at 16.
func Command(code, data string) Sections {
	iovec := binary.LittleEndian.AppendUint32([]byte{16, 0, 0, 0}, uint32(len(data)))
	return Sections{
		1:  "\x02\x60\x04\x7f\x7f\x7f\x7f\x01\x7f\x60\x00\x00",
		2:  "\x01" + Sized("wasi_snapshot_preview1") + Sized("fd_write") + "\x00\x00",
		3:  "\x01\x01",
		5:  "\x01\x00\x01",
		7:  "\x02" + Sized("_start") + "\x00\x01" + Sized("memory") + "\x02\x00",
		10: "\x01" + Sized("\x00"+code+"\x0b"),
		11: "\x01\x00\x41\x00\x0b" + Sized(string(iovec)+string(make([]byte, 8))+data),
	}
}

// Frame is one frame of a module's output.
func Frame(tag byte, body string) string {
	return string(binary.BigEndian.AppendUint32([]byte{tag}, uint32(len(body)))) + body
}
