package service

import (
	"context"
	"slices"

	"example.com/ambit/internal/core/engine"
	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/accessfile"
	"example.com/ambit/internal/format/sheet"
	"example.com/ambit/internal/format/spec"
	"example.com/ambit/internal/service/replica"
)

// This file has the doors through which package reconcile reads and writes many records at once.
// What it writes there meets the same judge and the same commit as any single change.

// EditByFile runs the changes that a file asks for, from the platform's edit. faults are those that reading it found.
func (s *Service) EditByFile(
	ctx context.Context, call Call, file *accessfile.File, faults []model.Place, apply func(*Edit),
) (*spec.Outcome, error) {
	call.Tenant, call.isBulk = "", true
	first, err := s.open(ctx, call)
	if err != nil {
		return nil, err
	}
	first.mayApply(file)
	if !first.OK() {
		return nil, first.done()
	}
	reach := tenantsOnly
	if first.allows(model.ActPlatformAdmin) {
		reach = everything
	}
	return write(ctx, s, call, reach, func(e *Edit) *spec.Outcome {
		e.followOtherFiles()
		e.mayApply(file)
		if e.OK() {
			e.beginFile(file, faults)
			apply(e)
		}
		return e.txn.outcome()
	})
}

// InMemory returns a service with no database, whose records are those that apply makes from a file.
func InMemory(
	ctx context.Context, options Options, file *accessfile.File, faults []model.Place, apply func(*Edit),
) (*Service, error) {
	s := newService(options)
	t := s.newTxn(ctx, Call{Caller: Operator("file")})
	t.reachesPlatform = true
	t.platform = t.newEdit(engine.NewIndex(model.PlatformID), nil)
	t.platform.beginFile(file, faults)
	apply(t.platform)
	t.finish(t.platform)
	s.world = &engine.World{Platform: t.platform.Index(), Tenants: map[string]engine.View{}}
	for _, e := range t.tenants {
		s.world.Tenants[e.View.Slug()] = e.View
	}
	return s, t.platform.err
}

func (e *Edit) beginFile(file *accessfile.File, faults []model.Place) {
	e.origin, e.standing().Applying = model.OriginFile, true
	e.txn.faults = &faultList{file: file.Name, places: slices.Clone(faults), mixed: len(faults) > 0}
}

// mayApply lets in those who can at least read all that the file names, since its plan tells them that much.
func (g *Gate) mayApply(file *accessfile.File) {
	g.standing().Applying = true
	if g.allows(model.ActPlatformAdmin) {
		return
	}
	if file.Platform != nil || len(file.Tenants) == 0 {
		g.RequireAction(model.ActPlatformAdmin)
	}
	var tenants []*model.Tenant
	for _, entry := range file.Tenants {
		if tenant := g.View.Platform.Tenant(entry.Name); tenant == nil ||
			!g.call.heldTo.IsZero() && g.call.heldTo != tenant.ID {
			g.Refuse(noSuchTenant(entry.Name))
		} else {
			tenants = append(tenants, tenant)
		}
	}
	for _, tenant := range engine.SortByID(tenants) {
		if g.OK() {
			g.inside(tenant, func(inner *Gate) { inner.RequireAction(model.ActAccessRead) }, tenant.Slug)
		}
	}
}

// importers lists the actions of which a sheet needs one, for some row to be sound.
var importers = []string{model.ActUserInvite, model.ActGroupWrite, model.ActRoleAssign}

// EditBySheet runs the changes that a sheet's rows ask for. With platformRoles they may be the platform's too.
func (s *Service) EditBySheet(
	ctx context.Context, call Call, rows *sheet.Sheet, platformRoles bool, apply func(*Edit),
) (*spec.Outcome, error) {
	call.isBulk = true
	reach := ownChain
	if platformRoles && !call.limited() {
		reach = everything
	}
	return write(ctx, s, call, reach, func(e *Edit) *spec.Outcome {
		e.origin, e.txn.platform.origin = model.OriginImport, model.OriginImport
		if platformRoles {
			e.RequireAction(model.ActPlatformAdmin)
		} else {
			e.RequireAction(importers...)
			e.inTenantOnly(model.NounMember)
		}
		e.txn.faults = &faultList{file: rows.Name, places: slices.Clone(rows.Faults), mixed: true}
		apply(e)
		outcome := e.txn.outcome()
		outcome.Notes = append(outcome.Notes, rows.Notes...)
		return outcome
	})
}

// A Reader takes in the records that a caller may export.
type Reader struct {
	// Catalog is given the platform for its actions and roles alone, and Platform for all the rest, if that is allowed.
	Catalog, Platform, Tenant func(*Gate)
}

// ReadAll shows a reader the call's tenant, or without one everything.
func (s *Service) ReadAll(ctx context.Context, call Call, reader Reader) error {
	_, err := search(ctx, s, call, func(g *Gate) bool {
		g.standing().Applying = true
		tenants, whole := []*model.Tenant{g.View.Of}, false
		switch {
		case !g.OnPlatform():
			g.RequireAction(model.ActAccessRead)
		case !g.call.heldTo.IsZero() && g.call.has(model.PowerApply):
			tenants[0] = engine.ByID[model.Tenant](g.View.Platform, g.call.heldTo)
		default:
			g.RequireAction(model.ActPlatformAdmin)
			tenants, whole = engine.SortByKey(engine.All[model.Tenant](g.View.Platform)), true
		}
		if !g.OK() {
			return false
		}
		platform := &Gate{s: s, Now: g.Now, View: engine.View{Platform: g.View.Platform}}
		reader.Catalog(platform)
		if whole {
			reader.Platform(platform)
		}
		for _, tenant := range tenants {
			view, err := s.fresh(ctx, replica.WithID(tenant.ID))
			g.fail(err)
			if err == nil && view.Of != nil {
				reader.Tenant(&Gate{s: s, Now: g.Now, View: view})
			}
		}
		return true
	})
	return err
}

// InTenant runs part of a file's work in a tenant.
func (e *Edit) InTenant(tenant *model.Tenant, work func(*Edit)) {
	if !e.OK() {
		return
	}
	inner := e.txn.editOf(tenant)
	inner.origin, inner.standing().Applying = e.origin, e.standing().Applying
	work(inner)
	e.fail(inner.err)
}

// InPlatform runs part of one step on the platform. A refusal there is this step's, and the next may yet be sound.
func (e *Edit) InPlatform(work func(*Edit)) {
	if !e.OK() {
		return
	}
	platform := e.txn.platform
	work(platform)
	refused := platform.err
	platform.err = nil
	e.fail(refused)
}

// Base is the edit's records as they were before it.
func (e *Edit) Base() *engine.Index { return e.draft.base }

// Call is what the edit was asked for by.
func (e *Edit) Call() Call { return e.call }

// Could reports whether the caller has the authority for one change, and makes none.
func (g *Gate) Could(change model.Change) bool { return g.standing().Could(change) }

// CanHold reports whether a binding's principal is of a kind that its role could be granted to today.
func (g *Gate) CanHold(b *model.Binding, role *engine.Role) bool {
	probe := &Gate{View: g.View}
	probe.checkHolder(b, role)
	return probe.OK()
}
