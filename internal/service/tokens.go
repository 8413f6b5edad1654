package service

import (
	"cmp"
	"context"

	"example.com/ambit"
	"example.com/ambit/internal/core/authority"
	"example.com/ambit/internal/core/engine"
	"example.com/ambit/internal/core/model"
)

// An Issuer is an OAuth authorization server, which anyone may know of: a tenant, or for the catalog's
// servers the platform, which has no slug.
type Issuer struct {
	*model.Tenant
	view engine.View
}

func (s *Service) Issuer(ctx context.Context, slug string) (Issuer, error) {
	view, err := s.publicView(ctx, tenantWithSlug(slug))
	if err == nil && view.Of == nil && slug != "" {
		err = noSuchTenant(slug)
	}
	return issuerOf(view), err
}

func issuerOf(view engine.View) Issuer {
	return Issuer{cmp.Or(view.Of, &model.Tenant{Base: model.Base{ID: model.PlatformID}}), view}
}

// IsCatalogs reports whether the issuer is that of the catalog's servers, and so serves every tenant.
func (i Issuer) IsCatalogs() bool { return i.view.Of == nil }

// RegistersClients reports whether clients may register themselves.
func (i Issuer) RegistersClients() bool { return i.view.RegistersClients() }

// Client finds one that an administrator registered, or returns nil.
func (i Issuer) Client(slug string) *model.Client {
	return engine.ByKey[model.Client](i.view.Home(), slug)
}

// Server finds one by its URL, however that is spelt, or returns nil.
func (i Issuer) Server(url string) *model.Resource { return i.view.Home().ServerByURL(url) }

// OnlyServer returns the issuer's one server, or nil if it has none or several.
func (i Issuer) OnlyServer() *model.Resource {
	if servers := i.view.Home().Servers(); len(servers) == 1 {
		return servers[0]
	}
	return nil
}

// UpdateSigningKeys lets change replace a tenant's signing keys, and returns those that stand.
func (s *Service) UpdateSigningKeys(
	ctx context.Context, tenant model.ID, change func(old string) (string, error),
) (string, error) {
	return s.vault.Update(ctx, "signing/"+tenant.String(), change)
}

// A Holder is a caller in a form that can be stored with a grant: a sign-in, or a service account's key.
type Holder struct {
	Session *Session `json:"session,omitempty"`
	Key     model.ID `json:"key,omitzero"`
}

func (c *Caller) Holder() Holder {
	if c.kind == model.ActorAccount {
		return Holder{Key: c.credential.ID}
	}
	return Holder{Session: c.session}
}

func (h Holder) caller(tenant model.ID) Caller {
	if h.Session != nil {
		return h.Session.Caller()
	}
	return Caller{
		kind:       model.ActorAccount,
		home:       tenant,
		heldTo:     tenant,
		credential: &model.Credential{Base: model.Base{ID: h.Key}},
	}
}

// A Delegation is what a holder has let one client do at one server, in one tenant.
type Delegation struct {
	Holder
	Tenant, Server model.ID
	// Audience is the server's URL as it then was.
	Audience string
	Client   DelegatedClient
	// IP is where the client last asked for a token from.
	IP string
}

// A DelegatedClient is an OAuth client, as a tenant's policy and the decision log know it.
type DelegatedClient struct {
	ID, Name string
	// Host publishes the client's document, or else receives its codes.
	Host string
	// Record is set for one that an administrator registered, and Dynamic for one that registered itself.
	Record  model.ID
	Dynamic bool
}

// call is the holder's own, in the tenant.
func (d *Delegation) call(correlationID string) Call {
	call := Call{Caller: d.caller(d.Tenant), Tenant: d.Tenant.String(), CorrelationID: correlationID}
	call.IP = d.IP
	return call
}

// Earned is what a holder would get from a server now.
type Earned struct {
	engine.Token
	engine.Actor
	Tenant *model.Tenant
	// Subject is the user's or the account's id, and Member the membership's, which does not outlive a removal.
	Subject, Member model.ID
	// SignInEnds is when the sign-in behind it is too old to refresh.
	SignInEnds model.Time
}

// Earn works out a token's scopes. It refuses a delegation that no longer stands.
func (s *Service) Earn(ctx context.Context, correlationID string, d *Delegation, requested []string) (*Earned, error) {
	return read(ctx, s, d.call(correlationID), func(g *Gate) *Earned {
		earned, server := g.uphold(d)
		if !g.OK() {
			return nil
		}
		req := g.agentRequest(d)
		earned.Token = g.token(req, server, requested)
		if d.Session == nil {
			earned.Until = min(earned.Until, g.call.credential.ExpiresAt.OrForever())
		}
		g.noteExceptionalScopes(req, server, earned.Scopes)
		return earned
	})
}

// agentRequest is a request by the holder through the client, which lacks only its question.
func (g *Gate) agentRequest(d *Delegation) ambit.Request {
	req := g.ownRequest()
	req.Context["client"] = d.Client.ID
	return req
}

// uphold identifies a delegation's holder, and refuses it if its sign-in, its server or its client has ended
// or the tenant has turned one away.
func (g *Gate) uphold(d *Delegation) (*Earned, *model.Resource) {
	var server *model.Resource
	registered := d.Client.Record.IsZero()
	for _, ix := range []*engine.Index{g.View.Home(), g.View.Platform} {
		server = cmp.Or(server, engine.ByID[model.Resource](ix, d.Server))
		registered = registered || ix.Slug(model.NounClient, d.Client.Record) == d.Client.ID
	}
	switch {
	case server == nil || !sameURL(server.URL, d.Audience):
		g.Refuse(model.Invalid("the server has been removed, or its URL has changed"))
	case !registered:
		g.Refuse(model.Invalid("the client has been removed"))
	case g.View.SwitchedOff(server):
		g.Refuse(model.Forbidden(model.CodeDenied,
			"%s has switched off the server %s", g.View.Slug(), server.ServerName()))
	case d.Session != nil && !g.View.AllowsClient(d.Client.ID, d.Client.Host),
		d.Client.Dynamic && !g.View.RegistersClients():
		g.Refuse(model.Forbidden(model.CodeDenied, "%s does not let its people use this client", g.View.Slug()))
	}
	earned := &Earned{
		Actor:      engine.Actor{Type: g.call.kind, Name: g.call.name},
		Tenant:     g.View.Of,
		SignInEnds: model.Forever,
	}
	if d.Session == nil {
		earned.Subject = g.call.credential.AccountID
	} else {
		g.identifyHolder(earned, d.Session)
	}
	return earned, server
}

func sameURL(a, b string) bool {
	if a != b {
		a, _ = model.CanonicalURL(a)
		b, _ = model.CanonicalURL(b)
	}
	return a == b
}

func (g *Gate) identifyHolder(earned *Earned, session *Session) {
	member := cmp.Or(g.self(), engine.ByKey[model.Member](g.View.Platform, g.call.name), new(model.Member))
	earned.Subject, earned.Member, earned.SignInEnds = member.UserID, member.ID,
		session.StartedAt.Add(new(model.OIDCSettings).MaxAge())
	if !session.ConnectionID.IsZero() {
		home := g.View.Home()
		if session.TenantID.IsZero() {
			home = g.View.Platform
		}
		connection, identity := engine.ByID[model.Connection](home, session.ConnectionID),
			home.Identity(session.MemberID, session.ConnectionID)
		earned.SignInEnds = 0
		if connection != nil && identity != nil {
			earned.SignInEnds = max(session.StartedAt, identity.ConfirmedAt).Add(connection.Settings.MaxAge())
		}
	}
	if g.Now >= earned.SignInEnds {
		g.Refuse(unauthenticated("the sign-in is too old, or its connection is gone: sign in again"))
	}
}

// noteExceptionalScopes puts on record a token that rests on the override or on break-glass access.
func (g *Gate) noteExceptionalScopes(req ambit.Request, server *model.Resource, scopes []string) {
	req.Resource = server.Name
	for _, scope := range scopes {
		for _, req.Action = range server.Scopes[scope].Actions {
			if result := g.View.Decide(&req, g.options()); result.Override || result.BreakGlass {
				g.standing().Exception = &authority.Allow{
					View:    g.View,
					Request: req,
					Options: g.options(),
					Result:  result,
				}
			}
		}
	}
}

// MayIntrospect passes an application that decides, and the tenant's own service accounts.
func (s *Service) MayIntrospect(ctx context.Context, call Call) error {
	_, err := read(ctx, s, call, func(g *Gate) bool {
		if g.call.kind == model.ActorAccount && !g.OnPlatform() &&
			engine.ByID[model.Account](g.View.Home(), g.call.credential.AccountID).Enabled() {
			return true
		}
		g.requireDecidePower()
		return true
	})
	return err
}

// HeldTo is the one tenant in which the caller acts, or zero.
func (c *Caller) HeldTo() model.ID { return c.heldTo }

// Verified returns the caller once it has passed the gate of the call's tenant, which gives it its name.
func (s *Service) Verified(ctx context.Context, call Call) (Caller, error) {
	return read(ctx, s, call, func(g *Gate) Caller { return g.call.Caller })
}
