package service

import (
	"cmp"
	"context"
	"strconv"
	"strings"

	"example.com/ambit/internal/core/engine"
	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
	"example.com/ambit/internal/outbound/store"
	"example.com/ambit/internal/service/replica"
)

// eventsAfter returns the events that follow a position. For a tenant
// those are its own, by revision. For the platform they are everyone's, by place in the feed.
func (s *Service) eventsAfter(ctx context.Context, chain model.ID, after int64, limit int) ([]store.Placed, error) {
	if chain != model.PlatformID {
		events, err := s.store.Events(ctx, chain, after, LogFilter{Limit: limit})
		placed := make([]store.Placed, len(events))
		for i, event := range events {
			placed[i] = store.Placed{Event: event, Place: event.Revision}
		}
		return placed, err
	}
	if err := s.store.ExtendFeed(ctx); err != nil {
		return nil, err
	}
	return s.store.Feed(ctx, after, limit)
}

func inFeed(platform *engine.Index, event *model.Event) spec.FeedEvent {
	return spec.FeedEvent{Tenant: platform.Slug(model.NounTenant, event.TenantID), Event: *event}
}

// A feedMark is what a cursor holds. Its hash tells a database that has been restored, and has grown again since.
type feedMark struct {
	position int64
	hash     string
}

func markAt(event store.Placed) feedMark { return feedMark{event.Place, event.Hash[:12]} }

func (m feedMark) cursor() string {
	return encodeCursor(strconv.FormatInt(m.position, 10) + " " + m.hash)
}

func (g *Gate) feedMark(cursor string) (mark feedMark) {
	position, hash, _ := strings.Cut(cmp.Or(g.position(cursor), "0"), " ")
	number, err := strconv.ParseUint(position, 10, 62)
	g.InvalidIf(err != nil, "cursor", "the cursor is not one that this list gave")
	return feedMark{int64(number), hash}
}

// AllEvents is the feed of every chain, in order within each. A caller who is held to a tenant gets that one's.
// kind, if set, picks the types of event.
func (s *Service) AllEvents(ctx context.Context, call Call, kind string, q Query) (*spec.FeedPage, error) {
	return read(ctx, s, call.In(call.heldTo.String()), func(g *Gate) *spec.FeedPage {
		g.RequireAction(model.ActAuditRead)
		g.needStore()
		if kind != "" {
			g.checkEventType("type", kind)
		}
		mark, size := g.feedMark(q.Cursor), g.pageSize(q.Limit)
		events := g.eventsBeyond(mark, size+1)
		// The events may be of a tenant that is newer than the gate's view.
		view, err := s.fresh(ctx, replica.WithID(model.PlatformID))
		g.fail(err)
		if !g.OK() {
			return nil
		}
		page := &spec.FeedPage{Items: []spec.FeedEvent{}}
		for _, event := range events[:min(size, len(events))] {
			mark = markAt(event)
			if kind == "" || model.Lists([]string{kind}, string(event.Type)) {
				page.Items = append(page.Items, inFeed(view.Platform, event.Event))
			}
		}
		page.Cursor = mark.cursor()
		if len(events) > size {
			page.NextCursor = page.Cursor
		}
		return page
	})
}

// eventsBeyond reads the marked event again, to see that it is still there.
func (g *Gate) eventsBeyond(mark feedMark, limit int) []store.Placed {
	if !g.OK() {
		return nil
	}
	again := min(mark.position, 1)
	events, err := g.s.eventsAfter(g.ctx, g.View.Home().ID, mark.position-again, limit+int(again))
	g.fail(err)
	if len(events) > 0 && events[0].Place > mark.position { // it was an erased tenant's
		again = 0
	}
	lost := again > 0 && (len(events) == 0 || markAt(events[0]) != mark)
	g.RefuseIf(lost, model.CodeConflict, "cursor",
		"the cursor is another feed's, or the database has been restored: read the feed again from the start")
	if !g.OK() {
		return nil
	}
	return events[again:]
}
