package files

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"testing"
	"time"
)

func TestCreateKeepsAndWriteReplaces(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, "key")
	for _, step := range []struct {
		put        func(string, []byte, fs.FileMode) error
		data, want string
		err        error
	}{{Create, "first", "first", nil}, {Create, "second", "first", fs.ErrExist}, {Write, "third", "third", nil}} {
		err := step.put(path, []byte(step.data), Private)
		if got, _ := Read(path, 5); !errors.Is(err, step.err) || string(got) != step.want {
			t.Fatalf("after putting %q: %v, and the file holds %q", step.data, err, got)
		}
	}
	if _, err := Read(path, 4); !errors.Is(err, ErrTooLarge) {
		t.Errorf("one byte over the limit: got %v", err)
	}
	entries, _ := os.ReadDir(dir)
	if info, _ := os.Stat(path); len(entries) != 1 || info.Mode().Perm() != Private {
		t.Errorf("the folder holds %v, and the file has mode %v", entries, info.Mode())
	}
}

func TestPrivateDirClosesAnEmptyFolder(t *testing.T) {
	dir := t.TempDir()
	if err := errors.Join(os.Chmod(dir, 0o755), PrivateDir(dir)); err != nil {
		t.Fatal(err)
	}
	if info, _ := os.Stat(dir); info.Mode().Perm() != 0o700 {
		t.Errorf("the folder has mode %v", info.Mode())
	}
}

func TestLockAdmitsOneAtATime(t *testing.T) {
	path := filepath.Join(t.TempDir(), "lock")
	unlock, err := Lock(t.Context(), path)
	if err != nil {
		t.Fatal(err)
	}
	brief, cancel := context.WithTimeout(t.Context(), 50*time.Millisecond)
	defer cancel()
	if _, err := Lock(brief, path); !errors.Is(err, context.DeadlineExceeded) {
		t.Fatalf("a second holder got %v", err)
	}
	unlock()
	if unlock, err = Lock(t.Context(), path); err != nil {
		t.Fatal(err)
	}
	unlock()
}
