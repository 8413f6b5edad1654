package service

import (
	"cmp"
	"context"
	"slices"

	"example.com/ambit/internal/core/model"
)

// AdmitUpload comes before a file is read, since that costs far more than refusing it. It passes those who administer
// the call's tenant, or with none any tenant, and says who pays. A small file may also come from one who only reads
// access, and wants its plan.
func (s *Service) AdmitUpload(ctx context.Context, call Call, large bool) (payer model.ID, err error) {
	needs := slices.Clone(importers)
	if !large {
		needs = append(needs, model.ActAccessRead)
	}
	return read(ctx, s, call, func(g *Gate) model.ID {
		if g.call.has(model.PowerApply) || g.call.has(model.PowerPlan) {
			return cmp.Or(g.call.heldTo, model.PlatformID)
		}
		if g.OnPlatform() && g.allows(model.ActPlatformAdmin) {
			return model.PlatformID
		}
		if g.OnPlatform() && !slices.ContainsFunc(needs, g.allows) {
			for _, tenant := range visibleTenants(g, nil) {
				probe := *g
				probe.inside(tenant, func(inner *Gate) { inner.RequireAction(needs...) }, tenant.Slug)
				if probe.OK() {
					return call.Payer() // not that tenant, which could have made them its admin unasked
				}
			}
		}
		g.RequireAction(needs...)
		return g.View.Home().ID
	})
}

// QueueUpload takes each payer's large files in turn.
func (s *Service) QueueUpload(ctx context.Context, payer model.ID) (leave func(), err error) {
	return s.uploads.Enter(ctx, payer)
}
