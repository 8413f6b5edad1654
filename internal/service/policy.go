package service

import (
	"cmp"
	"context"
	"encoding/json"
	"maps"
	"slices"
	"strings"

	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
)

func policyReaders[R model.Record](g *Gate, q *Query, record R) {
	if !g.allows(model.ActPolicyWrite) {
		readableInProject(g, q, record)
	}
}

var Rules = &Noun[spec.Rule, *model.Rule]{
	mayRead: policyReaders[*model.Rule],
	find:    byName[model.Rule],
	Describe: func(g *Gate, r *model.Rule) spec.Rule {
		return spec.Rule{
			Slug:     r.Slug,
			Project:  g.ProjectSlug(r.ProjectID),
			Actions:  slices.Clone(r.Actions),
			DenyWhen: r.DenyWhen,
			Mode:     r.Mode,
		}
	},
	mayWrite: writtenBy[spec.Rule, *model.Rule](model.ActPolicyWrite),
	Put:      putRule,
	Drop:     removeAlone[*model.Rule],
	filter:   filterByProject,
}

func putRule(e *Edit, _ string, old *model.Rule, in *spec.Rule) *model.Rule {
	e.Refuse(model.CheckSlug(model.NounRule, in.Slug))
	next := Revise(e, old)
	next.Slug, next.ProjectID, next.Actions = in.Slug, e.ProjectID(in.Project), model.SortedSet(in.Actions)
	next.DenyWhen, next.Mode = in.DenyWhen, cmp.Or(in.Mode, model.ModeEnforce)
	e.InvalidIf(next.Mode != model.ModeEnforce && next.Mode != model.ModeShadow, "mode",
		"%q is not a mode: use enforce or shadow", model.Clip(string(in.Mode)))
	e.InvalidIf(len(in.Actions) == 0, "actions", `the rule %s needs its actions; "*" is all of them`, in.Slug)
	e.InvalidIf(in.DenyWhen == "", "deny_when", "the rule %s needs deny_when", in.Slug)
	e.checkActionPatterns("actions", next.Actions)
	if e.OK() {
		e.checkExpression("deny_when", in.DenyWhen)
	}
	if old == nil || !model.Same(old, next) {
		e.warnIfUnlistable(model.NounRule, in.Slug, in.DenyWhen)
	}
	e.Save(old, next)
	return next
}

func (e *Edit) checkActionPatterns(field string, patterns []string) {
	for _, pattern := range patterns {
		e.each(func() {
			if prefix, wild := strings.CutSuffix(pattern, "*"); !wild {
				e.action(field, pattern)
			} else if prefix != "" && model.CheckActionName(prefix) != nil {
				e.Refuse(model.Invalid("%q is not a pattern: write the start of an action's name, then *",
					model.Clip(pattern)).OnItem(field, pattern))
			}
		})
	}
}

// Values may have a project as parent.
var Values = &Noun[spec.Value, *model.Value]{
	mayRead: policyReaders[*model.Value],
	find: func(g *Gate, ref Ref) *model.Value {
		key := model.Value{ProjectID: g.ProjectID(ref.Parent), Name: ref.Name}
		if value := cmp.Or(g.View.Home().Value(key.ProjectID, key.Name),
			peek[model.Value](g.View.Home(), ref.Name)); value != nil {
			return value
		}
		g.missing(model.NounValue, "name", ref.Name, nil)
		return &key
	},
	Describe: describeValue,
	mayWrite: writtenBy[spec.Value, *model.Value](model.ActPolicyWrite),
	Put:      putValue,
	Drop:     removeAlone[*model.Value],
	filter:   filterByProject,
}

func describeValue(g *Gate, v *model.Value) spec.Value {
	data, _ := model.DecodeValue(v.Data) // absent where the platform only locks the name
	return spec.Value{Name: v.Name, Project: g.ProjectSlug(v.ProjectID), Value: data, Locked: v.Locked}
}

func putValue(e *Edit, project string, old *model.Value, in *spec.Value) *model.Value {
	e.checkValueName("name", in.Name)
	e.InvalidIf(in.Locked && !e.OnPlatform(), "locked", "only the platform locks a value")
	e.InvalidIf(in.Value == nil && !in.Locked, "value", "the policy value %s needs a value", in.Name)
	next := Revise(e, old)
	next.Name, next.ProjectID, next.Locked, next.Data = in.Name,
		e.ProjectID(cmp.Or(in.Project, project)), in.Locked, nil
	e.InvalidIf(!next.ProjectID.IsZero() && slices.Contains(agentValues, in.Name), "project",
		"%s is for a whole tenant, and not for a project", in.Name)
	if value := model.Normalize(in.Value); value != nil {
		next.Data = e.encodeValue("value", in.Name, value)
	}
	if lock := e.View.Platform.Value(model.ID{}, in.Name); !e.OnPlatform() &&
		lock != nil && lock.Locked && e.origin != model.OriginFile {
		e.RefuseIf(true, model.CodeConflict, "name", "the platform has locked the value %s", in.Name)
	}
	e.Save(old, next)
	return next
}

func (e *Edit) checkValueName(field, name string) {
	e.Refuse(model.CheckText(field, name))
	e.InvalidIf(name == "" || len(name) > 128, field, "a policy value needs a name of 1 to 128 bytes")
}

// encodeValue checks a policy value, and returns it as it is stored.
func (e *Edit) encodeValue(field, name string, value any) json.RawMessage {
	data, err := json.Marshal(value)
	e.InvalidIf(err != nil, field, "the policy value %s is not JSON: %v", name, err)
	e.checkOwnValue(name, value)
	e.warnIfMistyped(name, value)
	return data
}

var agentValues = []string{model.ValueDisabledServers, model.ValueAllowedClients, model.ValueDynamicRegistration}

const longestGrace = 10 * 365 * 24 * 3600

// checkOwnValue checks the values that Ambit itself reads.
func (e *Edit) checkOwnValue(name string, value any) {
	switch name {
	case model.ValueGraceWindow:
		seconds, whole := value.(int64)
		e.InvalidIf(!whole || seconds < 0 || seconds > longestGrace, "value",
			"%s is a whole number of seconds, from 0 to ten years", name)
	case model.ValueDisabledServers, model.ValueAllowedClients:
		items, isList := value.([]any)
		notText := func(item any) bool { text, _ := item.(string); return text == "" }
		e.InvalidIf(!isList || slices.ContainsFunc(items, notText), "value", `%s is a list of names, as in ["a"]`, name)
	case model.ValueDynamicRegistration:
		e.InvalidIf(value != true && value != false, "value", "%s is true or false", name)
	case model.ValueRoleSource:
		e.InvalidIf(value != "bindings" && value != "legacy", "value", "%s is bindings or legacy", name)
	case model.ValueLegacyRoles:
		roles, isMap := value.(map[string]any)
		e.InvalidIf(!isMap, "value", "%s maps an older system's roles to platform roles", name)
		for _, key := range roles {
			text, _ := key.(string)
			e.InvalidIf(e.RoleRecord("value", text).Tier != model.TierPlatform, "value",
				"%s maps to platform roles only", name)
		}
	}
}

// warnIfMistyped is for a switch that would otherwise seem to be set, and do nothing.
func (e *Edit) warnIfMistyped(name string, value any) {
	if strings.HasPrefix(name, "authorization.") && !slices.Contains(model.OwnValues, name) {
		e.Warn("Ambit itself reads no value %s%s", name, model.Suggest(name, slices.Values(model.OwnValues)))
	}
	if name != model.ValueDisabledServers {
		return
	}
	items, _ := value.([]any)
	for _, item := range items {
		if server, _ := item.(string); peekServer(e.View.Platform, server) == nil {
			e.Warn("the catalog has no server %q, so that switches nothing off", model.Clip(server))
		}
	}
}

// ValuesInForce lists the values that expressions see in a tenant or a project, with where each comes from.
func (s *Service) ValuesInForce(ctx context.Context, call Call, project string) ([]spec.ValueInForce, error) {
	return read(ctx, s, call, func(g *Gate) (values []spec.ValueInForce) {
		Values.mayRead(g, &Query{Project: project}, nil)
		id := g.ProjectID(project)
		inForce := g.View.Values(id)
		for _, name := range slices.Sorted(maps.Keys(inForce)) {
			value := spec.ValueInForce{Name: name, Value: inForce[name], From: spec.FromPlatform}
			_, byPlan := g.View.PlanValue(name)
			switch global := g.View.Platform.Value(model.ID{}, name); {
			case byPlan:
				value.From = spec.FromPlan
			case g.OnPlatform() || global != nil && global.Locked:
				value.Locked = global.Locked
			case !id.IsZero() && g.View.Tenant.Value(id, name) != nil:
				value.From = spec.FromProject
			case g.View.Tenant.Value(model.ID{}, name) != nil:
				value.From = spec.FromTenant
			}
			values = append(values, value)
		}
		return values
	})
}
