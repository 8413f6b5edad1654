package store

import (
	"context"
	"encoding/json"
	"strings"

	"example.com/ambit/internal/core/model"
)

// A LogFilter picks events or entries of the decision log. Empty fields pick all.
type LogFilter struct {
	// Type is an event's type or an entry's kind. A trailing * matches a prefix.
	Type, Actor, CorrelationID, Search string
	// ActorSearch is any part of the actor's name.
	ActorSearch string
	Severity    model.Severity
	Decision    string
	// Agents keeps the entries about agents' calls, and AgentOf those of one member's agents.
	Agents            bool
	RecordID, AgentOf model.ID
	Since, Until      model.Time
	Newest            bool
	Limit             int
}

func (f *LogFilter) where(tenant model.ID, typeColumn string) *conditions {
	where := &conditions{}
	where.add("tenant_id = ?", tenant.String())
	if prefix, wild := strings.CutSuffix(storable(f.Type), "*"); wild {
		where.add("SUBSTR("+typeColumn+", 1, ?) = ?", len(prefix), prefix)
	} else {
		where.equal(typeColumn, f.Type)
	}
	if f.Actor != "" {
		where.add("LOWER(actor_id) = LOWER(?)", storable(f.Actor))
	}
	where.search(f.ActorSearch, "actor_id")
	where.equal("correlation_id", f.CorrelationID)
	if f.Since != 0 {
		where.add("happened_at >= ?", stamp(f.Since))
	}
	if f.Until != 0 {
		where.add("happened_at < ?", stamp(f.Until))
	}
	return where
}

// page adds the position to go on from, if there is one, and returns the query's end.
func (f *LogFilter) page(where *conditions, column string, from any) string {
	beyond, order := " > ?", ""
	if f.Newest {
		beyond, order = " < ?", " DESC"
	}
	if from != nil {
		where.add(column+beyond, from)
	}
	where.args = append(where.args, f.Limit)
	return where.String() + " ORDER BY " + column + order + " LIMIT ?"
}

// Events returns a chain's events beyond a revision; zero starts at the nearer end.
func (c Conn) Events(ctx context.Context, tenant model.ID, beyond int64, filter LogFilter) ([]*model.Event, error) {
	where := filter.where(tenant, "type")
	where.equal("severity", string(filter.Severity))
	where.equal("record_id", filter.RecordID.String())
	where.searchLog(tenant, filter.Search, "type", "p.id = events.project_id", "resource_name", "actor_id", "reason")
	var from any
	if beyond > 0 {
		from = beyond
	}
	rest := filter.page(where, "revision", from)
	return c.events(ctx, rest, where.args)
}

// Entries returns the decision log beyond an entry; the zero id starts at the nearer end.
func (c Conn) Entries(
	ctx context.Context, tenant, beyond model.ID, filter LogFilter,
) (entries []*model.Entry, err error) {
	where := filter.where(tenant, "kind")
	where.equal("decision", filter.Decision)
	where.equal("agent_of", filter.AgentOf.String())
	if filter.Agents {
		where.add("agent_of <> ''")
	}
	where.searchLog(tenant, filter.Search, "kind", "decisions.entry LIKE '%' || p.id || '%'", "entry")
	if filter.Severity != "" {
		where.search(`"severity":"`+string(filter.Severity)+`"`, "entry")
	}
	var from any
	if !beyond.IsZero() {
		from = beyond.String()
	}
	rest := filter.page(where, "id", from)
	return c.entries(ctx, rest, where.args)
}

func (c Conn) entries(ctx context.Context, where string, args []any) (entries []*model.Entry, err error) {
	err = c.query(ctx, "SELECT entry FROM decisions WHERE "+where, args, func(r row) error {
		entries = append(entries, new(model.Entry))
		return json.Unmarshal([]byte(r.text(0)), entries[len(entries)-1])
	})
	return entries, err
}

// Log adds to the decision log, and notes when credentials were last used. It
// takes no lock of the chain's, and may be repeated after a doubtful commit.
func (s *Store) Log(ctx context.Context, entries []*model.Entry, uses map[model.ID]model.Time) error {
	tx, err := s.dialect.begin(ctx, s.writes, s.dialect.write)
	if err != nil {
		return err
	}
	defer tx.Rollback()
	entries, err = tx.withoutErased(ctx, entries)
	if err != nil {
		return err
	}
	var values []any
	for _, e := range entries {
		body, err := json.Marshal(e)
		if err != nil {
			return err
		}
		values = append(values, e.TenantID.String(), e.ID.String(), stamp(e.Time),
			string(e.Kind), e.Decision, storable(e.ActorID), e.CorrelationID, e.AgentOf.String(), string(body))
	}
	const into = "INSERT INTO decisions " +
		"(tenant_id, id, happened_at, kind, decision, actor_id, correlation_id, agent_of, entry)"
	if err := tx.insertAll(ctx, into, " ON CONFLICT DO NOTHING", 9, values); err != nil {
		return err
	}
	if err := tx.noteUses(ctx, uses); err != nil {
		return err
	}
	return tx.Commit()
}

func (t *Tx) noteUses(ctx context.Context, uses map[model.ID]model.Time) error {
	var values []any
	for _, id := range model.SortedIDs(uses) { // one order for all replicas, against deadlocks
		values = append(values, id.String(), stamp(uses[id]))
	}
	return t.insertAll(ctx, "INSERT INTO last_uses (id, used_at)",
		" ON CONFLICT (id) DO UPDATE SET used_at = excluded.used_at", 2, values)
}

// LastUses returns when credentials were last used, or groups last synced.
func (c Conn) LastUses(ctx context.Context, ids []model.ID) (map[model.ID]model.Time, error) {
	uses := map[model.ID]model.Time{}
	err := c.query(ctx, "SELECT id, used_at FROM last_uses WHERE id"+c.dialect.inList,
		[]any{jsonList(ids)}, func(r row) error {
			uses[r.id(0)] = r.time(1)
			return nil
		})
	return uses, err
}

// Prune removes expired tickets, and the decision log's entries from before a time.
func (s *Store) Prune(ctx context.Context, now, logFrom model.Time) error {
	if _, err := s.exec(ctx, "DELETE FROM tickets WHERE expires_at <= ?", stamp(now)); err != nil {
		return err
	}
	streams, err := s.Streams(ctx)
	if err != nil {
		return err
	}
	// An id starts with its time, so the primary key finds what is old. Small
	// steps let writers in between.
	first := model.FirstIDAt(logFrom).String()
	const old = "DELETE FROM decisions WHERE tenant_id = ? AND id IN (SELECT id FROM decisions WHERE tenant_id = ? " +
		"AND id < ? LIMIT 5000)"
	for _, id := range streams {
		for removed := int64(5000); removed == 5000; {
			removed, err = s.exec(ctx, old, id.String(), id.String(), first)
			if err != nil {
				return err
			}
		}
	}
	return nil
}

// RecordEvents returns every event of one record, in order.
func (c Conn) RecordEvents(ctx context.Context, record model.ID) ([]*model.Event, error) {
	return c.events(ctx, "record_id = ? ORDER BY revision", []any{record.String()})
}

func (c Conn) events(ctx context.Context, where string, args []any) (events []*model.Event, err error) {
	rd := reader{}
	err = c.query(ctx, "SELECT "+eventLayout.list()+" FROM events WHERE "+where, args, func(r row) error {
		events = append(events, new(model.Event))
		return rd.fill(eventLayout, events[len(events)-1], r)
	})
	return events, err
}
