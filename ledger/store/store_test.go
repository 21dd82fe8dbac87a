package store

import (
	"bytes"
	"fmt"
	"testing"
	"time"

	"github.com/glassvault/glassvault/ledger"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func pair(key string, value any) []ledger.Pair {
	return []ledger.Pair{{Key: []byte(key), Value: fmt.Append(nil, value)}}
}

func TestOldVersionsArePruned(t *testing.T) {
	dir := t.TempDir()
	s := must(Open(dir, Options{}))
	const last = keepVersions + 200
	for height := 1; height <= last; height++ {
		var changes ledger.Changes
		// Most blocks are empty, and IAVL stores those as references to an older root.
		if height == 1 || height%37 == 0 || height > last-3 {
			changes.Tree = pair(fmt.Sprint("key", height%3), height)
		}
		must(s.Stage(changes))
		check(t, s.Commit(time.Unix(int64(height), 0)))
		if height == keepVersions+100 {
			check(t, s.Close())
			s = must(Open(dir, Options{}))
		}
	}
	check(t, s.Close())
	s = must(Open(dir, Options{}))
	defer func() { check(t, s.Close()) }()

	if height, at, _ := s.Last(); height != last || at.Unix() != last {
		t.Fatalf("reopened at height %d and time %d, want %d", height, at.Unix(), last)
	}
	if _, err := s.Prove(200, []byte("key1")); ledger.CodeOf(err) != ledger.Unavailable {
		t.Errorf("height 200: got %v, want it pruned", err)
	}
	if got := must(s.Prove(201, []byte("key1"))).Value; string(got) != "148" {
		t.Errorf("height 201: got %q, want 148", got)
	}
}

func TestCrashBetweenBlobsAndTree(t *testing.T) {
	dir := t.TempDir()
	s := must(Open(dir, Options{}))
	must(s.Stage(ledger.Changes{Tree: pair("head", 1), Blobs: pair("old", "body")}))
	check(t, s.Commit(time.Unix(1, 0)))

	block := ledger.Changes{Tree: pair("head", 2), Blobs: append(pair("new", "body"), pair("old", "")...)}
	want := must(s.Stage(block))
	check(t, s.writeBlobs(time.Unix(2, 0)))
	check(t, s.Close())

	s = must(Open(dir, Options{}))
	defer func() { check(t, s.Close()) }()
	if height, _, _ := s.Last(); height != 1 || string(must(s.Get([]byte("head")))) != "1" {
		t.Fatalf("reopened at height %d, want the state of height 1", height)
	}
	must(s.Stage(block))
	check(t, s.Commit(time.Unix(2, 0)))
	if _, _, hash := s.Last(); !bytes.Equal(hash, want) || must(s.Blob([]byte("old"))) != nil || must(s.Blob([]byte("new"))) == nil {
		t.Fatal("replaying the block did not give the same store")
	}
}
