package engine

import (
	"slices"

	"example.com/ambit/internal/core/cow"
	"example.com/ambit/internal/core/model"
)

// A holder is what actors and groups share: bindings, and groups above them.
type holder struct {
	grants []grant // by project slot
	edges  []edge
}

func (h *holder) clone() holder { return holder{slices.Clone(h.grants), slices.Clone(h.edges)} }

// An edge is a model.GroupMember, packed: there are several for every user.
type edge struct {
	id         model.ID
	parent     slot
	origin     model.Origin
	disabledBy model.Holds
	// claimed marks a membership from a groups claim, which goes stale.
	claimed bool
}

type group struct {
	*model.Group
	holder
	actors, subgroups cow.Set
	owner             *cow.Owner
}

// inheritedGrants are every binding that membership of one group brings. Short lists
// are copied together, for one pass over memory; long ones are shared, so that
// a group with thousands of bindings is not repeated in every group below it.
type inheritedGrants struct {
	copied []grant
	shared [][]grant `size:"-"`
	// groups is this one and those that it reaches, sorted, for the bindings that are kept at resources.
	groups []slot
	bits   holderBits
}

const longestCopied = 16

func (ix *Index) group(at slot) *group { return *ix.groups.At(at) }

// editGroup returns the draft's own copy of a group, or nil for slot zero.
func (ix *Index) editGroup(at slot) *group {
	g := ix.group(at)
	if g == nil || g.owner == ix.owner {
		return g
	}
	own := *g
	own.owner, own.holder = ix.owner, g.clone()
	*ix.groups.Edit(ix.owner, at) = &own
	return &own
}

func (ix *Index) markStale(at slot) {
	if ix.staleGroups == nil {
		ix.staleGroups = map[slot]bool{}
	}
	ix.staleGroups[at] = true
}

func (ix *Index) holder(p model.Principal) *holder { return ix.holderAt(ix.keyOf(p)) }

// holderAt is blank for an audience, and for nobody.
func (ix *Index) holderAt(key holderKey) *holder {
	switch {
	case key.isGroup():
		return &ix.group(key.slot()).holder
	case key.isActor() && key != 0:
		return &ix.actorAt(key.slot()).holder
	}
	return &holder{}
}

// editHolder returns an actor's or a group's bindings and edges for changing.
func (ix *Index) editHolder(key holderKey) *holder {
	if key.isGroup() {
		ix.markStale(key.slot())
		return &ix.editGroup(key.slot()).holder
	}
	return &ix.editActor(key.slot()).holder
}

func (ix *Index) changeGroup(before, after *model.Group) bool {
	if before == nil {
		ix.groupSlots.Put(ix.owner, after.ID, ix.groups.Append(ix.owner, &group{Group: after, owner: ix.owner}))
		ix.inherited.Append(ix.owner, inheritedGrants{})
		ix.markStale(ix.summaries.Append(ix.owner, groupSummary{}))
		return true
	}
	at := ix.groupSlots.Get(before.ID)
	g := ix.editGroup(at)
	if g == nil {
		return false
	}
	if after == nil {
		bound := len(ix.grantsOf(groupHolder|holderKey(at))) > 0 || ix.hasPlaced(groupHolder|holderKey(at))
		ix.groupSlots.Delete(ix.owner, before.ID)
		*ix.groups.Edit(ix.owner, at) = nil
		ix.setInherited(at, inheritedGrants{})
		return !bound && len(g.edges)+g.actors.Len()+g.subgroups.Len() == 0
	}
	g.Group = after
	if before.Enabled() != after.Enabled() {
		ix.markStale(at)
	}
	return true
}

func (ix *Index) changeEdge(before, after *model.GroupMember) bool {
	record := either(before, after)
	parentAt := ix.groupSlots.Get(record.ParentID)
	key := ix.keyOf(record.Principal)
	if key == 0 || parentAt == 0 {
		return false
	}
	ix.MarkEverBound(record.MemberID)
	child, childAt := ix.editHolder(key), key.slot()
	parent := ix.editGroup(parentAt)
	children := &parent.actors
	if !record.GroupID.IsZero() {
		children = &parent.subgroups
	}
	if before != nil {
		child.edges = slices.DeleteFunc(child.edges, func(e edge) bool { return e.parent == parentAt })
		children.Delete(ix.owner, childAt)
	}
	if after != nil {
		connection := ByID[model.Connection](ix, parent.ConnectionID)
		claimed := connection != nil && connection.Kind == model.ConnectionOIDC
		child.edges = append(grow(child.edges), edge{after.ID, parentAt, after.Origin, after.DisabledBy, claimed})
		children.Add(ix.owner, childAt)
	}
	if record.GroupID.IsZero() {
		ix.updateSummary(childAt)
	}
	return true
}

// grow makes room for one more item, without append's doubling for short lists.
func grow[T any](list []T) []T {
	if len(list) < cap(list) || len(list) >= 8 {
		return list
	}
	return append(make([]T, 0, len(list)+1), list...)
}

// settleGroups works out the inherited grants of each changed group, and of those below it.
func (ix *Index) settleGroups() {
	var pending []slot
	for at := range ix.staleGroups {
		pending = append(pending, at)
	}
	for i := 0; i < len(pending); i++ {
		g := ix.group(pending[i])
		if g == nil {
			continue
		}
		ix.setInherited(pending[i], ix.inheritedBy(pending[i]))
		for below := range g.subgroups.All() {
			if !ix.staleGroups[below] {
				ix.staleGroups[below] = true
				pending = append(pending, below)
			}
		}
	}
	ix.staleGroups = nil
}

func (ix *Index) setInherited(at slot, r inheritedGrants) {
	b := groupSummary{wide: tooLarge}
	if r.shared == nil {
		b.wide = summarize(r.copied, b.narrow[:])
	}
	*ix.inherited.Edit(ix.owner, at), *ix.summaries.Edit(ix.owner, at) = r, b
}

func (ix *Index) inheritedBy(at slot) (r inheritedGrants) {
	for _, above := range ix.climb([]edge{{parent: at}}, ix.open).order {
		r.groups = append(r.groups, above)
		r.bits |= (groupHolder | holderKey(above)).bit()
		if grants := ix.group(above).grants; len(grants) > longestCopied {
			r.shared = append(r.shared, grants)
		} else {
			r.copied = append(r.copied, grants...)
		}
	}
	r.copied = slices.Clone(r.copied)
	slices.Sort(r.groups)
	slices.SortStableFunc(r.copied, byProject)
	return r
}

// open reports whether an edge, and the group that it leads to, are enabled.
func (ix *Index) open(e edge) bool { return e.disabledBy == 0 && ix.group(e.parent).Enabled() }

// passes reports whether an edge counts at that time. a is nil for a group's own.
func (ix *Index) passes(a *actor, e edge, now model.Time) bool {
	return ix.open(e) && (!e.claimed || now < ix.claimDeadline(a, e))
}

func (ix *Index) claimDeadline(a *actor, e edge) model.Time {
	connection := ByID[model.Connection](ix, ix.group(e.parent).ConnectionID)
	if a == nil || connection == nil || a.identity(connection.ID) == nil {
		return 0
	}
	return a.identity(connection.ID).ConfirmedAt.Add(connection.Settings.MaxAge())
}

// An ascent is the groups above a starting point, nearest first.
type ascent struct {
	order []slot
	// from lists the ways into each group.
	from map[slot][]rung
}

// A rung is an edge together with its lower end, which is zero at the start.
type rung struct {
	below slot
	edge  edge
}

func (ix *Index) climb(start []edge, follow func(edge) bool) ascent {
	up := ascent{from: map[slot][]rung{}}
	step := func(below slot, edges []edge) {
		for _, e := range edges {
			if !follow(e) {
				continue
			}
			if up.from[e.parent] == nil {
				up.order = append(up.order, e.parent)
			}
			up.from[e.parent] = append(up.from[e.parent], rung{below, e})
		}
	}
	step(0, start)
	for i := 0; i < len(up.order); i++ {
		step(up.order[i], ix.group(up.order[i]).edges)
	}
	return up
}

func anyEdge(edge) bool { return true }
