package store

import (
	"context"
	"embed"
	"errors"
	"fmt"
	"io/fs"
	"strings"
	"time"
)

// Migrations run in the order of their names. One that has been released never changes.
//
//go:embed migrations/*.sql
var migrations embed.FS

var migrationNames, _ = fs.Glob(migrations, "migrations/*.sql") // the pattern is valid

const recordColumns = `origin TEXT NOT NULL DEFAULT 'direct', disabled_by TEXT NOT NULL DEFAULT '',
  created_at TEXT NOT NULL, created_by TEXT NOT NULL, updated_at TEXT NOT NULL, updated_by TEXT NOT NULL,
  deleted_at TEXT, deleted_by TEXT NOT NULL DEFAULT '', delete_reason TEXT NOT NULL DEFAULT ''`

func (d *dialect) expand(migration string) string {
	_, body, _ := strings.Cut(migration, "\n\n") // the opening comment names the shorthands
	body = strings.NewReplacer(
		"RECORD_COLUMNS", recordColumns, "DEFERRED", "DEFERRABLE INITIALLY DEFERRED", "\n-- "+d.name+":", "\n",
	).Replace(body)
	if d == postgres {
		// Byte order, as in SQLite and in Go, so that cursors mean the same everywhere.
		body = strings.ReplaceAll(body, " TEXT", ` TEXT COLLATE "C"`)
	}
	return body
}

// migrate applies what is missing in one transaction, under the platform's lock,
// so that replicas may start together and a crash leaves the old schema whole.
func (s *Store) migrate(ctx context.Context) error {
	if s.dialect == sqlite {
		if err := s.useWAL(ctx); err != nil {
			return err
		}
	}
	if err := s.checkUsable(ctx); err == nil || errors.Is(err, errStandby) {
		return err
	}
	return s.alone(ctx, func(tx *Tx) error { return tx.migrate(ctx) })
}

func (t *Tx) migrate(ctx context.Context) error {
	if _, err := t.exec(ctx, "CREATE TABLE IF NOT EXISTS schema_versions (version BIGINT PRIMARY KEY)"); err != nil {
		return err
	}
	version, err := t.schemaVersion(ctx)
	if err != nil {
		return err
	}
	if version > len(migrationNames) {
		return checkVersion(version)
	}
	for ; version < len(migrationNames); version++ {
		migration, err := migrations.ReadFile(migrationNames[version])
		if err != nil {
			return err
		}
		err = t.session.run(func() error { // not exec, since a question mark here is no parameter
			_, err := t.tx.ExecContext(ctx, t.dialect.expand(string(migration)))
			return err
		})
		if err != nil {
			return fmt.Errorf("%s: %w", migrationNames[version], err)
		}
		if _, err := t.exec(ctx, "INSERT INTO schema_versions VALUES (?)", version+1); err != nil {
			return err
		}
	}
	return nil
}

// useWAL runs at each open, since a tool that copied the file may have changed its mode.
// It retries because changing the journal mode ignores SQLite's busy timeout.
func (s *Store) useWAL(ctx context.Context) error {
	for tries := 0; ; tries++ {
		var mode string
		err := s.writes.QueryRowContext(ctx, "PRAGMA journal_mode = WAL").Scan(&mode)
		if err == nil && mode != "wal" {
			return fmt.Errorf("its journal mode stays %s, and not WAL: keep it on a local disk", mode)
		}
		if err == nil || tries == 200 || !strings.Contains(err.Error(), "SQLITE_BUSY") {
			return errors.Join(err, ctx.Err())
		}
		time.Sleep(25 * time.Millisecond)
	}
}

func (c Conn) schemaVersion(ctx context.Context) (version int, err error) {
	err = c.query(ctx, "SELECT COALESCE(MAX(version), 0) FROM schema_versions", nil, func(r row) error {
		version = int(r.number(0))
		return nil
	})
	return version, err
}
