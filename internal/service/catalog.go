package service

import (
	"cmp"
	"context"
	"encoding/json"
	"maps"
	"slices"
	"strings"

	"example.com/ambit/internal/core/engine"
	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
)

// Actions are written on the platform, and read there or in any tenant.
var Actions = &Noun[spec.Action, *model.Action]{
	mayRead: func(g *Gate, q *Query, _ *model.Action) { Roles.mayRead(g, q, nil) },
	find: func(g *Gate, ref Ref) *model.Action {
		id, _ := model.ParseID(ref.Name)
		if action := cmp.Or(g.View.Platform.Action(ref.Name),
			engine.ByID[model.Action](g.View.Platform, id)); action != nil {
			return action
		}
		g.missing(model.NounAction, "name", ref.Name, g.View.Platform.ActionNames())
		return new(model.Action)
	},
	all: func(g *Gate, _ *Query) (actions []*model.Action) {
		for name := range g.View.Platform.ActionNames() {
			if action := g.View.Platform.Action(name); !g.hides(name) && (!action.Retired || g.OnPlatform()) {
				actions = append(actions, action)
			}
		}
		return engine.SortByKey(actions)
	},
	Describe: describeAction,
	mayWrite: func(g *Gate, _ string, _ *model.Action, in *spec.Action) {
		if in == nil || !g.standing().Registers(in.Name) {
			g.RequireAction(model.ActPlatformAdmin)
		}
	},
	Put:  putAction,
	Drop: removeAction,
}

func describeAction(_ *Gate, a *model.Action) spec.Action {
	return spec.Action{
		Name:             a.Name,
		Description:      a.Description,
		OverrideEligible: a.OverrideEligible,
		Administrative:   a.Administrative,
		Tier:             a.Tier,
		RenamedFrom:      slices.Clone(a.FormerNames),
		Retired:          a.Retired,
		BuiltIn:          a.ID.IsZero(),
	}
}

func putAction(e *Edit, _ string, old *model.Action, in *spec.Action) *model.Action {
	e.Refuse(model.CheckActionName(in.Name), model.CheckText("description", in.Description))
	renamed := old != nil && old.Name != in.Name
	e.InvalidIf(renamed && (model.IsBuiltinAction(old.Name) || model.IsBuiltinAction(in.Name)),
		"name", "a built-in action is never renamed, and no other takes its name")
	e.InvalidIf(in.Tier != "" && in.Tier != model.TierTenant && in.Tier != model.TierProject, "tier",
		"an action's tier is tenant, or is left out")
	if builtin := e.Index().Action(in.Name); model.IsBuiltinAction(in.Name) {
		differs := in.OverrideEligible && !builtin.OverrideEligible ||
			in.Administrative && !builtin.Administrative || in.Tier == model.TierTenant && builtin.Tier == ""
		lowered := old != nil && e.origin != model.OriginFile &&
			(in.OverrideEligible != builtin.OverrideEligible || in.Administrative != builtin.Administrative)
		e.InvalidIf(differs || lowered, "name", "the flags of the built-in action %s cannot be changed", in.Name)
		e.InvalidIf(in.Retired || len(in.RenamedFrom) > 0, "name",
			"the built-in action %s is never renamed or retired: the catalog's hide keeps it out of sight", in.Name)
		return builtin
	}
	next := Revise(e, old)
	next.Name, next.Description, next.OverrideEligible, next.Administrative, next.Tier = in.Name,
		in.Description, in.OverrideEligible, in.Administrative, in.Tier
	if next.Tier == model.TierProject {
		next.Tier = ""
	}
	next.Retired = in.Retired
	e.nameAction(old, next, in.RenamedFrom)
	e.Save(old, next)
	return next
}

func removeAction(e *Edit, old *model.Action) {
	e.InvalidIf(old.ID.IsZero(), "name", "the built-in action %s is never deleted", old.Name)
	// Any version counts: a new action of the same name must not come alive in an old role.
	names := func(d model.Definition) bool {
		return slices.ContainsFunc(d.Except, old.IsNamed) || d.Lists(old)
	}
	for _, inner := range e.everyChain() {
		for _, role := range engine.Where(inner.Index(), func(r *model.Role) bool {
			return slices.ContainsFunc(r.Versions, names)
		}) {
			e.RefuseIf(true, model.CodeConflict, "name",
				"the role %s of %s names %s: delete that role first, or retire the action",
				role.RoleKey, cmp.Or(inner.View.Slug(), "the platform"), old.Name)
		}
		for _, server := range inner.Index().Servers() {
			for scope, rule := range server.Scopes {
				e.RefuseIf(slices.ContainsFunc(rule.Actions, old.IsNamed), model.CodeConflict, "name",
					"the scope %s of %s in %s names %s: change it first", scope,
					server.Name, cmp.Or(inner.View.Slug(), "the catalog"), old.Name)
			}
			e.RefuseIf(server.Maps(old.Names()...), model.CodeConflict, "name",
				"a call of %s in %s is checked as %s: change it first",
				server.Name, cmp.Or(inner.View.Slug(), "the catalog"), old.Name)
		}
	}
	for _, plan := range engine.All[model.Plan](e.Index()) {
		e.RefuseIf(slices.ContainsFunc(plan.Without, old.IsNamed), model.CodeConflict, "name",
			"the plan %s names %s: change it first", plan.Slug, old.Name)
	}
	e.Remove(old)
}

// everyChain reads every tenant, from the platform's edit, and returns all the edits with that one first.
func (e *Edit) everyChain() []*Edit {
	e.txn.readsEveryTenant = true
	edits := []*Edit{e}
	for _, tenant := range engine.All[model.Tenant](e.Index()) {
		if e.OK() {
			inner := e.txn.editOf(tenant)
			e.fail(inner.err)
			edits = append(edits, inner)
		}
	}
	return edits
}

// Register adds and updates a module's actions, types and roles. It never deletes one, or takes a flag off an action.
func (s *Service) Register(ctx context.Context, call Call, module spec.Module) (*spec.Outcome, error) {
	return writeMany(ctx, s, call.In(""), func(e *Edit) {
		if !e.call.has(model.PowerRegister) {
			e.RequireAction(model.ActPlatformAdmin)
		}
		for _, action := range declaredOnce(e, module.Actions, func(a spec.Action) string { return a.Name }) {
			old := e.ActionMeantBy(&action)
			if old != nil && slices.Contains(old.FormerNames, action.Name) {
				continue // code from before a rename does not undo it
			}
			if old != nil {
				action.KeepFlags(describeAction(e.Gate, old))
			}
			Actions.mayWrite(e.Gate, "", old, &action)
			putAction(e, "", old, &action)
		}
		for _, kind := range declaredOnce(e, module.Types, func(t spec.ResourceType) string { return t.Name }) {
			old := engine.ByKey[model.ResourceType](e.Index(), kind.Name)
			if old != nil {
				kind.Parents = slices.Concat(kind.Parents, old.Parents)
			}
			putType(e, "", old, &kind)
		}
		roles := declaredOnce(e, module.Roles, func(r spec.Role) string { return r.Key })
		for _, i := range IncludesFirst(e.Gate, len(roles), func(i int) (string, []string) {
			return roles[i].Key, roles[i].Includes
		}) {
			roles[i].Disabled = nil
			Roles.mayWrite(e.Gate, "", nil, &roles[i])
			putRole(e, "", engine.ByKey[model.Role](e.Index(), roles[i].Key), &roles[i])
		}
	})
}

// declaredOnce drops exact repeats, and refuses one name with two meanings.
func declaredOnce[S any](e *Edit, declared []S, name func(S) string) (distinct []S) {
	seen := map[string]S{}
	for _, item := range declared {
		first, repeated := seen[name(item)]
		if !repeated {
			seen[name(item)], distinct = item, append(distinct, item)
		} else if !model.Same(first, item) {
			a, _ := json.Marshal(first) // both came from JSON
			b, _ := json.Marshal(item)
			e.InvalidIf(true, "key", "%s is declared twice with different fields: %s and %s", name(item), a, b)
		}
	}
	return distinct
}

// IncludesFirst orders roles so that each follows those that it includes, and refuses a cycle.
func IncludesFirst(g *Gate, count int, role func(int) (key string, includes []string)) (order []int) {
	position, placed := make(map[string]int, count), make([]bool, count)
	for i := range count {
		key, _ := role(i)
		position[key] = i
	}
	var path []string
	onPath := map[string]bool{}
	var visit func(i int)
	visit = func(i int) {
		key, includes := role(i)
		if onPath[key] {
			cycle := append(slices.Clone(path[slices.Index(path, key):]), key)
			g.Refuse(model.Invalid("the role %s cannot include %s: that makes a cycle, %s",
				path[len(path)-1], key, strings.Join(cycle, " → ")).OnItem("includes", path[len(path)-1]))
		}
		if placed[i] {
			return
		}
		placed[i], onPath[key], path = true, true, append(path, key)
		for _, name := range includes {
			if _, declared := position[name]; !declared {
				name, _, _ = strings.Cut(name, "@")
			}
			if j, declared := position[name]; declared {
				visit(j)
			}
		}
		onPath[key], path, order = false, path[:len(path)-1], append(order, i)
	}
	for i := range count {
		visit(i)
	}
	return order
}

// Extend makes the catalog's additions to a built-in role equal to actions.
func (e *Edit) Extend(key string, actions []string) {
	if model.Builtins[key] == nil {
		e.InvalidIf(true, "", "extend takes built-in roles, and %q is not one%s",
			model.Clip(key), e.Suggest(key, maps.Keys(model.Builtins)))
		return
	}
	old, next := e.stored(e.View.RoleRecord(key))
	var added model.Definition
	for _, action := range model.SortedSet(actions) {
		added.Permissions = append(added.Permissions, model.Permission{Action: action})
		e.each(func() { e.checkPermission(next, model.Permission{Action: action}) })
	}
	next.Versions = []model.Definition{added}
	if old != nil || len(actions) > 0 {
		e.Save(old, next)
	}
}
