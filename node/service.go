package node

// What the authority's and the key manager's HTTP services have in common.

import (
	"context"
	"encoding/json"
	"errors"
	"net"
	"net/http"
	"net/netip"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"
	"golang.org/x/net/netutil"
	"golang.org/x/time/rate"

	"github.com/glassvault/glassvault/internal/api"
	"github.com/glassvault/glassvault/ledger"
)

const (
	maxConnections = 1024
	maxSources     = 1 << 16
	serviceTimeout = 20 * time.Second
)

// Serve serves handler on a listener, within limits, until ctx ends.
func Serve(ctx context.Context, l net.Listener, handler http.Handler) error {
	server := &http.Server{
		Handler: handler, MaxHeaderBytes: 16 << 10,
		ReadTimeout: serviceTimeout, WriteTimeout: serviceTimeout, IdleTimeout: serviceTimeout,
	}
	// Every request is safe to repeat, so none is worth waiting for.
	defer context.AfterFunc(ctx, func() { _ = server.Close() })()
	if err := server.Serve(netutil.LimitListener(l, maxConnections)); !errors.Is(err, http.ErrServerClosed) {
		return err
	}
	return nil
}

// route serves one JSON route. The handler learns the request's source address.
func route[R any](mux *http.ServeMux, path string, handle func(source string, request R) (api.Answer, error)) {
	mux.HandleFunc("POST "+path, func(w http.ResponseWriter, r *http.Request) {
		var request R
		var answer api.Answer
		err := json.NewDecoder(http.MaxBytesReader(w, r.Body, api.MaxBody)).Decode(&request)
		if _, ok := errors.AsType[*http.MaxBytesError](err); ok {
			err = ledger.TooLarge.Errorf("a request may have at most %d bytes", api.MaxBody)
		} else if err != nil {
			err = ledger.Malformed.Errorf("the request is not valid: %.200v", err)
		} else {
			answer, err = handle(sourceOf(r.RemoteAddr), request)
		}
		w.Header().Set("Content-Type", "application/json")
		if err != nil {
			answer = api.Answer{Error: &ledger.Error{Code: ledger.CodeOf(err), Message: err.Error()}}
			w.WriteHeader(statusOf(answer.Error.Code))
		}
		_ = json.NewEncoder(w).Encode(answer) // a caller who has left can ask again
	})
}

func statusOf(code ledger.Code) int {
	switch code {
	case ledger.Failed:
		return http.StatusInternalServerError
	case ledger.Malformed:
		return http.StatusBadRequest
	case ledger.TooLarge:
		return http.StatusRequestEntityTooLarge
	case ledger.RateLimited:
		return http.StatusTooManyRequests
	}
	return http.StatusForbidden
}

// sourceOf counts an IPv6 /64 as one source, since one household has it all.
func sourceOf(remote string) string {
	address, err := netip.ParseAddrPort(remote)
	if err != nil {
		return remote
	}
	if ip := address.Addr().Unmap(); ip.Is4() {
		return ip.String()
	}
	return netip.PrefixFrom(address.Addr(), 64).Masked().String()
}

// limiter keeps an allowance for each of the most recent sources.
type limiter struct {
	every   time.Duration
	burst   int
	sources *lru.Cache[string, *rate.Limiter]
}

func newLimiter(burst int, every time.Duration) *limiter {
	sources, _ := lru.New[string, *rate.Limiter](maxSources) // fails only for a size below 1
	return &limiter{every, burst, sources}
}

func (l *limiter) of(source string) *rate.Limiter {
	fresh := rate.NewLimiter(rate.Every(l.every), l.burst)
	if known, ok, _ := l.sources.PeekOrAdd(source, fresh); ok {
		return known
	}
	return fresh
}
