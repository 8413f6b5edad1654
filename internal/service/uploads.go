package service

import (
	"cmp"
	"context"
	"slices"

	"example.com/ambit/internal/core/model"
)

// AdmitUpload comes before a large file is read, since that costs far more than refusing it. It passes
// those who administer the call's tenant, or with none any tenant, and takes each tenant's files in turn.
func (s *Service) AdmitUpload(ctx context.Context, call Call) (leave func(), err error) {
	payer, err := read(ctx, s, call, func(g *Gate) model.ID {
		if g.call.has(model.PowerApply) || g.call.has(model.PowerPlan) {
			return cmp.Or(g.call.heldTo, model.PlatformID)
		}
		if g.OnPlatform() && !slices.ContainsFunc(importers, g.allows) {
			for _, tenant := range visibleTenants(g, nil) {
				probe := *g
				probe.inside(tenant, func(inner *Gate) { inner.RequireAction(importers...) }, tenant.Slug)
				if probe.OK() {
					return tenant.ID
				}
			}
		}
		g.RequireAction(importers...)
		return g.View.Home().ID
	})
	if err != nil {
		return nil, err
	}
	return s.uploads.Enter(ctx, payer)
}
