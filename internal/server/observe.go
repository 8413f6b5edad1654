package server

import (
	"bytes"
	"cmp"
	"context"
	"log/slog"
	"net/http"
	"os"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	"go.opentelemetry.io/contrib/instrumentation/net/http/otelhttp"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/exporters/otlp/otlptrace/otlptracehttp"
	"go.opentelemetry.io/otel/propagation"
	"go.opentelemetry.io/otel/sdk/resource"
	"go.opentelemetry.io/otel/sdk/trace"
	"golang.org/x/time/rate"

	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/inbound/web"
	"example.com/ambit/internal/outbound/opa"
)

// A meter counts by route, never by path, since paths hold names.
type meter struct {
	logger    *slog.Logger
	page      http.Handler
	durations *prometheus.HistogramVec
	observers sync.Map // outcome to prometheus.Observer
	// strangerLines keeps those with no credential from filling the log. The metrics still count them all.
	strangerLines *rate.Limiter
}

type outcome struct {
	route  string
	status int
}

func newMeter(site *web.Site) *meter {
	registry := prometheus.NewRegistry()
	m := &meter{logger: site.Logger, page: promhttp.HandlerFor(registry, promhttp.HandlerOpts{})}
	m.strangerLines = rate.NewLimiter(10, 100)
	m.durations = prometheus.NewHistogramVec(prometheus.HistogramOpts{
		Name:    "ambit_http_request_duration_seconds",
		Help:    "Time to answer, by route and status.",
		Buckets: prometheus.ExponentialBuckets(0.0001, 4, 9),
	}, []string{"route", "status"})
	registry.MustRegister(m.durations, collectors.NewGoCollector(),
		collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	count := func(name, help string, labels prometheus.Labels, value *atomic.Int64) {
		options := prometheus.CounterOpts{Name: "ambit_" + name + "_total", Help: help, ConstLabels: labels}
		registry.MustRegister(prometheus.NewCounterFunc(options, func() float64 { return float64(value.Load()) }))
	}
	counts := &site.Counts
	count("checks", "Checks answered.", prometheus.Labels{"decision": "allow"}, &counts.Allows)
	count("checks", "Checks answered.", prometheus.Labels{"decision": "deny"}, &counts.Denials)
	count("events", "Events written.", nil, &counts.Events)
	count("refusals", "Administration refused for want of authority.", nil, &counts.Refusals)
	count("sign_ins", "Sign-ins.", nil, &counts.SignIns)
	count("drift_sightings", "Claim values seen that have no group.", nil, &counts.DriftSightings)
	count("decision_log_dropped", "Entries that the decision log had no room for.", nil, &counts.DroppedEntries)
	if sidecar := site.OPACounts(); sidecar != nil {
		count("opa_questions", "Questions put to OPA.", nil, &sidecar.Asked)
		count("opa_skipped", "Shadow questions skipped because OPA was busy.", nil, &sidecar.Skipped)
		for cause := range sidecar.Failed {
			labels := prometheus.Labels{"cause": opa.Cause(cause).String()}
			count("opa_failures", "Questions that OPA gave no decision for.", labels, &sidecar.Failed[cause])
		}
	}
	registry.MustRegister(
		prometheus.NewGaugeFunc(prometheus.GaugeOpts{Name: "ambit_tenants_loaded", Help: "Tenants in memory."},
			func() float64 {
				tenants, _ := site.Loaded()
				return float64(tenants)
			}),
		prometheus.NewGaugeFunc(prometheus.GaugeOpts{
			Name: "ambit_index_bytes",
			Help: "Estimated size of the tenants in memory.",
		}, func() float64 {
			_, bytes := site.Loaded()
			return float64(bytes)
		}))
	return m
}

// observe gives each request its account, and counts and logs its answer.
func (m *meter) observe(accounts *web.Accounts, next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		began, seat := time.Now(), seatOf(r)
		if r.ProtoMajor > 1 {
			seats := seatsOfStream(r)
			seat.Grow(seats)
			defer seat.Grow(-seats)
		}
		account := accounts.Open(w, r, seat)
		defer account.Close()
		next.ServeHTTP(account, r)
		took, key := time.Since(began), outcome{r.Pattern, account.Status}
		observer, known := m.observers.Load(key)
		if !known {
			observer, _ = m.observers.LoadOrStore(key, m.durations.WithLabelValues(key.route, strconv.Itoa(key.status)))
		}
		observer.(prometheus.Observer).Observe(took.Seconds())
		level := slog.LevelInfo
		if (key.status == http.StatusOK || key.status == http.StatusNoContent) && isFrequent(key.route) ||
			account.IsStrangers() && !m.strangerLines.Allow() {
			level = slog.LevelDebug
		}
		if m.logger.Enabled(r.Context(), level) {
			m.logger.Log(r.Context(), level, "request", "route", key.route,
				"tenant", model.Clip(r.PathValue("tenant")), "status", key.status,
				"ms", float64(took.Microseconds())/1000, "correlation_id", w.Header().Get(web.CorrelationHeader))
		}
	})
}

// Write takes net/http's own complaints. Anyone can cause those, as by a bad handshake, but for a panic.
func (m *meter) Write(line []byte) (int, error) {
	if bytes.Contains(line, []byte("panic serving")) || m.strangerLines.Allow() {
		m.logger.Warn(string(bytes.TrimSpace(line)))
	}
	return len(line), nil
}

func isFrequent(route string) bool {
	switch route {
	case "POST /v1/check", "POST /v1/check/batch", "GET /healthz", "GET /readyz", "GET /metrics", "GET /assets/",
		"POST /v1/gateway/calls", "GET /v1/tenants/{tenant}/gate",
		"POST /tenants/{tenant}/access/v1/evaluation", "POST /tenants/{tenant}/access/v1/evaluations":
		return true
	}
	return false
}

// traced sends a span for each request, if OpenTelemetry's own variables name a collector.
func traced(ctx context.Context, next http.Handler) (handler http.Handler, flush func(), err error) {
	if os.Getenv("OTEL_EXPORTER_OTLP_ENDPOINT")+os.Getenv("OTEL_EXPORTER_OTLP_TRACES_ENDPOINT") == "" {
		return next, func() {}, nil
	}
	exporter, err := otlptracehttp.New(ctx)
	if err != nil {
		return nil, nil, err
	}
	name := attribute.String("service.name", cmp.Or(os.Getenv("OTEL_SERVICE_NAME"), "ambit"))
	traces := trace.NewTracerProvider(trace.WithBatcher(exporter), trace.WithResource(resource.NewSchemaless(name)))
	handler = otelhttp.NewHandler(next, "request", otelhttp.WithTracerProvider(traces),
		otelhttp.WithPropagators(propagation.TraceContext{}),
		otelhttp.WithSpanNameFormatter(func(_ string, r *http.Request) string { return cmp.Or(r.Pattern, r.Method) }))
	return handler, func() {
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), 5*time.Second)
		defer cancel()
		_ = traces.Shutdown(ctx) // the exporter reports its own failures
	}, nil
}
