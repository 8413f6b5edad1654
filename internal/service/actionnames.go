package service

import (
	"cmp"
	"slices"

	"example.com/ambit/internal/core/engine"
	"example.com/ambit/internal/core/expr"
	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
)

// An action keeps its former names. Roles' versions never change, so they go on using those.

// ActionMeantBy finds the stored action that a declaration is about, by its name or by one that it is renamed from.
func (e *Edit) ActionMeantBy(in *spec.Action) *model.Action {
	for _, name := range append([]string{in.Name}, in.RenamedFrom...) {
		if action := e.Index().Action(name); action != nil && !action.ID.IsZero() {
			return action
		}
	}
	return nil
}

// nameAction gives an action its former names: those that are declared, and all that it has had.
func (e *Edit) nameAction(old, next *model.Action, declared []string) {
	var had []string
	if old != nil {
		had = old.Names()
	}
	renamed := old != nil && old.Name != next.Name
	if renamed && e.origin == model.OriginFile {
		e.InvalidIf(!slices.Contains(declared, old.Name), "name",
			"the action %s has been renamed %s: write that, or say renamed_from to go back", next.Name, old.Name)
	}
	next.FormerNames = slices.DeleteFunc(model.SortedSet(slices.Concat(had, declared)), func(name string) bool {
		return name == next.Name
	})
	for _, name := range next.Names() {
		other := e.Index().Action(name)
		if other != nil && other.ID != next.ID {
			e.RefuseIf(true, model.CodeConflict, "name", "the name %s belongs to the action %s", name, other.Name)
		}
		if len(next.FormerNames) > 0 {
			e.Refuse(model.CheckActionName(name))
			e.InvalidIf(model.IsPlatformAction(name) || model.IsAmbitAction(name), "name",
				"%s cannot be part of a rename, since its first word says where it may be held", name)
		}
	}
	if renamed {
		e.RequireAction(model.ActPlatformAdmin) // before any error that names what a tenant has
		for _, inner := range e.everyChain() {
			e.refuseIfNameIsRead(inner, next)
		}
	}
}

// refuseIfNameIsRead keeps a new name from changing what an expression about the action comes to.
func (e *Edit) refuseIfNameIsRead(in *Edit, action *model.Action) {
	refuse := func(source string, record model.Record) {
		e.RefuseIf(expr.Compile(source).Reads.ActionName, model.CodeConflict, "name",
			"the %s %s of %s reads action.name, which this would change: remove that first",
			record.Noun().Words(), record.Key(), cmp.Or(in.View.Slug(), "the platform"))
	}
	for _, rule := range engine.All[model.Rule](in.Index()) {
		if model.Lists(rule.Actions, action.Names()...) {
			refuse(rule.DenyWhen, rule)
		}
	}
	for _, role := range engine.All[model.Role](in.Index()) {
		for _, version := range role.Versions {
			for _, p := range version.Permissions {
				if p.When != "" && action.IsNamed(p.Action) {
					refuse(p.When, role)
				}
			}
		}
	}
}

// inCurrentNames returns a definition that names its actions as the catalog does today.
func (g *Gate) inCurrentNames(d model.Definition) model.Definition {
	d.Permissions, d.Except = slices.Clone(d.Permissions), slices.Clone(d.Except)
	for i := range d.Permissions {
		d.Permissions[i].Action = g.View.Platform.CurrentName(d.Permissions[i].Action)
	}
	for i := range d.Except {
		d.Except[i] = g.View.Platform.CurrentName(d.Except[i])
	}
	d.Permissions, d.Except = model.SortPermissions(d.Permissions), model.SortedSet(d.Except)
	return d
}
