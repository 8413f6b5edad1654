package engine

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"example.com/ambit"
	"example.com/ambit/internal/core/expr"
	"example.com/ambit/internal/core/model"
)

// A plan is compiled into the platform's policy, so that it reaches decisions as rules and values do.
type plan struct {
	*model.Plan
	// rules are the platform's, and then one that always denies what the plan lacks.
	rules *ruleSet
}

func (p *policy) addPlans(ix *Index) {
	platform := cmp.Or(p.rules[model.ID{}], new(ruleSet))
	for _, record := range SortByKey(All[model.Plan](ix)) {
		lacks := &model.Rule{
			Slug:     model.PlanRulePrefix + record.Slug,
			Actions:  record.Without,
			DenyWhen: "true",
			Mode:     model.ModeEnforce,
		}
		own := rule{Rule: lacks, denyWhen: expr.Compile(lacks.DenyWhen), ofPlan: true}
		p.plans[record.Slug] = &plan{record, &ruleSet{all: append(slices.Clone(platform.all), own)}}
	}
}

// plan is that of the view's tenant, or nil.
func (v View) plan() *plan {
	if v.Of == nil || v.Of.Plan == "" || v.Platform.policy == nil {
		return nil
	}
	return v.Platform.policy.plans[v.Of.Plan]
}

// Plan is that of the view's tenant, or nil.
func (v View) Plan() *model.Plan {
	if p := v.plan(); p != nil {
		return p.Plan
	}
	return nil
}

// PlanValue returns what the tenant's plan sets a value to, unless the platform has locked in its own.
func (v View) PlanValue(name string) (value any, set bool) {
	p := v.plan()
	if p == nil {
		return nil, false
	}
	platform := v.Platform.policy
	if _, has := platform.values[model.ID{}][name]; has && platform.locked[name] {
		return nil, false
	}
	value, set = p.Values[name]
	return value, set
}

// PlanLacks reports whether the tenant's plan is without an action.
func (v View) PlanLacks(action string) bool {
	p := v.plan()
	return p != nil && model.Lists(p.Without, v.Platform.namesOf(action)...)
}

// PlansWith lists, sorted, the plans that have an action.
func (v View) PlansWith(action string) []string {
	slugs, names := []string{}, v.Platform.namesOf(action)
	for record := range v.Platform.Each(model.NounPlan) {
		if p := record.(*model.Plan); !model.Lists(p.Without, names...) {
			slugs = append(slugs, p.Slug)
		}
	}
	slices.Sort(slugs)
	return slugs
}

// Decision returns the result of a request for an action as callers see it, with the plans that would help.
func (v View) Decision(result Result, action string) ambit.Decision {
	decision := result.Decision()
	if result.ByPlan {
		decision.UpgradeTo = new(v.PlansWith(action))
	}
	return decision
}

// PlanNote says in words that the tenant's plan lacks an action, and which have it.
func (v View) PlanNote(action string) string {
	note := fmt.Sprintf("the plan %s does not include %s", v.Of.Plan, action)
	if others := v.PlansWith(action); len(others) > 0 {
		note += ", which is in " + strings.Join(others, ", ")
	}
	return note
}
