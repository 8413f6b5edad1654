package service

import (
	"cmp"
	"context"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"example.com/ambit/internal/core/authority"
	"example.com/ambit/internal/core/engine"
	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
	"example.com/ambit/internal/outbound/store"
)

// Bindings may have a group as parent, which is then their principal.
var Bindings = &Noun[spec.Binding, *model.Binding]{
	mayRead: func(g *Gate, q *Query, b *model.Binding) {
		switch {
		case b == nil && g.admitsSharer(q.Resource), b != nil && b.Share && (g.sharesAt(b.Resource) || g.isOwn(b)):
		case b != nil && b.Share:
			g.requireAccessRead(g.View.Home().ProjectOf(b.Resource))
		case b == nil && q.Resource != "" && q.Project == "":
			g.requireAccessRead(g.View.Home().ProjectOf(q.Resource))
		default:
			readableInProject(g, q, b)
		}
	},
	find: func(g *Gate, ref Ref) *model.Binding {
		id, _ := model.ParseID(ref.Name)
		if b := g.View.Home().Binding(id); b != nil &&
			(ref.Parent == "" || b.GroupID == find[model.Group](g, "group", ref.Parent).ID) {
			return b
		}
		g.missing(model.NounBinding, "id", ref.Name, nil)
		return new(model.Binding)
	},
	Describe: describeBinding,
	mayWrite: func(g *Gate, _ string, old *model.Binding, in *spec.Binding) {
		switch {
		case old == nil:
			g.MayGrant(in)
		case !old.Share || !g.isOwn(old):
			g.MayGrant(new(describeBinding(g, old)))
		default:
			g.noteGuest()
		}
	},
	Put:  putBinding,
	Drop: removeBinding,
	filter: func(g *Gate, q *Query, filter *store.Filter) {
		q.Group = cmp.Or(q.Parent, q.Group)
		filterByPrincipal(g, q, filter)
		filterByProject(g, q, filter)
		filterByResource(q, filter)
		if q.Role != "" {
			filter.Equal["role_key"] = g.RoleRecord("role", q.Role).RoleKey
		}
	},
}

// isOwn reports whether a binding is to the caller by name.
func (g *Gate) isOwn(b *model.Binding) bool {
	return b.Who() == g.standing().Principal().Who() && !b.Who().IsZero()
}

// MayGrant turns away one who grants nothing in a binding's place.
func (g *Gate) MayGrant(in *spec.Binding) {
	key, _, _ := strings.Cut(in.Role, "@")
	if role := g.View.RoleRecord(key); role != nil && role.Tier == model.TierResource && in.Resource != "" {
		g.require(g.standing().Sharers(in.Resource)...)
	} else if !g.sharesAt(in.Resource) {
		g.mayGrantIn(in.Project)
		return
	}
	g.noteGuest()
}

// mayGrantIn is MayGrant for a project, or with none. Those who see projects hear of a typo.
func (g *Gate) mayGrantIn(name string) {
	project := g.peekProject(name)
	if g.call.kind == model.ActorUser && name != "" && project.IsZero() && g.allows(model.ActProjectRead) {
		g.ProjectID(name)
	}
	g.require(authority.Granters(project)...)
}

func describeBinding(g *Gate, b *model.Binding) spec.Binding {
	return spec.Binding{
		Principal:      describePrincipal(g.View.Home(), b.Principal),
		Everyone:       b.Everyone,
		Role:           b.RoleKey,
		RoleVersion:    b.RoleVersion,
		Project:        g.ProjectSlug(b.ProjectID),
		Resource:       b.Resource,
		ExpiresAt:      b.ExpiresAt,
		RequiresMFA:    b.RequiresMFA,
		AllowedIPCIDRs: b.CIDRs(),
		Enabled:        new(b.Enabled()),
	}
}

func putBinding(e *Edit, group string, old *model.Binding, in *spec.Binding) *model.Binding {
	if group != "" {
		e.InvalidIf(old == nil && in.Holder() != "", "group",
			"this binding's principal is the group in its path")
		in.Principal = spec.Principal{Group: group}
	}
	next, role := e.BuildBinding(old, in)
	if old != nil && e.OK() {
		e.InvalidIf(old.Key() != next.Key(), "role",
			"only a binding's terms change: revoke it and grant another, or upgrade it")
	}
	e.SaveBinding(old, next, role, in.Enabled)
	if e.OK() && next.ExpiredAt(e.Now) && (old == nil || old.ExpiresAt != next.ExpiresAt) {
		e.Warn("%s ends at %s, which has passed, so it gives nothing", NameOf(e.Index(), next), next.ExpiresAt)
	}
	return next
}

// BuildBinding resolves a binding's names, and checks it against the model.
func (e *Edit) BuildBinding(old *model.Binding, in *spec.Binding) (*model.Binding, *engine.Role) {
	next := Revise(e, old)
	role := e.role("role", in.Role, in.RoleVersion)
	next.RoleRef, next.ProjectID, next.Resource = role.Ref, e.ProjectID(in.Project), in.Resource
	next.Terms = model.Terms{ExpiresAt: in.ExpiresAt, RequiresMFA: in.RequiresMFA}
	for _, text := range in.AllowedIPCIDRs {
		network, refused := model.ParseCIDR(text)
		e.Refuse(refused)
		next.Networks = append(next.Networks, network)
	}
	slices.SortFunc(next.Networks, netip.Prefix.Compare)
	next.Networks = slices.Compact(next.Networks)
	if in.Resource != "" {
		e.Refuse(model.CheckResourceName(in.Resource))
	}
	e.checkPlace(role, next.ProjectID)
	next.Share, next.Everyone = role.Record.Tier == model.TierResource, in.Everyone
	e.checkShare(next, role)
	if in.Everyone == "" {
		next.Principal = e.Grantee(in.Principal)
	} else {
		e.checkAudience(in)
	}
	return next, role
}

func (g *Gate) checkAudience(in *spec.Binding) {
	g.InvalidIf(in.Name() != "", "everyone", "name exactly one of user, group, service_account and everyone")
	g.InvalidIf(in.Everyone != model.EveryoneMembers && in.Everyone != model.EveryonePublic, "everyone",
		"everyone is members or public, not %q", model.Clip(string(in.Everyone)))
}

// checkPlace refuses a role outside its tier, or outside the project that owns it.
func (g *Gate) checkPlace(role *engine.Role, project model.ID) {
	key, tier, owner := role.Ref.RoleKey, role.Record.Tier, role.Record.ProjectID
	g.InvalidIf(g.OnPlatform() && tier != model.TierPlatform, "role", "%s is a %s role: bind it in a tenant", key, tier)
	g.InvalidIf(!g.OnPlatform() && tier == model.TierPlatform, "role",
		"%s is a platform role: bind it on the platform", key)
	g.InvalidIf(tier == model.TierProject && project.IsZero(), "role", "%s is a project role: name a project", key)
	g.InvalidIf(tier != model.TierProject && !project.IsZero(), "project",
		"%s is a %s role, which is bound without a project", key, tier)
	g.InvalidIf(!owner.IsZero() && owner != project, "project",
		"the role %s belongs to the project %s", key, g.ProjectSlug(owner))
}

func (g *Gate) checkHolder(b *model.Binding, role *engine.Role) {
	g.checkPublic(b, role)
	g.checkEndUser(engine.ByID[model.Member](g.View.Home(), b.MemberID), role)
	if account := engine.ByID[model.Account](g.View.Home(), b.AccountID); account != nil {
		g.InvalidIf(!role.ForAccounts, "role",
			"a service account cannot hold %s: it is not a project or resource role marked service_accounts", b.RoleKey)
		// A share follows its resource, which may be moved out of the account's project, and back.
		g.InvalidIf(!b.Share && account.ProjectID != b.ProjectID, "project",
			"the service account %s acts only in the project %s", account.Slug, g.ProjectSlug(account.ProjectID))
	}
}

// checkGrantable stops new grants of a disabled role. A file may bind one that it disables itself.
func (e *Edit) checkGrantable(role *engine.Role) {
	holds := role.Record.DisabledBy
	if e.origin == model.OriginFile {
		holds = holds.Except(model.OriginFile)
	}
	e.RefuseIf(holds != 0, model.CodeRoleDisabled, "role",
		"the role %s is disabled, and takes no new grants: enable it first", role.Ref.RoleKey)
}

func (e *Edit) SaveBinding(old, next *model.Binding, role *engine.Role, enabled *bool) {
	if !e.OK() {
		return
	}
	twin := e.Index().Twin(next)
	if twin != nil && twin.ID != next.ID && twin.ExpiredAt(e.Now) {
		e.Remove(twin)
		twin = nil
	}
	e.hold(old, next, spec.Off(enabled))
	if authority.Opens(old, next) {
		e.InvalidIf(old != nil && old.Origin == model.OriginBreakGlass, "expires_at",
			"break-glass access is not extended: grant it again, with a reason")
		e.checkHolder(next, role)
		e.checkGrantable(role)
	}
	if twin != nil && twin.ID != next.ID {
		e.RefuseIf(true, model.CodeBindingConflict, "role",
			"the binding of %s exists already, as %s", NameOf(e.Index(), twin), twin.ID)
	}
	e.requireCorrelation(old, next)
	e.Save(old, next)
}

func removeBinding(e *Edit, old *model.Binding) {
	e.requireCorrelation(old, nil)
	e.Remove(old)
	if member := engine.ByID[model.Member](e.Index(), old.MemberID); old.Origin == model.OriginBreakGlass &&
		member != nil && member.Origin == model.OriginBreakGlass && member.ExpiresAt != 0 {
		lasting := func(b *model.Binding) bool { return b.Origin == model.OriginBreakGlass }
		if !slices.ContainsFunc(e.Index().BindingsOf(old.Principal), lasting) {
			e.removeMember(member)
		}
	}
}

// requireCorrelation makes the operator say which incident or ticket a change of platform roles belongs to.
func (e *Edit) requireCorrelation(old, next *model.Binding) {
	if e.OnPlatform() && e.call.kind == model.ActorOperator && e.origin == model.OriginDirect &&
		!model.Same(old, next) {
		e.InvalidIf(!e.txn.correlated, "correlation_id",
			"binding or revoking a platform role with --db needs --correlation-id")
	}
}

// NamedTerms are those that a call names, if only to clear them.
type NamedTerms struct{ Expiry, MFA, Networks bool }

// leftOut returns those of the terms that are not named.
func (named NamedTerms) leftOut(terms model.Terms) model.Terms {
	if named.Expiry {
		terms.ExpiresAt = 0
	}
	if named.MFA {
		terms.RequiresMFA = false
	}
	if named.Networks {
		terms.Networks = nil
	}
	return terms
}

// SetRole replaces a principal's role by another of the same chain, in one step.
func (s *Service) SetRole(ctx context.Context, call Call, in spec.Binding, named NamedTerms) (*spec.Binding, error) {
	return write(ctx, s, call, ownChain, func(e *Edit) *spec.Binding {
		return Bindings.answer(e, e.setRole(&in, named, func(string) bool { return true }), &in)
	})
}

// setRole sheds no limit unasked: the terms that in leaves out, and any hold, pass on from what it replaces.
func (e *Edit) setRole(in *spec.Binding, named NamedTerms, replaces func(role string) bool) *model.Binding {
	e.MayGrant(in)
	next, role := e.BuildBinding(nil, in)
	if !e.OK() {
		return nil
	}
	var kept *model.Binding
	var replaced []*model.Binding
	for _, old := range e.Index().Alongside(next) {
		switch {
		case old.Origin == model.OriginBreakGlass || old.ExpiredAt(e.Now):
		case old.RoleRef == next.RoleRef:
			kept = old
		case replaces(old.RoleKey) && e.sameChain(old.RoleKey, next.RoleKey):
			replaced = append(replaced, old)
		}
	}
	sources := replaced
	if kept != nil {
		next.Base, sources = kept.Base, []*model.Binding{kept}
	}
	e.inherit(kept, next)
	for _, old := range sources {
		next.Terms = next.FilledFrom(named.leftOut(old.Terms))
		next.DisabledBy |= old.DisabledBy
	}
	for _, old := range replaced {
		removeBinding(e, old)
	}
	e.SaveBinding(kept, next, role, in.Enabled)
	return next
}

// sameChain reports whether one role includes the other.
// A custom role is not in the chain of a built-in that it extends.
func (g *Gate) sameChain(a, b string) bool {
	first, second := g.View.CurrentRole(a), g.View.CurrentRole(b)
	return first != nil && second != nil && model.KindOfRole(a) == model.KindOfRole(b) && (first.Is(b) || second.Is(a))
}

// Revoke removes a principal's bindings of a role in one place, whatever their version.
func (s *Service) Revoke(ctx context.Context, call Call, in spec.Binding) (*spec.Outcome, error) {
	return writeMany(ctx, s, call, func(e *Edit) { e.revoke(&in) })
}

func (e *Edit) revoke(in *spec.Binding) {
	own := describePrincipal(e.Index(), e.standing().Principal())
	byName := in.User != "" && e.isCaller(peek[model.Member](e.Index(), in.User))
	if in.Resource == "" || in.Name() == "" || in.Principal != own && !byName {
		e.MayGrant(in)
	} else {
		e.quiet = true // anyone may give up a share of their own
	}
	place := &model.Binding{Everyone: in.Everyone, Resource: in.Resource}
	key := e.RoleRecord("role", in.Role).RoleKey
	place.ProjectID = e.ProjectID(in.Project)
	if in.Everyone == "" {
		place.Principal = e.principal(in.Principal)
	} else {
		e.checkAudience(in)
	}
	found := slices.DeleteFunc(e.Index().Alongside(place), func(b *model.Binding) bool { return b.RoleKey != key })
	e.RefuseIf(len(found) == 0, model.CodeNotFound, "role",
		"%s has no binding of %s there; `ambit access` shows what comes through groups", in.Holder(), key)
	for _, b := range found {
		removeBinding(e, b)
	}
}

// ChangeRoles revokes some of a member's own tenant roles and grants others, in one step, and touches no other role.
// A role that is granted takes over the limits of those in its chain that are revoked.
func (s *Service) ChangeRoles(
	ctx context.Context, call Call, user string, revoke, grant []string,
) (*spec.Outcome, error) {
	return writeMany(ctx, s, call, func(e *Edit) {
		who, replaced := spec.Principal{User: user}, map[string]bool{}
		for _, key := range grant {
			e.setRole(&spec.Binding{Principal: who, Role: key}, NamedTerms{}, func(old string) bool {
				goes := slices.Contains(revoke, old) && e.sameChain(old, key)
				replaced[old] = replaced[old] || goes
				return goes
			})
		}
		for _, key := range revoke {
			if !replaced[key] {
				e.revoke(&spec.Binding{Principal: who, Role: key})
			}
		}
	})
}

// IndirectHolders lists the bindings that give a role only because their own role includes it.
func (s *Service) IndirectHolders(
	ctx context.Context, call Call, role string, q Query,
) (spec.Page[spec.Binding], error) {
	return read(ctx, s, call, func(g *Gate) spec.Page[spec.Binding] {
		Bindings.mayRead(g, &q, nil)
		ix, key, size := g.View.Home(), g.RoleRecord("role", role).RoleKey, g.pageSize(q.Limit)
		filter := store.Filter{Equal: map[string]string{}, Search: q.Search, Limit: size + 1}
		filter.After = g.position(q.Cursor)
		filterByProject(g, &q, &filter)
		var found []*model.Binding
		for ref := range ix.BoundRoles() {
			if outer := g.View.Role(ref); !g.OK() || ref.RoleKey == key || outer == nil || !outer.Is(key) {
				continue
			}
			filter.Equal["role_key"] = ref.RoleKey
			delete(filter.Equal, "role_version")
			if ref.RoleVersion > 0 {
				filter.Equal["role_version"] = strconv.Itoa(ref.RoleVersion)
			}
			rows, err := s.store.List(ctx, ix.ID, model.NounBinding, filter)
			g.fail(err)
			for _, row := range rows {
				found = append(found, row.Record.(*model.Binding))
			}
		}
		page := cut(engine.SortByID(found), size, func(b *model.Binding) string { return b.ID.String() })
		return spec.Page[spec.Binding]{Items: Bindings.show(g, page.Items), NextCursor: page.NextCursor}
	})
}
