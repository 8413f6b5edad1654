package service

import (
	"slices"

	"example.com/ambit"
	"example.com/ambit/internal/core/authority"
	"example.com/ambit/internal/core/engine"
	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/service/decisionlog"
)

// This file is where the service meets the judge. A question is allowed by what is asked here. A change is
// only ever refused by it, early, so that a stranger learns nothing from its errors: the judge allows changes.

// standing is what the caller held before this call changed anything.
func (g *Gate) standing() *authority.Standing {
	if g.held == nil {
		g.held = authority.StandingOf(g.call.describe(), g.before, g.Now)
		g.held.DryRun = g.call.DryRun
	}
	return g.held
}

// allows reports whether the caller holds an action, with no project.
func (g *Gate) allows(action string) bool { return g.standing().Allows(authority.InTenant(action)) }

// require refuses a caller who meets none of the needs.
func (g *Gate) require(needs ...authority.Need) {
	if g.OK() {
		g.Refuse(g.standing().Require(needs...))
	}
}

// RequireAction refuses a caller who holds none of the actions, with no project.
func (g *Gate) RequireAction(anyOf ...string) {
	needs := make([]authority.Need, len(anyOf))
	for i, action := range anyOf {
		needs[i] = authority.InTenant(action)
	}
	g.require(needs...)
}

// requireAccessRead passes those who read the tenant's access, or that of one project.
func (g *Gate) requireAccessRead(project model.ID) { g.require(accessReaders(project)...) }

func accessReaders(project model.ID) []authority.Need {
	return []authority.Need{
		authority.InTenant(model.ActAccessRead),
		authority.InProject(model.ActProjectAccessRead, project),
	}
}

// ownRequest is a request by the caller in the gate's tenant, which lacks only its question.
func (g *Gate) ownRequest() ambit.Request {
	req := g.standing().Request(authority.Need{})
	req.Tenant = g.View.Slug()
	return req
}

// logException records that an operation rested on the override or on break-glass access.
// It may wait, so hold no lock.
func (g *Gate) logException() error {
	if g.held == nil || g.held.Exception == nil || g.s.log == nil || !g.OK() {
		return nil
	}
	allow := g.held.Exception
	return g.s.log.AddCheck(g.ctx, decisionlog.Check{
		View:          allow.View,
		Request:       allow.Request,
		Options:       allow.Options,
		Result:        allow.Result,
		Decision:      allow.Result.Decision(),
		CorrelationID: g.call.CorrelationID,
	})
}

// judge gets the verdict on the edit's changes, and names in their events what gave the authority.
func (e *Edit) judge() {
	d := e.draft
	steps := slices.DeleteFunc(slices.Clone(d.steps), func(s step) bool { return s.change.Record() == nil })
	verdict, refusals := authority.Judge(e.standing(), e.View, d.changes())
	for _, refused := range refusals {
		switch faults := e.txn.faults; {
		case faults != nil && refused.At != authority.NoChange:
			faults.add(steps[refused.At].line(refused.Field, refused.Value), refused.Error)
		case e.batch != nil:
			e.Refuse(e.batch.blame(refused))
		case faults == nil || len(faults.places) == 0: // a file that was applied in part says nothing about its owners
			e.Refuse(refused.Error)
		}
	}
	d.verdict = verdict
	basis := e.standing().Basis
	if len(basis.Roles) == 0 {
		basis = e.txn.platform.standing().Basis
	}
	for _, each := range d.steps {
		event := each.event
		event.PlatformRole, event.AuthorityGroups, event.AuthorityRoles = basis.PlatformRole, basis.Groups, basis.Roles
		if verdict.Orphans() {
			event.Severity, event.ReasonCode = model.SeverityHigh, model.CodeLastOwner
		}
	}
}

func isPolicy(s step) bool { return s.event.Noun == model.NounRule || s.event.Noun == model.NounValue }

// keepPolicyAuthor refuses a rule or a value that would stop its author from undoing it.
func (e *Edit) keepPolicyAuthor() {
	if e.OnPlatform() || e.call.kind != model.ActorUser || !slices.ContainsFunc(e.draft.steps, isPolicy) {
		return
	}
	req := e.standing().Request(authority.InTenant(model.ActPolicyWrite))
	result := e.View.Decide(&req, engine.Options{At: e.Now, NoOverride: e.call.limited()})
	if !result.ByRule && !result.Conditional {
		return
	}
	const format = "this would deny you %s, so you could not change it again"
	refused := model.Invalid(format, model.ActPolicyWrite).On("deny_when")
	if e.batch != nil {
		refused.Index = new(e.batch.lastPolicy)
	}
	e.Refuse(refused)
}
