package service

import (
	"cmp"
	"context"
	"strings"

	"example.com/ambit/internal/core/engine"
	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
	"example.com/ambit/internal/outbound/store"
)

var Groups = &Noun[spec.Group, *model.Group]{
	mayRead:  readBy[*model.Group](model.ActAccessRead, model.ActGroupWrite),
	find:     byName[model.Group],
	Describe: describeGroup,
	mayWrite: writtenBy[spec.Group, *model.Group](model.ActGroupWrite),
	Put:      putGroup,
	Drop:     (*Edit).removeGroup,
	finish: func(g *Gate, groups []*spec.Group) {
		synced := lastUses(g, groups)
		for _, group := range groups {
			group.LastSyncedAt = synced[group.ID]
		}
	},
}

func lastUses[S any](g *Gate, items []*S) map[model.ID]model.Time {
	ids := make([]model.ID, len(items))
	for i, item := range items {
		ids[i] = spec.MetaOf(item).ID
	}
	uses, err := g.s.store.LastUses(g.ctx, ids)
	g.fail(err)
	g.s.log.AddUnwrittenUses(uses, ids)
	return uses
}

func describeGroup(g *Gate, group *model.Group) spec.Group {
	ix := g.View.Home()
	connection := ix.Slug(model.NounConnection, group.ConnectionID)
	return spec.Group{
		Slug: group.Slug, Name: group.Name, Enabled: new(group.Enabled()), Source: group.Source,
		Connection: connection, ExternalSource: connection, ExternalID: group.ExternalID, Size: ix.GroupSize(group.ID),
	}
}

func groupPrincipal(group *model.Group) model.Principal { return model.Principal{GroupID: group.ID} }

func putGroup(e *Edit, _ string, old *model.Group, in *spec.Group) *model.Group {
	e.Refuse(model.CheckSlug(model.NounGroup, in.Slug), model.CheckText("name", in.Name),
		model.CheckText("external_id", in.ExternalID))
	next := Revise(e, old)
	next.Slug, next.Name = in.Slug, merged(e, next, next.Name, in.Name)
	next.Source = cmp.Or(merged(e, next, next.Source, in.Source), model.SourceManual)
	if next.Source == model.SourceIdP {
		e.placeAtProvider(next, in)
	} else {
		e.InvalidIf(next.Source != model.SourceManual, "source",
			"%q is not a source: use manual or idp", model.Clip(string(in.Source)))
		e.InvalidIf(in.Connection != "" || in.ExternalID != "", "source",
			"only a group with source: idp has a connection and an external_id")
	}
	if old != nil &&
		(old.Source != next.Source || old.ConnectionID != next.ConnectionID || old.ExternalID != next.ExternalID) {
		e.RefuseIf(true, model.CodeSourceMismatch, "source",
			"the source of the group %s never changes: make a new group", old.Slug)
	}
	e.hold(old, next, spec.Off(in.Enabled))
	e.Save(old, next)
	if old == nil && e.OK() {
		e.adoptClaims(next)
	}
	return next
}

func (e *Edit) placeAtProvider(next *model.Group, in *spec.Group) {
	if in.Connection != "" || next.ConnectionID.IsZero() {
		e.InvalidIf(in.Connection == "", "connection", "an idp group needs its connection")
		next.ConnectionID = find[model.Connection](e.Gate, "connection", in.Connection).ID
	}
	next.ExternalID = cmp.Or(in.ExternalID, next.ExternalID)
	e.InvalidIf(next.ExternalID == "" || len(next.ExternalID) > mostClaimBytes, "external_id",
		"an idp group needs its external_id: the claim value, of at most %d bytes", mostClaimBytes)
	if other := e.Index().GroupByExternalID(next.ConnectionID, next.ExternalID); other != nil && other.ID != next.ID {
		e.RefuseIf(true, model.CodeClaimConflict, "external_id",
			"the group %s mirrors %q already", other.Slug, next.ExternalID)
	}
}

func (e *Edit) removeGroup(old *model.Group) {
	e.release(groupPrincipal(old))
	removeAll(e, e.Index().MembersOf(old.ID))
	e.Remove(old)
}

// GroupMembers have their group as parent, and are named users/NAME, groups/NAME or service-accounts/NAME.
var GroupMembers = &Noun[spec.GroupMember, *model.GroupMember]{
	mayRead: readBy[*model.GroupMember](model.ActAccessRead, model.ActGroupWrite),
	find: func(g *Gate, ref Ref) *model.GroupMember {
		kind, name, _ := strings.Cut(ref.Name, "/")
		who, known := map[string]spec.Principal{
			"users":            {User: name},
			"groups":           {Group: name},
			"service-accounts": {ServiceAccount: name},
		}[kind]
		g.InvalidIf(!known, "kind", "a group's members are users, groups and service-accounts")
		parent := find[model.Group](g, "group", ref.Parent)
		if edge := g.View.Home().Edge(parent.ID, g.principal(who)); edge != nil {
			return edge
		}
		g.RefuseIf(true, model.CodeNotFound, "",
			"%s is not a direct member of the group %s", model.Clip(name), parent.Slug)
		return new(model.GroupMember)
	},
	Describe: func(g *Gate, m *model.GroupMember) spec.GroupMember {
		ix := g.View.Home()
		return spec.GroupMember{
			Parent:    ix.Slug(model.NounGroup, m.ParentID),
			Principal: describePrincipal(ix, m.Principal),
			Enabled:   new(m.Enabled()),
		}
	},
	mayWrite: writtenBy[spec.GroupMember, *model.GroupMember](model.ActGroupWrite),
	Put:      putGroupMember,
	Drop:     removeGroupMember,
	filter: func(g *Gate, q *Query, filter *store.Filter) {
		filter.Equal["parent_id"] = find[model.Group](g, "group", q.Parent).ID.String()
	},
}

func (e *Edit) CheckManual(group *model.Group) {
	e.RefuseIf(group.Source == model.SourceIdP, model.CodeSourceMismatch, "group",
		"the members of %s come from the connection %s: change them there",
		group.Slug, e.Index().Slug(model.NounConnection, group.ConnectionID))
}

func putGroupMember(e *Edit, group string, old *model.GroupMember, in *spec.GroupMember) *model.GroupMember {
	parent := find[model.Group](e.Gate, "group", group)
	if old == nil {
		e.CheckManual(parent)
	}
	who := e.Grantee(in.Principal)
	e.InvalidIf(old != nil && old.Principal != who, "user", "a group membership cannot move to someone else")
	if !e.OK() {
		return nil
	}
	// Adding a present member succeeds, and leaves them as they are.
	old = e.Index().Edge(parent.ID, who)
	next := Revise(e, old)
	next.ParentID, next.Principal, next.Source = parent.ID, who, parent.Source
	e.hold(old, next, spec.Off(in.Enabled))
	if old == nil {
		e.checkJoin(parent, who)
	}
	e.Save(old, next)
	return next
}

func (e *Edit) checkJoin(parent *model.Group, who model.Principal) {
	ix := e.Index()
	if member := engine.ByID[model.Member](ix, who.MemberID); member != nil &&
		member.Kind == model.KindEndUser && e.origin != model.OriginFile {
		for _, b := range ix.BindingsAbove(groupPrincipal(parent)) {
			if role := e.View.Role(b.RoleRef); role != nil && !b.ExpiredAt(e.Now) {
				e.checkEndUser(member, role)
			}
		}
	}
	if who.GroupID.IsZero() {
		return
	}
	child := ix.Name(who)
	if cycle := ix.Cycle(parent.ID, who.GroupID); cycle != nil {
		e.Refuse(model.Errorf(model.CodeGroupCycle, "group %q cannot contain %q: that makes a cycle, %s",
			parent.Slug, child, strings.Join(cycle, " → ")).OnItem("groups", child))
	} else if length := ix.ChainThrough(parent.ID, who.GroupID); length > model.MaxGroupDepth {
		e.Refuse(model.Errorf(model.CodeTooDeep,
			"group %q cannot contain %q: that makes a chain of %d groups, and the limit on nesting is %d",
			parent.Slug, child, length, model.MaxGroupDepth).OnItem("groups", child))
	}
}

func removeGroupMember(e *Edit, old *model.GroupMember) {
	parent := engine.ByID[model.Group](e.Index(), old.ParentID)
	e.CheckManual(parent)
	e.Remove(old)
}

// Join puts each of some principals in each of some groups, or does nothing.
func (s *Service) Join(ctx context.Context, call Call, groups []string, who []spec.Principal) (*spec.Outcome, error) {
	return writeMany(ctx, s, call, func(e *Edit) {
		var members []spec.GroupMember
		for _, p := range who {
			members = append(members, spec.GroupMember{Principal: p})
		}
		for _, group := range groups {
			GroupMembers.putAll(e, group, members)
		}
	})
}
