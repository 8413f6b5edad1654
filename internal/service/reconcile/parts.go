package reconcile

import (
	"cmp"
	"maps"
	"slices"

	"example.com/ambit/internal/core/engine"
	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/accessfile"
	"example.com/ambit/internal/format/spec"
	"example.com/ambit/internal/service"
)

func (a *applier) catalog(file *accessfile.File) {
	catalog := cmp.Or(file.Catalog, &accessfile.Catalog{})
	forEach(a, catalog.Actions, func(name string, in *spec.Action) {
		in.Name = name
		service.Actions.Put(a.Edit, "", a.ActionMeantBy(in), in)
	})
	forEach(a, catalog.Types, func(name string, in *spec.ResourceType) {
		in.Name = name
		a.keep(service.Types.Put(a.Edit, "", engine.ByKey[model.ResourceType](a.Index(), name), in))
	})
	forEach(a, catalog.Hide, func(_ string, pattern *string) {
		old := engine.ByKey[model.HiddenName](a.Index(), *pattern)
		a.kept[service.HiddenNames.Put(a.Edit, "", old, &spec.HiddenName{Pattern: *pattern}).ID] = true
	})
	// The platform section says which roles are disabled. Without one they stay as they are.
	disabled := namesOf(cmp.Or(file.Platform, &accessfile.Platform{}).DisabledRoles, asWritten)
	roles := slices.Clone(catalog.Roles) // another attempt must find the file as it was
	for i := range roles {
		entry := &roles[i]
		old := engine.ByKey[model.Role](a.Index(), entry.Name)
		if disabled[entry.Name] ||
			file.Platform == nil && entry.Value.Disabled == nil && old != nil && old.DisabledBy.Has(model.OriginFile) {
			entry.Value.Disabled = new(true)
		}
	}
	a.roles(roles)
	forEach(a, catalog.Extend, func(key string, actions *[]string) { a.Extend(key, *actions) })
	a.catalogServers(catalog.Servers, speaksForCatalog(file))
	forEach(a, catalog.Plans, func(slug string, in *spec.Plan) {
		in.Slug = slug
		a.keep(service.Plans.Put(a.Edit, "", engine.ByKey[model.Plan](a.Index(), slug), in))
	})
	if a.listsAll(file, len(catalog.Hide)) {
		dropUnkept(a, service.HiddenNames.Drop)
	}
	if !speaksForCatalog(file) {
		return
	}
	dropUnkept(a, service.Types.Drop)
	extended := namesOf(catalog.Extend, asWritten)
	for _, role := range engine.Where(a.Index(), func(r *model.Role) bool {
		return model.Builtins[r.RoleKey] != nil && !extended[r.RoleKey]
	}) {
		a.Step(service.NoLine, func() { a.Extend(role.RoleKey, nil) })
	}
}

// speaksForCatalog reports whether what a file's catalog leaves out is to go. Otherwise several files may share it.
func speaksForCatalog(file *accessfile.File) bool { return file.Platform != nil && file.Catalog != nil }

// listsAll reports whether a file that has so many plans, or hidden names, speaks for them all. Any will do,
// unless it is a tenant's: their export has the catalog as it was, and must still apply once that has grown.
func (a *applier) listsAll(file *accessfile.File, count int) bool {
	return speaksForCatalog(file) || count > 0 && a.Could(model.Change{Before: new(model.Plan)})
}

// dropPlans goes last, since the file may move tenants off a plan.
func (a *applier) dropPlans(file *accessfile.File) {
	if !a.OK() || file.Catalog == nil || !a.listsAll(file, len(file.Catalog.Plans)) {
		return
	}
	dropUnkept(a, func(e *service.Edit, old *model.Plan) {
		if tenants := e.TenantsOn(old); len(tenants) > 0 {
			e.Note("the plan %s is no longer in the file, but stays for the tenant %s", old.Slug, tenants[0].Slug)
			return
		}
		service.Plans.Drop(e, old)
	})
}

func (a *applier) platform(file *accessfile.File) {
	in := file.Platform
	forEach(a, in.Users, func(name string, user *spec.User) {
		user.User = name
		a.keep(service.Users.Put(a.Edit, "", nil, user))
	})
	for _, user := range engine.Where(a.Index(), func(m *model.Member) bool {
		return m.DisabledBy.Has(model.OriginFile) && !a.kept[m.ID]
	}) {
		a.Step(service.NoLine, func() { service.Users.Put(a.Edit, "", nil, &spec.User{User: user.Name}) })
	}
	forEach(a, in.DisabledRoles, func(key string, disabled *accessfile.DisabledRole) {
		if role := a.RoleRecord("", key); a.OK() {
			a.kept[a.SwitchRole(role, true, disabled.GraceUntil).ID] = true
		}
	})
	for _, role := range engine.Where(a.Index(), func(r *model.Role) bool {
		return r.DisabledBy.Has(model.OriginFile) && !a.kept[r.ID]
	}) {
		a.Step(service.NoLine, func() { a.SwitchRole(role, false, 0) })
	}
	a.dropGroups(in.Groups)
	a.connections(in.Connections)
	a.clients(in.Clients)
	a.groups(in.Groups)
	a.bindings(in.Bindings)
	a.policy("", &in.Policy, service.NoLine)
	a.dropPolicyAndConnections()
}

func (a *applier) tenant(entry *accessfile.Entry[accessfile.Tenant]) {
	in := &entry.Value
	a.listed = namesOf(in.Members, model.UserKey)
	a.dropNamed(in)
	a.connections(in.Connections)
	forEach(a, in.Projects, func(slug string, project *accessfile.Project) {
		project.Slug = slug
		a.keep(service.Projects.Put(a.Edit, "", engine.ByKey[model.Project](a.Index(), slug), &project.Project))
	})
	forEach(a, in.Members, func(name string, member *spec.Member) {
		member.User = name
		a.keep(service.Members.Put(a.Edit, "", engine.ByKey[model.Member](a.Index(), name), member))
	})
	forEach(a, in.ServiceAccounts, func(slug string, account *spec.Account) {
		account.Slug = slug
		service.Accounts.Put(a.Edit, "", engine.ByKey[model.Account](a.Index(), slug), account)
	})
	a.roles(in.Roles)
	forEach(a, in.Connections, func(_ string, connection *spec.Connection) {
		if connection.JoinRole != "" {
			a.CheckJoinRole(&connection.OIDCSettings)
		}
	})
	a.resources(in)
	a.clients(in.Clients)
	for i := range in.Projects {
		a.project(&in.Projects[i])
	}
	a.groups(in.Groups)
	a.bindings(in.Bindings)
	a.policy("", &in.Policy, entry.Line)
	dropUnkept(a, func(e *service.Edit, old *model.ProjectMember) {
		if e.OthersHolds(old) == 0 {
			e.Remove(old)
			return
		}
		e.Note("%s is no longer in the file, but stays %s, since someone else set that",
			service.NameOf(e.Index(), old), old.Status)
	})
	a.dropPolicyAndConnections()
	a.dropRoles()
	dropUnkept(a, func(e *service.Edit, old *model.Project) {
		contents := e.ContentsOf(old.ID)
		if !othersNeed(a, old, contents...) {
			// A membership that stayed for its hold goes with the project, and a tombstone keeps the hold.
			goesToo := func(r model.Record) bool {
				return (r.Noun() == model.NounRole || r.Noun() == model.NounProjectMember) && !a.kept[r.Header().ID]
			}
			a.refuseIfUsed(old, slices.DeleteFunc(contents, goesToo)...)
			service.Projects.Drop(e, old)
		}
	})
}

// dropNamed goes first, so that what comes in can take over a URL, a claim value or an external id.
func (a *applier) dropNamed(in *accessfile.Tenant) {
	a.dropGroups(in.Groups)
	accounts := namesOf(in.ServiceAccounts, asWritten)
	drop(a, func(account *model.Account) bool { return accounts[account.Slug] }, service.Accounts.Drop)
	drop(a, func(m *model.Member) bool { return a.listed[m.Key()] || !m.ExternalSource.IsZero() }, service.Members.Drop)
	a.dropResources(in, 0)
}

func (a *applier) refuseIfUsed(old model.Record, users ...model.Record) {
	for _, user := range users {
		a.InvalidIf(true, "", "the %s %s is no longer in the file, but the file's %s %s needs it",
			old.Noun().Words(), service.NameOf(a.Index(), old), user.Noun().Words(), service.NameOf(a.Index(), user))
	}
}

func (a *applier) connections(entries accessfile.Named[spec.Connection]) {
	forEach(a, entries, func(slug string, in *spec.Connection) {
		in.Slug = slug
		a.keep(service.Connections.Put(a.Edit, "", engine.ByKey[model.Connection](a.Index(), slug), in))
	})
}

func (a *applier) dropPolicyAndConnections() {
	dropUnkept(a, service.Rules.Drop)
	dropUnkept(a, service.Values.Drop)
	dropUnkept(a, func(e *service.Edit, old *model.Connection) {
		groups := e.GroupsOf(old)
		if othersNeed(a, old, groups...) {
			return
		}
		for _, group := range groups {
			if a.kept[group.ID] {
				a.refuseIfUsed(old, group)
			}
		}
		service.Connections.Drop(e, old)
	})
}

func (a *applier) clients(entries accessfile.Named[spec.OAuthClient]) {
	listed := namesOf(entries, asWritten)
	drop(a, func(client *model.Client) bool { return listed[client.Slug] }, service.Clients.Drop)
	forEach(a, entries, func(slug string, client *spec.OAuthClient) {
		client.Slug = slug
		service.Clients.Put(a.Edit, "", engine.ByKey[model.Client](a.Index(), slug), client)
	})
}

func (a *applier) project(entry *accessfile.Entry[accessfile.Project]) {
	project := engine.ByKey[model.Project](a.Index(), entry.Name)
	if project == nil {
		return
	}
	forEach(a, entry.Value.Members, func(name string, in *spec.ProjectMember) {
		in.User = name
		if a.takesPart(name) {
			a.keep(service.ProjectMembers.Put(a.Edit, project.Slug,
				a.Index().ProjectMember(project.ID, a.Member(name).ID), in))
		}
	})
	a.policy(project.Slug, &entry.Value.Policy, entry.Line)
}

// takesPart refuses a user whom the tenant does not list, and passes over one who has left.
func (a *applier) takesPart(user string) bool {
	if user == "" || a.OnPlatform() {
		return true
	}
	if !a.listed[model.UserKey(user)] {
		a.Refuse(model.Errorf(model.CodeNotAMember, "%q is not among the members of %s%s",
			model.Clip(user), a.View.Slug(), a.Suggest(user, maps.Keys(a.listed))).OnItem("user", user))
	}
	member := engine.ByKey[model.Member](a.Index(), user)
	return a.OK() && member != nil && member.Status != model.StatusLeft
}

func (a *applier) policy(project string, in *accessfile.Policy, line service.Locator) {
	put := func(name string, value any) {
		a.keep(service.Values.Put(a.Edit, project, a.Index().Value(a.ProjectID(project), name), &spec.Value{
			Name:   name,
			Value:  value,
			Locked: slices.Contains(in.Locked, name),
		}))
	}
	forEach(a, in.Values, func(name string, value *any) { put(name, *value) })
	valued := namesOf(in.Values, asWritten)
	for _, name := range model.SortedSet(in.Locked) {
		if !valued[name] {
			a.Step(func(string, string) int { return line("policy", name) }, func() { put(name, nil) })
		}
	}
	forEach(a, in.Rules, func(slug string, rule *spec.Rule) {
		rule.Slug, rule.Project = slug, project
		a.keep(service.Rules.Put(a.Edit, "", engine.ByKey[model.Rule](a.Index(), slug), rule))
	})
}
