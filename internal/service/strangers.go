package service

import (
	"context"

	"example.com/ambit/internal/core/engine"
	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/service/replica"
)

// This file answers those who have yet to prove anything, and loads no tenant for them.

// publicView has a tenant's connections, OAuth clients, servers and own policy values. If the tenant is not
// loaded it has nothing else, so nothing may be decided on it.
func (s *Service) publicView(ctx context.Context, find replica.Finder) (engine.View, error) {
	if s.world != nil {
		return s.fresh(ctx, find)
	}
	view, err := s.fresh(ctx, replica.NoTenant)
	if err != nil {
		return view, err
	}
	view.Of = find(view.Platform)
	if view.Of == nil {
		return view, nil
	}
	if s.replica.Cached(view.Of.ID) != nil {
		return s.fresh(ctx, find)
	}
	view.Tenant = engine.NewIndex(view.Of.ID)
	err = s.store.LoadPublic(ctx, view.Of.ID, func(record model.Record) error {
		if server, is := record.(*model.Resource); is {
			server.ProjectID, server.Parent = model.ID{}, "" // which the index would look for
		}
		return view.Tenant.Apply(model.Change{After: record})
	})
	view.Tenant.Settle()
	return view, err
}

// currentCredential finds a credential as it stands now. It loads a tenant only for one that is there and live.
func (s *Service) currentCredential(ctx context.Context, home model.ID, hash string) (*model.Credential, error) {
	if home != model.PlatformID && s.replica.Cached(home) == nil {
		stored, err := s.store.Credential(ctx, home, hash)
		if err != nil {
			return nil, err
		}
		if stored == nil {
			return nil, errUnknownCredential
		}
		if err := checkExpiry(stored, model.Now()); err != nil {
			return nil, err
		}
	}
	view, err := s.fresh(ctx, replica.WithID(home))
	if err != nil {
		return nil, err
	}
	credential := engine.ByKey[model.Credential](view.Home(), hash)
	if credential == nil || view.Home().ID != home {
		return nil, errUnknownCredential
	}
	return credential, checkLiveIn(view, credential)
}

// checkLiveIn refuses a credential that has expired, or whose person has been signed out, in a view of its home.
func checkLiveIn(home engine.View, credential *model.Credential) error {
	if credential.Kind != model.PersonalToken && credential.ExpiresAt == 0 {
		return nil // every check comes this way
	}
	caller, _ := callerWith(credential, home.Home().ID, "") // only an actor can be refused
	return caller.confirm(home, model.Now())
}

// reachableBy keeps a caller who is held to one tenant from having another loaded.
func reachableBy(c *Caller, tenant *model.Tenant) *model.Tenant {
	if tenant == nil || !c.heldTo.IsZero() && c.heldTo != tenant.ID {
		return nil
	}
	return tenant
}
