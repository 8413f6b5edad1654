package oauth

import (
	"context"
	"crypto/sha256"
	"maps"
	"slices"
	"strings"
	"sync"

	"github.com/go-jose/go-jose/v4"

	"example.com/ambit/internal/inbound/web"
	"example.com/ambit/internal/service"
)

// A Verifier finds the agents behind access tokens. It remembers only that a signature was good: the keys
// and the grants are read each time. Its zero value is ready.
type Verifier struct {
	mu     sync.Mutex
	signed map[[sha256.Size]byte]signedToken
}

const mostRemembered = 1 << 15

// Agents returns the agent behind each of an issuer's tokens, or nil for one that is no good.
func (v *Verifier) Agents(
	ctx context.Context, site *web.Site, issuer service.Issuer, tokens []string,
) ([]*service.Agent, error) {
	if len(tokens) == 0 {
		return nil, nil
	}
	public, err := publicKeys(ctx, site.Service, issuer.ID)
	if err != nil {
		return nil, err
	}
	claims, byID := make([]*Claims, len(tokens)), map[string]*grant{}
	for i, token := range tokens {
		claims[i] = v.read(token, IssuerURL(site, issuer.Slug), public).liveClaims(public)
		if claims[i] != nil {
			byID[claims[i].Grant] = nil
		}
	}
	found, err := grants.GetAll(ctx, site.Service, slices.AppendSeq([]string{}, maps.Keys(byID)))
	for _, g := range found {
		byID[g.ID] = g
	}
	agents := make([]*service.Agent, len(tokens))
	for i, c := range claims {
		if c == nil {
			continue
		}
		if g := byID[c.Grant]; g != nil && g.isFrom(issuer) && !g.Replaced {
			agents[i] = &service.Agent{Delegation: g.delegation(), Member: g.Member, Scopes: strings.Fields(c.Scope)}
		}
	}
	return agents, err
}

func (v *Verifier) read(text, issuer string, public jose.JSONWebKeySet) signedToken {
	hash := sha256.Sum256([]byte(issuer + " " + text))
	v.mu.Lock()
	token, known := v.signed[hash]
	v.mu.Unlock()
	if known {
		return token
	}
	token = readToken(text, issuer, public)
	if token.claims == nil {
		return token
	}
	v.mu.Lock()
	defer v.mu.Unlock()
	if v.signed == nil || len(v.signed) >= mostRemembered {
		v.signed = map[[sha256.Size]byte]signedToken{}
	}
	v.signed[hash] = token
	return token
}
