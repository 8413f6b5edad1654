package service

import (
	"cmp"
	"context"
	"slices"
	"strconv"
	"strings"

	"example.com/ambit/internal/core/authority"
	"example.com/ambit/internal/core/engine"
	"example.com/ambit/internal/core/expr"
	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
)

// Roles are read in every kind. A tenant writes custom roles, and the platform module roles.
var Roles = &Noun[spec.Role, *model.Role]{
	mayRead: func(g *Gate, q *Query, role *model.Role) {
		if g.OnPlatform() && g.call.has(model.PowerRegister) {
			return
		}
		project := cmp.Or(g.peekProject(q.Project), cmp.Or(role, &model.Role{}).ProjectID)
		if !g.standing().Allows(authority.InProject(model.ActProjectAccessRead, project)) {
			g.RequireAction(model.ActAccessRead, model.ActRoleAssign, model.ActRoleWrite)
		}
	},
	find: func(g *Gate, ref Ref) *model.Role { return g.RoleRecord("key", ref.Name) },
	all: func(g *Gate, q *Query) (roles []*model.Role) {
		project := g.ProjectID(q.Project)
		for _, key := range g.View.RoleKeys() {
			role := g.View.RoleRecord(key)
			inProject := role.Tier == model.TierProject && (role.ProjectID.IsZero() || role.ProjectID == project)
			if (g.OnPlatform() || role.Tier != model.TierPlatform) && (project.IsZero() || inProject) && !g.hides(key) {
				roles = append(roles, role)
			}
		}
		return roles
	},
	Describe: describeRole,
	mayWrite: func(g *Gate, _ string, old *model.Role, in *spec.Role) {
		if old == nil {
			old = &model.Role{RoleKey: in.Key, ProjectID: g.peekProject(in.Project)}
		}
		if in == nil || !g.OnPlatform() || !g.standing().Registers(old.RoleKey) {
			g.require(authority.RoleWriters(old.ProjectID)...)
		}
	},
	Put:  putRole,
	Drop: removeRole,
	finish: func(g *Gate, roles []*spec.Role) {
		counts := map[string]int{}
		for ref, count := range g.View.Home().BoundRoles() {
			counts[ref.RoleKey] += count
		}
		for _, role := range roles {
			role.Bindings = counts[role.Key]
		}
	},
}

func describeRole(g *Gate, role *model.Role) spec.Role {
	definition := role.Current()
	if model.KindOfRole(role.RoleKey) == model.RoleBuiltin {
		definition = g.View.Compile(role, 0).Definition
		definition.Permissions = g.shown(definition.Permissions)
	}
	return spec.Role{
		Key:        role.RoleKey,
		Kind:       model.KindOfRole(role.RoleKey),
		Tier:       role.Tier,
		Project:    g.ProjectSlug(role.ProjectID),
		Definition: g.DescribeDefinition(definition),
		Disabled:   new(!role.Enabled()),
		GraceUntil: role.GraceUntil,
		Version:    role.Ref().RoleVersion,
	}
}

func (g *Gate) DescribeDefinition(d *model.Definition) spec.Definition {
	d = new(g.inCurrentNames(*d))
	out := spec.Definition{
		Name:            d.Name,
		Description:     d.Description,
		Permissions:     d.Permissions,
		Except:          d.Except,
		ServiceAccounts: d.ServiceAccounts,
		Delegable:       d.Delegable,
		Requestable:     d.Requestable,
		KeepOneHolder:   d.KeepOneHolder,
	}
	for _, ref := range d.Includes {
		switch included := g.View.Role(ref); {
		case included == nil: // removed, and so it adds nothing
		case included.Record.Ref() == ref:
			out.Includes = append(out.Includes, ref.RoleKey)
		default:
			out.Includes = append(out.Includes, ref.String())
		}
	}
	return out
}

// checkRoleKey checks that a role is this scope's to change.
func (e *Edit) checkRoleKey(key string) {
	kind := model.KindOfRole(key)
	e.Refuse(model.CheckRoleKey(key))
	e.InvalidIf(!e.OnPlatform() && kind == model.RoleBuiltin, "key",
		"%s is a built-in role, which a tenant cannot change or take the key of", key)
	e.InvalidIf(!e.OnPlatform() && kind == model.RoleModule, "key",
		"%s has a dot, so it is a module role, which belongs to the catalog", key)
	e.InvalidIf(e.OnPlatform() && kind == model.RoleCustom, "key",
		"a module role's key has a dot, as in reports.%s; a custom role belongs to a tenant", key)
}

func putRole(e *Edit, _ string, old *model.Role, in *spec.Role) *model.Role {
	next := Revise(e, old)
	if old == nil {
		next.RoleKey, next.Tier, next.ProjectID = in.Key, cmp.Or(in.Tier, model.TierTenant), e.peekProject(in.Project)
		if in.Tier == "" && in.Project != "" {
			next.Tier = model.TierProject
		}
	}
	e.checkRoleKey(next.RoleKey)
	key, project := next.RoleKey, e.ProjectID(in.Project)
	e.InvalidIf(model.KindOfRole(key) == model.RoleBuiltin, "key",
		"the built-in role %s is never edited: the catalog's extend adds actions to it", key)
	e.InvalidIf(in.Key != key, "key", "a role's key never changes")
	e.InvalidIf(cmp.Or(in.Tier, next.Tier) != next.Tier || project != next.ProjectID, "tier",
		"the tier and the project of the role %s never change: make a new role", key)
	e.InvalidIf(!slices.Contains([]model.Tier{
		model.TierPlatform, model.TierTenant, model.TierProject, model.TierResource,
	}, next.Tier),
		"tier", "%q is not a tier: use tenant, project or resource", model.Clip(string(in.Tier)))
	e.InvalidIf(next.Tier == model.TierPlatform && !e.OnPlatform(), "tier",
		"a custom role's tier is tenant, project or resource")
	e.InvalidIf(!project.IsZero() && next.Tier != model.TierProject, "tier",
		"a role that a project owns has the tier project")
	e.addVersion(next, &in.Definition)
	e.hold(old, next, in.Disabled)
	if old != nil && e.checkSwitch(old, next) {
		next.GraceUntil = 0
	}
	if e.origin == model.OriginFile && next.DisabledBy != 0 &&
		next.DisabledBy.Except(model.OriginFile) == 0 && e.View.Tenant != nil {
		next.GraceUntil = in.GraceUntil
	}
	e.Save(old, next)
	return next
}

// addVersion appends a definition that differs from the current one. A module role has only the one.
func (e *Edit) addVersion(role *model.Role, in *spec.Definition) {
	definition := e.inCurrentNames(e.buildDefinition(role, in))
	if len(role.Versions) > 0 && model.Same(e.inCurrentNames(*role.Current()), definition) {
		return
	}
	for _, permission := range definition.Permissions {
		e.warnIfUnlistable(model.NounRole, role.RoleKey, permission.When)
	}
	if e.OnPlatform() {
		role.Versions = nil
	}
	role.Versions = append(slices.Clone(role.Versions), definition)
	if definition.Delegable && e.OK() {
		e.InvalidIf(e.View.Compile(role, 0).Administrative, "delegable",
			"the role %s has an administrative action, so it cannot be delegable", role.RoleKey)
	}
}

func (e *Edit) buildDefinition(role *model.Role, in *spec.Definition) model.Definition {
	key := role.RoleKey
	d := model.Definition{
		Name:            in.Name,
		Description:     in.Description,
		Permissions:     model.SortPermissions(slices.Clone(in.Permissions)),
		Except:          model.SortedSet(in.Except),
		ServiceAccounts: in.ServiceAccounts,
		Delegable:       in.Delegable,
		Requestable:     in.Requestable,
		KeepOneHolder:   in.KeepOneHolder,
	}
	e.Refuse(model.CheckText("name", in.Name), model.CheckText("description", in.Description))
	e.InvalidIf(d.ServiceAccounts && role.Tier != model.TierProject && role.Tier != model.TierResource,
		"service_accounts",
		"service accounts hold only project and resource roles, and %s is a %s role", key, role.Tier)
	e.InvalidIf(d.KeepOneHolder && role.Tier == model.TierResource, "keep_one_holder",
		"keep_one_holder is not for resource roles")
	e.InvalidIf(d.KeepOneHolder && !e.OnPlatform(), "keep_one_holder", "keep_one_holder is for module roles")
	for _, p := range d.Permissions {
		e.each(func() { e.checkPermission(role, p) })
	}
	for _, name := range d.Except {
		e.each(func() { e.action("except", name) })
	}
	for _, name := range model.SortedSet(in.Includes) {
		e.each(func() { d.Includes = append(d.Includes, e.include(role, name)) })
	}
	d.Includes = slices.Compact(d.Includes)
	return d
}

func (e *Edit) checkPermission(role *model.Role, p model.Permission) {
	action := e.action("permissions", p.Action)
	refuse := func(format string, args ...any) {
		e.Refuse(model.Invalid(format, args...).OnItem("permissions", p.Action))
	}
	switch {
	case p.Action == model.ActOverride || p.Action == model.ActPlatformAdmin:
		refuse("the action %s is reserved, and no role may name it", p.Action)
	case action.Retired && e.origin != model.OriginFile && (role.Versions == nil || !role.Current().Lists(action)):
		refuse("the action %s is retired, so no role gives it", action.Name)
	case !action.FitsTier(role.Tier):
		refuse("the %s role %s cannot hold %s, which reaches above its tier", role.Tier, role.RoleKey, p.Action)
	case p.When != "":
		e.checkExpression("permissions", p.When)
	}
}

func (e *Edit) checkExpression(field, source string) {
	if length := len([]rune(source)); length > e.s.Limits.Expression {
		e.Refuse(model.Invalid("an expression has %d characters, and the limit max-expression is %d",
			length, e.s.Limits.Expression).OnItem(field, source))
		return
	}
	e.Refuse(model.CheckText(field, model.Clip(source)))
	if !e.OK() {
		return
	}
	if err := expr.Compile(source).Err; err != nil || strings.ContainsRune(source, 0) {
		e.Refuse(model.Invalid("the expression %q is wrong: %v", model.Clip(source), err).OnItem(field, source))
	}
}

func (e *Edit) include(role *model.Role, name string) model.RoleRef {
	key := role.RoleKey
	refuse := func(format string, args ...any) { e.Refuse(model.Invalid(format, args...).OnItem("includes", name)) }
	if own, _, _ := strings.Cut(name, "@"); own == key {
		refuse("the role %s cannot include itself: that makes a cycle, %s → %s", key, key, key)
	}
	included := e.role("includes", name, 0)
	if missing := model.AsError(e.err); missing != nil && missing.Code == model.CodeNotFound {
		missing.Code = model.CodeInvalid
	}
	other := included.Record
	switch {
	case !e.OK():
	case other.Tier != role.Tier && (other.Tier != model.TierResource || role.Tier == model.TierPlatform):
		refuse("the %s role %s cannot include the %s role %s: includes stay within a tier, but for resource roles",
			role.Tier, key, other.Tier, other.RoleKey)
	case e.OnPlatform() &&
		(model.KindOfRole(other.RoleKey) != model.RoleModule || model.ModuleOf(other.RoleKey) != model.ModuleOf(key)):
		refuse("the role %s cannot include %s: a module role's includes stay inside its module", key, other.RoleKey)
	case !other.ProjectID.IsZero() && other.ProjectID != role.ProjectID:
		refuse("the role %s cannot include %s, which belongs to the project %s",
			key, other.RoleKey, e.ProjectSlug(other.ProjectID))
	case included.Is(key):
		refuse("the role %s cannot include %s: that makes a cycle, %s", key,
			other.RoleKey, strings.Join(append([]string{key}, pathTo(included, key)...), " → "))
	}
	if !e.OK() {
		return model.RoleRef{}
	}
	return included.Ref
}

// pathTo lists the includes that lead from a role to a key that it holds.
func pathTo(role *engine.Role, key string) []string {
	for _, included := range role.Includes {
		if role.Ref.RoleKey != key && included.Is(key) {
			return append([]string{role.Ref.RoleKey}, pathTo(included, key)...)
		}
	}
	return []string{role.Ref.RoleKey}
}

// RoleVersions lists every version of a role, oldest first, with what each comes to.
func (s *Service) RoleVersions(
	ctx context.Context, call Call, name string, q Query,
) (spec.Page[spec.RoleVersion], error) {
	return read(ctx, s, call, func(g *Gate) spec.Page[spec.RoleVersion] {
		record := Roles.locate(g, Ref{Name: name})
		Roles.mayRead(g, &q, record)
		var versions []spec.RoleVersion
		counts, ref := g.View.Home().BoundRoles(), record.Ref()
		for version := min(1, ref.RoleVersion); g.OK() && version <= record.Ref().RoleVersion; version++ {
			ref.RoleVersion = version
			role := g.View.Role(ref)
			versions = append(versions, spec.RoleVersion{
				Version:    version,
				Definition: g.DescribeDefinition(role.Definition),
				Actions:    g.shown(role.Permissions(0)),
				Bindings:   counts[ref],
			})
		}
		return pageOf(g, versions,
			func(v spec.RoleVersion) string { return strconv.Itoa(1e9 + v.Version) }, q.Cursor, q.Limit)
	})
}
