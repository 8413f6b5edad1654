package engine

import (
	"example.com/ambit"
	"example.com/ambit/internal/core/cow"
	"example.com/ambit/internal/core/model"
)

// Options change how a request is decided.
type Options struct {
	// At is the time to judge by. Zero reads the clock, if anything needs it.
	At model.Time
	// NoOverride skips the superadmin's step, for callers held to one tenant.
	NoOverride bool
	// KeepScope stops a stored resource from bringing its project, and so its shares.
	KeepScope bool
	// Outlasting counts only access that holds whenever these terms do.
	Outlasting *model.Terms
	// Trace, if set, receives what the walk met.
	Trace *Trace

	// WhatIf asks about times to come. admitting is a status to take as active, and claimsAt the time by which
	// to judge a provider's claims, since those are confirmed again.
	admitting model.Status
	claimsAt  model.Time
}

// A Result is a decision, with what the decision log needs to know about it.
type Result struct {
	Reason       ambit.Reason
	AppliedScope ambit.Scope
	// ByRule is set when a rule denied, and Override when the superadmin's step allowed.
	ByRule, Override bool
	// ByPlan is set, with ByRule, when the tenant's plan lacks the action.
	ByPlan bool
	// BreakGlass is set when an allow rested on break-glass access.
	BreakGlass bool
	// Conditional is set when other context or attributes could turn the denial.
	Conditional bool
	// Shadowed is set when a shadow rule would have denied.
	Shadowed bool
	// EvaluatedFrom is when the first expression began to run, by the real clock, if any did.
	EvaluatedFrom model.Time
	// Anonymous is set when the request was answered as a visitor's, whoever it named.
	Anonymous bool
	// Walked is set when the request got past scope and membership.
	Walked bool
}

func (r Result) Allowed() bool { return r.Reason == "" && r.AppliedScope != "" }

// Decision returns the result as callers see it.
func (r Result) Decision() ambit.Decision {
	d := ambit.Decision{
		Outcome:      ambit.Deny,
		Reason:       r.Reason,
		AppliedScope: r.AppliedScope,
		PolicySource: ambit.SourceInCode,
	}
	if r.Allowed() {
		d.Outcome = ambit.Allow
	}
	if r.ByRule {
		d.PolicySource = ambit.SourcePolicyValues
	}
	return d
}

// CheckRequest refuses a request that does not ask exactly one question.
func CheckRequest(req *ambit.Request) *model.Error {
	switch {
	case req.Anonymous && req.User+req.ServiceAccount != "":
		return model.Invalid("an anonymous request names no user and no service_account").On("anonymous")
	case !req.Anonymous && (req.User == "") == (req.ServiceAccount == ""):
		return model.Invalid("a request needs one of user, service_account and anonymous").On("user")
	case (req.Action == "") == (req.Role == ""):
		return model.Invalid("a request needs one of action and role").On("action")
	case req.Anonymous && (req.Resource == "" || req.Tenant == ""):
		return model.Invalid("an anonymous request needs a resource and a tenant").On("anonymous")
	case req.Parent != "" && (req.Resource == "" || req.Tenant == ""):
		return model.Invalid("a request with a parent needs a resource and a tenant").On("parent")
	case req.Parent != "" && model.CheckResourceName(req.Parent) != nil:
		return model.CheckResourceName(req.Parent).On("parent")
	case req.Resource != "":
		return model.CheckResourceName(req.Resource)
	}
	return nil
}

// Decide takes a request through the steps that docs/decisions.md lists. It
// allocates nothing unless an expression or a Trace is on its path.
func (v View) Decide(req *ambit.Request, options Options) Result {
	// A check mostly waits for memory, so reads start early and together: first of the
	// index's own fields, and then of all that they lead to. fetched only keeps them in the code.
	ix := v.Home()
	roles, fetched := ix.roles.Load(), uint32(ix.members.Len()+ix.projects.Len())+ix.summaries.Len()
	userHash, projectHash, asked := cow.HashString(req.User), cow.HashString(req.Project), action{}
	if req.Role == "" {
		asked = v.Platform.actions.Get(req.Action)
	}
	if roles != nil {
		fetched ^= uint32(roles.memoOf(asked.slot).Load()) ^ uint32(len(roles.bySlot))
	}
	fetched ^= uint32(ix.summaries.At(0).wide) ^ ix.members.Touch(userHash) ^ ix.projects.Touch(projectHash)

	w := walk{
		view:        v,
		req:         *req,
		options:     options,
		action:      asked,
		scope:       ambit.ScopeGlobal,
		userHash:    userHash,
		projectHash: projectHash,
		fetched:     fetched,
	}
	if asked.former {
		w.req.Action = asked.Name
	}
	if req.Tenant == "" || v.Of == nil || v.Of.Slug != req.Tenant {
		w.view = View{Platform: v.Platform}
	}
	if req.Tenant != "" {
		w.scope = ambit.ScopeTenant
		if req.Project != "" {
			w.scope = ambit.ScopeProject
		}
	}
	w.decide()
	w.result.Anonymous = req.Anonymous
	if trace := options.Trace; trace != nil && req.Resource != "" && !w.result.Override {
		trace.Parent, trace.Restricted = w.parentName(), w.restricted
	}
	if w.result.Reason == ambit.MembershipMissing && req.Resource != "" && req.User != "" {
		return w.view.asVisitor(req, w.options, w.result)
	}
	return w.result
}

func (w *walk) decide() {
	global, disabled := w.findActor()
	if disabled {
		w.deny(ambit.ActorDisabled, "the actor is disabled")
		return
	}
	if w.action.override && !w.options.NoOverride && (global.at != 0 || w.req.LegacyRole != "") && w.overrides(global) {
		return
	}
	if w.req.Tenant == "" {
		w.decideOnPlatform(global)
	} else {
		w.decideInTenant()
	}
}

// findActor takes the summary of the tenant's member or account, and returns that of the platform's user.
func (w *walk) findActor() (global *actorSummary, disabled bool) {
	tenant := w.view.Tenant
	if w.req.Anonymous {
		return &stranger, false
	}
	if w.req.ServiceAccount == "" {
		if tenant != nil {
			w.actorSummary = *tenant.summaryOf(w.req.User, w.userHash)
		}
		global = w.view.Platform.summaryOf(w.req.User, w.userHash)
		return global, global.traits&held != 0
	}
	if tenant != nil {
		if account := ByKey[model.Account](tenant, w.req.ServiceAccount); account != nil {
			w.actorSummary, w.account = tenant.summaryAt(tenant.actorSlot(account.ID)), account
			return &stranger, !account.Enabled()
		}
	}
	return &stranger, false
}

func (w *walk) overrides(global *actorSummary) bool {
	if w.req.User == "" {
		return false
	}
	admin := walk{view: View{Platform: w.view.Platform}, req: w.req, options: w.options, actorSummary: *global}
	admin.req.Role = model.Superadmin
	if w.options.Trace != nil {
		admin.options.Trace = &Trace{}
	}
	admin.collectOnPlatform()
	found := admin.found[wide]
	if found&granted == 0 {
		w.result.Conditional = found&constrained != 0
		return false
	}
	if w.options.Trace != nil {
		*w.options.Trace = *admin.options.Trace
	}
	w.result = Result{AppliedScope: ambit.ScopeGlobal, Override: true, BreakGlass: found&grantedOrdinarily == 0}
	return true
}

func (w *walk) decideOnPlatform(global *actorSummary) {
	if w.req.User == "" || w.req.Project != "" {
		w.deny(ambit.ScopeMismatch, "a request for a service account or a project needs a tenant")
		return
	}
	w.actorSummary = *global
	w.collectOnPlatform()
	w.conclude(ambit.ScopeGlobal)
}

func (w *walk) collectOnPlatform() {
	w.node = w.view.Platform.tree.named(w.req.Resource)
	w.collect()
	w.considerImplied(model.PlatformUser)
	if w.req.LegacyRole != "" {
		if key, decides := w.view.LegacyRole(w.req.User, w.req.LegacyRole); decides {
			w.considerImplied(key)
		}
	}
}

func (w *walk) decideInTenant() {
	switch {
	case w.view.Tenant == nil:
		w.deny(ambit.MembershipMissing, "there is no such tenant")
	case w.at == 0 && !w.req.Anonymous:
		w.deny(ambit.MembershipMissing, "the actor is not a member of this tenant")
	case w.at != 0 && w.account == nil && w.traits&alwaysActive == 0 && !w.activeForNow():
		w.deny(ambit.MembershipMissing, "the user's membership of the tenant is not active")
	case model.IsPlatformAction(w.req.Action):
		w.deny(ambit.ScopeMismatch, "a platform action cannot be asked for in a tenant")
	case !w.findProject():
	case w.req.Anonymous:
		w.decideAnonymous()
	case w.account != nil && w.account.ProjectID != w.project.id:
		w.deny(ambit.ScopeMismatch, "a service account acts only in its own project")
	case w.project.slot == 0:
		w.collect()
		w.conclude(ambit.ScopeTenant)
	default:
		w.decideInProject()
	}
}

func (w *walk) activeForNow() bool {
	m := w.actor().member.unpack()
	if m.Status == w.options.admitting {
		m.Status = model.StatusActive
	}
	return m.ActiveAt(w.now()) && w.outlasts(model.Terms{ExpiresAt: m.ExpiresAt})
}

func (w *walk) findProject() bool {
	tenant := w.view.Tenant
	if w.req.Project != "" {
		w.project = tenant.projectNamed(w.req.Project, w.projectHash)
		if w.project.slot == 0 {
			w.deny(ambit.ScopeMismatch, "there is no such project in this tenant")
			return false
		}
	}
	return w.req.Resource == "" || w.findChain()
}

func (w *walk) decideInProject() {
	written := w.writtenMembership()
	if written != nil && written.Status != model.StatusActive {
		w.deny(ambit.MembershipMissing, "the user's membership of the project is not active")
		return
	}
	w.collect()
	if w.deferred == nil && !opensProject(written, w.found[narrow]) {
		w.dropTenantBindings()
		if w.found[narrow]|w.found[shared] == 0 && w.account == nil {
			w.deny(ambit.MembershipMissing, "the user has neither a membership of the project nor a binding on it")
			return
		}
	}
	w.conclude(ambit.ScopeTenant)
	if written == nil && w.found[narrow]&liveOrdinarily == 0 && w.found[shared]&grantedOrdinarily == 0 {
		w.result.BreakGlass = w.result.Allowed()
	}
}

func (w *walk) writtenMembership() *model.ProjectMember {
	if w.traits&inProjects == 0 {
		return nil
	}
	return w.actor().inProject(w.project.id)
}

// opensProject reports whether an actor's tenant bindings count in a project.
func opensProject(written *model.ProjectMember, onProject finding) bool {
	return written != nil || onProject&live != 0
}

// conclude takes the last three steps. widest is the scope of a binding with no project.
func (w *walk) conclude(widest ambit.Scope) {
	w.result.Walked = true
	if w.deferred != nil {
		return
	}
	if trace := w.options.Trace; trace != nil {
		trace.ProjectID = w.project.id
		defer w.traceRules()
	}
	switch found := w.found[wide] | w.found[narrow] | w.found[shared]; {
	case found&granted != 0:
		if w.req.Role == "" && (w.view.Platform.policy != nil || w.view.Home().policy != nil) && w.deniedByRule() {
			return
		}
		w.result.AppliedScope, w.result.Conditional = widest, false
		if w.found[narrow]&granted != 0 {
			w.result.AppliedScope = ambit.ScopeProject
		}
		if w.found[shared]&granted != 0 {
			w.result.AppliedScope = ambit.ScopeResource
		}
		w.result.BreakGlass = found&grantedOrdinarily == 0 || w.isLentMember()
	case found&constrained != 0:
		w.deny(ambit.PolicyConstraintDenied, "a binding would grant it, but its conditions are not met")
		w.result.Conditional = true
	case found&disabled != 0:
		w.deny(ambit.RoleDisabled, "only a disabled role would grant it")
	default:
		w.deny(ambit.PermissionDenied, "no role of the actor grants it")
	}
}

// isLentMember reports whether the user is in the tenant only because break-glass put them there.
func (w *walk) isLentMember() bool {
	if w.view.Tenant == nil || w.at == 0 || w.account != nil || w.traits&alwaysActive != 0 {
		return false
	}
	return w.actor().member.unpack().Origin == model.OriginBreakGlass
}

func (w *walk) deny(reason ambit.Reason, why string) {
	w.result.Reason, w.result.AppliedScope = reason, w.scope
	if w.options.Trace != nil {
		w.options.Trace.Why = why
	}
}
