package store

import (
	"context"
	"database/sql"
	"encoding/json"
	"fmt"
	"reflect"
	"slices"
	"strings"

	"example.com/ambit/internal/core/authority"
	"example.com/ambit/internal/core/model"
)

// StartChains gives a chain to each tenant that a verdict on the platform makes.
func (t *Tx) StartChains(ctx context.Context, verdict authority.Verdict) error {
	var ids []any
	for _, change := range verdict.Changes() {
		if tenant, is := change.After.(*model.Tenant); is && change.Before == nil {
			ids = append(ids, tenant.ID.String())
		}
	}
	return t.insertAll(ctx, "INSERT INTO streams (id)", "", 1, ids)
}

// Append writes one chain's new events, the rows that they change, and its head. The changes
// come from the judge's verdict alone: one for each event that is about a record, in order.
func (t *Tx) Append(ctx context.Context, verdict authority.Verdict, events []*model.Event) error {
	w := writer{
		Tx:       t,
		ctx:      context.WithoutCancel(ctx),
		pending:  map[string]*inserts{},
		prepared: map[string]*sql.Stmt{},
	}
	allowed := verdict.Changes()
	for _, event := range events {
		var change model.Change
		if event.Noun != "" {
			if len(allowed) == 0 || allowed[0].Record().Header().ID != event.RecordID {
				return fmt.Errorf("the event %s has no verdict", event.Type)
			}
			change, allowed = allowed[0], allowed[1:]
		}
		if err := ctx.Err(); err != nil {
			return err
		}
		if err := w.write(event, change); err != nil {
			return err
		}
	}
	if err := w.flush(); err != nil {
		return err
	}
	last := events[len(events)-1]
	const move = "UPDATE streams SET revision = ?, head_hash = ?, changed_at = ? WHERE id = ? AND head_hash = ?"
	moved, err := t.exec(ctx, move,
		last.Revision, last.Hash, stamp(last.Time), last.TenantID.String(), events[0].PreviousHash)
	if err == nil && moved != 1 {
		return fmt.Errorf("the chain of %s moved while it was locked", last.TenantID)
	}
	if err == nil && slices.ContainsFunc(events, func(e *model.Event) bool { return e.Type.IsErasure() }) {
		return t.dropImage(ctx, last.TenantID)
	}
	return err
}

// A writer gathers inserts and removals into few statements, and keeps the records' changes in their order.
type writer struct {
	*Tx
	ctx     context.Context
	pending map[string]*inserts
	count   int
	// hasRecords is set while more than events are pending.
	hasRecords bool
	// removed holds the ids of a run of records that go alike. It comes before all that is pending.
	removed  []model.ID
	removal  removal
	prepared map[string]*sql.Stmt
}

type removal struct {
	table, by, reason string
	at                model.Time
}

type inserts struct {
	columns string
	width   int
	values  []any
}

// insertOrder puts parents first. Otherwise SQLite searches for waiting children at each parent.
var insertOrder = func() []string {
	order := []string{"streams"}
	for _, noun := range model.Nouns {
		order = append(order, tables[noun].name)
		if noun == model.NounRole {
			order = append(order, "role_versions")
		}
	}
	return append(order, "events")
}()

func (w *writer) insert(table string, columns func() string, values []any) {
	if w.pending[table] == nil {
		w.pending[table] = &inserts{columns: columns(), width: len(values)}
	}
	w.pending[table].values = append(w.pending[table].values, values...)
	w.count++
	w.hasRecords = w.hasRecords || table != "events"
}

func (w *writer) write(e *model.Event, change model.Change) (err error) {
	before, after := change.Before, change.After
	w.insert("events", eventLayout.list, eventLayout.values(nil, e))
	switch {
	case before == nil && after != nil:
		w.create(e, after)
	case after != nil:
		err = w.update(e, before, after)
	case before != nil:
		err = w.remove(before.Header().ID, removal{tables[before.Noun()].name, e.Author(), e.Reason, e.Time})
	}
	if err == nil && w.count >= 4096 {
		return w.flush()
	}
	return err
}

func (w *writer) create(e *model.Event, record model.Record) {
	t, trail := tables[record.Noun()], model.Trail{
		CreatedAt: e.Time,
		CreatedBy: e.Author(),
		UpdatedAt: e.Time,
		UpdatedBy: e.Author(),
	}
	values, extra := trailLayout.values(t.values([]any{e.TenantID.String()}, record), &trail), ""
	if r, isRole := record.(*model.Role); isRole {
		values, extra = append(values, len(r.Versions)), ", current_version"
		w.addVersions(e.TenantID, r, 0)
	}
	w.insert(t.name, func() string { return "tenant_id, " + t.list() + ", " + trailLayout.list() + extra }, values)
}

func (w *writer) addVersions(tenant model.ID, role *model.Role, from int) {
	for i := from; i < len(role.Versions); i++ {
		w.insert("role_versions", func() string { return "tenant_id, role_id, version, definition" },
			[]any{tenant.String(), role.ID.String(), i + 1, definitionText(&role.Versions[i])})
	}
}

func definitionText(definition *model.Definition) string {
	data, _ := json.Marshal(definition) // strings, booleans and ids always encode
	return string(data)
}

func (w *writer) update(e *model.Event, before, after model.Record) error {
	t := tables[after.Noun()]
	assignments, values := "updated_at = ?, updated_by = ?", []any{stamp(e.Time), e.Author()}
	// Naming a key column, even unchanged, would make SQLite search every table that refers to it.
	old := t.values(nil, before)
	for i, value := range t.values(nil, after) {
		if value != old[i] {
			assignments, values = assignments+", "+t.names[i]+" = ?", append(values, value)
		}
	}
	if role, ok := after.(*model.Role); ok {
		was := before.(*model.Role)
		if len(role.Versions) > len(was.Versions) {
			w.addVersions(e.TenantID, role, len(was.Versions))
			assignments, values = assignments+", current_version = ?", append(values, len(role.Versions))
		} else if !reflect.DeepEqual(role.Current(), was.Current()) {
			if err := w.change(
				"UPDATE role_versions SET definition = ? WHERE tenant_id = ? AND role_id = ? AND version = ?",
				[]any{
					definitionText(role.Current()), e.TenantID.String(), role.ID.String(), len(role.Versions),
				}); err != nil {
				return err
			}
		}
	}
	return w.set(after, assignments, values)
}

func (w *writer) set(record model.Record, assignments string, values []any) error {
	return w.change("UPDATE "+tables[record.Noun()].name+" SET "+assignments+" WHERE id = ? AND deleted_at IS NULL",
		append(values, record.Header().ID.String()))
}

func (w *writer) change(update string, values []any) error {
	if err := w.flushRecords(); err != nil {
		return err
	}
	return w.changeRows(1, update, values)
}

func (w *writer) changeRows(count int, update string, values []any) error {
	changed, err := w.run(update, values)
	if err == nil && changed != int64(count) {
		return fmt.Errorf("a row is not as its events say; run `ambit verify` (%s)", update)
	}
	return err
}

func (w *writer) remove(id model.ID, how removal) error {
	if w.hasRecords || how != w.removal {
		if err := w.flushRecords(); err != nil {
			return err
		}
	}
	w.removed, w.removal = append(w.removed, id), how
	return nil
}

func (w *writer) flushRemovals() error {
	ids, how := w.removed, w.removal
	if len(ids) == 0 {
		return nil
	}
	w.removed = nil
	update := "UPDATE" + w.dialect.wholeOrNothing + " " + how.table +
		" SET deleted_at = ?, deleted_by = ?, delete_reason = ? WHERE id" + w.dialect.inList + " AND deleted_at IS NULL"
	return w.changeRows(len(ids), update, []any{stamp(how.at), how.by, how.reason, jsonList(ids)})
}

// flushRecords leaves pending only events, whose place among the statements does not matter.
func (w *writer) flushRecords() error {
	if w.hasRecords {
		return w.flush()
	}
	return w.flushRemovals()
}

func (w *writer) run(query string, values []any) (int64, error) {
	if w.dialect == postgres { // the driver keeps prepared statements by itself, where it can
		return w.exec(w.ctx, query, values...)
	}
	if w.prepared[query] == nil {
		statement, err := w.tx.PrepareContext(w.ctx, query)
		if err != nil {
			return 0, err
		}
		w.prepared[query] = statement // closed with the transaction
	}
	result, err := w.prepared[query].ExecContext(w.ctx, values...)
	if err != nil {
		return 0, err
	}
	return result.RowsAffected()
}

func (w *writer) flush() error {
	if err := w.flushRemovals(); err != nil {
		return err
	}
	for _, table := range insertOrder {
		rows := w.pending[table]
		if rows == nil {
			continue
		}
		into := "INSERT" + w.dialect.wholeOrNothing + " INTO " + table + " (" + rows.columns + ")"
		if err := w.insertRows(into, "", rows.width, rows.values); err != nil {
			return fmt.Errorf("writing %s: %w", table, err)
		}
		rows.values = rows.values[:0]
	}
	w.count, w.hasRecords = 0, false
	return nil
}

// insertRows uses only powers of two as row counts, so that few statements are prepared.
func (w *writer) insertRows(into, onConflict string, width int, values []any) error {
	one := "(?" + strings.Repeat(", ?", width-1) + ")"
	for count := w.dialect.rowsPerInsert; count > 0; count /= 2 {
		if len(values) < count*width {
			continue
		}
		query := into + " VALUES " + one + strings.Repeat(", "+one, count-1) + onConflict
		for ; len(values) >= count*width; values = values[count*width:] {
			if _, err := w.run(query, values[:count*width]); err != nil {
				return err
			}
		}
	}
	return nil
}

// insertAll inserts rows of width values each.
func (t *Tx) insertAll(ctx context.Context, into, onConflict string, width int, values []any) error {
	w := writer{Tx: t, ctx: context.WithoutCancel(ctx), prepared: map[string]*sql.Stmt{}}
	return w.insertRows(into, onConflict, width, values)
}
