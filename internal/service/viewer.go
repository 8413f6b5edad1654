package service

import (
	"cmp"
	"context"
	"maps"
	"slices"

	"example.com/ambit/internal/core/authority"
	"example.com/ambit/internal/core/engine"
	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
)

// A Viewer says what one caller could do in one place, so that a page offers only that.
// It asks the rules that a change would meet, and grants nothing.
type Viewer struct {
	g *Gate
	// Tenant is nil on the platform.
	Tenant *model.Tenant
}

func (s *Service) Viewer(ctx context.Context, call Call) (Viewer, error) {
	return read(ctx, s, call, func(g *Gate) Viewer { return Viewer{g, g.View.Of} })
}

// passes tries a check, and keeps no trace of its refusal.
func (v Viewer) passes(check func(*Gate)) bool {
	probe := *v.g
	probe.quiet = true
	check(&probe)
	return probe.OK()
}

// May reports whether the caller holds an action, with no project.
func (v Viewer) May(action string) bool { return v.g.allows(action) }

func (v Viewer) MayIn(project, action string) bool {
	return v.g.standing().Allows(authority.InProject(action, v.g.peekProject(project)))
}

func (v Viewer) MayManageAccounts(project string) bool {
	return v.g.standing().Allows(authority.AccountWriters(v.g.peekProject(project))...)
}

// MayReadAccount reports whether the caller may open a service account, which one who shares with it need not.
func (v Viewer) MayReadAccount(slug string) bool {
	account := peek[model.Account](v.g.View.Home(), slug)
	return account != nil && v.passes(func(g *Gate) { Accounts.mayRead(g, &Query{}, account) })
}

// Plan is the tenant's, or nil.
func (v Viewer) Plan() *model.Plan { return v.g.View.Plan() }

// Shown leaves out those of some actions that the catalog hides here.
func (v Viewer) Shown(actions []string) []string {
	return slices.DeleteFunc(slices.Clone(actions), v.g.hides)
}

// IsMember reports whether the caller is here in their own right, and not by the override.
func (v Viewer) IsMember() bool { return v.g.self() != nil }

func (v Viewer) MayRevoke(binding model.ID) bool {
	b := v.g.View.Home().Binding(binding)
	return b != nil && v.g.Could(model.Change{Before: b})
}

// MayStop reports whether the caller could suspend or remove a member.
func (v Viewer) MayStop(member model.ID) bool {
	m := engine.ByID[model.Member](v.g.View.Home(), member)
	return m != nil && v.May(model.ActUserRemove) && v.g.Could(model.Change{Before: m})
}

// MayErase reports whether the caller could erase a user here, or on the platform rename them.
func (v Viewer) MayErase(user string) bool {
	probe := *v.g
	probe.held, probe.call.errand = nil, authority.ErasesMember
	if probe.OnPlatform() {
		probe.call.errand = authority.ErasesUser
	}
	return probe.standing().MayRun(user) == nil
}

func (v Viewer) MayEraseTenant() bool { return v.g.standing().MayEraseTenant() == nil }

// OwnProjects yields those that the caller may open through a role that they hold there.
func (v Viewer) OwnProjects(yield func(spec.Project) bool) {
	self, ix, seen := v.g.self(), v.g.View.Home(), map[model.ID]bool{{}: true}
	if self == nil {
		return
	}
	for _, b := range ix.BindingsAbove(asPrincipal(self)) {
		id := b.ProjectID
		if !seen[id] && v.g.standing().Allows(authority.InProject(model.ActProjectAccessRead, id)) &&
			!yield(Projects.one(v.g, engine.ByID[model.Project](ix, id))) {
			return
		}
		seen[id] = true
	}
}

// IsDirectlyIn reports whether a member is in a group themselves, and not only through another.
func (v Viewer) IsDirectlyIn(member, group model.ID) bool {
	return v.g.View.Home().Edge(group, model.Principal{MemberID: member}) != nil
}

// MayFill reports whether the caller could put someone else in a group.
func (v Viewer) MayFill(group model.ID) bool {
	added := &model.GroupMember{ParentID: group}
	return engine.ByID[model.Group](v.g.View.Home(), group) != nil && v.g.Could(model.Change{After: added})
}

func (v Viewer) roles(keep func(*engine.Role) bool) (roles []spec.Role) {
	for _, key := range v.g.View.RoleKeys() {
		role := v.g.View.CurrentRole(key)
		if key != model.PlatformUser && role.Record.Enabled() && !v.g.hides(key) && keep(role) {
			roles = append(roles, spec.Role{
				Key:        key,
				Tier:       role.Record.Tier,
				Definition: spec.Definition{Name: role.Definition.Name, Description: role.Definition.Description},
			})
		}
	}
	return roles
}

// Grantable lists the roles that the caller could grant in a project, or with none, if only for a moment.
func (v Viewer) Grantable(project string) []spec.Role {
	standing, place := v.g.standing(), v.g.peekProject(project)
	if !standing.Allows(authority.Granters(place)...) {
		return nil
	}
	everything := standing.AllowsThroughout(&model.Terms{}, authority.InTenant(model.ActGrantAny))
	return v.roles(func(role *engine.Role) bool {
		if project == "" && everything && role.Record.Tier == model.TierProject && !v.g.OnPlatform() {
			return true
		}
		granted := &model.Binding{RoleRef: role.Ref, ProjectID: place, Terms: model.Terms{ExpiresAt: v.g.Now + 1}}
		fits := v.passes(func(g *Gate) { g.checkPlace(role, place) })
		return fits && (everything || standing.Could(model.Change{After: granted}))
	})
}

// Requestable lists the roles that any member may ask for.
func (v Viewer) Requestable() []spec.Role {
	return v.roles(func(role *engine.Role) bool {
		return role.Definition.Requestable && role.Record.Tier != model.TierPlatform
	})
}

// Includable lists the roles that a custom role could include, for a caller who may read roles.
func (v Viewer) Includable() []spec.Role {
	reads := v.passes(func(g *Gate) { Roles.mayRead(g, &Query{}, nil) })
	return v.roles(func(role *engine.Role) bool { return reads && role.Record.Tier != model.TierPlatform })
}

// Chains arranges roles so that within each list one includes the one before.
func (v Viewer) Chains(keys []string) (chains [][]string) {
	depth := map[string]int{}
	for _, key := range keys {
		if role := v.g.View.CurrentRole(key); role != nil {
			depth[key] = len(role.Keys(0))
		}
	}
	for _, key := range slices.SortedFunc(maps.Keys(depth), func(a, b string) int {
		return cmp.Or(depth[a]-depth[b], cmp.Compare(a, b))
	}) {
		at := -1
		if depth[key] > 1 {
			at = slices.IndexFunc(chains, func(chain []string) bool { return v.g.sameChain(chain[len(chain)-1], key) })
		}
		if at < 0 {
			chains = append(chains, []string{key})
		} else {
			chains[at] = append(chains[at], key)
		}
	}
	return chains
}

// Nesting names the groups directly around a group, and directly inside it.
func (v Viewer) Nesting(slug string) (around, inside []string) {
	ix := v.g.View.Home()
	group := engine.ByKey[model.Group](ix, slug)
	if group == nil || !v.passes(func(g *Gate) { Groups.mayRead(g, &Query{}, nil) }) {
		return nil, nil
	}
	for _, edge := range ix.EdgesOf(groupPrincipal(group)) {
		around = append(around, ix.Slug(model.NounGroup, edge.ParentID))
	}
	for _, sub := range ix.Subgroups(group.ID) {
		inside = append(inside, sub.Slug)
	}
	return model.SortedSet(around), model.SortedSet(inside)
}

// Claims lists the caller's own last claim values, by connection.
func (v Viewer) Claims() map[string][]string {
	claims := map[string][]string{}
	if self := v.g.self(); self != nil {
		_, identities := v.g.View.Home().TiesOf(self.ID)
		for _, identity := range identities {
			claims[v.g.View.Home().Slug(model.NounConnection, identity.ConnectionID)] = identity.Claims
		}
	}
	return claims
}
