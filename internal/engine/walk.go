package engine

import (
	"maps"
	"net/netip"
	"slices"
	"strings"

	"example.com/ambit"
	"example.com/ambit/internal/expr"
	"example.com/ambit/internal/model"
)

// A walk is the state of one decision. It holds copies, not pointers, of what
// the caller passed, so that the caller's request stays off the heap.
type walk struct {
	view    View
	req     ambit.Request
	options Options
	roles   *roleTable

	card
	account *model.Account
	action  action
	project project
	stored  *model.Resource
	scope   ambit.Scope
	input   *expr.Input

	found  [2]finding // by wide and narrow
	result Result
}

// Findings are kept apart for bindings without a project and with one.
const (
	wide = iota
	narrow
)

// A finding is what one binding, or several together, mean for a request.
type finding uint8

const (
	covering finding = 1 << iota
	live
	granted
	// constrained would grant but for conditions or a `when`.
	constrained
	// disabled would grant were no role disabled.
	disabled
	// These two leave break-glass bindings out.
	liveOrdinarily
	grantedOrdinarily
)

// A Trace is what a walk met, for explanations, the ceiling, logs and OPA.
type Trace struct {
	Sightings []Sighting
	// Rules lists the rules that match the action, most specific first.
	Rules []RuleResult
	// ProjectID is the request's project, or that of its stored resource.
	ProjectID model.ID
	// Dropped is set when tenant bindings did not count in the project.
	Dropped bool
	Why     string
	// Met holds each `when` that was true.
	Met map[string]bool
}

// A Sighting is a covering binding. One that is implied has no id.
type Sighting struct {
	Binding                              *model.Binding
	Role                                 *Role
	Live, Granted, Constrained, Disabled bool
}

type RuleResult struct {
	Rule   *model.Rule
	Scope  ambit.Scope
	Denies bool
	Err    error
}

func (w *walk) now() model.Time {
	if w.options.At == 0 {
		w.options.At = model.Now()
	}
	return w.options.At
}

func (w *walk) before(until model.Time) bool { return until == model.Forever || w.now() < until }

func (w *walk) outlasts(terms model.Terms) bool {
	return w.options.Outlasting == nil || terms.Covers(*w.options.Outlasting)
}

// collect judges every binding of the actor and of the groups that it reaches.
func (w *walk) collect() {
	c, ix := &w.card, w.view.Home()
	if c.actor == nil {
		return
	}
	w.roles = w.view.table(ix)
	if c.places&(placeOf(0)|placeOf(w.project.slot)) != 0 {
		w.scan(c.actor.grants)
	}
	if c.traits&far == 0 {
		// Finding the lists before reading any lets the processor fetch them together.
		var reaches [len(c.near)]*reach
		for i, at := range c.near[:c.nearCount] {
			reaches[i] = ix.reach.At(slot(at))
		}
		for _, r := range reaches[:c.nearCount] {
			w.scanReach(r)
		}
		return
	}
	for _, e := range c.actor.edges {
		if e.disabledBy == 0 && (!e.claimed || w.before(ix.claimDeadline(c.actor, e))) {
			w.scanReach(ix.reach.At(e.parent))
		}
	}
}

func (w *walk) scanReach(r *reach) {
	if r.projects&(1|1<<(w.project.slot%64)) != 0 {
		w.scan(r.copied)
	}
	for _, grants := range r.shared {
		w.scan(grants)
	}
}

func (w *walk) scan(grants []grant) {
	for len(grants) > 0 && grants[0].project == 0 {
		w.consider(grants[0], wide)
		grants = grants[1:]
	}
	if w.project.slot == 0 {
		return
	}
	if len(grants) > 2*longestCopied {
		grants = inProject(grants, w.project.slot)
	}
	for _, g := range grants {
		if g.project == w.project.slot {
			w.consider(g, narrow)
		}
	}
}

func (w *walk) consider(g grant, breadth int) {
	role := w.roles.bySlot[g.roleSlot()].Load()
	if role == nil {
		if role = w.view.Role(g.binding.RoleRef); role == nil {
			return
		}
		w.roles.bySlot[g.roleSlot()].Store(role)
	}
	w.note(g.binding, role, breadth, w.judge(g, role))
}

// considerImplied judges a platform role that the user has without a binding.
func (w *walk) considerImplied(key string) {
	ref := model.RoleRef{RoleKey: key}
	if key != model.PlatformUser {
		record := w.view.RoleRecord(key)
		if record == nil || record.Tier != model.TierPlatform {
			return
		}
		ref = record.Ref()
	}
	table := w.view.table(w.view.Platform)
	role := table.bySlot[0].Load() // no binding has slot zero
	if role == nil || key != model.PlatformUser {
		if role = w.view.Role(ref); key == model.PlatformUser {
			table.bySlot[0].Store(role)
		}
	}
	var implied *model.Binding
	if w.options.Trace != nil {
		implied = &model.Binding{RoleRef: ref}
	}
	w.note(implied, role, wide, w.judge(grant{}, role))
}

func (w *walk) note(b *model.Binding, role *Role, breadth int, f finding) {
	w.found[breadth] |= f
	if trace := w.options.Trace; trace != nil && f != 0 {
		trace.Sightings = append(trace.Sightings, Sighting{b, role, f&live != 0, f&granted != 0, f&constrained != 0, f&disabled != 0})
	}
}

func (w *walk) dropTenantBindings() {
	w.found[wide] = 0
	if trace := w.options.Trace; trace != nil {
		trace.Dropped = true
		trace.Sightings = slices.DeleteFunc(trace.Sightings, func(s Sighting) bool { return s.Binding.ProjectID.IsZero() })
	}
}

func (w *walk) judge(g grant, role *Role) finding {
	if w.traits.passesBy(role) {
		return 0
	}
	met, ordinary := true, liveOrdinarily|grantedOrdinarily
	if g.special() {
		b := g.binding
		if !b.Enabled() || b.Resource != "" && b.Resource != w.req.Resource || !w.before(b.ExpiresAt.OrForever()) || !w.outlasts(b.Terms) {
			return 0
		}
		met = w.hasMFA(b) && w.inNetwork(b)
		if b.Origin == model.OriginBreakGlass {
			ordinary = 0
		}
	}
	f := covering
	if met && w.before(role.until) {
		f |= live | ordinary&liveOrdinarily
	}
	holds := w.holds(role, met)
	if holds == granted {
		holds |= ordinary & grantedOrdinarily
	}
	return f | holds
}

// holds says what the role does for the request, given whether its binding's conditions are met.
func (w *walk) holds(role *Role, met bool) finding {
	if w.req.Role != "" {
		until, held := role.holds[w.req.Role]
		if !held {
			return 0
		}
		return w.through(guard{until: until}, met)
	}
	if !role.ever.has(w.action.slot) {
		return 0
	}
	var best finding
	for _, g := range role.ways(w.action.slot) {
		f := w.through(g, met)
		if f == granted {
			return granted
		}
		best |= f
	}
	return best
}

func (w *walk) through(g guard, met bool) finding {
	if !w.before(g.until) {
		return disabled
	}
	if met && g.when != nil {
		truth, err := g.when.Eval(w.variables())
		met = truth && err == nil
		if trace := w.options.Trace; trace != nil && met {
			if trace.Met == nil {
				trace.Met = map[string]bool{}
			}
			trace.Met[g.when.Source] = true
		}
	}
	if met {
		return granted
	}
	return constrained
}

func (w *walk) hasMFA(b *model.Binding) bool {
	if !b.RequiresMFA {
		return true
	}
	mfa, _ := w.req.Context["mfa"].(bool)
	return mfa
}

func (w *walk) inNetwork(b *model.Binding) bool {
	if len(b.Networks) == 0 {
		return true
	}
	text, _ := w.req.Context["ip"].(string)
	if text == "" {
		return false
	}
	addr, err := netip.ParseAddr(text)
	return err == nil && slices.ContainsFunc(b.Networks, func(network netip.Prefix) bool { return network.Contains(addr.Unmap()) })
}

// rulesAt returns the rules of the project, the tenant or the platform.
func (w *walk) rulesAt(scope ambit.Scope) []rule {
	ix, project := w.view.Tenant, model.ID{}
	switch {
	case scope == ambit.ScopeGlobal:
		ix = w.view.Platform
	case scope == ambit.ScopeProject && w.project.slot == 0:
		return nil
	case scope == ambit.ScopeProject:
		project = w.project.id
	}
	if ix == nil || ix.policy == nil {
		return nil
	}
	return ix.policy.rules[project]
}

var narrowestFirst = [...]ambit.Scope{ambit.ScopeProject, ambit.ScopeTenant, ambit.ScopeGlobal}

func (w *walk) deniedByRule() bool {
	for _, scope := range narrowestFirst {
		for _, r := range w.rulesAt(scope) {
			if !r.Matches(w.req.Action) {
				continue
			}
			if truth, err := r.denyWhen.Eval(w.variables()); !truth && err == nil {
				continue
			}
			if r.Mode == model.ModeShadow {
				w.result.Shadowed = true
				continue
			}
			if !w.result.ByRule {
				w.scope, w.result.ByRule, w.result.Conditional = scope, true, true
				w.deny(ambit.PolicyConstraintDenied, "a rule denies it")
			}
			w.result.Conditional = w.result.Conditional && r.denyWhen.Reads.Request
		}
	}
	return w.result.ByRule
}

func (w *walk) traceRules() {
	for _, scope := range narrowestFirst {
		for _, r := range w.rulesAt(scope) {
			if w.req.Role == "" && r.Matches(w.req.Action) {
				truth, err := r.denyWhen.Eval(w.variables())
				w.options.Trace.Rules = append(w.options.Trace.Rules, RuleResult{r.Rule, scope, truth || err != nil, err})
			}
		}
	}
}

func (w *walk) variables() *expr.Input {
	if w.input != nil {
		return w.input
	}
	ix, a, now := w.view.Home(), w.actor, w.now()
	in := &expr.Input{
		SubjectType: string(model.ActorUser), SubjectID: w.req.User, Action: w.req.Action, Now: now.Std(),
		Tenant: w.req.Tenant, Project: ix.Slug(model.NounProject, w.project.id), Values: w.view.Values(w.project.id),
		Context: Overlay(nil, w.req.Context), ActionAttributes: Overlay(nil, w.req.ActionAttributes),
	}
	var subject, resource map[string]any
	if w.account != nil {
		in.SubjectType, in.SubjectID = string(model.ActorAccount), w.account.Slug
	} else if a != nil {
		in.SubjectID, subject = a.member.Name, a.member.Attributes
	}
	if w.stored != nil {
		resource = w.stored.Attributes
	}
	in.SubjectAttributes, in.ResourceAttributes = Overlay(subject, w.req.SubjectAttributes), Overlay(resource, w.req.ResourceAttributes)
	in.ResourceType, in.ResourceID, _ = strings.Cut(w.req.Resource, "/")
	in.Groups = func() (slugs []string) {
		if a != nil {
			for _, g := range ix.Resolve(a.id(), now) {
				slugs = append(slugs, g.Slug)
			}
		}
		// By slug, so that an export gives the same list although its ids differ.
		slices.Sort(slugs)
		return slugs
	}
	w.input = in
	return in
}

// Overlay lays a request's attributes over the stored ones, key by key.
func Overlay(stored, sent map[string]any) map[string]any {
	if len(sent) == 0 {
		return stored
	}
	merged := make(map[string]any, len(stored)+len(sent))
	maps.Copy(merged, stored)
	for key, value := range sent {
		merged[key] = model.Normalize(value)
	}
	return merged
}
