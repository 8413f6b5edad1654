package service

import (
	"cmp"
	"context"
	"encoding/binary"
	"hash/maphash"

	"example.com/ambit/internal/core/model"
)

var payerSeed = maphash.MakeSeed()

// Payer is whose share of the server a caller uses until a tenant is known: that of the tenant that they are held
// to, or else their own. More tokens or sessions bring a person no more shares.
func (c *Caller) Payer() (payer model.ID) {
	switch {
	case !c.heldTo.IsZero():
		return c.heldTo
	case c.kind == model.ActorApplication:
		return c.credential.ID
	case c.credential != nil && !c.credential.MemberID.IsZero():
		return c.credential.MemberID
	}
	binary.BigEndian.PutUint64(payer[:], maphash.String(payerSeed, c.name))
	return payer
}

// PayerFor is the tenant that a key for all tenants says that it asks about, or else the caller's own payer.
// Such a key is the operator's application, so its word is taken.
func (s *Service) PayerFor(c *Caller, slug string) model.ID {
	if c.kind == model.ActorApplication && c.heldTo.IsZero() {
		platform := cmp.Or(s.replica.Cached(model.PlatformID), noRecords)
		if tenant := platform.Tenant(slug); tenant != nil {
			return tenant.ID
		}
	}
	return c.Payer()
}

// Admit comes before a body is read. It passes a live caller who may see the call's tenant, and says who pays.
func (s *Service) Admit(ctx context.Context, call Call) (payer model.ID, err error) {
	return read(ctx, s, call, func(g *Gate) model.ID {
		if g.OnPlatform() {
			return call.Payer()
		}
		return g.View.Of.ID
	})
}

// TakeTurn waits until a payer may have a processor for work that costs as much as many checks.
func (s *Service) TakeTurn(ctx context.Context, payer model.ID) (leave func(), err error) {
	return s.processors.Enter(ctx, payer)
}
