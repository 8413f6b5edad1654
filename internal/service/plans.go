package service

import (
	"maps"
	"slices"

	"example.com/ambit/internal/core/engine"
	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
)

// Plans are the platform's.
var Plans = &Noun[spec.Plan, *model.Plan]{
	mayRead: func(g *Gate, _ *Query, _ *model.Plan) {
		if !g.standing().ManagesTenants() {
			g.RequireAction(model.ActPlatformRead)
		}
	},
	find: byName[model.Plan],
	Describe: func(_ *Gate, p *model.Plan) spec.Plan {
		return spec.Plan{Slug: p.Slug, Name: p.Name, Without: slices.Clone(p.Without), Values: p.Values}
	},
	mayWrite: writtenBy[spec.Plan, *model.Plan](model.ActPlatformAdmin),
	Put:      putPlan,
	Drop: func(e *Edit, old *model.Plan) {
		for _, tenant := range e.TenantsOn(old) {
			e.RefuseIf(true, model.CodeConflict, "slug",
				"the tenant %s is on the plan %s: give it another first", tenant.Slug, old.Slug)
		}
		e.Remove(old)
	},
}

func (e *Edit) TenantsOn(plan *model.Plan) []*model.Tenant {
	return engine.Where(e.Index(), func(t *model.Tenant) bool { return t.Plan == plan.Slug })
}

func putPlan(e *Edit, _ string, old *model.Plan, in *spec.Plan) *model.Plan {
	e.Refuse(model.CheckPlanName(in.Slug), model.CheckText("name", in.Name))
	e.InvalidIf(old != nil && old.Slug != in.Slug, "slug", "a plan's slug never changes: its name is free to")
	next := Revise(e, old)
	next.Slug, next.Name, next.Without, next.Values = in.Slug, in.Name, model.SortedSet(in.Without), in.Values
	e.checkActionPatterns("without", next.Without)
	for _, name := range slices.Sorted(maps.Keys(in.Values)) {
		e.each(func() {
			e.checkValueName("values", name)
			e.InvalidIf(in.Values[name] == nil, "values", "the policy value %s needs a value", name)
			e.encodeValue("values", name, in.Values[name])
		})
	}
	e.Save(old, next)
	return next
}

// planNamed returns the slug of the plan that a tenant is to have, which may be none.
func (e *Edit) planNamed(name string) string {
	if name == "" {
		return ""
	}
	if plan := peek[model.Plan](e.Index(), name); plan != nil {
		return plan.Slug
	}
	e.InvalidIf(true, "plan", "the plan %q is not in the catalog%s",
		model.Clip(name), e.Suggest(name, e.Index().Keys(model.NounPlan)))
	return ""
}

// HiddenNames are the platform's.
var HiddenNames = &Noun[spec.HiddenName, *model.HiddenName]{
	mayRead:  readBy[*model.HiddenName](model.ActPlatformRead),
	find:     byName[model.HiddenName],
	Describe: func(_ *Gate, h *model.HiddenName) spec.HiddenName { return spec.HiddenName{Pattern: h.Pattern} },
	mayWrite: writtenBy[spec.HiddenName, *model.HiddenName](model.ActPlatformAdmin),
	Put:      putHiddenName,
	Drop:     removeAlone[*model.HiddenName],
}

func putHiddenName(e *Edit, _ string, old *model.HiddenName, in *spec.HiddenName) *model.HiddenName {
	e.InvalidIf(old != nil && old.Pattern != in.Pattern, "pattern",
		"a pattern never changes: remove it, and add another")
	if builtins := model.BuiltinNames(); !model.Lists([]string{in.Pattern}, builtins...) {
		e.InvalidIf(true, "pattern", "hide takes built-in actions and roles, and %q matches none%s",
			model.Clip(in.Pattern), e.Suggest(in.Pattern, slices.Values(builtins)))
	}
	next := Revise(e, old)
	next.Pattern = in.Pattern
	e.Save(old, next)
	return next
}

// hides reports whether lists leave out a built-in action or role here.
func (g *Gate) hides(name string) bool {
	if g.hidden == nil {
		g.hidden = new(g.View.Hidden())
	}
	return (*g.hidden)[name]
}

// shown leaves out the permissions whose actions are hidden.
func (g *Gate) shown(permissions []model.Permission) []model.Permission {
	return slices.DeleteFunc(permissions, func(p model.Permission) bool { return g.hides(p.Action) })
}
