package web

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/netip"
	"slices"
	"syscall"
	"time"

	"example.com/ambit/internal/outbound/webhook"
)

// notPublic lists what netip's own tests leave out, and the ranges that carry an IPv4 address inside.
var notPublic = func() (ranges []netip.Prefix) {
	for _, text := range []string{
		"0.0.0.0/8", "100.64.0.0/10", "192.0.0.0/24", "198.18.0.0/15", "240.0.0.0/4",
		"::/96", "64:ff9b::/96", "64:ff9b:1::/48", "2001::/32", "2002::/16", "fec0::/10",
	} {
		ranges = append(ranges, netip.MustParsePrefix(text))
	}
	return ranges
}()

// MayDial decides about an address that a name has resolved to, so that no trick of DNS gets round it.
func MayDial(address string, allowed []netip.Prefix) error {
	target, err := netip.ParseAddrPort(address)
	if err != nil {
		return err
	}
	addr := target.Addr().Unmap().WithZone("")
	holds := func(p netip.Prefix) bool { return p.Contains(addr) }
	if slices.ContainsFunc(allowed, holds) ||
		addr.IsGlobalUnicast() && !addr.IsPrivate() && !slices.ContainsFunc(notPublic, holds) {
		return nil
	}
	return fmt.Errorf(
		"%s is a loopback, private or link-local address, which the operator has not allowed with "+
			"--allow-private-networks", addr)
}

const mostFetched = 4 << 20

// NewOutbound returns the client for addresses that tenants supply: limited in time, in size and in where it goes.
func NewOutbound(allowed []netip.Prefix) *http.Client {
	dialer := &net.Dialer{Timeout: 5 * time.Second, Control: func(_, address string, _ syscall.RawConn) error {
		return MayDial(address, allowed)
	}}
	transport := &http.Transport{
		DialContext:            dialer.DialContext,
		ForceAttemptHTTP2:      true,
		IdleConnTimeout:        time.Minute,
		MaxIdleConns:           64,
		MaxResponseHeaderBytes: 64 << 10,
	}
	return &http.Client{Timeout: 10 * time.Second, Transport: bounded{transport}}
}

// WebhookSender holds tenants' webhooks to the guard. The platform's may be on the operator's own network.
func (s *Site) WebhookSender() webhook.Sender {
	return webhook.Sender{Tenants: cmp.Or(s.Outbound, NewOutbound(nil)).Transport, Platform: http.DefaultTransport}
}

type bounded struct{ http.RoundTripper }

func (b bounded) RoundTrip(r *http.Request) (*http.Response, error) {
	response, err := b.RoundTripper.RoundTrip(r)
	if err == nil {
		response.Body = &boundedBody{response.Body, mostFetched}
	}
	return response, err
}

type boundedBody struct {
	io.ReadCloser
	left int
}

func (b *boundedBody) Read(into []byte) (int, error) {
	n, err := b.ReadCloser.Read(into)
	b.left -= n
	if b.left < 0 {
		return 0, errors.New("the answer is larger than 4 MiB")
	}
	return n, err
}

// NoRedirects is a CheckRedirect for a client whose credential, or whose trust, is for one address.
func NoRedirects(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
