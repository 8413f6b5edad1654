package service

import (
	"cmp"
	"context"

	"example.com/ambit"
	"example.com/ambit/internal/core/authority"
	"example.com/ambit/internal/core/engine"
	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/service/replica"
)

// A Gate is one caller before one tenant, or before the platform.
//
// It keeps the first refusal. After one, lookups give blank records and nothing
// is written, so an operation reads as its list of rules and cannot fail open.
type Gate struct {
	s    *Service
	ctx  context.Context
	call Call
	Now  model.Time
	// before is what authority is judged by. view also holds this call's own changes.
	before, View engine.View
	err          error
	// txn is nil for a question.
	txn *txn
	// held is the caller's standing, once something has asked for it.
	held *authority.Standing

	// hidden holds what lists leave out, once something has asked.
	hidden *map[string]bool
	// quiet turns off the search for the nearest name.
	quiet bool
	// collect, if set, takes the refusals of each step, so that a file's faults come all at once.
	collect func(*model.Error)
}

func noSuchTenant(name string) *model.Error {
	return model.Errorf(model.CodeNotFound, "there is no tenant %q", model.Clip(name))
}

// open passes a caller who may see the call's tenant.
func (s *Service) open(ctx context.Context, call Call) (*Gate, error) {
	if call.batch != nil {
		return nil, ErrNotInBatch
	}
	named := tenantNamed(call.Tenant)
	view, err := s.fresh(ctx, func(platform *engine.Index) *model.Tenant {
		return reachableBy(&call.Caller, named(platform))
	})
	if err != nil {
		return nil, err
	}
	return s.openAt(ctx, call, view)
}

// openAt is open with a fresh view of the call's tenant.
func (s *Service) openAt(ctx context.Context, call Call, view engine.View) (*Gate, error) {
	g := &Gate{s: s, ctx: ctx, call: call, Now: model.Now(), before: view, View: view}
	home, err := s.homeView(ctx, &g.call.Caller, view)
	if err == nil {
		err = g.call.confirm(home, g.Now)
	}
	if err != nil {
		return nil, err
	}
	s.log.NoteUse(g.call.credential, g.Now)
	g.enter()
	return g, g.done()
}

// homeView returns the view that holds what the caller rests on, given one that may be it.
func (s *Service) homeView(ctx context.Context, c *Caller, view engine.View) (engine.View, error) {
	switch {
	case c.home.IsZero() || c.home == model.PlatformID:
		return engine.View{Platform: view.Platform}, nil
	case c.home == view.Home().ID:
		return view, nil
	}
	return s.fresh(ctx, replica.WithID(c.home))
}

// enter answers a tenant that the caller cannot see as one that does not exist.
func (g *Gate) enter() {
	c, tenant := &g.call, g.before.Of
	if c.Tenant == "" {
		return
	}
	if reachableBy(&c.Caller, tenant) == nil {
		g.Refuse(noSuchTenant(c.Tenant))
		return
	}
	if c.kind != model.ActorUser {
		return
	}
	member := g.self()
	if member != nil && c.session != nil && c.session.StartedAt <= member.SignedOutAt && !member.Status.Stopped() {
		g.Refuse(errSignedOut)
	} else if (member == nil || !member.ActiveAt(g.Now)) && !g.overrides() {
		g.Refuse(noSuchTenant(c.Tenant))
	}
}

// overrides reports whether the caller sees the tenant as a superadmin.
func (g *Gate) overrides() bool {
	return g.standing().Decide(authority.InTenant(model.ActTenantRead)).Override
}

// self is the caller's own membership here, or nil.
func (g *Gate) self() *model.Member { return g.standing().Member() }

func (g *Gate) isCaller(m *model.Member) bool {
	self := g.self()
	return self != nil && m != nil && self.ID == m.ID
}

func (g *Gate) OK() bool         { return g.err == nil }
func (g *Gate) OnPlatform() bool { return g.View.Of == nil }

// Refuse keeps the first refusal. nil ones are checks that passed.
func (g *Gate) Refuse(refusals ...*model.Error) {
	for _, each := range refusals {
		if each != nil && g.err == nil {
			g.err = each
		}
	}
}

func (g *Gate) RefuseIf(wrong bool, code model.Code, field, format string, args ...any) {
	if wrong {
		g.Refuse(model.Errorf(code, format, args...).On(field))
	}
}

func (g *Gate) InvalidIf(wrong bool, field, format string, args ...any) {
	g.RefuseIf(wrong, model.CodeInvalid, field, format, args...)
}

// each runs one of several steps that do not depend on one another.
func (g *Gate) each(step func()) {
	if !g.OK() {
		return
	}
	step()
	if refused := model.AsError(g.err); refused != nil && g.collect != nil {
		g.collect(refused)
		g.err = nil
	}
}

// fail keeps a fault, such as the database's.
func (g *Gate) fail(err error) { g.err = cmp.Or(g.err, err) }

// done logs a refusal of administration, and returns it.
func (g *Gate) done() error {
	if refused := model.AsError(g.err); refused != nil && (refused.Forbidden || refused.Code == model.CodeLastOwner) {
		g.s.Counts.Refusals.Add(1)
		g.s.log.Add(&model.Entry{
			TenantID:      g.before.Home().ID,
			Time:          g.Now,
			Kind:          model.EntryRefusal,
			Decision:      string(ambit.Deny),
			ReasonCode:    refused.Code,
			ActorType:     g.call.kind,
			ActorID:       g.call.name,
			CorrelationID: g.call.CorrelationID,
			Detail:        refused.Message,
			Revision:      g.before.Home().Head.Revision,
		})
	}
	return g.err
}

// inTenantOnly refuses what the platform does not have.
func (g *Gate) inTenantOnly(noun model.Noun) {
	g.InvalidIf(g.OnPlatform(), "tenant", "%s belongs to a tenant: name one", noun.One())
}

// needStore refuses what an access file cannot answer.
func (g *Gate) needStore() {
	if g.s.store == nil {
		g.Refuse(errNoStore)
	}
}

// read runs a question through the gate.
func read[T any](ctx context.Context, s *Service, call Call, ask func(*Gate) T) (answer T, err error) {
	g, err := s.open(ctx, call)
	if err != nil {
		return answer, err
	}
	found := ask(g)
	g.fail(g.logException())
	if g.OK() {
		answer = found
	}
	return answer, g.done()
}

// searchIf is search for a question that is costly only at times.
func searchIf[T any](ctx context.Context, s *Service, call Call, costly bool, ask func(*Gate) T) (T, error) {
	if costly {
		return search(ctx, s, call, ask)
	}
	return read(ctx, s, call, ask)
}

// search is read for a question whose cost grows with the tenant.
func search[T any](ctx context.Context, s *Service, call Call, ask func(*Gate) T) (T, error) {
	return read(ctx, s, call, func(g *Gate) (answer T) {
		leave, err := s.searches.Enter(ctx, g.View.Home().ID)
		g.fail(err)
		if err != nil {
			return answer
		}
		defer leave()
		return ask(g)
	})
}
