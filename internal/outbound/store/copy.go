package store

import (
	"context"
	"errors"
	"slices"
	"strings"

	"example.com/ambit/internal/core/model"
)

// offChain lists the tables that attached servers may write with no event on a
// chain, in the order in which they take them.
var offChain = []string{"decisions", "drift", "tickets", "secrets", "last_uses"}

// CopyTo copies one moment of the whole database into an empty one, of either
// engine, in one transaction. Ids, credentials and history stay as they are.
//
// Servers may still be attached to the target, as during a restore. What they
// logged there is kept; their sessions and secrets give way to the source's.
func (s *Store) CopyTo(ctx context.Context, target *Store) error {
	return target.alone(ctx, func(tx *Tx) error { return s.copyInto(ctx, tx) })
}

func (s *Store) copyInto(ctx context.Context, tx *Tx) error {
	if platform, err := tx.Stream(ctx, model.PlatformID); err != nil || platform.Revision > 0 {
		return errors.Join(err, errors.New("the target database already holds data: give an empty one"))
	}
	if tx.dialect == postgres {
		if _, err := tx.exec(ctx, "LOCK TABLE "+strings.Join(offChain, ", ")+" IN EXCLUSIVE MODE"); err != nil {
			return err
		}
	}
	for _, table := range []string{"streams", "drift", "tickets", "secrets"} {
		if _, err := tx.exec(ctx, "DELETE FROM "+table); err != nil {
			return err
		}
	}
	return s.Snapshot(ctx, func(source Conn) error {
		if err := source.checkUsable(ctx); err != nil {
			return err
		}
		for _, table := range slices.Concat([]string{"users"}, insertOrder, []string{"feed", "deliveries"}, offChain) {
			if err := copyTable(ctx, source, tx, table); err != nil {
				return err
			}
		}
		return nil
	})
}

func copyTable(ctx context.Context, source Conn, target *Tx, table string) error {
	rows, err := source.reader.QueryContext(ctx, "SELECT * FROM "+table)
	if err != nil {
		return err
	}
	columns, err := rows.ColumnTypes()
	if err != nil {
		return errors.Join(err, rows.Close())
	}
	var names []string
	for _, column := range columns {
		names = append(names, column.Name())
	}
	onConflict := ""
	if slices.Contains(offChain, table) {
		onConflict = " ON CONFLICT DO NOTHING"
	}
	var values []any
	flush := func() error {
		defer func() { values = values[:0] }()
		return target.insertAll(ctx, "INSERT INTO "+table+" ("+strings.Join(names, ", ")+")",
			onConflict, len(names), values)
	}
	err = scanRows(rows, func(r row) error {
		for i, value := range r.values {
			if number, ok := value.(int64); ok && columns[i].DatabaseTypeName() == "BOOLEAN" {
				value = number != 0
			}
			values = append(values, value)
		}
		if len(values) < 4096*len(names) {
			return nil
		}
		return flush()
	})
	if err != nil {
		return err
	}
	return flush()
}
