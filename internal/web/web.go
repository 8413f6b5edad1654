// Package web holds what every way in over HTTP shares: limits, who is calling,
// and how a refusal becomes a status. It has no routes, and decides nothing.
package web

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"io"
	"math/rand/v2"
	"net/http"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"time"

	"example.com/ambit/internal/accessfile"
	"example.com/ambit/internal/model"
	"example.com/ambit/internal/service"
)

// Limits bound what a request may cost to read. Zero is the default.
type Limits struct {
	Body, File int64
	accessfile.Limits
}

var DefaultLimits = Limits{Body: 1 << 20, File: 256 << 20, Limits: accessfile.Limits{Nesting: model.MaxNesting, Expansion: accessfile.DefaultExpansion}}

// A Site is the service, and how it is reached.
type Site struct {
	*service.Service
	// BaseURL has no trailing slash, and never comes from a request.
	BaseURL        string
	TrustedProxies []netip.Prefix
	Sizes          Limits
	// Dev lets anyone sign in as anyone.
	Dev bool
	// Cast is whom development mode offers. With one, a visitor is signed in as the first.
	Cast []Persona
	// Outbound fetches addresses that tenants supply.
	Outbound *http.Client
	// Closing ends when the server starts to shut down, so that streams end too.
	Closing <-chan struct{}
}

type Persona struct{ User, Part string }

// A Size picks the limit on a body.
type Size uint8

const (
	Small Size = iota
	Large
)

// ReadBody refuses a body past its limit, without reading it where its length is declared.
func (s *Site) ReadBody(w http.ResponseWriter, r *http.Request, size Size) ([]byte, error) {
	limit, name := cmp.Or(s.Sizes.Body, DefaultLimits.Body), "max-body"
	if size == Large {
		limit, name = cmp.Or(s.Sizes.File, DefaultLimits.File), "max-file"
		Extend(w, LongWork)
	}
	var body []byte
	var err error
	switch {
	case r.Body == nil || r.ContentLength > limit:
	case r.ContentLength >= 0 && r.ContentLength <= 1<<16:
		body = make([]byte, r.ContentLength)
		_, err = io.ReadFull(r.Body, body)
	default:
		body, err = io.ReadAll(io.LimitReader(r.Body, limit+1))
	}
	if r.ContentLength > limit || int64(len(body)) > limit {
		return nil, model.Errorf(model.CodeTooLarge, "the request body is larger than %d bytes (limit %s)", limit, name)
	}
	if err != nil {
		return nil, model.Invalid("the request body could not be read: %v", err)
	}
	return body, nil
}

// ShortWork and LongWork are how long a request may take: most, and a file or an export.
const ShortWork, LongWork = time.Minute, 30 * time.Minute

// Extend gives a request more time than the server's default.
func Extend(w http.ResponseWriter, by time.Duration) {
	control := http.NewResponseController(w)
	_ = control.SetReadDeadline(time.Now().Add(by)) // a writer without deadlines has none to extend
	_ = control.SetWriteDeadline(time.Now().Add(by))
}

// Decode reads one JSON value. With strict, an unknown field is an error.
func (s *Site) Decode(data []byte, into any, strict bool) error {
	if refused := model.CheckNesting(data, cmp.Or(s.Sizes.Nesting, model.MaxNesting)); refused != nil {
		return refused
	}
	decoder := json.NewDecoder(bytes.NewReader(bytes.TrimPrefix(data, []byte("\ufeff"))))
	if decoder.UseNumber(); strict {
		decoder.DisallowUnknownFields()
	}
	err := decoder.Decode(into)
	if err == nil {
		if _, end := decoder.Token(); end != io.EOF {
			return model.Invalid("there is more after the JSON value")
		}
		return nil
	}
	if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		return model.Invalid("%s cannot be a JSON %s", cmp.Or(wrong.Field, "the body"), wrong.Value).On(wrong.Field)
	}
	if errors.Is(err, io.EOF) {
		return model.Invalid("the body is empty: send a JSON object")
	}
	if refused := model.AsError(err); refused != nil {
		return refused
	}
	return model.Invalid("the JSON cannot be read: %s", model.Clip(strings.TrimPrefix(err.Error(), "json: ")))
}

func WriteJSON(w http.ResponseWriter, status int, value any) {
	if w.Header().Get("Content-Type") == "" {
		w.Header().Set("Content-Type", "application/json")
	}
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(value) // the client has gone
}

// ClientIP is the socket's peer, or behind trusted proxies the nearest address that is not one of them.
func (s *Site) ClientIP(r *http.Request) string {
	peer, err := netip.ParseAddrPort(r.RemoteAddr)
	if err != nil {
		return ""
	}
	addr := peer.Addr().Unmap()
	hops := strings.Split(strings.Join(r.Header.Values("X-Forwarded-For"), ","), ",")
	for _, hop := range slices.Backward(hops) {
		if hop = strings.TrimSpace(hop); hop == "" || !slices.ContainsFunc(s.TrustedProxies, func(p netip.Prefix) bool { return p.Contains(addr) }) {
			break
		}
		if withPort, err := netip.ParseAddrPort(hop); err == nil {
			hop = withPort.Addr().String()
		}
		if addr, err = netip.ParseAddr(hop); err != nil {
			return ""
		}
		addr = addr.Unmap()
	}
	return addr.WithZone("").String()
}

func Bearer(r *http.Request) string {
	if scheme, secret, _ := strings.Cut(r.Header.Get("Authorization"), " "); strings.EqualFold(scheme, "Bearer") {
		return strings.TrimSpace(secret)
	}
	return ""
}

type callerKey struct{}

// WithCaller is for requests that never left the process, as when the CLI has the database.
func WithCaller(ctx context.Context, caller service.Caller) context.Context {
	return context.WithValue(ctx, callerKey{}, caller)
}

// CorrelationHeader is in the canonical form, to spare each request the conversion.
const CorrelationHeader = "X-Correlation-Id"

// Correlate starts a call with the request's correlation id, or a new one, and tells the client which.
func Correlate(w http.ResponseWriter, r *http.Request) (call service.Call) {
	call.CorrelationID = r.Header.Get(CorrelationHeader)
	if call.MadeUpID = call.CorrelationID == "" || len(call.CorrelationID) > 256 || model.CheckText("", call.CorrelationID) != nil; call.MadeUpID {
		var id [32]byte
		call.CorrelationID = string(strconv.AppendUint(strconv.AppendUint(id[:0], rand.Uint64(), 36), rand.Uint64(), 36))
	}
	w.Header()[CorrelationHeader] = []string{call.CorrelationID}
	return call
}

var sameOrigin = http.NewCrossOriginProtection()

// Call finds who is calling: by bearer credential, or else by session.
func (s *Site) Call(w http.ResponseWriter, r *http.Request) (call service.Call, err error) {
	call = Correlate(w, r)
	actor, secret := r.Header["Ambit-Actor"], Bearer(r)
	if len(actor) > 1 || len(actor) == 1 && actor[0] == "" {
		return call, model.Invalid("Ambit-Actor must name one user") // an empty one must not fall back to the key's own powers
	}
	if secret == "" {
		if own, ok := r.Context().Value(callerKey{}).(service.Caller); ok {
			call.Caller = own
			return call, nil
		}
	}
	if secret == "" && len(actor) == 0 && s.SessionSecret(r) != "" && sameOrigin.Check(r) == nil {
		call.Caller, err = s.Resume(r.Context(), s.SessionSecret(r))
	} else {
		call.Caller, err = s.Identify(r.Context(), secret, strings.Join(actor, ""))
	}
	if call.Type() != model.ActorApplication {
		call.IP = s.ClientIP(r)
	}
	return call, err
}
