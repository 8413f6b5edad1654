package engine

import (
	"cmp"
	"maps"
	"slices"
	"strings"
	"sync"

	"example.com/ambit/internal/core/expr"
	"example.com/ambit/internal/core/model"
)

// policy holds an index's rules and values by project; the zero id is the index's own.
type policy struct {
	rules  map[model.ID]*ruleSet
	values map[model.ID]map[string]any
	locked map[string]bool
	// plans are the platform's, by slug.
	plans map[string]*plan
	// expressions are those of all the rules.
	expressions []*expr.Program
}

type rule struct {
	*model.Rule
	denyWhen *expr.Program
	// ofPlan is set for the one that stands for a plan's `without`.
	ofPlan bool
}

// A ruleSet is the rules of one scope.
type ruleSet struct {
	all []rule
	// byAction keeps those that match each action that has been asked about, so that a check reads no others.
	byAction sync.Map // *model.Action to []rule
}

// matching takes the catalog's entry for the action, or nil if it has none.
func (s *ruleSet) matching(known *model.Action, action string) []rule {
	if s == nil {
		return nil
	}
	if found, asked := s.byAction.Load(known); asked {
		return found.([]rule)
	}
	var found []rule
	for _, r := range s.all {
		if r.Matches(action) || known != nil && model.Lists(r.Actions, known.Names()...) {
			found = append(found, r)
		}
	}
	if known != nil {
		s.byAction.Store(known, found)
	}
	return found
}

func compilePolicy(ix *Index) *policy {
	if ix.Count(model.NounRule)+ix.Count(model.NounValue)+ix.Count(model.NounPlan) == 0 {
		return nil
	}
	p := &policy{
		rules:  map[model.ID]*ruleSet{},
		values: map[model.ID]map[string]any{},
		locked: map[string]bool{},
		plans:  map[string]*plan{},
	}
	rules := All[model.Rule](ix)
	slices.SortFunc(rules, func(a, b *model.Rule) int { return strings.Compare(a.Slug, b.Slug) })
	for _, r := range rules {
		denyWhen := expr.Compile(r.DenyWhen)
		set := cmp.Or(p.rules[r.ProjectID], new(ruleSet))
		set.all = append(set.all, rule{Rule: r, denyWhen: denyWhen})
		p.rules[r.ProjectID] = set
		p.expressions = append(p.expressions, denyWhen)
	}
	for _, value := range All[model.Value](ix) {
		if value.Locked {
			p.locked[value.Name] = true
		}
		if data, err := model.DecodeValue(value.Data); err == nil {
			if p.values[value.ProjectID] == nil {
				p.values[value.ProjectID] = map[string]any{}
			}
			p.values[value.ProjectID][value.Name] = data
		}
	}
	p.addPlans(ix)
	return p
}

// Values returns the policy values in force for the view's tenant or one project.
func (v View) Values(project model.ID) map[string]any {
	values := map[string]any{}
	var locked map[string]bool
	if p := v.Platform.policy; p != nil {
		maps.Copy(values, p.values[model.ID{}])
		locked = p.locked
	}
	if v.Tenant != nil && v.Tenant.policy != nil {
		for _, scope := range []model.ID{{}, project} {
			for name, value := range v.Tenant.policy.values[scope] {
				if !locked[name] {
					values[name] = value
				}
			}
		}
	}
	if p := v.plan(); p != nil {
		for name := range p.Values {
			if value, set := v.PlanValue(name); set {
				values[name] = value
			}
		}
	}
	return values
}

// value is one of Values, found without allocating.
func (v View) value(project model.ID, name string) any {
	if value, set := v.PlanValue(name); set {
		return value
	}
	platform := v.Platform.policy
	if v.Tenant != nil && v.Tenant.policy != nil && (platform == nil || !platform.locked[name]) {
		for _, scope := range [...]model.ID{project, {}} {
			if value, set := v.Tenant.policy.values[scope][name]; set {
				return value
			}
		}
	}
	if platform == nil {
		return nil
	}
	return platform.values[model.ID{}][name]
}

// LegacyRole returns the platform role that an older system's role stands for,
// and whether it is what decides for this user.
func (v View) LegacyRole(user, legacy string) (key string, decides bool) {
	values := View{Platform: v.Platform}.Values(model.ID{})
	key = model.DefaultLegacyRoles[legacy]
	if custom, set := values[model.ValueLegacyRoles].(map[string]any); set {
		key, _ = custom[legacy].(string)
	}
	a := v.Platform.user(user)
	return key, values[model.ValueRoleSource] == "legacy" && (a == nil || !a.tied().everBound)
}
