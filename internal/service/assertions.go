package service

import (
	"cmp"
	"context"
	"slices"

	"example.com/ambit/internal/core/engine"
	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/service/replica"
)

// A Claimant is whom an identity assertion says it is about, before anyone has checked it.
type Claimant struct {
	Issuer, Subject string
	// Tenant is a slug, where the endpoint or the assertion names one.
	Tenant string
}

// ProviderOf finds the tenant's connection that could have made an assertion. Where several tenants have the
// issuer, it is the one at which the subject has signed in, or else the one at which anyone has. Any tenant
// can write an issuer down, but only the provider's own customer can get a sign-in from it.
func (s *Service) ProviderOf(ctx context.Context, c Claimant) (*model.Provider, error) {
	finders := []func(*engine.Index) *model.Tenant{tenantWithSlug(c.Tenant)}
	if c.Tenant == "" {
		tenants, err := s.store.TenantsWithIssuer(ctx, c.Issuer)
		if err != nil {
			return nil, err
		}
		finders = nil
		for _, id := range tenants {
			finders = append(finders, replica.WithID(id))
		}
	}
	var found, used, linked []*model.Provider
	for _, find := range finders {
		view, err := s.publicView(ctx, find)
		if err != nil {
			return nil, err
		}
		for _, connection := range engine.Where(cmp.Or(view.Tenant, noRecords), isOIDC) {
			if connection.Settings.Issuer != c.Issuer {
				continue
			}
			p := &model.Provider{Connection: connection, Tenant: view.Slug(), TenantID: view.Of.ID}
			found = append(found, p)
			anyone, theSubject, err := s.store.SignedInAt(ctx, p.TenantID, p.ID, c.Subject)
			if err != nil {
				return nil, err
			}
			if theSubject {
				linked = append(linked, p)
			}
			if anyone {
				used = append(used, p)
			}
		}
	}
	if len(found) > 1 {
		found = used
	}
	if len(found) > 1 {
		found = linked
	}
	if len(found) != 1 {
		return nil, unauthenticated("the assertion's issuer is not that of just one tenant's connection: " +
			"if tenants share it, name one in aud_tenant")
	}
	return found[0], nil
}

// HolderOf is SignIn for an assertion that a client brought. Nobody gets a session that a browser could use.
func (s *Service) HolderOf(
	ctx context.Context, p *model.Provider, a model.Assertion, correlationID string,
) (Holder, error) {
	secret, err := s.SignIn(ctx, p, a, correlationID)
	if err != nil {
		return Holder{}, err
	}
	session, err := sessions.Take(ctx, s.store.Conn, HashSecret(secret))
	if session == nil {
		return Holder{}, cmp.Or[error](err, errSignedOut)
	}
	return Holder{Session: session}, nil
}

// TenantsFor lists the tenants in which the calling person could use one of the catalog's servers.
func (s *Service) TenantsFor(ctx context.Context, call Call, server *model.Resource) ([]*model.Tenant, error) {
	return read(ctx, s, call.In(""), func(g *Gate) []*model.Tenant {
		tenants := g.ownTenants()
		usable := slices.DeleteFunc(slices.Clone(tenants), func(tenant *model.Tenant) bool {
			view, err := s.fresh(ctx, replica.WithID(tenant.ID))
			g.fail(err)
			return err != nil || view.SwitchedOff(server)
		})
		g.RefuseIf(len(tenants) == 0, model.CodeNotFound, "", "%s is not a member of any tenant", g.call.name)
		g.RefuseIf(len(usable) == 0, model.CodeNotFound, "", "each tenant of %s has switched off the server %s",
			g.call.name, server.ServerName())
		return usable
	})
}
