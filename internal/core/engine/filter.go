package engine

import (
	"cmp"
	"iter"
	"slices"
	"strings"

	"example.com/ambit"
	"example.com/ambit/internal/core/cond"
	"example.com/ambit/internal/core/cow"
	"example.com/ambit/internal/core/expr"
	"example.com/ambit/internal/core/model"
)

// A row is allowed by a binding that names it, or, unless it is restricted, by what it inherits. Shares only
// ever add to one another, so each is followed down the tree on its own, in filtershares.go. The other bindings
// open projects for one another, so filterroles.go asks about them together, for each place that could differ.

// A Filtered is a filter's answer.
type Filtered struct {
	ambit.Filter
	// NamesDenied is set when the condition names resources in order to leave them out.
	NamesDenied bool
	// Exception is an allow if the override, or break-glass access, may have opened some of the rows.
	Exception Result
}

// CheckFilterRequest refuses a request that does not ask about all the rows of one type.
func CheckFilterRequest(req *ambit.Request, kind string) *model.Error {
	for _, own := range []struct {
		field string
		sent  bool
	}{
		{"resource", req.Resource != ""},
		{"parent", req.Parent != ""},
		{"project", req.Project != ""},
		{"resource_attributes", len(req.ResourceAttributes) > 0},
	} {
		if own.sent {
			return model.Invalid("a filter takes a type, and no %s, since each row has its own", own.field).On(own.field)
		}
	}
	switch {
	case kind == "":
		return model.Invalid("a filter needs the type of its rows, such as doc").On("type")
	case req.Explain:
		return model.Invalid("a filter has no explanation: ask a check to explain one of its rows").On("explain")
	}
	one := *req
	one.Resource = kind + "/id"
	return cmp.Or(model.CheckTypeName("type", kind), CheckRequest(&one))
}

// Filter returns the condition that is true of a row of one type exactly when Decide would allow it.
func (v View) Filter(req ambit.Request, kind string, options Options) (Filtered, *model.Error) {
	f := newFilter(v, req, kind, options)
	condition := f.condition()
	if why := cond.Obstacle(condition); why != "" {
		return Filtered{}, model.Errorf(model.CodeUnsupportedExpression, "%s", why)
	}
	answer := ambit.Filter{Kind: ambit.FilterConditional, Revision: v.Home().Head.Revision, Condition: &condition}
	switch {
	case cond.IsTrue(condition):
		answer.Kind, answer.Condition = ambit.FilterAll, nil
	case cond.IsFalse(condition):
		answer.Kind, answer.Condition = ambit.FilterNone, nil
		return Filtered{Filter: answer}, nil
	}
	return Filtered{answer, f.namesDenied, f.exception()}, nil
}

func (f *filter) exception() Result {
	if f.overridden {
		return Result{AppliedScope: ambit.ScopeGlobal, Override: true}
	}
	for _, s := range f.sites {
		if s.whens.breakGlass || s.admits() && s.isLentMember() {
			return Result{AppliedScope: ambit.ScopeTenant, BreakGlass: true}
		}
	}
	return Result{}
}

// A filter is the state of making one.
type filter struct {
	view    View
	ix      *Index
	req     ambit.Request
	options Options
	action  action

	// kind is the rows' type, and prefix starts their names.
	kind, prefix string
	// containers is the types that a row can be inside, at any depth.
	containers []container

	sites    map[slot]*site
	readings map[reading]expr.Cases
	outcomes map[string][]outcome

	// holders is all whose bindings could be the actor's.
	holders []holderKey
	// ids and parents gather the rows that are allowed by their own name, and by their parent's.
	ids, parents valueLists

	namesDenied, overridden bool
}

type container struct {
	prefix string
	// isParent is set if a row can be directly inside it.
	isParent bool
}

func newFilter(v View, req ambit.Request, kind string, options Options) *filter {
	if req.Tenant == "" || v.Slug() != req.Tenant {
		v = View{Platform: v.Platform}
	}
	options.At, req.Action = cmp.Or(options.At, model.Now()), v.Platform.CurrentName(req.Action)
	f := &filter{
		view:     v,
		ix:       v.Home(),
		req:      req,
		options:  options,
		kind:     kind,
		prefix:   kind + "/",
		sites:    map[slot]*site{},
		readings: map[reading]expr.Cases{},
		outcomes: map[string][]outcome{},
	}
	if req.Role == "" {
		f.action = v.Platform.actions.Get(req.Action)
	}
	if v.Tenant != nil {
		f.containers = v.Platform.containersOf(kind)
	}
	return f
}

func (ix *Index) containersOf(kind string) (containers []container) {
	waiting := []string{kind}
	for i := 0; i < len(waiting); i++ {
		for _, parent := range cmp.Or(ByKey[model.ResourceType](ix, waiting[i]), &model.ResourceType{}).Parents {
			if !slices.Contains(waiting[1:], parent) {
				waiting, containers = append(waiting, parent), append(containers, container{parent + "/", i == 0})
			}
		}
	}
	return containers
}

func (f *filter) condition() ambit.Condition {
	outside := f.walkTo(f.req, 0)
	if outside.result.Override {
		f.overridden = true
		return cond.True
	}
	if outside.result.Reason != ambit.MembershipMissing {
		f.sites[0] = outside
	}
	f.holders = outside.holders(f.ix)
	f.addOverrides()
	f.addShares()
	roles := f.findRoles(outside)
	named := roles.named()
	inherited := cond.Or(roles.inherited(0), f.parents.condition(ambit.FieldParent))
	if !cond.IsFalse(inherited) {
		inherited = cond.And(inherited, cond.Not(cond.In(ambit.FieldID, f.restrictedRows(roles))))
	}
	return cond.Or(inherited, f.ids.condition(ambit.FieldID), named)
}

func (w *walk) holders(ix *Index) []holderKey {
	holders := []holderKey{thePublic}
	if w.at == 0 {
		return holders
	}
	holders = append(holders, allMembers, holderKey(w.at))
	w.eachGroup(ix, func(inherited *inheritedGrants) bool {
		for _, group := range inherited.groups {
			holders = append(holders, groupHolder|holderKey(group))
		}
		return false
	})
	slices.Sort(holders)
	return slices.Compact(holders)
}

// addOverrides is for a superadmin whose binding names one resource.
func (f *filter) addOverrides() {
	platform := f.view.Platform
	if !f.action.override || f.req.User == "" {
		return
	}
	user := walk{
		view:         View{Platform: platform},
		options:      f.options,
		actorSummary: *platform.summaryOf(f.req.User, cow.HashString(f.req.User)),
	}
	for _, holder := range user.holders(platform) {
		for p := range platform.placedNamed(placedKey{holder, false}, f.prefix) {
			one := f.req
			one.Resource = platform.tree.name(p.node)
			if f.view.Decide(&one, f.options).Override {
				f.ids.of(allRows).add(f.idOf(one.Resource))
				f.overridden = true
			}
		}
	}
}

// restrictedRows lists the restricted rows that would otherwise inherit something.
func (f *filter) restrictedRows(roles *roleFilter) (ids []any) {
	t := &f.ix.tree
	for at := range t.withPrefix(&t.restricted, f.prefix) {
		l := t.links.At(at)
		if f.ids.of(allRows).has(at) {
			continue
		}
		if f.parents.has(l.parent) || roles.couldPassOn(l) {
			ids, f.namesDenied = append(ids, f.idOf(t.name(at))), true
		}
	}
	return ids
}

func (f *filter) idOf(name string) string { return name[len(f.prefix):] }

// A placement is what a stored resource has from its ancestors.
type placement struct {
	project slot
	// restricted is set if its chain ends at a restricted resource.
	restricted bool
}

func (t *tree) placementOf(at slot) (where placement) {
	for at != 0 {
		l := t.links.At(at)
		where, at = placement{l.project, where.restricted || l.restricted}, l.parent
	}
	return where
}

// withPrefix yields the part of a list of nodes whose names start with a prefix, which ends in a slash.
func (t *tree) withPrefix(list *cow.Sorted[slot], prefix string) iter.Seq[slot] {
	return list.Between(t.seeking(prefix), t.seeking(pastPrefix(prefix)))
}

// placedNamed is withPrefix for one holder's bindings.
func (ix *Index) placedNamed(key placedKey, prefix string) iter.Seq[*packedBinding] {
	from, to := ix.tree.seeking(prefix), ix.tree.seeking(pastPrefix(prefix))
	return new(ix.placed.Get(key)).Between(
		func(p *packedBinding) int { return from(p.node) },
		func(p *packedBinding) int { return to(p.node) })
}

// pastPrefix is the first name after all those of one type.
func pastPrefix(prefix string) string { return strings.TrimSuffix(prefix, "/") + string('/'+1) }

// descend visits a container and all those below that inherit from it, but not below one for which visit is false.
func (f *filter) descend(at slot, kind container, visit func(slot, container) bool) {
	t := &f.ix.tree
	if !visit(at, kind) {
		return
	}
	children := &t.nodes.At(at).more().children
	if children.Len() == 0 {
		return
	}
	for _, inner := range f.containers {
		for child := range t.withPrefix(children, inner.prefix) {
			if !t.links.At(child).restricted {
				f.descend(child, inner, visit)
			}
		}
	}
}

// valueLists gathers the values of one field by their outcome, in the order that they were met.
type valueLists struct{ lists []*valueList }

// A valueList holds the rows, or the parents, that share an outcome.
type valueList struct {
	outcome outcome
	values  []any
	// nodes holds those that have been met, which may be more than are named.
	nodes bitset
}

func (n *valueLists) of(o outcome) *valueList {
	for _, list := range n.lists {
		if list.outcome == o {
			return list
		}
	}
	n.lists = append(n.lists, &valueList{outcome: o})
	return n.lists[len(n.lists)-1]
}

func (n *valueLists) has(at slot) bool {
	return slices.ContainsFunc(n.lists, func(list *valueList) bool { return list.has(at) })
}

func (n *valueLists) condition(field ambit.Field) ambit.Condition {
	ways := make([]ambit.Condition, len(n.lists))
	for i, list := range n.lists {
		ways[i] = cond.And(cond.In(field, list.values), *list.outcome)
	}
	return cond.Or(ways...)
}

func (l *valueList) has(at slot) bool { return l.nodes.has(at) }
func (l *valueList) add(value string) { l.values = append(l.values, value) }

// meet reports whether a node is new to the list.
func (l *valueList) meet(at slot) bool {
	if l.nodes.has(at) {
		return false
	}
	l.nodes.set(at)
	return true
}
