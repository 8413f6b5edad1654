package gateway

import (
	"bytes"
	"errors"
	"io"
	"log/slog"
	"maps"
	"net"
	"net/http"
	"strings"
	"sync"
	"time"

	"example.com/ambit/internal/core/model"
)

// A Remote is an MCP server that is reached over HTTP. It is a handler to put behind a Guard.
type Remote struct {
	URL       string
	token     string
	transport *http.Transport
}

// NewRemote takes the server's URL, and the bearer token that it wants of the gateway if it wants one.
func NewRemote(url, token string) (*Remote, error) {
	if _, valid := model.CanonicalURL(url); !valid {
		return nil, errors.New("the upstream must be an http or https URL, with no user and no fragment")
	}
	return &Remote{URL: url, token: token, transport: &http.Transport{
		Proxy:               http.ProxyFromEnvironment,
		DialContext:         (&net.Dialer{Timeout: 5 * time.Second}).DialContext,
		TLSHandshakeTimeout: 5 * time.Second,
		ForceAttemptHTTP2:   true,
		DisableCompression:  true,
		MaxIdleConnsPerHost: 256,
		// A call is never sent twice, so a connection must be dropped before Node's servers drop it, at five seconds.
		IdleConnTimeout: 4 * time.Second,
	}}, nil
}

// RoundTrip adds the gateway's own credential.
func (u *Remote) RoundTrip(r *http.Request) (*http.Response, error) {
	if u.token != "" {
		r = r.Clone(r.Context())
		r.Header.Set("Authorization", "Bearer "+u.token)
	}
	return u.transport.RoundTrip(r)
}

var buffers = sync.Pool{New: func() any { return new([16 << 10]byte) }}

// ServeHTTP ends the upstream's request when the client's ends.
func (u *Remote) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	m := messageOf(r.Context())
	out, err := http.NewRequestWithContext(r.Context(), r.Method, u.URL, bytes.NewReader(m.body))
	var answer *http.Response
	if err == nil {
		out.Header = r.Header
		answer, err = u.RoundTrip(out)
	}
	if err != nil {
		if r.Context().Err() == nil {
			m.fail(w, upstreamFault(err))
		}
		return
	}
	defer answer.Body.Close()
	if answer.StatusCode == http.StatusNotFound && r.Method == http.MethodPost && r.Header.Get(sessionHeader) == "" &&
		!strings.Contains(answer.Header.Get("Content-Type"), "json") {
		slog.Warn("the upstream answers 404: see whether its URL lacks a path, such as /mcp")
	}
	maps.Copy(w.Header(), answer.Header)
	w.WriteHeader(answer.StatusCode)
	buffer := buffers.Get().(*[16 << 10]byte)
	defer buffers.Put(buffer)
	if _, err := io.CopyBuffer(w, answer.Body, buffer[:]); err != nil {
		abort(w, err)
	}
}
