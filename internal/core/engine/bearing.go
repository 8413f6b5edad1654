package engine

import (
	"slices"

	"example.com/ambit/internal/core/expr"
	"example.com/ambit/internal/core/model"
)

// This file says which rules, values and entries of the catalog bear on a role, so that WhatIf asks only its holders.

type roleTest func(*side, *Role) bool

// rolesChangedBy returns a test for the roles whose holders a change may reach without touching a binding, or nil.
func rolesChangedBy(change model.Change) roleTest {
	switch record := change.Record().(type) {
	case *model.Role:
		was, is := model.Sides[*model.Role](change)
		switched := was != nil && (is == nil || was.DisabledBy != is.DisabledBy || was.GraceUntil != is.GraceUntil)
		if !switched && record.Ref().RoleVersion != 0 {
			return nil // a custom role's new version moves no binding
		}
		return func(_ *side, role *Role) bool { return role.Is(record.RoleKey) }
	case *model.Action:
		return func(_ *side, role *Role) bool { return role.mayHold(record.Names()) }
	case *model.Rule:
		rules := present[*model.Rule](change)
		return func(_ *side, role *Role) bool {
			return slices.ContainsFunc(rules, func(r *model.Rule) bool {
				return r.Mode != model.ModeShadow && role.mayHold(r.Actions)
			})
		}
	case *model.Value:
		values := present[*model.Value](change)
		return func(s *side, role *Role) bool {
			return slices.ContainsFunc(s.expressionsOn(role), func(e scopedExpression) bool {
				return slices.ContainsFunc(values, func(v *model.Value) bool { return e.Reads.Values.Has(v.Name) })
			})
		}
	}
	return nil
}

// mayHold reports whether any of a role's actions is listed, as a rule lists them.
func (r *Role) mayHold(patterns []string) bool {
	for at := range r.ever.each {
		if model.Lists(patterns, (*r.platform.actionList.At(at)).Names()...) {
			return true
		}
	}
	return false
}

// A scopedExpression is a `when` or a rule's, with the project if the rule is one project's.
type scopedExpression struct {
	*expr.Program
	project model.ID
}

// expressionsOn lists all that can stand between a role's holder and its actions.
func (s *side) expressionsOn(role *Role) []scopedExpression {
	found, known := s.expressions[role]
	if known || role == nil {
		return found
	}
	for _, guards := range role.guards {
		for _, g := range guards {
			if g.when != nil {
				found = append(found, scopedExpression{Program: g.when})
			}
		}
	}
	for _, ix := range []*Index{s.Platform, s.Tenant} {
		if ix == nil || ix.policy == nil {
			continue
		}
		for project, set := range ix.policy.rules {
			for _, r := range set.all {
				if r.Mode != model.ModeShadow && role.mayHold(r.Actions) {
					found = append(found, scopedExpression{r.denyWhen, project})
				}
			}
		}
	}
	s.expressions[role] = found
	return found
}

// projectsSetting lists the projects that have their own value for any of some names.
func (s *side) projectsSetting(names expr.Keys) (slugs []string) {
	if !names.Any() || s.Tenant == nil || s.Tenant.policy == nil {
		return nil
	}
	for project, values := range s.Tenant.policy.values {
		for name := range values {
			if names.Has(name) && !project.IsZero() {
				slugs = append(slugs, s.Tenant.Slug(model.NounProject, project))
			}
		}
	}
	return slugs
}

// readsGroup reports whether an expression that bears on any bound role reads a group.
func (s *side) readsGroup(slug string) bool {
	read, known := s.groupsRead[slug]
	if known {
		return read
	}
	for ref := range s.Home().BoundRoles() {
		read = read || slices.ContainsFunc(s.expressionsOn(s.Role(ref)), func(e scopedExpression) bool {
			return e.Reads.Groups.Has(slug)
		})
	}
	s.groupsRead[slug] = read
	return read
}

// ReadersOfValue names the rules and the roles whose expressions read a value.
func (v View) ReadersOfValue(name string) []string {
	return v.Readers(func(reads expr.Reads) bool { return reads.Values.Has(name) })
}

// Readers names the rules and the roles with an expression that reads something.
func (v View) Readers(isRead func(expr.Reads) bool) (readers []string) {
	reads := func(source string) bool { return source != "" && isRead(expr.Compile(source).Reads) }
	for _, ix := range []*Index{v.Platform, v.Tenant} {
		if ix == nil {
			continue
		}
		for _, r := range Where(ix, func(r *model.Rule) bool { return reads(r.DenyWhen) }) {
			readers = append(readers, "the rule "+r.Slug)
		}
		for _, role := range All[model.Role](ix) {
			for _, version := range role.Versions {
				if slices.ContainsFunc(version.Permissions, func(p model.Permission) bool { return reads(p.When) }) {
					readers = append(readers, "the role "+role.RoleKey)
				}
			}
		}
	}
	return model.SortedSet(readers)
}
