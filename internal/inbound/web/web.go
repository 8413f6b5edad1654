// Package web holds what every way in over HTTP shares: limits, who is calling,
// and how a refusal becomes a status. It has no routes, and decides nothing.
package web

import (
	"net/http"
	"net/netip"

	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/accessfile"
	"example.com/ambit/internal/service"
)

// Limits bound what a request may cost to read. Zero is the default.
type Limits struct {
	Body, File int64
	accessfile.Limits
	// The rest bound only a server, and not the command line's own process.
	StrangerMemory, BodyMemory, FileMemory int64
	Records, Connections                   int
}

var DefaultLimits = Limits{
	Body:           1 << 20,
	File:           256 << 20,
	Limits:         accessfile.Limits{Nesting: model.MaxNesting, Expansion: accessfile.DefaultExpansion},
	StrangerMemory: 32 << 20,
	BodyMemory:     256 << 20,
	FileMemory:     4 << 30,
	Records:        500_000,
	Connections:    10_000,
}

// A Site is the service, and how it is reached.
type Site struct {
	*service.Service
	// BaseURL has no trailing slash, and never comes from a request.
	BaseURL        string
	TrustedProxies []netip.Prefix
	Sizes          Limits
	// LoginURL is the application's own sign-in, for those who have no connection to use.
	LoginURL string
	Brand    Brand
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

// ApprovalsURL is where a tenant's people answer their agents' calls, each at its id.
func (s *Site) ApprovalsURL(tenant string) string { return s.BaseURL + "/t/" + tenant + "/approvals" }
