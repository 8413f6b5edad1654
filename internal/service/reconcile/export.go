package reconcile

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"example.com/ambit/internal/core/engine"
	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/accessfile"
	"example.com/ambit/internal/format/spec"
	"example.com/ambit/internal/service"
)

// Export writes the call's tenant, or without one everything, as an access file. It holds no secret.
func Export(ctx context.Context, s *service.Service, call service.Call) (*accessfile.File, error) {
	file := &accessfile.File{Ambit: accessfile.Version}
	err := s.ReadAll(ctx, call, service.Reader{
		Catalog:  func(g *service.Gate) { file.Catalog = exporter{g}.exportCatalog() },
		Platform: func(g *service.Gate) { file.Platform = exporter{g}.exportPlatform() },
		Tenant:   func(g *service.Gate) { file.Tenants.Add(g.View.Slug(), exporter{g}.exportTenant()) },
	})
	if err != nil {
		return nil, err
	}
	return file, nil
}

// An exporter writes one tenant's records, or the platform's, as a file has them.
type exporter struct{ *service.Gate }

func byKey[T any, R model.Pointer[T]](g exporter) []R {
	return engine.SortByKey(engine.All[T, R](g.View.Home()))
}

// unless leaves a switch out when it is at its default.
func unless(usual bool, value *bool) *bool {
	if *value == usual {
		return nil
	}
	return value
}

// omit leaves a value out when it is the default.
func omit[T comparable](usual, value T) (written T) {
	if value != usual {
		return value
	}
	return written
}

func (g exporter) exportCatalog() *accessfile.Catalog {
	catalog := &accessfile.Catalog{}
	for _, action := range byKey[model.Action](g) {
		catalog.Actions.Add(action.Name, service.Actions.Describe(g.Gate, action))
	}
	for _, kind := range byKey[model.ResourceType](g) {
		catalog.Types.Add(kind.Name, service.Types.Describe(g.Gate, kind))
	}
	for _, plan := range byKey[model.Plan](g) {
		catalog.Plans.Add(plan.Slug, service.Plans.Describe(g.Gate, plan))
	}
	for _, hidden := range byKey[model.HiddenName](g) {
		catalog.Hide = append(catalog.Hide, accessfile.Entry[string]{Value: hidden.Pattern})
	}
	for _, role := range byKey[model.Role](g) {
		if model.KindOfRole(role.RoleKey) == model.RoleModule {
			written := g.exportRole(role)
			written.Disabled, written.GraceUntil = nil, 0
			catalog.Roles.Add(role.RoleKey, written)
			continue
		}
		var actions []string
		for _, p := range g.fitting(role, role.Current().Permissions) {
			actions = append(actions, p.Action)
		}
		if len(actions) > 0 {
			catalog.Extend.Add(role.RoleKey, actions)
		}
	}
	for _, server := range byKey[model.Resource](g) {
		catalog.Servers.Add(server.ServerName(), service.Servers.Describe(g.Gate, server))
	}
	return catalog
}

// fitting leaves out what the catalog has since moved above a role's tier, and which counts for nothing.
func (g exporter) fitting(role *model.Role, permissions []model.Permission) []model.Permission {
	return slices.DeleteFunc(slices.Clone(permissions), func(p model.Permission) bool {
		action := g.View.Platform.Action(p.Action)
		return action == nil || !action.FitsTier(role.Tier)
	})
}

func (g exporter) exportRole(role *model.Role) accessfile.Role {
	written := accessfile.Role{Role: service.Roles.Describe(g.Gate, role)}
	written.Disabled = unless(false, written.Disabled)
	for i := range role.Versions {
		written.Definition = g.DescribeDefinition(&role.Versions[i])
		written.Permissions = g.fitting(role, written.Permissions)
		written.Delegable = written.Delegable && !g.View.Compile(role, i+1).Administrative
		if i+1 < len(role.Versions) {
			written.OlderVersions = append(written.OlderVersions, written.Definition)
		}
	}
	return written
}

func (g exporter) exportPlatform() *accessfile.Platform {
	platform := &accessfile.Platform{
		Connections: g.exportConnections(),
		Clients:     g.exportClients(),
		Groups:      g.exportGroups(),
		Bindings:    g.exportBindings(),
		Policy:      g.exportPolicy()[model.ID{}],
	}
	for _, user := range byKey[model.Member](g) {
		if !user.Enabled() {
			platform.Users.Add(user.Name, spec.User{Disabled: new(true)})
		}
	}
	for _, role := range byKey[model.Role](g) {
		if !role.Enabled() {
			platform.DisabledRoles.Add(role.RoleKey, accessfile.DisabledRole{GraceUntil: role.GraceUntil})
		}
	}
	return platform
}

func (g exporter) exportTenant() accessfile.Tenant {
	policies := g.exportPolicy()
	tenant := accessfile.Tenant{
		Tenant:      spec.Tenant{Name: g.View.Of.Name, Plan: g.View.Of.Plan},
		Connections: g.exportConnections(),
		Clients:     g.exportClients(),
		Groups:      g.exportGroups(),
		Bindings:    g.exportBindings(),
		Policy:      policies[model.ID{}],
	}
	inProjects := map[model.ID]accessfile.Named[spec.ProjectMember]{}
	for _, m := range byKey[model.Member](g) {
		member := service.Members.Describe(g.Gate, m)
		member.Kind, member.Status = omit(model.KindMember, m.Kind), omit(model.StatusActive, m.Status)
		tenant.Members.Add(m.Name, member)
		written, _ := g.View.Home().TiesOf(m.ID)
		for _, in := range written {
			members := inProjects[in.ProjectID]
			members.Add(m.Name, spec.ProjectMember{Status: omit(model.StatusActive, in.Status)})
			inProjects[in.ProjectID] = members
		}
	}
	for _, p := range byKey[model.Project](g) {
		tenant.Projects.Add(p.Slug, accessfile.Project{
			Project: spec.Project{Name: p.Name},
			Members: inProjects[p.ID],
			Policy:  policies[p.ID],
		})
	}
	for _, a := range byKey[model.Account](g) {
		tenant.ServiceAccounts.Add(a.Slug,
			spec.Account{Project: g.ProjectSlug(a.ProjectID), Disabled: unless(false, new(!a.Enabled()))})
	}
	for _, role := range byKey[model.Role](g) {
		tenant.Roles.Add(role.RoleKey, g.exportRole(role))
	}
	for _, r := range byKey[model.Resource](g) {
		if r.URL == "" {
			tenant.Resources.Add(r.Name, service.Resources.Describe(g.Gate, r))
		} else {
			server := service.Servers.Describe(g.Gate, r)
			tenant.Servers.Add(server.Slug, server)
		}
	}
	return tenant
}

func (g exporter) exportClients() (clients accessfile.Named[spec.OAuthClient]) {
	for _, client := range byKey[model.Client](g) {
		clients.Add(client.Slug, service.Clients.Describe(g.Gate, client))
	}
	return clients
}

func (g exporter) exportConnections() (connections accessfile.Named[spec.Connection]) {
	for _, c := range byKey[model.Connection](g) {
		connection := service.Connections.Describe(g.Gate, c)
		if g.View.RoleRecord(connection.JoinRole) == nil {
			connection.JoinRole = ""
		}
		connections.Add(c.Slug, connection)
	}
	return connections
}

func (g exporter) exportGroups() (groups accessfile.Named[accessfile.Group]) {
	ix := g.View.Home()
	for _, group := range byKey[model.Group](g) {
		written := accessfile.Group{Group: service.Groups.Describe(g.Gate, group)}
		written.Enabled, written.Source = unless(true, written.Enabled), omit(model.SourceManual, group.Source)
		edges := ix.MembersOf(group.ID)
		slices.SortStableFunc(edges, func(a, b *model.GroupMember) int {
			return strings.Compare(ix.Name(a.Principal), ix.Name(b.Principal))
		})
		for _, edge := range edges {
			name, members := ix.Name(edge.Principal), &written.Members
			if !edge.Enabled() {
				members = &written.DisabledMembers
			}
			switch {
			case group.Source == model.SourceIdP:
				identity := cmp.Or(ix.Identity(edge.MemberID, group.ConnectionID), &model.Identity{})
				written.Synced.Add(name,
					accessfile.Synced{ConfirmedAt: identity.ConfirmedAt, Disabled: !edge.Enabled()})
			case !edge.MemberID.IsZero():
				members.Users = append(members.Users, name)
			case !edge.GroupID.IsZero():
				members.Groups = append(members.Groups, name)
			default:
				members.ServiceAccounts = append(members.ServiceAccounts, name)
			}
		}
		groups.Add(group.Slug, written)
	}
	return groups
}

func (g exporter) exportBindings() (bindings []accessfile.Entry[spec.Binding]) {
	for _, b := range engine.All[model.Binding](g.View.Home()) {
		// The catalog may have made a role one that passes this holder by, and that a file could not give them.
		if role := g.View.Role(b.RoleRef); role != nil && g.CanHold(b, role) {
			written := service.Bindings.Describe(g.Gate, b)
			written.Enabled, written.RoleVersion = unless(true, written.Enabled),
				omit(role.Record.Ref().RoleVersion, b.RoleVersion)
			bindings = append(bindings, accessfile.Entry[spec.Binding]{Value: written})
		}
	}
	return bindings
}

func (g exporter) exportPolicy() map[model.ID]accessfile.Policy {
	policies := map[model.ID]accessfile.Policy{}
	for _, v := range byKey[model.Value](g) {
		policy := policies[v.ProjectID]
		if value := service.Values.Describe(g.Gate, v).Value; value != nil {
			policy.Values.Add(v.Name, value)
		}
		if v.Locked {
			policy.Locked = append(policy.Locked, v.Name)
		}
		policies[v.ProjectID] = policy
	}
	for _, r := range byKey[model.Rule](g) {
		policy := policies[r.ProjectID]
		policy.Rules.Add(r.Slug, service.Rules.Describe(g.Gate, r))
		policies[r.ProjectID] = policy
	}
	return policies
}
