package store

import (
	"context"
	"errors"
	"slices"
	"strings"

	"example.com/ambit/internal/model"
)

// CopyTo copies one moment of the whole database into an empty one, of either
// engine, in one transaction. Ids, credentials and history stay as they are.
func (s *Store) CopyTo(ctx context.Context, target *Store) error {
	tx, err := target.Begin(ctx, true)
	if err != nil {
		return err
	}
	defer tx.Rollback()
	if platform, err := tx.Stream(ctx, model.PlatformID); err != nil || platform.Revision > 0 {
		return errors.Join(err, errors.New("the target database already holds data: give an empty one"))
	}
	for _, table := range []string{"streams", "secrets"} {
		if _, err := tx.exec(ctx, "DELETE FROM "+table); err != nil {
			return err
		}
	}
	err = s.Snapshot(ctx, func(source Conn) error {
		for _, table := range slices.Concat([]string{"users"}, insertOrder, []string{"decisions", "drift", "tickets", "secrets", "last_uses"}) {
			if err := copyTable(ctx, source, tx, table); err != nil {
				return err
			}
		}
		return nil
	})
	if err != nil {
		return err
	}
	return tx.Commit()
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
	var values []any
	flush := func() error {
		defer func() { values = values[:0] }()
		return target.insertAll(ctx, "INSERT INTO "+table+" ("+strings.Join(names, ", ")+")", "", len(names), values)
	}
	err = scanRows(rows, func(r row) error {
		for i, value := range r {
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
