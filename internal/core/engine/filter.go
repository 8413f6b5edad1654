package engine

import (
	"cmp"
	"iter"
	"slices"
	"strings"
	"unique"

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
	// Telling is set when the condition may show more than what is allowed: the names
	// of resources that it leaves out, or the values that an expression reads.
	Telling bool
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
	if f.repeated > mostRepeated {
		return Filtered{}, model.Errorf(model.CodeUnsupportedExpression,
			"the expressions of this actor's roles and rules make a condition too large to give")
	}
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
	case v.Platform.lacksType(kind):
		// A check denies such a row if it has a parent. So a mistyped type must not list those in restricted folders.
		condition = cond.And(condition, cond.Not(cond.Has(ambit.FieldParent)))
	}
	return Filtered{answer, f.namesDenied || len(f.outcomes) > 0, f.exception()}, nil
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
	// repeated counts the bytes of the outcomes, each time that one is made or used.
	repeated int

	// holders is all whose bindings could be the actor's.
	holders []holderKey
	// ids and parents gather the rows that are allowed by their own name, and by their parent's.
	ids, parents slotLists

	namesDenied, overridden bool
	// fetched takes what was read only to have it in the cache.
	fetched int
}

type container struct {
	prefix unique.Handle[string]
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

// lacksType reports whether a catalog declares types, and not this one.
func (ix *Index) lacksType(kind string) bool {
	return ix.HasTypes() && ByKey[model.ResourceType](ix, kind) == nil
}

func (ix *Index) containersOf(kind string) (containers []container) {
	waiting := []string{kind}
	for i := 0; i < len(waiting); i++ {
		for _, parent := range cmp.Or(ByKey[model.ResourceType](ix, waiting[i]), &model.ResourceType{}).Parents {
			if !slices.Contains(waiting[1:], parent) {
				waiting = append(waiting, parent)
				containers = append(containers, container{unique.Make(parent + "/"), i == 0})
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
	overridden := f.overriddenRows()
	f.overridden = len(overridden) > 0
	f.addShares()
	roles := f.findRoles(outside)
	named := roles.named()
	inherited := cond.Or(roles.inherited(0), f.anyOf(f.parents, ambit.FieldParent, f.ix.tree.name))
	if !cond.IsFalse(inherited) {
		inherited = cond.And(inherited, cond.Not(cond.In(ambit.FieldID, f.restrictedRows(roles))))
	}
	return cond.Or(inherited, f.anyOf(f.ids, ambit.FieldID, f.idAt), named, cond.In(ambit.FieldID, overridden))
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

// overriddenRows is for a superadmin whose binding names one resource.
func (f *filter) overriddenRows() (ids []any) {
	platform := f.view.Platform
	if !f.action.override || f.req.User == "" {
		return nil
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
				ids = append(ids, strings.TrimPrefix(one.Resource, f.prefix))
			}
		}
	}
	return ids
}

// restrictedRows lists the restricted rows that would otherwise inherit something.
func (f *filter) restrictedRows(roles *roleFilter) (ids []any) {
	t := &f.ix.tree
	for at := range t.withPrefix(&t.restricted, f.prefix) {
		l := t.links.At(at)
		if f.ids.of(allRows).met.has(at) {
			continue
		}
		if f.parents.has(l.parent) || roles.couldPassOn(l) {
			ids, f.namesDenied = append(ids, f.idAt(at)), true
		}
	}
	return ids
}

func (f *filter) idAt(at slot) string { return f.ix.tree.name(at)[len(f.prefix):] }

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
	return func(yield func(*packedBinding) bool) {
		list := ix.placed.Get(key)
		if list.Len() == 0 {
			return
		}
		from, to := ix.tree.seeking(prefix), ix.tree.seeking(pastPrefix(prefix))
		list.Between(
			func(p *packedBinding) int { return from(p.node) },
			func(p *packedBinding) int { return to(p.node) })(yield)
	}
}

// pastPrefix is the first name after all those of one type.
func pastPrefix(prefix string) string { return strings.TrimSuffix(prefix, "/") + string('/'+1) }

// parentsAmong takes containers of one type, and gives those of them, and of all that inherit from them, that a row
// can be directly inside. It leaves out what it has met before.
//
// It goes a level at a time, in short loops, so that the processor waits for many nodes at once.
func (f *filter) parentsAmong(level []slot, kind container, met *bitset, found []slot) []slot {
	t := &f.ix.tree
	level = slices.DeleteFunc(level, func(at slot) bool { return !met.add(at) })
	if kind.isParent {
		found = append(found, level...)
	}
	extras := make([]*nodeExtra, len(level))
	for i, at := range level {
		extras[i] = t.nodes.At(at).more()
	}
	for _, extra := range extras {
		f.fetched += len(extra.types)
	}
	for _, extra := range extras {
		if len(extra.types) > 0 {
			cursor := extra.children.First()
			first, _ := cursor.Next()
			f.fetched += extra.types[0].count + int(first)
		}
	}
	for _, inner := range f.containers {
		var below []slot
		for _, extra := range extras {
			children, count := extra.childrenOfType(inner.prefix)
			for range count {
				child, _ := children.Next()
				below = append(below, child)
			}
		}
		below = slices.DeleteFunc(below, func(at slot) bool { return t.links.At(at).restricted })
		if len(below) > 0 {
			found = f.parentsAmong(below, inner, met, found)
		}
	}
	return found
}
