package engine

import (
	"cmp"
	"fmt"
	"slices"

	"example.com/ambit/internal/core/model"
)

// MostChains is how many ways to one binding are listed. Diamonds in the
// nesting multiply them beyond any use; Route.MoreChains says when there are more.
const MostChains = 64

// A Route is one binding, and how it reaches an actor.
type Route struct {
	Binding *model.Binding
	Role    *Role
	// Chains lists the ways up through groups, nearest group first. A binding of
	// the actor's own has one empty chain.
	Chains     [][]*model.Group
	MoreChains bool
	// Obstacle says why the binding gives the actor nothing, whatever the request.
	Obstacle string
}

// Routes returns every binding that reaches an actor or nearly does, by id.
func (v View) Routes(id model.ID, now model.Time) []Route { return v.routes(id, now, v.Home().allOf) }

// UnsharedRoutes leaves out the shares, of which there may be very many.
func (v View) UnsharedRoutes(id model.ID, now model.Time) []Route {
	return v.routes(id, now, v.Home().unsharedOf)
}

// SomeRoutes takes only the first few shares of each holder, and counts those that it leaves out.
func (v View) SomeRoutes(id model.ID, now model.Time, few int) (routes []Route, leftOut int) {
	ix := v.Home()
	routes = v.routes(id, now, func(holder holderKey) []*packedBinding {
		bindings := ix.unsharedOf(holder)
		most := len(bindings) + few
		for share := range ix.placedOf(holder, true) {
			if len(bindings) == most {
				leftOut += new(ix.placed.Get(placedKey{holder, true})).Len() - few
				break
			}
			bindings = append(bindings, share)
		}
		return bindings
	})
	return routes, leftOut
}

// routes takes the bindings that pick gives for each holder. One who is no member has only the public's.
func (v View) routes(id model.ID, now model.Time, pick func(holderKey) []*packedBinding) []Route {
	ix := v.Home()
	a := ix.actor(id)
	var routes []Route
	add := func(bindings []*packedBinding, way Route) {
		for _, p := range bindings {
			route := way
			route.Binding = ix.unpackBinding(p)
			route.Role = v.Role(route.Binding.RoleRef)
			if route.Role != nil {
				route.Obstacle = cmp.Or(route.Obstacle, v.obstacle(a, route, now))
				routes = append(routes, route)
			}
		}
	}
	direct := Route{Chains: [][]*model.Group{nil}}
	if a == nil || a.member != "" {
		add(pick(thePublic), direct)
	}
	if a == nil {
		return routes
	}
	if a.traits()&(endUser|serviceAccount) == 0 {
		add(pick(allMembers), direct)
	}
	add(pick(holderKey(ix.actorSlot(id))), direct)
	open, all := ix.climb(a.edges, func(e edge) bool { return ix.passes(a, e, now) }), ix.climb(a.edges, anyEdge)
	for _, at := range all.order {
		switch bindings := pick(groupHolder | holderKey(at)); {
		case len(bindings) == 0:
		case open.from[at] != nil:
			add(bindings, ix.openChains(open, at))
		default:
			add(bindings, ix.brokenChain(a, all, at, now))
		}
	}
	slices.SortFunc(routes, func(a, b Route) int { return a.Binding.ID.Compare(b.Binding.ID) })
	return routes
}

// Obstacle says why a binding gives nobody anything at a time, or nothing.
func (v View) Obstacle(b *model.Binding, role *Role, now model.Time) string {
	return v.obstacle(nil, Route{Binding: b, Role: role}, now)
}

// obstacle takes nil for one who is no member.
func (v View) obstacle(a *actor, route Route, now model.Time) string {
	b := route.Binding
	passedBy, public := a != nil && a.traits().passesBy(route.Role), b.Everyone == model.EveryonePublic
	switch {
	case public && !v.SharesPublicly(v.Home().ProjectOf(b.Resource)):
		return "public sharing is off there; set the value " + model.ValuePublicSharing
	case public && !route.Role.ForThePublic:
		return fmt.Sprintf("%s holds an action of Ambit's own, so it cannot be public", b.RoleKey)
	case passedBy && a.member == "":
		return fmt.Sprintf("%s is not a role for service accounts", b.RoleKey)
	case passedBy:
		return fmt.Sprintf("%s is administrative, which an end user cannot be; make them a member", b.RoleKey)
	case !b.Enabled():
		return "the binding is disabled; enable it"
	case b.ExpiredAt(now):
		return fmt.Sprintf("the binding expired at %s; grant it again", b.ExpiresAt)
	case route.Role.DisabledAt(now):
		return fmt.Sprintf("the role %s is disabled; enable it", b.RoleKey)
	}
	return ""
}

func (ix *Index) openChains(up ascent, top slot) (route Route) {
	var descend func(at slot, above []*model.Group)
	descend = func(at slot, above []*model.Group) {
		if at == 0 {
			route.MoreChains = len(route.Chains) == MostChains
			if !route.MoreChains {
				route.Chains = append(route.Chains, above)
			}
			return
		}
		for _, r := range up.from[at] {
			if !route.MoreChains {
				descend(r.below, append([]*model.Group{ix.group(at).Group}, above...))
			}
		}
	}
	descend(top, nil)
	slices.SortFunc(route.Chains, func(a, b []*model.Group) int {
		return slices.CompareFunc(a, b, func(a, b *model.Group) int { return a.ID.Compare(b.ID) })
	})
	return route
}

func (ix *Index) brokenChain(a *actor, up ascent, top slot, now model.Time) (route Route) {
	var chain []*model.Group
	for at := top; at != 0; at = up.from[at][0].below {
		g, e := ix.group(at), up.from[at][0].edge
		chain = append(chain, g.Group)
		switch {
		case !g.Enabled():
			route.Obstacle = fmt.Sprintf("the group %s is disabled; enable it", g.Slug)
		case e.disabledBy != 0:
			route.Obstacle = fmt.Sprintf("the membership of %s is disabled; enable it", g.Slug)
		case !ix.passes(a, e, now):
			route.Obstacle = fmt.Sprintf("the claim behind %s is older than claim_max_age; sign in again", g.Slug)
		}
	}
	slices.Reverse(chain)
	route.Chains = [][]*model.Group{chain}
	return route
}

// HasLastingHolder reports whether an active user holds the role, in that
// project or with none, by access that has no end. qualifies can narrow the roles.
func (v View) HasLastingHolder(key string, project model.ID, qualifies func(*Role) bool) bool {
	ix := v.Home()
	for at := range ix.roleUses.Len() {
		use := ix.roleUses.At(at)
		if use.bindings.Len() == 0 ||
			use.ref.RoleVersion == 0 && model.KindOfRole(key) != model.KindOfRole(use.ref.RoleKey) {
			continue
		}
		role := v.Role(use.ref)
		if role == nil || role.holds[key] != model.Forever || !qualifies(role) {
			continue
		}
		for packed := range use.bindings.All() {
			if b := ix.unpackBinding(packed); b.ProjectID == project && b.Enabled() &&
				b.ExpiresAt == 0 && b.Resource == "" && v.reachesForGood(b, role) {
				return true
			}
		}
	}
	return false
}

func (v View) reachesForGood(b *model.Binding, role *Role) bool {
	ix := v.Home()
	top := ix.groupSlots.Get(b.GroupID)
	return !ix.ActorsBelow(b.Principal, func(p model.Principal) (goOn bool) {
		a := ix.actor(p.Who())
		if t := a.traits(); t&alwaysActive == 0 || t.passesBy(role) {
			return true
		}
		if global := v.Platform.user(a.member.name()); global != nil && global.traits()&held != 0 {
			return true
		}
		if written := a.inProject(b.ProjectID); written != nil && written.Status != model.StatusActive {
			return true
		}
		return top != 0 && ix.climb(a.edges, func(e edge) bool { return ix.open(e) && !e.claimed }).from[top] == nil
	})
}
