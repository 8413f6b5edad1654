package web

import (
	"context"
	"math/rand/v2"
	"net/http"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/service"
)

// ClientIP is the socket's peer, or behind trusted proxies the nearest address that is not one of them.
func (s *Site) ClientIP(r *http.Request) string {
	peer, err := netip.ParseAddrPort(r.RemoteAddr)
	if err != nil {
		return ""
	}
	addr := peer.Addr().Unmap()
	hops := strings.Split(strings.Join(r.Header.Values("X-Forwarded-For"), ","), ",")
	for _, hop := range slices.Backward(hops) {
		hop = strings.TrimSpace(hop)
		if hop == "" || !slices.ContainsFunc(s.TrustedProxies, func(p netip.Prefix) bool { return p.Contains(addr) }) {
			break
		}
		if withPort, err := netip.ParseAddrPort(hop); err == nil {
			hop = withPort.Addr().String()
		}
		addr, err = netip.ParseAddr(hop)
		if err != nil {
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
	call.MadeUpID = call.CorrelationID == "" || len(call.CorrelationID) > 256 ||
		model.CheckText("", call.CorrelationID) != nil
	if call.MadeUpID {
		var id [32]byte
		call.CorrelationID = string(strconv.AppendUint(strconv.AppendUint(id[:0], rand.Uint64(), 36),
			rand.Uint64(), 36))
	}
	w.Header()[CorrelationHeader] = []string{call.CorrelationID}
	return call
}

// SameOrigin refuses a change that another site asked a browser to make.
var SameOrigin = http.NewCrossOriginProtection()

// Call finds who is calling: by bearer credential, or else by session.
func (s *Site) Call(w http.ResponseWriter, r *http.Request) (call service.Call, err error) {
	call = Correlate(w, r)
	actor, secret := r.Header["Ambit-Actor"], Bearer(r)
	if len(actor) > 1 || len(actor) == 1 && actor[0] == "" {
		return call,
			model.Invalid("Ambit-Actor must name one user") // an empty one must not fall back to the key's own powers
	}
	if secret == "" {
		if own, ok := r.Context().Value(callerKey{}).(service.Caller); ok {
			call.Caller = own
			return call, nil
		}
	}
	if secret == "" && len(actor) == 0 && s.SessionSecret(r) != "" && SameOrigin.Check(r) == nil {
		call.Caller, err = s.Resume(r.Context(), s.SessionSecret(r))
	} else {
		call.Caller, err = s.Identify(r.Context(), secret, strings.Join(actor, ""))
	}
	if err == nil {
		BillCaller(w, &call.Caller)
	}
	if call.Type() != model.ActorApplication {
		call.IP = s.ClientIP(r)
	}
	return call, err
}

// AdmitBody turns away a caller who may not see the call's tenant, before a body that is not small is read.
func (s *Site) AdmitBody(w http.ResponseWriter, r *http.Request, call *service.Call) error {
	if IsSmall(r) || call.Tenant == "" {
		return nil
	}
	payer, err := s.Admit(r.Context(), *call)
	if err == nil {
		Bill(w, payer)
	}
	return err
}
