package service

import (
	"cmp"
	"context"
	"slices"

	"example.com/ambit"
	"example.com/ambit/internal/engine"
	"example.com/ambit/internal/model"
)

// A gate is one caller before one tenant, or before the platform.
//
// It keeps the first refusal. After one, lookups give blank records and nothing
// is written, so an operation reads as its list of rules and cannot fail open.
type gate struct {
	s    *Service
	ctx  context.Context
	call Call
	now  model.Time
	// before is what authority is judged by. view also holds this call's own changes.
	before, view engine.View
	err          error
	// txn is nil for a question.
	txn *txn

	// power is the application's that this operation uses.
	power model.Power
	// waived is set while an authorised change makes the changes that follow from it.
	waived bool
	// With patient set, a want of authority waits in lacking until something would
	// change, since a file also lists what the caller could not have made.
	patient bool
	lacking *model.Error
	// quiet turns off the search for the nearest name.
	quiet bool
	// collect, if set, takes the refusals of each step, so that a file's faults come all at once.
	collect func(*model.Error)
	basis   *basis
	// grave is the last authority that came from the override or from break-glass access.
	grave *asked
}

// A basis is what gave the caller the authority, for the events.
type basis struct {
	platformRole  string
	groups, roles []string
}

func noSuchTenant(name string) *model.Error {
	return model.Errorf(model.CodeNotFound, "there is no tenant %q", model.Clip(name))
}

// open passes a caller who may see the call's tenant.
func (s *Service) open(ctx context.Context, call Call) (*gate, error) {
	view, err := s.fresh(ctx, tenantNamed(call.Tenant))
	if err != nil {
		return nil, err
	}
	g := &gate{s: s, ctx: ctx, call: call, now: model.Now(), before: view, view: view}
	home, err := s.homeView(ctx, &g.call.Caller, view)
	if err == nil {
		err = g.call.confirm(home, g.now)
	}
	if err != nil {
		return nil, err
	}
	s.log.noteUse(g.call.credential, g.now)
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
	return s.fresh(ctx, tenantWithID(c.home))
}

// enter answers a tenant that the caller cannot see as one that does not exist.
func (g *gate) enter() {
	c, tenant := &g.call, g.before.Of
	if c.Tenant == "" {
		return
	}
	if tenant == nil || !c.heldTo.IsZero() && c.heldTo != tenant.ID {
		g.refuse(noSuchTenant(c.Tenant))
		return
	}
	if c.kind != model.ActorUser {
		return
	}
	member := g.self()
	if member != nil && c.session != nil && c.session.StartedAt <= member.SignedOutAt && !member.Status.Stopped() {
		g.refuse(errSignedOut)
	} else if (member == nil || !member.ActiveAt(g.now)) && !g.decide(model.ActTenantRead, model.ID{}, nil).Override {
		g.refuse(noSuchTenant(c.Tenant))
	}
}

// self is the caller's own membership here, or nil.
func (g *gate) self() *model.Member {
	if g.call.kind != model.ActorUser {
		return nil
	}
	return engine.ByKey[model.Member](g.before.Home(), g.call.name)
}

// isSelf reports whether a principal is the caller, or a group that holds them.
func (g *gate) isSelf(p model.Principal) bool {
	var own model.Principal
	if g.call.kind == model.ActorAccount {
		own.AccountID = g.call.credential.AccountID
	} else if member := engine.ByKey[model.Member](g.view.Home(), g.call.name); member != nil && g.call.kind == model.ActorUser {
		own.MemberID = member.ID
	}
	return own != model.Principal{} && g.view.Home().Contains(p, own)
}

func (g *gate) ok() bool         { return g.err == nil }
func (g *gate) onPlatform() bool { return g.view.Of == nil }

// refuse keeps the first refusal. nil ones are checks that passed.
func (g *gate) refuse(refusals ...*model.Error) {
	for _, each := range refusals {
		switch {
		case each == nil || g.err != nil:
		case each.Forbidden && g.patient:
			g.lacking = cmp.Or(g.lacking, each)
		default:
			g.err = each
		}
	}
}

func (g *gate) refuseIf(wrong bool, code model.Code, field, format string, args ...any) {
	if wrong {
		g.refuse(model.Errorf(code, format, args...).On(field))
	}
}

func (g *gate) invalidIf(wrong bool, field, format string, args ...any) {
	g.refuseIf(wrong, model.CodeInvalid, field, format, args...)
}

// each runs one of several steps that do not depend on one another.
func (g *gate) each(step func()) {
	if !g.ok() {
		return
	}
	step()
	if refused := model.AsError(g.err); refused != nil && g.collect != nil {
		g.collect(refused)
		g.err = nil
	}
}

// fail keeps a fault, such as the database's.
func (g *gate) fail(err error) { g.err = cmp.Or(g.err, err) }

// done logs a refusal of administration, and returns it.
func (g *gate) done() error {
	if refused := model.AsError(g.err); refused != nil && (refused.Forbidden || refused.Code == model.CodeLastOwner) {
		g.s.Counts.Refusals.Add(1)
		g.s.log.add(&model.Entry{
			TenantID: g.before.Home().ID, Time: g.now, Kind: model.EntryRefusal, Decision: string(ambit.Deny), ReasonCode: refused.Code,
			ActorType: g.call.kind, ActorID: g.call.name, CorrelationID: g.call.CorrelationID, Detail: refused.Message,
			Revision: g.before.Home().Head.Revision,
		})
	}
	return g.err
}

// logGrave records that an operation rested on the override or on break-glass access. It may wait, so hold no lock.
func (g *gate) logGrave() error {
	if g.grave == nil || g.s.log == nil || !g.ok() {
		return nil
	}
	return g.s.log.addCheck(g.ctx, g.grave)
}

// unbounded reports whether authority checks do not apply here.
func (g *gate) unbounded() bool {
	c := &g.call
	return g.waived || c.kind == model.ActorOperator || c.kind == model.ActorSystem ||
		g.power == model.PowerApply && c.has(model.PowerApply) && (c.heldTo.IsZero() || !g.onPlatform())
}

// waive makes changes that follow from one that was authorised.
func (g *gate) waive(change func()) {
	was := g.waived
	g.waived = true
	change()
	g.waived = was
}

// request asks about the caller, in a project or with none.
func (g *gate) request(action string, project model.ID) ambit.Request {
	c := &g.call
	req := ambit.Request{Action: action, Context: map[string]any{"mfa": c.session != nil && c.session.MFA}}
	if c.IP != "" {
		req.Context["ip"] = c.IP
	}
	engine.Actor{Type: c.kind, Name: c.name}.Into(&req)
	if !model.IsPlatformAction(action) {
		req.Tenant, req.Project = g.view.Slug(), g.view.Home().Slug(model.NounProject, project)
	}
	return req
}

// decide puts the caller's own action to the engine. With terms it counts only
// access that holds whenever they do.
func (g *gate) decide(action string, project model.ID, terms *model.Terms) engine.Result {
	req := g.request(action, project)
	if g.call.kind != model.ActorUser && g.call.kind != model.ActorAccount || req.Tenant == "" && g.call.limited() || !project.IsZero() && req.Project == "" {
		return engine.Result{Reason: ambit.PermissionDenied}
	}
	options := engine.Options{At: g.now, NoOverride: g.call.limited(), Outlasting: terms, Trace: &engine.Trace{}}
	result := g.before.Decide(&req, options)
	if result.Allowed() && g.basis != nil {
		g.noteBasis(result, &req, options)
	}
	if options.Trace = nil; result.Override && req.Tenant != "" || result.BreakGlass {
		g.grave = &asked{view: g.before, req: req, options: options, result: result, decision: result.Decision(), correlationID: g.call.CorrelationID}
	}
	return result
}

func (g *gate) noteBasis(result engine.Result, req *ambit.Request, options engine.Options) {
	ix, add := g.before.Home(), func(list *[]string, name string) {
		if name != "" && !slices.Contains(*list, name) {
			*list = append(*list, name)
		}
	}
	if result.Override || req.Tenant == "" {
		ix = g.before.Platform
	}
	for _, seen := range options.Trace.Sightings {
		if seen.Granted {
			add(&g.basis.roles, seen.Binding.RoleKey)
			add(&g.basis.groups, ix.Slug(model.NounGroup, seen.Binding.GroupID))
			if ix == g.before.Platform {
				g.basis.platformRole = seen.Binding.RoleKey
			}
		}
	}
}

// powerActions is what an application's powers stand for.
var powerActions = map[model.Power][]string{
	model.PowerProvision: {model.ActTenantRead, model.ActUserRead, model.ActUserInvite, model.ActResourceWrite},
	model.PowerEvents:    {model.ActAuditRead, model.ActPlatformAudit},
}

// A need is an action in a project, or with none.
type need struct {
	action  string
	project model.ID
}

func inTenant(action string) need { return need{action: action} }

// inProject is the need of a thing that may belong to a project. With none it is never met.
func inProject(action string, project model.ID) need {
	if project.IsZero() {
		return need{}
	}
	return need{action, project}
}

// allows reports whether the caller meets any one of the needs.
func (g *gate) allows(terms *model.Terms, needs ...need) bool {
	return g.unbounded() || slices.ContainsFunc(needs, func(n need) bool {
		if n = g.place(n); g.call.kind != model.ActorApplication {
			return n.action != "" && g.decide(n.action, n.project, terms).Allowed()
		}
		return n.project.IsZero() && (g.call.heldTo.IsZero() || !model.IsPlatformAction(n.action)) &&
			slices.ContainsFunc(g.call.credential.Powers, func(p model.Power) bool { return slices.Contains(powerActions[p], n.action) })
	})
}

// place gives what a tenant's action comes to on the platform, whose groups, bindings and policy take the same code.
func (g *gate) place(n need) need {
	switch {
	case !g.onPlatform() || n.action == "" || model.IsPlatformAction(n.action):
		return n
	case n.action == model.ActAuditRead:
		return inTenant(model.ActPlatformAudit)
	case n.action == model.ActAccessRead || n.action == model.ActUserRead || n.action == model.ActTenantRead:
		return inTenant(model.ActPlatformRead)
	}
	return inTenant(model.ActPlatformAdmin)
}

// require refuses a caller who meets none of the needs, and names the first.
func (g *gate) require(needs ...need) {
	if !g.ok() || g.allows(nil, needs...) {
		return
	}
	first := g.place(needs[slices.IndexFunc(needs, func(n need) bool { return n.action != "" })])
	reason, where := g.decide(first.action, first.project, nil).Reason, ""
	if !first.project.IsZero() {
		where = " in the project " + g.view.Home().Slug(model.NounProject, first.project)
	}
	if g.call.kind == model.ActorApplication {
		g.refuse(model.Forbidden(model.CodeDenied, "the key %s has no power that covers this, which needs %s", g.call.name, first.action))
		return
	}
	g.refuse(model.Forbidden(model.Code(reason), "%s lacks %s%s", g.call.name, first.action, where))
}

func (g *gate) requireAction(action string) { g.require(inTenant(action)) }

// inTenantOnly refuses what the platform does not have.
func (g *gate) inTenantOnly(noun model.Noun) {
	g.invalidIf(g.onPlatform(), "tenant", "a %s belongs to a tenant: name one", noun.Words())
}
