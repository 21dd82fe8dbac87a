package client_test

import (
	"testing"
	"time"

	"github.com/cometbft/cometbft/types"
)

func TestOldHeaderIsNotThePresent(t *testing.T) {
	s := newStory(t)
	aged := func(age time.Duration) func(*types.Header) {
		return func(h *types.Header) { h.Time = time.Now().Add(-age).UTC() }
	}
	old := s.Serve(aged(61 * time.Second))
	if view := must(s.client(old, s.Serve(aged(0))).View(t.Context())); time.Since(view.Time) > 60*time.Second {
		t.Errorf("the view is from %s, and so the first node's", view.Time)
	}
}
