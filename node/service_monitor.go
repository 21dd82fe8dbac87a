package node

// A service's health check and metrics.

import (
	"cmp"
	"context"
	"log/slog"
	"net/http"
	"strconv"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/glassvault/glassvault/ledger"
)

const (
	// healthLasts bounds the work that anyone can cause by asking.
	healthLasts   = time.Second
	healthTimeout = 8 * time.Second
)

// health answers with a code alone, and logs the cause, which may name the
// operator's nodes and files.
type health struct {
	check func(context.Context) error

	mu      sync.Mutex
	checked time.Time
	err     error
}

func (h *health) now() error {
	h.mu.Lock()
	defer h.mu.Unlock()
	if time.Since(h.checked) < healthLasts {
		return h.err
	}
	ctx, cancel := context.WithTimeout(context.Background(), healthTimeout)
	defer cancel()
	err := h.check(ctx)
	if err != nil && ledger.CodeOf(err) != ledger.CodeOf(h.err) {
		slog.Warn("the health check fails", "error", err)
	} else if err == nil && h.err != nil {
		slog.Info("the health check passes again")
	}
	h.checked, h.err = time.Now(), err
	return err
}

func (h *health) ServeHTTP(w http.ResponseWriter, _ *http.Request) {
	w.Header().Set("Cache-Control", "no-store")
	if err := h.now(); err != nil {
		writeJSON(w, http.StatusServiceUnavailable, map[string]any{"ok": false, "code": ledger.CodeOf(err)})
		return
	}
	writeJSON(w, http.StatusOK, map[string]any{"ok": true})
}

// metrics have no label that a caller can choose, or that tells callers apart.
type metrics struct {
	registry *prometheus.Registry
	labels   prometheus.Labels
}

func newMetrics(service string) *metrics {
	m := &metrics{prometheus.NewRegistry(), prometheus.Labels{"service": service}}
	m.registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	return m
}

func (m *metrics) handler() http.Handler {
	return promhttp.HandlerFor(m.registry, promhttp.HandlerOpts{})
}

func (m *metrics) gauge(name, help string, value func() float64) {
	m.registry.MustRegister(prometheus.NewGaugeFunc(prometheus.GaugeOpts{Namespace: "glassvault", Name: name, Help: help, ConstLabels: m.labels}, value))
}

func oneIf(b bool) float64 {
	if b {
		return 1
	}
	return 0
}

// count knows a request by its route's pattern, and never by its path.
func (m *metrics) count(next http.Handler) http.Handler {
	requests := prometheus.NewCounterVec(prometheus.CounterOpts{
		Namespace: "glassvault", Name: "http_requests_total", Help: "Requests that have been answered.", ConstLabels: m.labels,
	}, []string{"route", "status"})
	seconds := prometheus.NewHistogramVec(prometheus.HistogramOpts{
		Namespace: "glassvault", Name: "http_request_duration_seconds", Help: "How long answers took.", ConstLabels: m.labels,
	}, []string{"route"})
	m.registry.MustRegister(requests, seconds)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		start, recorded := time.Now(), &statusWriter{w, http.StatusOK}
		next.ServeHTTP(recorded, r)
		route := cmp.Or(r.Pattern, "none")
		if recorded.status == http.StatusTemporaryRedirect { // for which ServeMux may give the path as the pattern
			route = "none"
		}
		requests.WithLabelValues(route, strconv.Itoa(recorded.status)).Inc()
		seconds.WithLabelValues(route).Observe(time.Since(start).Seconds())
	})
}

type statusWriter struct {
	http.ResponseWriter
	status int
}

func (w *statusWriter) WriteHeader(status int) {
	w.status = status
	w.ResponseWriter.WriteHeader(status)
}
