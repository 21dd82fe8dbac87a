package node

import (
	"context"
	"log/slog"
	"net"
	"net/http"
	"sync"
	"time"

	"github.com/glassvault/glassvault/client"
	"github.com/glassvault/glassvault/internal/api"
	"github.com/glassvault/glassvault/ledger"
)

// ServeKeyManager keeps a key manager up with the ledger, and lets decryptors and
// peers reach it, until ctx ends.
func ServeKeyManager(ctx context.Context, l net.Listener, k *client.KeyManager) error {
	var keeping sync.WaitGroup
	defer keeping.Wait()
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	keeping.Go(func() {
		k.KeepUp(ctx, func(err error) { slog.Warn("the key manager is in trouble, and will keep trying", "error", err) })
	})
	return Serve(ctx, l, keyManagerHandler(ctx, k))
}

// keyManagerHandler needs no login: the enclave answers only what the ledger
// proves. The rate limit keeps one source from pushing others' challenges out of
// the enclave's memory.
func keyManagerHandler(ctx context.Context, k *client.KeyManager) http.Handler {
	mux, requests := http.NewServeMux(), newLimiter(200, 100*time.Millisecond)
	tooMany := ledger.RateLimited.Errorf("too many requests to the key manager from this address; wait a little")
	route(mux, api.ChallengePath, func(source string, _ struct{}) (answer api.Answer, err error) {
		if !requests.of(source).Allow() {
			return answer, tooMany
		}
		answer.Nonce, answer.Epochs, err = k.Challenge()
		return answer, err
	})
	route(mux, api.ProvisionPath, func(source string, r api.Provision) (answer api.Answer, err error) {
		if !requests.of(source).Allow() {
			return answer, tooMany
		}
		answer.From, answer.Letter, err = k.Provision(ctx, r.Enclave, r.Height)
		return answer, err
	})
	return mux
}
