package store

import (
	"fmt"
	"testing"

	"github.com/glassvault/glassvault/ledger"
)

func TestCacheGivesTheLastValueOrNothing(t *testing.T) {
	var c cache
	large := make([]byte, cacheBytes/4)
	for round := range 40 {
		c.put(pair("changing", round)...)
		c.put(ledger.Pair{Key: fmt.Append(nil, round), Value: large})
		if value, ok := c.get([]byte("changing")); !ok || string(value) != fmt.Sprint(round) || len(c.young)+len(c.old) > 12 {
			t.Fatalf("round %d: got %q, with %d values held", round, value, len(c.young)+len(c.old))
		}
	}
	if _, ok := c.get([]byte("0")); ok {
		t.Error("the oldest value is still held")
	}
}

func TestReadsFollowCommitsAndRollbacks(t *testing.T) {
	s := must(Open(t.TempDir(), Options{}))
	defer func() { check(t, s.Close()) }()
	reads := func(want string) {
		t.Helper()
		if got := must(s.Get([]byte("key"))); string(got) != want {
			t.Fatalf("got %q, want %q", got, want)
		}
	}
	commit(t, s, pair("other", 1), nil)
	reads("")
	for _, value := range []string{"1", "2", ""} {
		commit(t, s, pair("key", value), nil)
		reads(value)
	}
	must(s.Stage(ledger.Changes{Tree: pair("key", "staged")}))
	reads("")
	check(t, s.Rollback(3))
	reads("2")
}
