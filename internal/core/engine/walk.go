package engine

import (
	"cmp"
	"net/netip"
	"slices"

	"example.com/ambit"
	"example.com/ambit/internal/core/expr"
	"example.com/ambit/internal/core/model"
)

// A walk is the state of one decision. It holds copies, not pointers, of what
// the caller passed, so that the caller's request stays off the heap.
type walk struct {
	view    View
	req     ambit.Request
	options Options
	roles   *roleTable
	// memo is zero for a walk that must read every binding.
	memo memo

	userHash, projectHash uint32
	// fetched takes what was read only to have it in the cache.
	fetched uint32

	actorSummary
	account *model.Account
	action  action
	project project
	// node and parent start the chain of the request's resource, and restricted is set if that inherits nothing else.
	node, parent slot
	restricted   bool
	scope        ambit.Scope
	input        *expr.Input

	found [3]finding // by wide, narrow and shared
	// deferred is set for a filter's walk, which has no row yet. It takes each `when` in place of running it,
	// and the walk stops once it has found the bindings.
	deferred *deferredWhens
	result   Result
}

// Findings are kept apart for bindings without a project, for those with one, and for shares.
const (
	wide = iota
	narrow
	shared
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
	// Parent is the request's, and Restricted is set when its chain ends at a restricted resource.
	Parent     string
	Restricted bool
	Why        string
	// Met holds each `when` that was true.
	Met map[string]bool
}

// A Sighting is a covering binding. One that is implied has no id.
type Sighting struct {
	Binding                              *model.Binding
	Role                                 *Role
	Live, Granted, Constrained, Disabled bool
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

// lastsUntil is before, for the end of a role's grace window, which Outlasting must fit inside too.
func (w *walk) lastsUntil(until model.Time) bool {
	return until == model.Forever || w.now() < until && w.outlasts(model.Terms{ExpiresAt: until})
}

// actor is nil for a stranger.
func (w *walk) actor() *actor { return w.view.Home().actorAt(w.at) }

// collect judges every binding of the actor and of the groups that it reaches.
func (w *walk) collect() {
	c, ix := &w.actorSummary, w.view.Home()
	if c.at == 0 && !w.req.Anonymous {
		return
	}
	for _, at := range c.near[:c.nearCount] {
		w.fetched ^= uint32(ix.summaries.At(slot(at)).wide)
	}
	w.roles = w.view.table(ix)
	w.openMemo()
	if w.node != 0 || w.parent != 0 {
		w.collectPlaced(ix)
	}
	if w.restricted {
		return
	}
	if !w.recallFromMemo(c.ownWide, c.ownNarrow[:]) {
		w.scan(w.actor().grants)
	}
	if c.traits&far == 0 {
		for _, at := range c.near[:c.nearCount] {
			w.scanGroup(ix, slot(at))
		}
		return
	}
	a := w.actor()
	for _, e := range a.edges {
		if w.follows(ix, a, e) {
			w.scanGroup(ix, e.parent)
		}
	}
}

// follows reports whether one of the actor's own memberships counts.
func (w *walk) follows(ix *Index, a *actor, e edge) bool {
	return e.disabledBy == 0 && (!e.claimed || w.claimsTime() < ix.claimDeadline(a, e))
}

func (w *walk) claimsTime() model.Time { return cmp.Or(w.options.claimsAt, w.now()) }

func (w *walk) scanGroup(ix *Index, at slot) {
	if b := ix.summaries.At(at); w.recallFromMemo(b.wide, b.narrow[:]) {
		return
	}
	r := ix.inherited.At(at)
	w.scan(r.copied)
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
	if own := roleSet(1) << min(g.role, memoRoles); own&w.memo.known() != 0 {
		w.found[breadth] |= w.memo.findingOf(own)
		return
	}
	role := w.roleOf(g)
	if role == nil {
		return
	}
	w.learn(g.roleSlot(), role)
	var traced *model.Binding
	if w.options.Trace != nil {
		traced = w.view.Home().unpackBinding(g.binding)
	}
	w.note(traced, role, breadth, w.judge(g, role))
}

func (w *walk) roleOf(g grant) *Role { return w.view.roleAt(w.roles, g.roleSlot()) }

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
		role = w.view.Role(ref)
		if key == model.PlatformUser {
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
	if w.deferred != nil {
		w.deferred.file(role, breadth)
	}
	if trace := w.options.Trace; trace != nil && f != 0 {
		trace.Sightings = append(trace.Sightings,
			Sighting{b, role, f&live != 0, f&granted != 0, f&constrained != 0, f&disabled != 0})
	}
}

func (w *walk) dropTenantBindings() {
	w.found[wide] = 0
	if trace := w.options.Trace; trace != nil {
		trace.Dropped = true
		trace.Sightings = slices.DeleteFunc(trace.Sightings, func(s Sighting) bool {
			return s.Binding.ProjectID.IsZero() && !s.Binding.Share
		})
	}
}

func (w *walk) judge(g grant, role *Role) finding {
	if w.traits.passesBy(role) {
		return 0
	}
	met, ordinary := true, liveOrdinarily|grantedOrdinarily
	if g.special() {
		b := g.binding.whole
		if !b.Enabled() || !w.before(b.ExpiresAt.OrForever()) || !w.outlasts(b.Terms) {
			return 0
		}
		met = w.hasMFA(b) && w.inNetwork(b)
		if b.Origin == model.OriginBreakGlass {
			ordinary = 0
			if w.deferred != nil {
				w.deferred.breakGlass = true
			}
		}
	}
	f := covering
	if met && w.lastsUntil(role.until) {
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
	if !w.lastsUntil(g.until) {
		return disabled
	}
	if g.when != nil && w.options.Outlasting != nil {
		return constrained // nothing shows that an expression will stay true
	}
	if met && g.when != nil && w.deferred != nil {
		w.deferred.met = append(w.deferred.met, g.when)
		return constrained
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
	return err == nil && slices.ContainsFunc(b.Networks, func(network netip.Prefix) bool {
		return network.Contains(addr.Unmap())
	})
}
