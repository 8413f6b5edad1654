package service

import (
	"cmp"
	"context"
	"slices"
	"strconv"
	"strings"

	"example.com/ambit/internal/core/engine"
	"example.com/ambit/internal/core/expr"
	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
	"example.com/ambit/internal/outbound/store"
)

// freeSlug makes a group's slug of any text, numbered on a clash.
func (e *Edit) freeSlug(text string) string {
	base := cmp.Or(model.Slugify(text), "group")
	slug := base
	for n := 2; e.Index().Keyed(model.NounGroup, slug) != nil; n++ {
		slug = base + "-" + strconv.Itoa(n)
	}
	return slug
}

// Map makes the group for a claim value if it has none, and in the same step binds a role to it.
func (s *Service) Map(ctx context.Context, call Call, in spec.Mapping) (*spec.Mapping, error) {
	return write(ctx, s, call, ownChain, func(e *Edit) *spec.Mapping {
		e.RequireAction(model.ActGroupWrite)
		e.InvalidIf(isBlank(in.Value), "value", "a mapping needs the claim value")
		connection, value := e.providersGroup(in.Connection, in.Value)
		group := e.Index().GroupByExternalID(connection.ID, value)
		if group == nil || in.Role == "" {
			group = putGroup(e, "", nil, &spec.Group{
				Slug:       cmp.Or(in.Group, e.freeSlug(value)),
				Name:       value,
				Source:     model.SourceIdP,
				Connection: connection.Slug,
				ExternalID: value,
			})
		}
		var binding *model.Binding
		if in.Role != "" {
			e.mayGrantIn(in.Project)
			binding = putBinding(e, group.Slug, nil, &spec.Binding{Role: in.Role, Project: in.Project})
		}
		if !e.OK() {
			return nil
		}
		return new(e.describeMapping(group, binding))
	})
}

// providersGroup says which connection, and which of its values, a mapping means. The groups that SCIM has sent go by
// their names too. Spaces around a value are dropped, unless the provider itself sends them.
func (e *Edit) providersGroup(connection, value string) (*model.Connection, string) {
	ix, named, trimmed := e.Index(), peek[model.Connection](e.Index(), connection), strings.TrimSpace(value)
	isClaimed := func(value string) bool {
		return slices.ContainsFunc(engine.Where(ix, isOIDC), func(c *model.Connection) bool {
			return ix.GroupByExternalID(c.ID, value) != nil
		}) || len(engine.Where(ix, func(i *model.Identity) bool { return slices.Contains(i.Claims, value) })) > 0
	}
	if value != trimmed && !isClaimed(value) {
		value = trimmed
	}
	synced := engine.Where(ix, func(g *model.Group) bool {
		c := engine.ByID[model.Connection](ix, g.ConnectionID)
		return c != nil && !isOIDC(c) && (connection == "" || c == named) &&
			(g.ExternalID == value || g.Slug == value || strings.EqualFold(g.Name, value))
	})
	if isSCIM := named != nil && !isOIDC(named); !isSCIM && (len(synced) == 0 || isClaimed(value)) {
		return e.oidcConnection(connection), value
	}
	if len(synced) != 1 {
		e.InvalidIf(len(synced) > 1, "value",
			"%d groups from SCIM are called %q: give the slug of one", len(synced), value)
		e.missing("SCIM group", "value", value, nil)
		return new(model.Connection), value
	}
	return engine.ByID[model.Connection](ix, synced[0].ConnectionID), synced[0].ExternalID
}

// describeMapping gives the binding's id, or for a group without one the group's.
func (g *Gate) describeMapping(group *model.Group, b *model.Binding) spec.Mapping {
	mapping := spec.Mapping{
		Connection: g.View.Home().Slug(model.NounConnection, group.ConnectionID),
		Value:      group.ExternalID,
		Group:      group.Slug,
		Name:       group.Name,
	}
	mapping.ID = group.ID
	if b != nil {
		mapping.ID, mapping.Role, mapping.Project = b.ID, b.RoleKey, g.ProjectSlug(b.ProjectID)
	}
	return mapping
}

// The statuses by which Mappings can be narrowed.
const (
	WithRole    = "with_role"
	WithoutRole = "without_role"
)

// Mappings lists the groups that come from providers, once for each role that they give.
func (s *Service) Mappings(ctx context.Context, call Call, q Query) (spec.Page[spec.Mapping], error) {
	return read(ctx, s, call, func(g *Gate) spec.Page[spec.Mapping] {
		Groups.mayRead(g, &q, nil)
		var mappings []spec.Mapping
		for _, group := range engine.SortByKey(engine.Where(g.View.Home(), func(group *model.Group) bool {
			return group.Source == model.SourceIdP && model.Matches(q.Search, group.Slug, group.Name, group.ExternalID)
		})) {
			bindings := g.View.Home().BindingsOf(groupPrincipal(group))
			if q.Status == WithRole && len(bindings) == 0 || q.Status == WithoutRole && len(bindings) > 0 {
				continue
			}
			if len(bindings) == 0 {
				bindings = append(bindings, nil)
			}
			for _, b := range bindings {
				mappings = append(mappings, g.describeMapping(group, b))
			}
		}
		return pageOf(g, mappings,
			func(m spec.Mapping) string { return m.Group + " " + m.ID.String() }, q.Cursor, q.Limit)
	})
}

// Unmap takes a role from a claim value's group, or with no role removes the group, which makes the value drift again.
func (s *Service) Unmap(ctx context.Context, call Call, in spec.Mapping) (*spec.Outcome, error) {
	return writeMany(ctx, s, call, func(e *Edit) { e.unmap(in) })
}

// UnmapWhole is Unmap that removes a claim value's group along with its last role, unless it has another use.
func (s *Service) UnmapWhole(ctx context.Context, call Call, in spec.Mapping) (*spec.Outcome, error) {
	return writeMany(ctx, s, call, func(e *Edit) {
		group := e.unmap(in)
		if !e.OK() || in.Role == "" || !isOIDC(engine.ByID[model.Connection](e.Index(), group.ConnectionID)) {
			return
		}
		isRead := e.View.AnyExpression(func(p *expr.Program) bool { return p.Reads.Groups.Has(group.Slug) })
		own := groupPrincipal(group)
		if !isRead && len(e.Index().BindingsOf(own))+len(e.Index().EdgesOf(own)) == 0 {
			e.returnToDrift(group)
		}
	})
}

func (e *Edit) unmap(in spec.Mapping) *model.Group {
	e.RequireAction(model.ActGroupWrite)
	connection, value := e.providersGroup(in.Connection, in.Value)
	group := e.Index().GroupByExternalID(connection.ID, value)
	switch {
	case group == nil:
		e.missing("mapping", "value", in.Value, nil)
	case in.Role == "":
		e.returnToDrift(group)
	default:
		e.revoke(&spec.Binding{Principal: spec.Principal{Group: group.Slug}, Role: in.Role, Project: in.Project})
	}
	return group
}

// returnToDrift removes a provider's group. Its value was not drift at its members' last sign-ins, so it is noted now.
func (e *Edit) returnToDrift(group *model.Group) {
	const mostNoted = 100 // the others are noted as they sign in
	members := e.Index().MembersOf(group.ID)
	Groups.Drop(e, group)
	if !e.OK() || !isOIDC(engine.ByID[model.Connection](e.Index(), group.ConnectionID)) {
		return
	}
	for _, edge := range members[:min(len(members), mostNoted)] {
		seen := cmp.Or(e.Index().Identity(edge.MemberID, group.ConnectionID), new(model.Identity)).ConfirmedAt
		e.atCommit(func(sql *store.Tx) error {
			return sql.NoteDrift(e.ctx, e.Index().ID, group.ConnectionID, edge.MemberID,
				[]string{group.ExternalID}, cmp.Or(seen, e.Now))
		})
	}
}

// Drift lists the claim values that have no group. Status "dismissed" lists those that were dismissed.
func (s *Service) Drift(ctx context.Context, call Call, q Query) (spec.Page[spec.Drift], error) {
	return read(ctx, s, call, func(g *Gate) spec.Page[spec.Drift] {
		Groups.mayRead(g, &q, nil)
		g.needStore()
		key := func(d spec.Drift) string { return d.Connection + " " + d.Value }
		queue := slices.DeleteFunc(g.drift(), func(d spec.Drift) bool {
			return (d.Dismissed != "") != (q.Status == "dismissed") || !model.Matches(q.Search, d.Value)
		})
		slices.SortFunc(queue, func(a, b spec.Drift) int { return strings.Compare(key(a), key(b)) })
		return pageOf(g, queue, key, q.Cursor, q.Limit)
	})
}

func (g *Gate) drift() (queue []spec.Drift) {
	if !g.OK() {
		return nil
	}
	ix := g.View.Home()
	sightings, err := g.s.store.Drift(g.ctx, ix.ID)
	g.fail(err)
	for _, seen := range sightings {
		connection, user := ix.Slug(model.NounConnection, seen.ConnectionID),
			ix.Name(model.Principal{MemberID: seen.MemberID})
		if connection == "" || user == "" || ix.GroupByExternalID(seen.ConnectionID, seen.Value) != nil {
			continue
		}
		if last := len(queue) - 1; last < 0 || queue[last].Connection != connection || queue[last].Value != seen.Value {
			dismissal := ix.Dismissal(seen.ConnectionID, seen.Value)
			queue = append(queue, spec.Drift{
				Connection: connection,
				Value:      seen.Value,
				FirstSeen:  seen.FirstSeen,
				Dismissed:  cmp.Or(dismissal, &model.Dismissal{}).Cause,
			})
		}
		row := &queue[len(queue)-1]
		row.Users, row.FirstSeen, row.LastSeen = append(row.Users, user),
			min(row.FirstSeen, seen.FirstSeen), max(row.LastSeen, seen.LastSeen)
	}
	return queue
}

// Dismiss takes a claim value off the drift queue.
func (s *Service) Dismiss(ctx context.Context, call Call, in spec.Dismissal) (*spec.Outcome, error) {
	return writeMany(ctx, s, call, func(e *Edit) {
		e.RequireAction(model.ActGroupWrite)
		e.Refuse(model.CheckText("value", in.Value))
		e.InvalidIf(in.Value == "" || len(in.Value) > mostClaimBytes, "value", "name the claim value")
		e.InvalidIf(in.Cause != model.DismissedTypo && in.Cause != model.DismissedIntended, "cause",
			"the cause is typo or intended")
		connection := e.oidcConnection(in.Connection).ID
		old := e.Index().Dismissal(connection, in.Value)
		next := Revise(e, old)
		next.ConnectionID, next.ClaimValue, next.Cause = connection, in.Value, in.Cause
		e.Save(old, next)
	})
}

// Undismiss puts a claim value back on the drift queue.
func (s *Service) Undismiss(ctx context.Context, call Call, in spec.Dismissal) (*spec.Outcome, error) {
	return writeMany(ctx, s, call, func(e *Edit) {
		e.RequireAction(model.ActGroupWrite)
		if old := e.Index().Dismissal(e.oidcConnection(in.Connection).ID, in.Value); old != nil {
			e.Remove(old)
		} else {
			e.missing("dismissed value", "value", in.Value, nil)
		}
	})
}
