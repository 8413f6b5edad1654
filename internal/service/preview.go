package service

import (
	"cmp"
	"slices"
	"strconv"

	"example.com/ambit/internal/core/engine"
	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
)

// preview says what would change, and who would gain and lose by it. Call it with no lock held.
func (t *txn) preview() *spec.Preview {
	preview := &spec.Preview{Changes: []spec.Change{}, Effects: []engine.Effect{}}
	platform := t.platform.draft
	reachesTenants := slices.ContainsFunc(platform.changes(), changesTenantsAccess)
	seen := map[model.ID]bool{}
	for _, e := range t.edits() {
		for _, event := range e.draft.reported() {
			preview.Changes = append(preview.Changes, spec.Change{
				Tenant: e.View.Slug(),
				Type:   event.Type,
				Name:   event.ResourceName,
			})
		}
		changes := e.draft.changes()
		seen[e.draft.ix.ID] = true
		if reachesTenants || e.before.Plan() != e.View.Plan() {
			changes = nil
		}
		effects := engine.WhatIf(e.before, e.View, changes, e.Now)
		e.hideStrangers(effects)
		preview.Effects = append(preview.Effects, effects...)
	}
	for _, tenant := range engine.All[model.Tenant](platform.base) {
		if !reachesTenants || seen[tenant.ID] {
			continue
		}
		if view, err := t.s.fresh(t.ctx, tenantWithID(tenant.ID)); err == nil && view.Tenant != nil {
			before, after := engine.View{Platform: platform.base, Tenant: view.Tenant, Of: tenant},
				engine.View{Platform: platform.ix}
			if engine.ByID[model.Tenant](platform.ix, tenant.ID) != nil {
				after.Tenant, after.Of = view.Tenant, tenant
			}
			preview.Effects = append(preview.Effects, engine.WhatIf(before, after, nil, t.platform.Now)...)
		}
	}
	return preview
}

// hideStrangers keeps an end user, who is the tenant's customer, from reading its people off a share's preview.
// They see their own name, and those that the changed bindings hold. Anyone else gets a number.
func (e *Edit) hideStrangers(effects []engine.Effect) {
	self := e.self()
	if self == nil || self.Kind != model.KindEndUser || e.allows(model.ActUserRead) {
		return
	}
	shown := map[engine.Actor]string{
		engine.Visitor:                           engine.Visitor.Name,
		{Type: model.ActorUser, Name: self.Name}: self.Name,
	}
	for _, change := range e.draft.changes() {
		if b, is := change.Record().(*model.Binding); is && b.Everyone == "" && b.GroupID.IsZero() {
			actor := e.Index().ActorOf(b.Principal)
			shown[actor] = actor.Name
		}
	}
	known := len(shown)
	for i := range effects {
		actor := effects[i].Actor
		shown[actor] = cmp.Or(shown[actor], "someone else ("+strconv.Itoa(len(shown)-known+1)+")")
		effects[i].Name = shown[actor]
	}
}

// changesTenantsAccess reports whether a change to the platform can alter decisions in tenants that it does not name.
func changesTenantsAccess(change model.Change) bool {
	switch record := change.Record().(type) {
	case *model.Rule, *model.Value:
		return true
	case *model.Role:
		return change.Before != nil || model.KindOfRole(record.RoleKey) == model.RoleBuiltin
	case *model.Action, *model.Plan:
		return change.Before != nil
	case *model.Tenant:
		return change.After == nil
	case *model.Member:
		return !record.Enabled() || change.Before != nil && !change.Before.Header().Enabled()
	}
	return false
}
