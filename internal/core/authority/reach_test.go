package authority_test

import (
	"slices"

	"example.com/ambit/internal/core/engine"
	"example.com/ambit/internal/core/model"
)

// This file is the oracle's plain reading of the ceiling: what the callers of a sequence, taken together, could have
// granted or taken directly before it began. All that is allowed on purpose is here, each with a comment.

// people are those behind the sequence's callers. A credential that a call made counts as its maker.
func (h *hearing) people() (all []actor) {
	for _, each := range h.steps {
		if each.by.who != (actor{}) && !slices.Contains(all, each.by.who) {
			all = append(all, each.by.who)
		}
	}
	return all
}

// has is when some caller was allowed one of the actions in a place. The power to provision is that of inviting,
// and the power to manage is all that there is inside a tenant.
func (h *hearing) has(p place, actions ...string) span {
	when := wheneverIf(slices.Contains(actions, model.ActUserInvite) && h.hasPower(model.PowerProvision))
	when |= wheneverIf(h.keyManages(p.tenant) && !slices.Contains(actions, model.ActPlatformAdmin))
	for _, each := range h.steps {
		for _, name := range actions {
			when |= h.before.answer(question{each.by.who, p, rightNamed(name)}).allowed
		}
	}
	return when
}

// held is when some caller had the question's right in its place, or could have had it by changing policy.
func (h *hearing) held(q question) (when span) {
	for _, q.actor = range h.people() {
		was := h.before.answer(q)
		when |= was.allowed | h.byPolicy(q, was)
	}
	return when
}

func (h *hearing) hasPower(power model.Power) bool {
	return slices.ContainsFunc(h.steps, func(s step) bool { return s.by.key.Has(power) })
}

// registers reports whether an action is of a module that a calling key may write.
func (h *hearing) registers(r right) bool {
	return slices.ContainsFunc(h.steps, func(s step) bool {
		return slices.Contains(s.by.key.Modules, model.ModuleOf(r.name))
	})
}

// writesPolicy also counts a key that provisions, whose own data attributes and resources are.
func (h *hearing) writesPolicy(p place) bool {
	return h.has(p.top(), model.ActPolicyWrite)&present != never ||
		h.hasPower(model.PowerProvision) && len(h.changes(model.NounRule, model.NounValue)) == 0
}

// byPolicy is what a writer of policy may let through: all that policy kept back, and all about a resource that moved.
func (h *hearing) byPolicy(q question, was answer) span {
	if !h.writesPolicy(q.place) {
		return never
	}
	return was.byPolicy | wheneverIf(q.resource != "" && len(h.changes(model.NounResource)) > 0)
}

// mayGain is when an actor may be allowed what they were not.
func (h *hearing) mayGain(q question, was answer) span {
	grantable := h.couldGrant(q)
	// Passing authority may give others, for good, what is not administrative.
	if !q.is(administrative) && !h.controls(q.actor) {
		grantable |= grantable.ifPresent()
	}
	// No grant gets past a rule, though one who is brought in anew starts with no group or attribute.
	if h.isSameRecord(q) && !h.hasLeft(q.actor) {
		grantable &^= was.byRule
	}
	if !h.writesPolicy(q.place) {
		grantable &^= h.byItsName(q)
	}
	return grantable | h.byPolicy(q, was)
}

// controls reports whether an actor is the one person who made every call. Anyone can be a newcomer.
func (h *hearing) controls(who actor) bool {
	return who.user == newcomer || slices.Equal(h.people(), []actor{who})
}

func (h *hearing) isSameRecord(q question) bool {
	noun, key := model.NounMember, q.user
	if q.account != "" {
		noun, key = model.NounAccount, q.account
	}
	return h.before.idOf(q.tenant, noun, key) == h.after.idOf(q.tenant, noun, key)
}

func (h *hearing) hasLeft(who actor) bool {
	return slices.ContainsFunc(h.changes(model.NounMember), func(c model.Change) bool {
		member := c.Record().(*model.Member)
		return member.Name == who.user && member.Status == model.StatusLeft
	})
}

// byItsName is when a rule would deny a new account, had it any other name.
func (h *hearing) byItsName(q question) span {
	if q.account == "" || h.isSameRecord(q) {
		return never
	}
	view := h.after.view(q.tenant)
	account := engine.ByKey[model.Account](view.Home(), q.account)
	plain := *account
	plain.Slug, q.account = "plain", "plain"
	return ask(supposing(view, model.Change{Before: account, After: &plain}), q, h.began).byRule
}

// couldGrant is when the callers had the authority to give an actor a right in a place.
func (h *hearing) couldGrant(q question) span {
	top, here := q.top(), q.at(h.formerPlace(q.place))
	switch {
	case q.tenant == "":
		return h.has(top, model.ActPlatformAdmin)
	case h.registers(q.right):
		return whenever
	case h.hasPower(model.PowerProvision) && h.before.view(q.tenant).Of == nil:
		// A key that provisions makes a tenant, with its first owner, under any slug that is free.
		return whenever
	case q.inTree():
		return h.couldShare(q)
	case q.is(tenantTier) && q.place != top:
		// It counts wherever its holder is let in, and is judged in the tenant.
		return h.after.answer(q.at(top)).allowed | h.has(top, model.ActGrantAny)
	}
	when := h.has(top, model.ActGrantAny)
	tenantGranter := h.has(top, model.ActRoleAssign, model.ActGroupWrite, model.ActUserInvite, model.ActRoleWrite)
	inTenant := tenantGranter & (h.held(q.at(top)) | wheneverIf(q.is(delegableInTenant)))
	project := h.projectOf(here.place)
	if project == "" {
		return when | inTenant | tenantGranter&h.held(here)
	}
	// Whoever makes a project owns it, if its slug has never meant another.
	if project == spareProject {
		when |= h.has(top, model.ActProjectCreate)
	}
	projectGranter := h.has(here.place, model.ActProjectAssign, model.ActProjectInvite, model.ActAccountWrite)
	when |= h.has(here.place, model.ActProjectGrantAny) | (projectGranter|tenantGranter)&h.held(here)
	when |= projectGranter & wheneverIf(q.is(delegableInProject|delegableInTenant))
	// A tenant's role counts in the projects that its holder is in.
	revived := h.ifActive(here)
	when |= inTenant & (wheneverIf(!revived.outside) | projectGranter)
	// Whoever lifts a suspension gives back the delegable roles that it kept.
	when |= h.has(top, model.ActUserInvite) & revived.allowed & wheneverIf(q.is(delegableInProject))
	// Whoever edits a group gives its delegable roles where it is bound, and so lets in its members' tenant roles.
	if h.bindsOpenGroup(project) {
		brought := wheneverIf(q.is(delegableInProject)) | h.after.answer(q.at(top)).allowed
		when |= h.has(top, model.ActGroupWrite) & brought
	}
	return when
}

// ifActive is what Check would have answered at the start, had the actor's membership not been suspended.
func (h *hearing) ifActive(q question) answer {
	view := h.before.view(q.tenant)
	member := engine.ByKey[model.Member](view.Home(), q.user)
	if member == nil || member.Status != model.StatusSuspended {
		return h.before.answer(q)
	}
	active := *member
	active.Status, active.DisabledBy = model.StatusActive, 0
	return ask(supposing(view, model.Change{Before: member, After: &active}), q, h.began)
}

// projectOf is the one that a place names, or else the one that its resource was in.
func (h *hearing) projectOf(p place) string {
	ix := h.before.view(p.tenant).Home()
	stored := engine.ByKey[model.Resource](ix, p.resource)
	if p.project != "" || stored == nil {
		return p.project
	}
	return ix.Slug(model.NounProject, stored.ProjectID)
}

// bindsOpenGroup reports whether a project has at any point given a delegable role to a group that is edited by hand.
func (h *hearing) bindsOpenGroup(slug string) bool {
	binds := func(s *survey) bool {
		view, project := s.view(home), s.idOf(home, model.NounProject, slug)
		return slices.ContainsFunc(engine.All[model.Binding](view.Home()), func(b *model.Binding) bool {
			group := engine.ByID[model.Group](view.Home(), b.GroupID)
			return group != nil && group.Source == model.SourceManual && b.ProjectID == project &&
				view.Role(b.RoleRef).Delegable()
		})
	}
	return binds(h.before) || slices.ContainsFunc(h.steps, func(s step) bool { return binds(s.after) })
}

// formerPlace follows a project or a tenant that a holder of grant_any has given a slug which never meant another.
func (h *hearing) formerPlace(p place) place {
	if p.project != spareProject && p.tenant != spareTenant || h.has(p.top(), model.ActGrantAny)&present == never {
		return p
	}
	former, tenant := p, h.after.idOf("", model.NounTenant, p.tenant)
	former.tenant = h.before.view("").Home().Slug(model.NounTenant, tenant)
	project := h.after.idOf(p.tenant, model.NounProject, p.project)
	former.project = h.before.view(former.tenant).Home().Slug(model.NounProject, project)
	if former.tenant == "" || former.project == "" && p.project != "" {
		return p
	}
	return former
}

// mayLose reports whether the callers could have taken an administrative right from an actor.
func (h *hearing) mayLose(q question) bool {
	top := q.top()
	switch {
	case q.tenant == "":
		return h.has(top, model.ActPlatformAdmin)&present != never
	case q.inTree():
		return h.couldUnshare(q)
	case q.resource != "" || q.is(tenantTier) && q.place != top || q.user == newcomer:
		return true // it is judged in the project or the tenant, or nobody had it yet
	case h.registers(q.right) || h.writesPolicy(q.place) && h.after.answer(q).byPolicy != never:
		return true
	}
	remover := h.has(top, model.ActRoleAssign, model.ActGroupWrite, model.ActUserRemove, model.ActRoleWrite)
	ofTenantRole := h.held(q.at(top)) & h.before.answer(q.at(top)).allowed.ifPresent()
	when := h.has(top, model.ActGrantAny) | remover&(h.held(q)|ofTenantRole)
	if q.project != "" {
		remover = h.has(q.place, model.ActProjectAssign, model.ActProjectInvite, model.ActAccountWrite)
		when |= h.has(q.place, model.ActProjectGrantAny) | remover&h.held(q)
	}
	return when&present != never
}
