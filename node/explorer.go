package node

import (
	"context"
	"net"
	"net/http"
	"sync"
	"time"

	"github.com/glassvault/glassvault/client"
	"github.com/glassvault/glassvault/ledger"
	"github.com/glassvault/glassvault/node/explorer"
)

// pagesAtOnce bounds the work that the explorer's readers make for it and its nodes.
const pagesAtOnce = 16

// ServeExplorer serves the explorer of a client's network until ctx ends.
func ServeExplorer(ctx context.Context, l net.Listener, c *client.Client) error {
	var following sync.WaitGroup
	defer following.Wait()
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	site, requests, turns := explorer.New(c), newLimiter(600, 20*time.Millisecond), make(chan struct{}, pagesAtOnce)
	following.Go(func() { site.Follow(ctx) })
	return Serve(ctx, l, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if !requests.of(sourceOf(r.RemoteAddr)).Allow() {
			site.Refuse(w, ledger.RateLimited.Errorf("there have been too many requests from your address; wait a little"))
			return
		}
		select {
		case turns <- struct{}{}:
		case <-r.Context().Done():
			return
		}
		// The turn ends once the page is built, so a slow reader holds none.
		release := sync.OnceFunc(func() { <-turns })
		defer release()
		site.ServeHTTP(releasing{w, release}, r)
	}))
}

type releasing struct {
	http.ResponseWriter
	release func()
}

func (r releasing) Write(b []byte) (int, error) {
	r.release()
	return r.ResponseWriter.Write(b)
}
