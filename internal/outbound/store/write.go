package store

import (
	"context"
	"database/sql"
	"encoding/json"
	"fmt"
	"reflect"
	"strings"

	"example.com/ambit/internal/core/authority"
	"example.com/ambit/internal/core/model"
)

// A Tx is one write transaction. It holds the platform's lock from the start.
type Tx struct {
	Conn
	tx *sql.Tx
}

// Begin takes the platform's lock: exclusively to change the platform, and
// shared to change tenants. Each statement sees what was committed before it.
func (s *Store) Begin(ctx context.Context, exclusive bool) (*Tx, error) {
	tx, err := s.dialect.begin(ctx, s.writes, s.dialect.write)
	if err != nil {
		return nil, err
	}
	if lock := s.dialect.lockPlatform[exclusive]; lock != "" {
		if _, err := tx.exec(ctx, lock); err != nil {
			tx.Rollback()
			return nil, err
		}
	}
	return tx, nil
}

// begin starts a transaction that holds no lock yet.
func (d *dialect) begin(ctx context.Context, db *sql.DB, options sql.TxOptions) (*Tx, error) {
	begun, err := db.BeginTx(ctx, &options)
	if err != nil {
		return nil, err
	}
	tx := &Tx{Conn{begun, begun, d}, begun}
	if d.limitIdling != "" {
		if _, err := tx.exec(ctx, d.limitIdling); err != nil {
			tx.Rollback()
			return nil, err
		}
	}
	return tx, nil
}

// writing gives a lone write a transaction of its own on PostgreSQL. It would otherwise
// run at the database's default isolation, and a stricter one fails writes that meet.
func (c Conn) writing(ctx context.Context, write func(Conn) error) error {
	db, alone := c.writer.(*sql.DB)
	if !alone || c.dialect == sqlite {
		return write(Conn{c.writer, c.writer, c.dialect})
	}
	tx, err := c.dialect.begin(ctx, db, c.dialect.write)
	if err != nil {
		return err
	}
	defer tx.Rollback()
	if err := write(tx.Conn); err != nil {
		return err
	}
	return tx.Commit()
}

func (t *Tx) Commit() error { return t.tx.Commit() }

// Rollback does nothing after Commit.
func (t *Tx) Rollback() { _ = t.tx.Rollback() }

// Lock waits for a tenant's other writers. Lock several in the order of their ids.
func (t *Tx) Lock(ctx context.Context, tenant model.ID) (Stream, error) {
	return t.stream(ctx, tenant, t.dialect.forUpdate)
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
	if err := t.noteInFeed(ctx, events[0], last); err != nil {
		return err
	}
	const move = "UPDATE streams SET revision = ?, head_hash = ?, changed_at = ? WHERE id = ? AND head_hash = ?"
	moved, err := t.exec(ctx, move,
		last.Revision, last.Hash, stamp(last.Time), last.TenantID.String(), events[0].PreviousHash)
	if err == nil && moved != 1 {
		return fmt.Errorf("the chain of %s moved while it was locked", last.TenantID)
	}
	return err
}

// A writer gathers inserts into few statements, and keeps updates in their place among them.
type writer struct {
	*Tx
	ctx      context.Context
	pending  map[string]*inserts
	count    int
	prepared map[string]*sql.Stmt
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
		err = w.set(before,
			"deleted_at = ?, deleted_by = ?, delete_reason = ?", []any{stamp(e.Time), e.Author(), e.Reason})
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
	switch r := record.(type) {
	case *model.Tenant:
		w.insert("streams", func() string { return "id" }, []any{r.ID.String()})
	case *model.Role:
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
	if err := w.flush(); err != nil {
		return err
	}
	changed, err := w.run(update, values)
	if err == nil && changed != 1 {
		return fmt.Errorf("a row is not as its events say; run `ambit verify` (%s)", update)
	}
	return err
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
	for _, table := range insertOrder {
		rows := w.pending[table]
		if rows == nil {
			continue
		}
		if err := w.insertRows("INSERT INTO "+table+" ("+rows.columns+")", "", rows.width, rows.values); err != nil {
			return fmt.Errorf("writing %s: %w", table, err)
		}
		rows.values = rows.values[:0]
	}
	w.count = 0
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
