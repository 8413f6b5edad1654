package engine

import (
	"fmt"
	"maps"
	"slices"

	"example.com/ambit"
	"example.com/ambit/internal/core/cond"
)

// A roleFilter is the part of a filter that the bindings other than shares make.
//
// A row under a stored parent is in that one's project, whether or not it says so. So such a row is decided by its
// parent, wherever either the parent's project or having none would decide it otherwise.
type roleFilter struct {
	*filter
	// actor judges single bindings. It is in no project.
	actor *site
	// projects is zero, and then all that a binding or a membership could open. In the others the actor has nothing.
	projects []slot
	// bound lists the stored containers that a binding names, for each of the filter's types of container.
	bound [][]slot
	// unstoredParents groups the parents that only a binding names.
	unstoredParents []alike
}

// alike holds resources that are not stored, and whose bindings come to the same. One can answer for all.
type alike struct {
	one   slot
	names []any
}

func (f *filter) findRoles(actor *site) *roleFilter {
	r := &roleFilter{filter: f, actor: actor, bound: make([][]slot, len(f.containers))}
	projects := map[slot]bool{0: true}
	actor.roles = f.view.table(f.ix)
	var unstored []slot
	for _, holder := range f.ownHolders() {
		for _, g := range f.ix.grantsOf(holder) {
			projects[g.project] = true
		}
		for p := range f.ix.placedOf(holder, false) {
			projects[p.project] = true
		}
		for i, kind := range f.containers {
			for p := range f.ix.placedNamed(placedKey{holder, false}, kind.prefix.Value()) {
				if f.ix.tree.links.At(p.node).stored {
					r.bound[i] = append(r.bound[i], p.node)
				} else if kind.isParent {
					unstored = append(unstored, p.node)
				}
			}
		}
	}
	if actor.traits&inProjects != 0 {
		for _, membership := range actor.actor().tied().projects {
			projects[f.ix.projectSlots.Get(membership.ProjectID)] = true
		}
	}
	r.projects = slices.Sorted(maps.Keys(projects))
	r.unstoredParents = r.groupAlike(unstored, "")
	return r
}

// ownHolders leaves out the audiences, which have only shares.
func (f *filter) ownHolders() []holderKey {
	return slices.DeleteFunc(slices.Clone(f.holders), func(holder holderKey) bool { return holder >= allMembers })
}

// groupAlike names each node less a prefix.
func (r *roleFilter) groupAlike(nodes []slot, prefix string) (groups []alike) {
	positions, met := map[string]int{}, map[slot]bool{}
	for _, at := range nodes {
		if met[at] {
			continue
		}
		met[at] = true
		key := r.describeBindings(at)
		if _, known := positions[key]; !known {
			positions[key], groups = len(groups), append(groups, alike{one: at})
		}
		group := &groups[positions[key]]
		group.names = append(group.names, r.ix.tree.name(at)[len(prefix):])
	}
	return groups
}

// describeBindings says all that the actor's bindings of one node could mean to a walk.
func (r *roleFilter) describeBindings(at slot) string {
	var parts []string
	for _, p := range r.ix.placedAt(at) {
		if _, own := slices.BinarySearch(r.holders, p.holder); own {
			r.actor.restart(true)
			r.actor.consider(p.grant(), wide)
			parts = append(parts, fmt.Sprint(p.project, r.actor.found[wide], r.actor.whens.filed[wide]))
		}
	}
	slices.Sort(parts)
	return fmt.Sprint(slices.Compact(parts))
}

// named adds the stored rows that a binding names, and returns the condition on the others that one does.
func (r *roleFilter) named() ambit.Condition {
	t := &r.ix.tree
	var unstored []slot
	for _, holder := range r.ownHolders() {
		for p := range r.ix.placedNamed(placedKey{holder, false}, r.prefix) {
			l := t.links.At(p.node)
			if !l.stored {
				unstored = append(unstored, p.node)
			} else if o := r.byRoles(p.node, l.parent, t.placementOf(p.node)); o != noRows {
				r.ids.of(o).add(p.node)
			}
		}
	}
	var ways []ambit.Condition
	for _, group := range r.groupAlike(unstored, r.prefix) {
		ways = append(ways, cond.And(cond.In(ambit.FieldID, group.names), r.inherited(group.one)))
	}
	return cond.Or(ways...)
}

// inherited is the condition on the parent and the project of rows that have the bindings of one node, or with
// zero none. With a node it leaves out what such rows would have without it.
func (r *roleFilter) inherited(own slot) ambit.Condition {
	projects := r.projectsTouchedBy(own)
	defaults := r.inProjects(projects, own, 0)
	var parents slotLists
	var exceptions []any
	for _, at := range r.tellingParents(defaults) {
		where := r.ix.tree.placementOf(at)
		o := r.byRoles(own, at, where)
		inProject, inNone := defaults.in(where.project), defaults.in(0)
		if o != allRows && (inProject != o && inProject != noRows || inNone != o && inNone != noRows) {
			exceptions, r.namesDenied = append(exceptions, r.ix.tree.name(at)), r.namesDenied || o == noRows
		}
		if o != noRows && (o != inProject || o != inNone) && (own == 0 || o != r.byRoles(0, at, where)) {
			parents.of(o).add(at)
		}
	}
	ways := []ambit.Condition{
		cond.And(r.onProject(defaults), cond.Not(cond.In(ambit.FieldParent, exceptions))),
		r.anyOf(parents, ambit.FieldParent, r.ix.tree.name),
	}
	for _, group := range r.unstoredParents {
		added := r.inProjects(projects, own, group.one)
		maps.DeleteFunc(added, func(project slot, o outcome) bool {
			return o == defaults.in(project) || own != 0 && o == r.byRoles(0, group.one, placement{project: project})
		})
		ways = append(ways, cond.And(cond.In(ambit.FieldParent, group.names), r.onProject(added)))
	}
	return cond.Or(ways...)
}

// projectOutcomes leaves out those that are noRows.
type projectOutcomes map[slot]outcome

func (p projectOutcomes) in(project slot) outcome {
	if o := p[project]; o != nil {
		return o
	}
	return noRows
}

// projectsTouchedBy lists those in which a node's bindings could count, or with zero all.
func (r *roleFilter) projectsTouchedBy(own slot) (projects []slot) {
	for _, p := range r.ix.placedAt(own) {
		projects = append(projects, p.project)
	}
	if own == 0 || slices.Contains(projects, 0) {
		return r.projects
	}
	return projects
}

// inProjects is for rows of which nothing is stored, so that they are in the project that they name.
func (r *roleFilter) inProjects(projects []slot, own, parent slot) projectOutcomes {
	outcomes := projectOutcomes{}
	for _, project := range projects {
		if o := r.byRoles(own, parent, placement{project: project}); o != noRows {
			outcomes[project] = o
		}
	}
	return outcomes
}

func (r *roleFilter) onProject(outcomes projectOutcomes) ambit.Condition {
	var projects slotLists
	for _, project := range slices.Sorted(maps.Keys(outcomes)) {
		if project != 0 {
			projects.of(outcomes[project]).add(project)
		}
	}
	named := r.anyOf(projects, ambit.FieldProject, r.ix.projectSlugAt)
	return cond.Or(named, cond.And(cond.Blank(ambit.FieldProject), r.use(outcomes.in(0))))
}

// tellingParents lists the stored parents whose rows could differ from those with no parent.
func (r *roleFilter) tellingParents(defaults projectOutcomes) (parents []slot) {
	t := &r.ix.tree
	var met bitset
	for i, kind := range r.containers {
		tops := slices.Clone(r.bound[i])
		if len(defaults) > 0 {
			tops = slices.AppendSeq(tops, t.withPrefix(&t.restricted, kind.prefix.Value()))
			for project := range r.ix.projectIDs.Len() {
				if defaults.in(project) != defaults.in(0) {
					tops = slices.AppendSeq(tops, t.withPrefix(new(t.roots.Get(project)), kind.prefix.Value()))
				}
			}
		}
		parents = r.parentsAmong(tops, kind, &met, parents)
	}
	return parents
}

// couldPassOn reports whether a stored row would inherit anything from these bindings, were it not restricted.
func (r *roleFilter) couldPassOn(row *link) bool {
	if r.byRoles(0, 0, placement{}) != noRows { // so that it stays out even if its row has lost its place
		return true
	}
	if row.parent == 0 {
		return r.byRoles(0, 0, placement{project: row.project}) != noRows
	}
	return r.byRoles(0, row.parent, r.ix.tree.placementOf(row.parent)) != noRows
}
