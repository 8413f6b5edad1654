package oauth

import (
	"cmp"
	"context"
	"crypto/rand"
	"slices"
	"strings"
	"time"

	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/service"
)

// A grant is one consent, with its family of secrets: a code, and then one refresh token after another.
// Each is "FAMILY.RANDOM", and the grant's id is the hash of FAMILY.
// A swap compares the stored JSON, so its fields keep their order and new ones are omitted when empty.
type grant struct {
	ID     string   `json:"id"`
	Tenant model.ID `json:"tenant"`
	service.Holder
	Member       model.ID `json:"member,omitzero"`
	Client       string   `json:"client"`
	ClientName   string   `json:"client_name,omitempty"`
	ClientRecord model.ID `json:"client_record,omitzero"`
	Server       model.ID `json:"server"`
	Audience     string   `json:"audience"`
	offer
	// Granted went into the latest token.
	Granted   []string   `json:"granted,omitempty"`
	IP        string     `json:"ip,omitempty"`
	CreatedAt model.Time `json:"created_at"`
	rotation
	Challenge string `json:"challenge,omitempty"`
	Redirect  string `json:"redirect,omitempty"`
	// InCatalog is set when the server is the catalog's, so that the issuer is not the tenant.
	InCatalog bool `json:"in_catalog,omitempty"`
	// RedirectHost is where a client that has no document took its code.
	RedirectHost string `json:"redirect_host,omitempty"`
	// Confidential is set when the client must prove itself to use the grant.
	Confidential bool `json:"confidential,omitempty"`
	// Replaced is set once the client has been allowed again. Its tokens can then only revoke.
	Replaced bool `json:"replaced,omitempty"`
}

// newGrant is what a holder gives a client at one of the issuer's servers.
func (r *request) newGrant(tenant model.ID, holder service.Holder, to *knownClient, server *model.Resource) *grant {
	return &grant{
		Tenant:       tenant,
		Holder:       holder,
		Client:       to.ID,
		ClientName:   to.Name,
		ClientRecord: to.Record,
		Server:       server.ID,
		Audience:     server.URL,
		IP:           r.call.IP,
		InCatalog:    r.tenant.IsCatalogs(),
		Confidential: to.isConfidential(),
	}
}

func (g *grant) delegation() service.Delegation {
	return service.Delegation{
		Holder:   g.Holder,
		Tenant:   g.Tenant,
		Server:   g.Server,
		Audience: g.Audience,
		IP:       g.IP,
		Client: service.DelegatedClient{
			ID:      g.Client,
			Name:    g.clientLabel(),
			Host:    cmp.Or(webHost(g.Client), g.RedirectHost),
			Record:  g.ClientRecord,
			Dynamic: strings.HasPrefix(g.Client, dynamicPrefix),
		},
	}
}

func (g *grant) isFrom(issuer service.Issuer) bool {
	if g.InCatalog {
		return issuer.IsCatalogs()
	}
	return g.Tenant == issuer.ID
}

const (
	grants       service.OAuthTickets[grant] = "grant"
	codeLife                                 = 2 * time.Minute
	secretPrefix                             = "ambit_oauth_"
)

// memberOwner begins the owner of a user's grant, and the member's id follows, since a name can pass to someone else.
// Earlier releases used the name, in which there is never a tab.
const memberOwner = "member\t"

func newSecret(family string) string { return family + "." + rand.Text() }

func familyOf(secret string) string {
	family, _, _ := strings.Cut(secret, ".")
	return family
}

// awaitsCode reports whether the grant's one secret is still its code.
func (g *grant) awaitsCode() bool { return g.Challenge != "" }

// allowed is what the user agreed to. Earlier releases kept no scopes for a request that named none,
// and of such a grant only those in its latest token are known.
func (g *grant) allowed() offer {
	if len(g.Scopes) == 0 {
		return offer{Scopes: g.Granted}
	}
	return g.offer
}

func (r *request) begin(g *grant, life time.Duration) (secret string, err error) {
	family, owner := secretPrefix+rand.Text(), ""
	if g.Session != nil {
		owner = memberOwner + g.Member.String()
	}
	secret = newSecret(family)
	g.ID, g.CreatedAt, g.Current = service.HashSecret(family), model.Now(), service.HashSecret(secret)
	return secret, grants.Put(r.raw.Context(), r.Service, g.ID, owner, *g, life)
}

// findGrant returns one of this issuer's, or nil.
func (r *request) findGrant(id string) (*grant, error) {
	g, err := grants.Get(r.raw.Context(), r.Service, id)
	if g == nil || !g.isFrom(r.tenant) {
		return nil, err
	}
	return g, nil
}

// grantsOf returns a member's grants, with those that an earlier release filed under any name that they have had.
func grantsOf(ctx context.Context, svc *service.Service, member model.ID) ([]*grant, error) {
	owned, err := grants.Owned(ctx, svc, memberOwner+member.String())
	if err != nil {
		return nil, err
	}
	named, err := grants.Containing(ctx, svc, member.String(), memberOwner)
	isAnothers := func(g *grant) bool { return g.Member != member }
	return append(owned, slices.DeleteFunc(named, isAnothers)...), err
}

func (r *request) end(g *grant) error {
	return grants.Delete(context.WithoutCancel(r.raw.Context()), r.Service, g.ID)
}

// replacedLife is how long the tokens of a grant that was replaced can still revoke the client.
const replacedLife = 24 * time.Hour

// replaceOlder stops what the member gave the same client before, at the same server.
func (r *request) replaceOlder(g *grant) error {
	ctx := r.raw.Context()
	owned, err := grantsOf(ctx, r.Service, g.Member)
	for _, old := range owned {
		if old.Client == g.Client && old.Server == g.Server && old.CreatedAt < g.CreatedAt && !old.Replaced {
			old.Replaced = true
			err = cmp.Or(err, grants.Put(ctx, r.Service, old.ID, memberOwner+g.Member.String(), *old, replacedLife))
		}
	}
	return err
}

// earn decides again, and refuses a grant whose member, client or server is no longer the one that it was made for.
func (r *request) earn(g *grant, scopes []string) (*service.Earned, error) {
	earned, err := r.Earn(r.raw.Context(), r.call.CorrelationID, new(g.delegation()), scopes)
	switch {
	case g.Replaced:
		return nil, refuse(invalidGrant, "the user has allowed this client again since")
	case model.IsCode(err, model.CodeNotFound), err == nil && earned.Member != g.Member:
		return nil, refuse(invalidGrant, "the user is no longer an active member")
	case err != nil:
		return nil, recast(invalidGrant, err)
	case len(earned.Scopes) == 0:
		return nil, whyNone(earned)
	}
	return earned, nil
}
