// Package server puts the ways in on one listener, with health, metrics, logs
// and an orderly shutdown. It has no rules about access.
package server

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/pprof"
	"net/url"
	"strings"
	"sync"
	"time"

	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/inbound/api"
	"example.com/ambit/internal/inbound/authzen"
	"example.com/ambit/internal/inbound/console"
	"example.com/ambit/internal/inbound/oauth"
	"example.com/ambit/internal/inbound/page"
	"example.com/ambit/internal/inbound/scim"
	"example.com/ambit/internal/inbound/signin"
	"example.com/ambit/internal/inbound/web"
)

// Options say where to listen.
type Options struct {
	Listen, MetricsListen string
	CertFile, KeyFile     string
}

// drainTime is how long requests in flight get to finish at shutdown.
const drainTime = 20 * time.Second

// A Server is listening, but answers only once it is told to Serve.
type Server struct {
	site          *web.Site
	main, metrics net.Listener
	tls           *tls.Config
}

// Listen opens the sockets, and gives the site its base URL if it has none.
func Listen(ctx context.Context, site *web.Site, options Options) (s *Server, err error) {
	s = &Server{site: site}
	if host, _, _ := net.SplitHostPort(options.Listen); site.Dev && !model.IsLoopbackHost(host) {
		return nil, errors.New("development mode lets anyone sign in as anyone, so it listens on loopback only")
	}
	scheme := "http"
	if options.CertFile+options.KeyFile != "" {
		certificate, err := tls.LoadX509KeyPair(options.CertFile, options.KeyFile)
		if err != nil {
			return nil, fmt.Errorf("--tls-cert and --tls-key cannot be used: %w", err)
		}
		scheme, s.tls = "https", &tls.Config{Certificates: []tls.Certificate{certificate}, MinVersion: tls.VersionTLS12}
	}
	site.BaseURL = strings.TrimRight(site.BaseURL, "/")
	if site.BaseURL != "" {
		if u, err := url.Parse(site.BaseURL); err != nil || u.Host == "" ||
			u.Scheme != "http" && u.Scheme != "https" || site.BaseURL != u.Scheme+"://"+u.Host {
			return nil, errors.New("--base-url is a scheme and a host with no path, such as https://ambit.example.com")
		}
	}
	if _, valid := model.ParseWebURL(site.LoginURL); site.LoginURL != "" && !valid {
		return nil, errors.New("--login-url is a whole http or https address, such as https://app.example.com/login")
	}
	if err := site.Brand.Check(); err != nil {
		return nil, err
	}
	var sockets net.ListenConfig
	s.main, err = sockets.Listen(ctx, "tcp", options.Listen)
	if err != nil {
		return nil, err
	}
	if options.MetricsListen != "" {
		s.metrics, err = sockets.Listen(ctx, "tcp", options.MetricsListen)
		if err != nil {
			return nil, errors.Join(err, s.main.Close())
		}
	}
	if site.BaseURL == "" {
		host, _, _ := net.SplitHostPort(options.Listen)
		if ip := net.ParseIP(host); host == "" || ip != nil && ip.IsUnspecified() {
			host = "localhost"
		}
		_, port, _ := net.SplitHostPort(s.main.Addr().String())
		site.BaseURL = scheme + "://" + net.JoinHostPort(host, port)
	}
	return s, nil
}

// Serve answers until ctx ends, and then lets the requests in flight finish.
func (s *Server) Serve(ctx context.Context) error {
	ctx, stop := context.WithCancel(ctx)
	var background sync.WaitGroup
	defer background.Wait()
	defer stop()
	s.site.Closing = ctx.Done()
	background.Go(s.site.Warm(ctx))
	background.Go(func() { s.site.Tend(ctx) })
	background.Go(func() { s.site.KeepImages(ctx) })
	background.Go(func() { s.site.Deliver(ctx, s.site.WebhookSender()) })
	background.Go(func() { signin.Reconfirm(ctx, s.site, time.Hour) })

	mux, meter := Routes(s.site), newMeter(s.site)
	handler, flushTraces, err := traced(ctx, meter.observe(web.NewAccounts(s.site), guard(s.site, mux)))
	if err != nil {
		return err
	}
	defer flushTraces()
	main := httpServer(handler, meter)
	main.ConnContext, main.ConnState = withSeat, noteState
	seated := newListener(s.main, cmp.Or(s.site.Sizes.Connections, web.DefaultLimits.Connections),
		s.tls != nil, s.site.Logger)
	if s.metrics == nil {
		mux.Handle("GET /metrics", meter.page)
	} else {
		private := http.NewServeMux()
		private.Handle("GET /metrics", meter.page)
		private.HandleFunc("GET /debug/pprof/", pprof.Index)
		private.HandleFunc("GET /debug/pprof/profile", pprof.Profile)
		metrics := httpServer(private, meter)
		defer metrics.Close()
		background.Go(func() { _ = metrics.Serve(s.metrics) }) // it ends only when closed
	}
	failed := make(chan error, 1)
	go func() {
		main.TLSConfig = s.tls
		if s.tls != nil {
			failed <- main.ServeTLS(seated, "", "")
		} else {
			failed <- main.Serve(seated)
		}
	}()
	s.site.Logger.Info("listening", "address", s.main.Addr().String(), "url", s.site.BaseURL)
	select {
	case err := <-failed:
		return err
	case <-ctx.Done():
	}
	s.site.Logger.Info("shutting down")
	drain, cancel := context.WithTimeout(context.WithoutCancel(ctx), drainTime)
	defer cancel()
	if main.Shutdown(drain) != nil {
		return main.Close()
	}
	return nil
}

func httpServer(handler http.Handler, complaints io.Writer) *http.Server {
	return &http.Server{
		Handler:           handler,
		ReadHeaderTimeout: 10 * time.Second,
		ReadTimeout:       web.ShortWork,
		WriteTimeout:      web.ShortWork + 10*time.Second,
		IdleTimeout:       2 * time.Minute,
		MaxHeaderBytes:    64 << 10,
		ErrorLog:          log.New(complaints, "", 0),
		// What a stream has sent waits in memory until its handler reads it.
		HTTP2: &http.HTTP2Config{MaxReadFrameSize: 16 << 10, MaxReceiveBufferPerConnection: 256 << 10},
	}
}

// Routes is every way in over HTTP.
func Routes(site *web.Site) *http.ServeMux {
	mux := http.NewServeMux()
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write([]byte("ok\n")) })
	mux.HandleFunc("GET /readyz", func(w http.ResponseWriter, r *http.Request) {
		if err := site.Ready(r.Context()); err != nil {
			site.Fail(w, r, err)
			return
		}
		_, _ = w.Write([]byte("ready\n"))
	})
	api.Register(mux, site)
	authzen.Register(mux, site)
	oauth.Register(mux, site)
	scim.Register(mux, site)
	signin.Register(mux, site)
	console.Register(mux, site)
	page.Register(mux, site)
	return mux
}

// guard stops a web page from reaching development mode by pointing its own name at loopback.
func guard(site *web.Site, next http.Handler) http.Handler {
	if !site.Dev {
		return next
	}
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if !model.IsLoopbackHost((&url.URL{Host: r.Host}).Hostname()) {
			site.Fail(w, r, model.Forbidden(model.CodeDenied,
				"development mode answers only when the Host header is a loopback address"))
			return
		}
		next.ServeHTTP(w, r)
	})
}
