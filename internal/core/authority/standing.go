package authority

import (
	"cmp"
	"slices"
	"strings"

	"example.com/ambit"
	"example.com/ambit/internal/core/engine"
	"example.com/ambit/internal/core/model"
)

// A Standing is what one caller holds in one tenant, or on the platform, before any change of theirs.
type Standing struct {
	Caller
	// Basis names what gave the caller the authority that was asked for so far.
	Basis Basis
	// Exception is the last allow that came from the override or from break-glass access, or nil.
	Exception *Allow

	view    engine.View
	now     model.Time
	answers map[question]engine.Result
}

// A Basis is the roles and groups behind a caller's authority, for the events.
type Basis struct {
	PlatformRole  string
	Groups, Roles []string
}

// An Allow is one decision about the caller, with all that is needed to take it again.
type Allow struct {
	View    engine.View
	Request ambit.Request
	Options engine.Options
	Result  engine.Result
}

// A question is a need with the terms that it must outlast, in a form that can be a map's key.
type question struct {
	Need
	outlasting, mfa bool
	until           model.Time
	networks        string
}

// lasting are the terms of access that has no end and no condition.
var lasting = &model.Terms{}

// StandingOf judges a caller by one view, at one time.
func StandingOf(caller Caller, view engine.View, now model.Time) *Standing {
	return &Standing{Caller: caller, view: view, now: now}
}

func (s *Standing) onPlatform() bool { return s.view.Of == nil }

// isAstray reports whether the caller is held to a tenant, and this is not it.
func (s *Standing) isAstray() bool { return !s.HeldTo.IsZero() && s.HeldTo != s.view.Home().ID }

// Unbounded reports whether the caller may do all that the model allows: the operator, or a key that applies files.
func (s *Standing) Unbounded() bool {
	return s.Type == model.ActorOperator || s.appliesFile() && !s.isAstray()
}

// Member is the calling user's own membership here, or nil.
func (s *Standing) Member() *model.Member {
	if s.Type != model.ActorUser {
		return nil
	}
	return engine.ByKey[model.Member](s.view.Home(), s.Name)
}

// Principal is the caller as this tenant's bindings name them, or zero.
func (s *Standing) Principal() model.Principal {
	if s.Type == model.ActorAccount {
		return model.Principal{AccountID: s.Credential.AccountID}
	}
	if member := s.Member(); member != nil {
		return model.Principal{MemberID: member.ID}
	}
	return model.Principal{}
}

// Request asks about the caller, in a project or with none.
func (s *Standing) Request(need Need) ambit.Request {
	req := ambit.Request{Action: need.Action, Resource: need.Resource, Context: map[string]any{"mfa": s.MFA}}
	if s.IP != "" {
		req.Context["ip"] = s.IP
	}
	engine.Actor{Type: s.Type, Name: s.Name}.Into(&req)
	if !model.IsPlatformAction(need.Action) {
		req.Tenant = s.view.Slug()
		req.Project = s.view.Home().Slug(model.NounProject, need.Project)
	}
	return req
}

// Decide puts one need of the caller's to the engine.
func (s *Standing) Decide(need Need) engine.Result { return s.decide(need, nil) }

// decide counts only access that holds whenever the terms do, if there are any.
func (s *Standing) decide(need Need, terms *model.Terms) engine.Result {
	asked := question{Need: need}
	if terms != nil {
		asked = question{need, true, terms.RequiresMFA, terms.ExpiresAt, strings.Join(terms.CIDRs(), " ")}
	}
	result, known := s.answers[asked]
	if !known {
		result = s.ask(need, terms)
		if s.answers == nil {
			s.answers = map[question]engine.Result{}
		}
		s.answers[asked] = result
	}
	return result
}

func (s *Standing) ask(need Need, terms *model.Terms) engine.Result {
	req := s.Request(need)
	outOfPlace := s.isAstray() || req.Tenant == "" && s.Limited() || !need.Project.IsZero() && req.Project == ""
	if !s.holdsRoles() || outOfPlace || !s.keyOutlasts(terms) {
		return engine.Result{Reason: ambit.PermissionDenied}
	}
	trace := &engine.Trace{}
	options := engine.Options{At: s.now, NoOverride: s.Limited(), Outlasting: terms}
	traced := options
	traced.Trace = trace
	result := s.view.Decide(&req, traced)
	if result.Allowed() {
		s.noteBasis(trace, result.Override || req.Tenant == "")
	}
	if result.Override && req.Tenant != "" || result.BreakGlass {
		s.Exception = &Allow{s.view, req, options, result}
	}
	return result
}

// keyOutlasts holds a service account to the terms of whoever made its key.
func (s *Standing) keyOutlasts(terms *model.Terms) bool {
	if terms == nil || s.Type != model.ActorAccount {
		return true
	}
	return model.Terms{ExpiresAt: s.Credential.MakerUntil}.Covers(*terms)
}

func (s *Standing) noteBasis(trace *engine.Trace, byPlatform bool) {
	ix := s.view.Home()
	if byPlatform {
		ix = s.view.Platform
	}
	for _, seen := range trace.Sightings {
		if !seen.Granted {
			continue
		}
		s.Basis.Roles = withName(s.Basis.Roles, seen.Binding.RoleKey)
		s.Basis.Groups = withName(s.Basis.Groups, ix.Slug(model.NounGroup, seen.Binding.GroupID))
		if byPlatform {
			s.Basis.PlatformRole = seen.Binding.RoleKey
		}
	}
}

func withName(names []string, name string) []string {
	if name == "" || slices.Contains(names, name) {
		return names
	}
	return append(names, name)
}

func (s *Standing) place(need Need) Need {
	if s.onPlatform() {
		return need.onPlatform()
	}
	return need
}

// Allows reports whether the caller meets any one of the needs now.
func (s *Standing) Allows(needs ...Need) bool { return s.AllowsThroughout(nil, needs...) }

// AllowsThroughout reports whether the caller meets one of the needs whenever and wherever the terms hold.
func (s *Standing) AllowsThroughout(terms *model.Terms, needs ...Need) bool {
	return s.Unbounded() || slices.ContainsFunc(needs, func(need Need) bool {
		need = s.place(need)
		if s.Type == model.ActorApplication {
			return s.hasPowerFor(need) || s.managesAsOwner(need)
		}
		return need.Action != "" && s.decide(need, terms).Allowed()
	})
}

// managesAsOwner reports whether the caller is a key that stands for this tenant's owner, who would meet the need.
func (s *Standing) managesAsOwner(need Need) bool {
	if !s.Has(model.PowerManage) || s.onPlatform() || s.isAstray() || !need.Project.IsZero() {
		return false
	}
	if !s.ManagesTenants() && s.view.PlanLacks(need.Action) { // a key that sets plans is not bound by one
		return false
	}
	return s.view.CurrentRole(model.TenantOwner).Holds(model.Permission{Action: need.Action}, s.now)
}

// Require refuses a caller who meets none of the needs, and names the first.
func (s *Standing) Require(needs ...Need) *model.Error {
	if s.Allows(needs...) {
		return nil
	}
	first := s.place(needs[slices.IndexFunc(needs, func(need Need) bool { return need.Action != "" })])
	if s.Decide(first).ByPlan || s.Has(model.PowerManage) && s.view.PlanLacks(first.Action) {
		return model.Forbidden(model.Code(ambit.PolicyConstraintDenied), "%s", s.view.PlanNote(first.Action))
	}
	if s.Type == model.ActorApplication {
		const format = "the key %s has no power that covers this, which needs %s"
		return model.Forbidden(model.CodeDenied, format, s.Name, first.Action)
	}
	where := ""
	if slug := s.view.Home().Slug(model.NounProject, first.Project); slug != "" {
		where = " in the project " + slug
	} else if first.Resource != "" {
		where = " on " + model.Clip(first.Resource)
	}
	return model.Forbidden(model.Code(s.Decide(first).Reason), "%s lacks %s%s", s.Name, first.Action, where)
}

// LongestTerms returns the longest of the caller's own terms that pass a test, and whether any does.
func (s *Standing) LongestTerms(passes func(*model.Terms) bool) (model.Terms, bool) {
	if passes(lasting) {
		return model.Terms{}, true
	}
	candidates := s.ownTerms()
	slices.SortStableFunc(candidates, func(a, b model.Terms) int {
		return cmp.Compare(b.ExpiresAt.OrForever(), a.ExpiresAt.OrForever())
	})
	for _, terms := range candidates {
		if s.now < terms.ExpiresAt.OrForever() && passes(&terms) {
			return terms, true
		}
	}
	return model.Terms{}, false
}

// hasNoEnd reports whether the caller meets a need by access that never expires, whatever its conditions.
func (s *Standing) hasNoEnd(need Need) bool {
	terms, met := s.LongestTerms(func(terms *model.Terms) bool { return s.AllowsThroughout(terms, need) })
	return met && terms.ExpiresAt == 0
}

// ownTerms lists the terms of the caller's bindings, here and on the platform, each cut short by what ends first.
func (s *Standing) ownTerms() (all []model.Terms) {
	add := func(ix *engine.Index, self model.Principal, end model.Time) {
		for _, b := range ix.BindingsAbove(self) {
			terms := b.EndingBy(end)
			all = append(all, terms)
			if role := s.view.Role(b.RoleRef); role != nil {
				for _, key := range role.Keys(s.now) {
					all = append(all, terms.EndingBy(s.view.RoleRecord(key).GraceUntil))
				}
			}
		}
	}
	if s.Type == model.ActorAccount {
		add(s.view.Home(), s.Principal(), s.Credential.MakerUntil)
	}
	for _, ix := range []*engine.Index{s.view.Home(), s.view.Platform} {
		if member := engine.ByKey[model.Member](ix, s.Name); member != nil && s.Type == model.ActorUser {
			add(ix, model.Principal{MemberID: member.ID}, member.ExpiresAt)
		}
	}
	return all
}
