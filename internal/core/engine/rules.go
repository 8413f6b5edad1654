package engine

import (
	"maps"
	"slices"
	"strings"

	"example.com/ambit"
	"example.com/ambit/internal/core/expr"
	"example.com/ambit/internal/core/model"
)

type RuleResult struct {
	Rule   *model.Rule
	Scope  ambit.Scope
	Denies bool
	Err    error
	// OfPlan is set for the rule that stands for what the tenant's plan lacks.
	OfPlan bool
}

// rulesAt returns the rules of the project, the tenant or the platform that match the walk's action.
// The platform's include the tenant's plan.
func (w *walk) rulesAt(scope ambit.Scope) []rule {
	ix, project := w.view.Tenant, model.ID{}
	switch {
	case scope == ambit.ScopeGlobal:
		if p := w.view.plan(); p != nil {
			return p.rules.matching(w.action.Action, w.req.Action)
		}
		ix = w.view.Platform
	case scope == ambit.ScopeProject && w.project.slot == 0:
		return nil
	case scope == ambit.ScopeProject:
		project = w.project.id
	}
	if ix == nil || ix.policy == nil {
		return nil
	}
	return ix.policy.rules[project].matching(w.action.Action, w.req.Action)
}

var narrowestFirst = [...]ambit.Scope{ambit.ScopeProject, ambit.ScopeTenant, ambit.ScopeGlobal}

func (w *walk) deniedByRule() bool {
	for _, scope := range narrowestFirst {
		for _, r := range w.rulesAt(scope) {
			if truth, err := r.denyWhen.Eval(w.variables()); !truth && err == nil {
				continue
			}
			if r.Mode == model.ModeShadow {
				w.result.Shadowed = true
				continue
			}
			if !w.result.ByRule {
				w.scope, w.result.ByRule, w.result.Conditional = scope, true, true
				w.deny(ambit.PolicyConstraintDenied, r.why())
			}
			w.result.ByPlan = w.result.ByPlan || r.ofPlan
			w.result.Conditional = w.result.Conditional && r.denyWhen.Reads.Request
		}
	}
	return w.result.ByRule
}

func (r rule) why() string {
	if r.ofPlan {
		return "the tenant's plan does not include it"
	}
	return "a rule denies it"
}

func (w *walk) traceRules() {
	for _, scope := range narrowestFirst {
		for _, r := range w.rulesAt(scope) {
			if w.req.Role == "" {
				truth, err := r.denyWhen.Eval(w.variables())
				w.options.Trace.Rules = append(w.options.Trace.Rules,
					RuleResult{r.Rule, scope, truth || err != nil, err, r.ofPlan})
			}
		}
	}
}

func (w *walk) variables() *expr.Input {
	if w.input != nil {
		return w.input
	}
	ix, a, now, claimsAt := w.view.Home(), w.actor(), w.now(), w.claimsTime()
	in := &expr.Input{
		SubjectType: string(model.ActorUser), SubjectID: w.req.User, Action: w.req.Action, Now: now.Std(),
		Tenant: w.req.Tenant, Project: ix.Slug(model.NounProject, w.project.id), Values: w.view.Values(w.project.id),
		Context: Overlay(nil, w.req.Context), ActionAttributes: Overlay(nil, w.req.ActionAttributes),
	}
	var subject, resource map[string]any
	if w.account != nil {
		in.SubjectType, in.SubjectID = string(model.ActorAccount), w.account.Slug
	} else if a != nil {
		in.SubjectID, subject = a.member.name(), a.tied().attributes
	}
	if whole := ix.tree.nodes.At(w.node).more().whole; whole != nil {
		resource = whole.Attributes
	}
	in.ResourceParent = w.parentName()
	in.SubjectAttributes, in.ResourceAttributes = Overlay(subject, w.req.SubjectAttributes),
		Overlay(resource, w.req.ResourceAttributes)
	if w.req.Anonymous {
		in.SubjectType, in.SubjectAttributes = string(model.ActorAnonymous), nil
	}
	in.ResourceType, in.ResourceID, _ = strings.Cut(w.req.Resource, "/")
	in.Groups = func() (slugs []string) {
		if a != nil {
			for _, g := range ix.Resolve(a.id(), claimsAt) {
				slugs = append(slugs, g.Slug)
			}
		}
		// By slug, so that an export gives the same list although its ids differ.
		slices.Sort(slugs)
		return slugs
	}
	w.input, w.result.EvaluatedFrom = in, model.Now()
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
