package service

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"strings"

	"example.com/ambit/internal/core/engine"
	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
	"example.com/ambit/internal/outbound/store"
)

// Report lists everyone's access, now or at a time: one line for each binding that reaches each actor.
func (s *Service) Report(ctx context.Context, call Call, at model.Time) ([]spec.ReportLine, error) {
	return search(ctx, s, call, func(g *Gate) []spec.ReportLine {
		g.RequireAction(model.ActAccessRead, model.ActAuditRead)
		lines, bindings := []spec.ReportLine{}, []model.ID{}
		g.goBack(at)
		if !g.OK() {
			return nil
		}
		for _, actor := range slices.SortedFunc(slices.Values(g.View.Home().Actors()), engine.Actor.Compare) {
			req := g.ownRequest()
			actor.Into(&req)
			id := g.View.ActorOf(&req)
			for _, route := range g.counting(id) {
				b := route.Binding
				bindings = append(bindings, b.ID)
				lines = append(lines, spec.ReportLine{
					Actor:      actor,
					Role:       b.String(),
					Project:    g.ProjectSlug(b.ProjectID),
					Resource:   b.Resource,
					Via:        cmp.Or(g.View.Home().Slug(model.NounGroup, b.GroupID), everyoneOf(b)),
					Conditions: strings.Join(g.conditionsOf(b), "; "),
					Origin:     b.Origin.String(),
				})
			}
		}
		g.addGranters(lines, bindings)
		return lines
	})
}

// addGranters says who made the binding of each line, and when. An access file has no such record.
func (g *Gate) addGranters(lines []spec.ReportLine, bindings []model.ID) {
	const atOnce = 5000
	if g.s.store == nil {
		return
	}
	trails := map[model.ID]model.Trail{}
	for ids := range slices.Chunk(slices.Compact(slices.SortedFunc(slices.Values(bindings), model.ID.Compare)), atOnce) {
		found, err := g.s.store.Trails(g.ctx, model.NounBinding, ids)
		g.fail(err)
		maps.Copy(trails, found)
	}
	for i, id := range bindings {
		_, lines[i].GrantedBy, _ = strings.Cut(trails[id].CreatedBy, ":")
		lines[i].GrantedAt = trails[id].CreatedAt
	}
}

// everyoneOf names the holder of a share to everyone. It is empty for any other binding.
func everyoneOf(b *model.Binding) string { return spec.Binding{Everyone: b.Everyone}.Holder() }

// counting returns the routes that give an actor something at the gate's time.
func (g *Gate) counting(id model.ID) []engine.Route {
	if engine.ByID[model.Member](g.View.Home(), id) == nil && engine.ByID[model.Account](g.View.Home(), id) == nil ||
		!g.describeStatus(&spec.Access{}, id) {
		return nil
	}
	return slices.DeleteFunc(g.View.Routes(id, g.Now), func(route engine.Route) bool {
		return g.obstacle(route, id) != ""
	})
}

// Timeline says what a member has held, from when to when, and who granted it.
// It replays only the events of the records that ever led to them, in each membership that they have had.
func (s *Service) Timeline(ctx context.Context, call Call, user string) ([]spec.Tenure, error) {
	return search(ctx, s, call, func(g *Gate) []spec.Tenure {
		g.mayAskAbout(g.named(engine.Actor{Type: model.ActorUser, Name: user}), "")
		member := find[model.Member](g, "user", user)
		g.needStore()
		if !g.OK() {
			return nil
		}
		memberships, err := s.store.List(ctx, g.View.Home().ID, model.NounMember,
			store.Filter{Equal: map[string]string{"user_id": member.UserID.String()}, Removed: true})
		g.fail(err)
		var ofUser []*model.Event
		if global := engine.ByKey[model.Member](g.View.Platform, member.Name); global != nil && !g.OnPlatform() {
			ofUser = g.eventsOf(map[model.ID]bool{global.ID: true})
		}
		tenures := []spec.Tenure{}
		for _, row := range memberships {
			id := row.Record.Header().ID
			events := append(g.eventsOf(g.everLeadingTo(id)), ofUser...)
			slices.SortStableFunc(events, func(a, b *model.Event) int { return cmp.Compare(a.Time, b.Time) })
			tenures = append(tenures, g.replay(id, member.Name, events)...)
		}
		slices.SortStableFunc(tenures, func(a, b spec.Tenure) int { return cmp.Compare(b.From, a.From) })
		return tenures
	})
}

// eventsOf returns, in order, all the events of some records of one chain.
func (g *Gate) eventsOf(records map[model.ID]bool) (events []*model.Event) {
	for id := range records {
		own, err := g.s.store.RecordEvents(g.ctx, id)
		g.fail(err)
		events = append(events, own...)
	}
	slices.SortFunc(events, func(a, b *model.Event) int { return cmp.Compare(a.Revision, b.Revision) })
	return events
}

// holdUser turns the view to a platform on which a user has some holds, or none.
func (g *Gate) holdUser(name string, holds model.Holds) {
	user := engine.ByKey[model.Member](g.View.Platform, name)
	if user == nil || user.DisabledBy == holds {
		return
	}
	next := *user
	next.DisabledBy, g.View.Platform = holds, g.View.Platform.Fork()
	g.fail(g.View.Platform.Apply(model.Change{Before: user, After: &next}))
	g.View.Platform.Settle()
}

// everLeadingTo returns the ids of the records, removed ones too, on any path from a member to a role.
func (g *Gate) everLeadingTo(member model.ID) map[model.ID]bool {
	ids := map[model.ID]bool{member: true}
	ever := func(noun model.Noun, column string, id model.ID) []store.Row {
		rows, err := g.s.store.List(g.ctx, g.View.Home().ID, noun,
			store.Filter{Equal: map[string]string{column: id.String()}, Removed: true})
		g.fail(err)
		for _, row := range rows {
			ids[row.Record.Header().ID], ids[model.ProjectOf(row.Record)] = true, true
		}
		return rows
	}
	var climb func(column string, id model.ID)
	climb = func(column string, id model.ID) {
		for _, row := range ever(model.NounBinding, column, id) {
			if b := row.Record.(*model.Binding); b.RoleVersion > 0 {
				ids[b.RoleID] = true
			}
		}
		for _, row := range ever(model.NounGroupMember, column, id) {
			if parent := row.Record.(*model.GroupMember).ParentID; !ids[parent] {
				ids[parent] = true
				climb("group_id", parent)
			}
		}
	}
	climb("member_id", member)
	ever(model.NounProjectMember, "member_id", member)
	for _, row := range ever(model.NounIdentity, "member_id", member) {
		ids[row.Record.(*model.Identity).ConnectionID] = true
	}
	delete(ids, model.ID{})
	return ids
}

// replay follows one membership. The events of the platform's user come among them.
func (g *Gate) replay(member model.ID, user string, events []*model.Event) []spec.Tenure {
	then, ix := *g, engine.NewIndex(g.View.Home().ID)
	then.View.Tenant = ix
	if g.OnPlatform() {
		then.View = engine.View{Platform: ix}
	}
	then.holdUser(user, 0)
	tenures, open := []spec.Tenure{}, map[string]int{}
	look := func(at model.Time, by string) {
		then.Now = at
		held := map[string]bool{}
		for _, route := range then.counting(member) {
			b := route.Binding
			key := b.ID.String() + b.String()
			if _, goesOn := open[key]; !goesOn {
				open[key] = len(tenures)
				tenures = append(tenures, spec.Tenure{
					Role:      b.String(),
					Project:   then.ProjectSlug(b.ProjectID),
					Resource:  b.Resource,
					Via:       ix.Slug(model.NounGroup, b.GroupID),
					From:      at,
					GrantedBy: by,
				})
			}
			until := b.ExpiresAt
			if end := route.Role.GraceEnd(at); end != 0 {
				until = min(end, until.OrForever())
			}
			held[key], tenures[open[key]].Until = true, until
		}
		maps.DeleteFunc(open, func(key string, i int) bool {
			if !held[key] {
				tenures[i].Until = min(at, tenures[i].Until.OrForever())
			}
			return !held[key]
		})
	}
	for i, event := range events {
		if i > 0 && events[i-1].Time != event.Time {
			look(event.Time-1, "") // what ran out between two changes
		}
		change, err := event.Change()
		g.fail(err)
		if g.OK() && event.TenantID != ix.ID {
			then.holdUser(user, change.Record().Header().DisabledBy)
			g.fail(then.err)
		} else if g.OK() {
			g.fail(ix.Apply(change))
		}
		ix.Settle()
		if !g.OK() {
			return nil
		}
		if i+1 == len(events) || events[i+1].Time != event.Time {
			look(event.Time, event.ActorID)
		}
	}
	look(g.Now, "")
	slices.Reverse(tenures)
	return tenures
}
