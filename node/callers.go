package node

// Telling callers apart, and limiting each.

import (
	"net/http"
	"net/netip"
	"slices"
	"strings"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"
	"golang.org/x/time/rate"
)

const maxSources = 1 << 16

// callerOf returns the address that a request came from. Each proxy appends its
// own caller to X-Forwarded-For, so the list is read from the end, and only for
// as long as a trusted proxy wrote it: the rest is the caller's to invent.
func callerOf(r *http.Request, proxies []netip.Prefix) string {
	caller, err := netip.ParseAddrPort(r.RemoteAddr)
	if err != nil {
		return r.RemoteAddr
	}
	for _, hop := range slices.Backward(strings.Split(strings.Join(r.Header.Values("X-Forwarded-For"), ","), ",")) {
		if !slices.ContainsFunc(proxies, func(p netip.Prefix) bool { return p.Contains(caller.Addr().Unmap().WithZone("")) }) {
			break
		}
		if ip, err := netip.ParseAddr(strings.TrimSpace(hop)); err == nil {
			caller = netip.AddrPortFrom(ip, 0)
		} else if withPort, err := netip.ParseAddrPort(strings.TrimSpace(hop)); err == nil {
			caller = withPort
		} else {
			break
		}
	}
	return caller.String()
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
