package node

import (
	"context"
	"net/http"
	"sync"

	"github.com/glassvault/glassvault/client"
	"github.com/glassvault/glassvault/ledger"
	"github.com/glassvault/glassvault/node/explorer"
)

const (
	// pagesAtOnce bounds the work that the explorer's readers make for it and its nodes.
	pagesAtOnce  = 16
	explorerRate = 50
)

// ServeExplorer serves the explorer of a client's network until ctx ends. It is
// healthy while it can verify a recent state.
func ServeExplorer(ctx context.Context, s *Service, c *client.Client) error {
	site := explorer.New(c)
	return s.serve(ctx, work{
		handler: inTurns(site), rate: explorerRate, refuse: site.Refuse, metrics: newMetrics("explorer"),
		health: func(ctx context.Context) error {
			_, err := c.View(ctx)
			return err
		},
		tasks: []func(context.Context) error{func(ctx context.Context) error {
			site.Follow(ctx)
			return nil
		}},
	})
}

func inTurns(site *explorer.Site) http.Handler {
	turns := make(chan struct{}, pagesAtOnce)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		select {
		case turns <- struct{}{}:
		case <-r.Context().Done():
			site.Refuse(w, ledger.RateLimited.Errorf("this site is too busy; wait a little"))
			return
		}
		// The turn ends once the page is built, so a slow reader holds none.
		release := sync.OnceFunc(func() { <-turns })
		defer release()
		site.ServeHTTP(releasing{w, release}, r)
	})
}

type releasing struct {
	http.ResponseWriter
	release func()
}

func (r releasing) Write(b []byte) (int, error) {
	r.release()
	return r.ResponseWriter.Write(b)
}
