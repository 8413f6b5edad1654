package service

import (
	"cmp"
	"context"
	"slices"
	"strconv"
	"strings"

	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
	"example.com/ambit/internal/outbound/store"
)

// A LogFilter narrows the events, or the decision log.
type LogFilter = store.LogFilter

// A LogQuery picks one page of events, or of the decision log.
type LogQuery struct {
	LogFilter
	Cursor string
	// After is a revision to go on from, for a consumer that has kept one.
	After int64
}

func (g *Gate) openLog(q *LogQuery) (position string, size int) {
	g.needStore()
	size = g.pageSize(q.Limit)
	q.Limit = size + 1
	return g.position(q.Cursor), size
}

// A Feed is one page of events. Through is the revision up to which none that fits the query is left.
type Feed struct {
	spec.Page[*model.Event]
	Through int64
}

// Events lists a chain in order. Revisions have no gaps, so a consumer that keeps the last one misses nothing.
func (s *Service) Events(ctx context.Context, call Call, q LogQuery) (spec.Page[*model.Event], error) {
	feed, err := s.Follow(ctx, call, q)
	return feed.Page, err
}

// Follow is Events for a consumer that will ask again.
func (s *Service) Follow(ctx context.Context, call Call, q LogQuery) (Feed, error) {
	filtered := q.LogFilter != LogFilter{Newest: q.Newest, Limit: q.Limit}
	return searchIf(ctx, s, call, filtered, func(g *Gate) (feed Feed) {
		g.RequireAction(model.ActAuditRead)
		position, size := g.openLog(&q)
		if position != "" {
			var err error
			q.After, err = strconv.ParseInt(position, 10, 64)
			g.InvalidIf(err != nil, "cursor", "the cursor is not one that this list gave")
		}
		head := g.View.Home().Head.Revision
		g.RefuseIf(q.After > head && !q.Newest, model.CodeConflict, "after",
			"the chain ends at revision %d, before %d: it has been restored, so read it again from the start",
			head, q.After)
		if !g.OK() {
			return feed
		}
		events, err := s.store.Events(ctx, g.View.Home().ID, q.After, q.LogFilter)
		g.fail(err)
		feed.Page = cut(events, size, func(e *model.Event) string { return strconv.FormatInt(e.Revision, 10) })
		if feed.NextCursor == "" {
			feed.Through = head
		}
		for _, event := range feed.Items {
			feed.Through = max(feed.Through, event.Revision)
		}
		return feed
	})
}

// Decisions lists the decision log, with all that this replica has decided so far.
func (s *Service) Decisions(ctx context.Context, call Call, q LogQuery) (spec.Page[*model.Entry], error) {
	return search(ctx, s, call, func(g *Gate) spec.Page[*model.Entry] {
		g.RequireAction(model.ActAuditRead)
		return g.entries(q)
	})
}

// OwnCalls lists what the caller's own agents did in a tenant, which any member may read.
func (s *Service) OwnCalls(ctx context.Context, call Call, q LogQuery) (spec.Page[*model.Entry], error) {
	return search(ctx, s, call, func(g *Gate) (page spec.Page[*model.Entry]) {
		if g.self() == nil {
			return page
		}
		q.Agents, q.AgentOf = true, g.self().ID
		return g.entries(q)
	})
}

func (g *Gate) entries(q LogQuery) (page spec.Page[*model.Entry]) {
	beyond, size := g.openEntries(&q)
	if !g.OK() {
		return page
	}
	entries, err := g.s.store.Entries(g.ctx, g.View.Home().ID, beyond, q.LogFilter)
	g.fail(err)
	return cut(entries, size, entryPosition)
}

// openEntries is openLog for the decision log, which it brings up to date.
func (g *Gate) openEntries(q *LogQuery) (beyond model.ID, size int) {
	position, size := g.openLog(q)
	beyond, valid := model.ParseID(position)
	g.InvalidIf(position != "" && !valid, "cursor", "the cursor is not one that this list gave")
	if g.OK() {
		g.fail(g.s.log.Flush(g.ctx))
	}
	return beyond, size
}

func entryPosition(e *model.Entry) string { return e.ID.String() }

// ShadowHits lists what the platform's shadow rules would have denied, there and in every tenant, newest first.
func (s *Service) ShadowHits(ctx context.Context, call Call, q LogQuery) (spec.Page[*model.Entry], error) {
	return search(ctx, s, call.In(""), func(g *Gate) (page spec.Page[*model.Entry]) {
		g.RequireAction(model.ActPlatformAdmin) // nobody else reads the tenants' logs
		before, size := g.openEntries(&q)
		rules := slices.Collect(g.View.Platform.Keys(model.NounRule))
		if !g.OK() || len(rules) == 0 {
			return page
		}
		entries, err := s.store.ShadowHits(ctx, rules, before, q.Limit)
		g.fail(err)
		page = cut(entries, size, entryPosition)
		page.Items = slices.DeleteFunc(page.Items, func(e *model.Entry) bool {
			return !slices.ContainsFunc(strings.Fields(e.Detail), func(rule string) bool {
				return slices.Contains(rules, rule)
			})
		})
		return page
	})
}

// LogNames puts names to the ids in the events and the entries that a caller has been given.
type LogNames struct {
	g *Gate
	// removed holds the slugs of the projects that are gone, once one has been asked for.
	removed map[model.ID]string
}

func (v Viewer) LogNames() *LogNames { return &LogNames{g: v.g} }

// Project gives a project's slug, or its last one if it has been removed.
func (n *LogNames) Project(id model.ID) string {
	if slug := n.g.ProjectSlug(id); slug != "" || id.IsZero() || n.g.OnPlatform() {
		return slug
	}
	if n.removed == nil {
		n.removed = map[model.ID]string{}
		rows, _ := n.g.s.store.List(n.g.ctx, n.g.View.Home().ID, model.NounProject, store.Filter{Removed: true})
		for _, row := range rows { // after a fault it goes by its id
			n.removed[row.Record.Header().ID] = row.Record.Key()
		}
	}
	return cmp.Or(n.removed[id], id.String())
}

// OtherTenant gives the slug of an entry's tenant, for a reader on the platform.
func (n *LogNames) OtherTenant(id model.ID) string { return n.g.View.Home().Slug(model.NounTenant, id) }

// Details says in words what an event changed.
func (n *LogNames) Details(e *model.Event) []string {
	change, err := e.Change()
	if err != nil {
		return nil // one that cannot be read keeps its plain sentence
	}
	return detailsOf(n.Project, change)
}
