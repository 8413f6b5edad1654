// Package store keeps records and events in SQLite or PostgreSQL: one
// implementation, with what differs in a dialect. It checks no authority and,
// beyond the schema's constraints, no rule of the model.
package store

import (
	"cmp"
	"context"
	"database/sql"
	"errors"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"golang.org/x/sync/semaphore"
	_ "modernc.org/sqlite" // registers the driver
)

type dialect struct {
	name string
	// numbered is set where parameters are $1, $2 and not ?.
	numbered bool
	// inList tests membership of a JSON array of strings, given as one parameter.
	inList              string
	forUpdate, forShare string
	// lockFeed lets one transaction at a time extend the feed.
	lockFeed        string
	snapshot, write sql.TxOptions
	rowsPerInsert   int
	// wholeOrNothing follows the verb of a statement whose failure ends its transaction. It spares
	// SQLite the journal by which it could undo that statement alone.
	wholeOrNothing string
	// isStandby is an expression.
	isStandby string
}

var (
	sqlite = &dialect{
		name: "sqlite", inList: " IN (SELECT value FROM json_each(?))", rowsPerInsert: 4, isStandby: "FALSE",
		wholeOrNothing: " OR FAIL",
	}
	postgres = &dialect{
		name: "postgres", numbered: true, rowsPerInsert: 256,
		inList:    " = ANY (ARRAY(SELECT json_array_elements_text(CAST(CAST(? AS TEXT) AS json))))",
		forUpdate: " FOR NO KEY UPDATE", forShare: " FOR SHARE",
		lockFeed: "SELECT pg_advisory_xact_lock(7017280453)",
		snapshot: sql.TxOptions{Isolation: sql.LevelRepeatableRead, ReadOnly: true},
		// A writer must see what was committed while it waited for its lock, whatever the database's default.
		write:     sql.TxOptions{Isolation: sql.LevelReadCommitted},
		isStandby: "pg_is_in_recovery()",
	}
)

func (d *dialect) bind(query string) string {
	if !d.numbered {
		return query
	}
	var bound strings.Builder
	for i, part := range strings.Split(query, "?") {
		if i > 0 {
			bound.WriteString("$" + strconv.Itoa(i))
		}
		bound.WriteString(part)
	}
	return bound.String()
}

type querier interface {
	QueryContext(context.Context, string, ...any) (*sql.Rows, error)
	ExecContext(context.Context, string, ...any) (sql.Result, error)
}

// A Conn runs statements, each by itself or all within a Tx.
type Conn struct {
	reader, writer querier
	dialect        *dialect
	// session is nil outside a transaction.
	session *session
}

func (c Conn) exec(ctx context.Context, query string, args ...any) (changed int64, err error) {
	err = c.writing(ctx, func(c Conn) error {
		return c.session.run(func() error {
			result, err := c.writer.ExecContext(ctx, c.dialect.bind(query), args...)
			if err == nil {
				changed, err = result.RowsAffected()
			}
			return err
		})
	})
	return changed, err
}

// query calls each with every row's values, which it must not keep.
func (c Conn) query(ctx context.Context, query string, args []any, each func(row) error) error {
	return c.session.run(func() error {
		rows, err := c.reader.QueryContext(ctx, c.dialect.bind(query), args...)
		if err != nil {
			return err
		}
		return scanRows(rows, each)
	})
}

// A Store is an open database.
type Store struct {
	Conn
	// Path is the SQLite file, or nothing for PostgreSQL.
	Path string
	// Separate pools keep writers that wait for a lock from starving checks.
	reads, writes *sql.DB
	heads         headReader
	platformLine  *semaphore.Weighted
	// scratch is a folder that Close removes, if it is set.
	scratch string
}

// IsPostgres reports whether location is a PostgreSQL URL, and not a file's path.
func IsPostgres(location string) bool {
	return strings.HasPrefix(location, "postgres://") || strings.HasPrefix(location, "postgresql://")
}

// Open opens and migrates a database. A missing SQLite file is made only if create is set.
func Open(ctx context.Context, location string, create bool) (*Store, error) {
	s := &Store{platformLine: semaphore.NewWeighted(everyPlace)}
	var err error
	if IsPostgres(location) {
		err = s.openPostgres(ctx, location)
	} else {
		err = s.openSQLite(location, create)
	}
	if err != nil {
		return nil, err
	}
	s.reader, s.writer = s.reads, s.writes
	if err := s.migrate(ctx); err != nil {
		return nil, errors.Join(s.cannotOpen(err), s.Close())
	}
	return s, nil
}

func (s *Store) cannotOpen(cause error) error {
	return fmt.Errorf("cannot open the database %s: %w", cmp.Or(s.Path, "on PostgreSQL"), cause)
}

func (s *Store) openSQLite(path string, create bool) (err error) {
	if scheme, _, found := strings.Cut(path, "://"); found {
		return fmt.Errorf("%s:// is not a database that Ambit knows: give a file's path or a postgres:// URL", scheme)
	}
	s.Path, err = filepath.Abs(path)
	if err != nil {
		return err
	}
	if _, err := os.Stat(s.Path); errors.Is(err, os.ErrNotExist) {
		if !create {
			return fmt.Errorf("the database %s does not exist: make it with `ambit apply` or `ambit init`", path)
		}
		// Made here so that only its owner can read it. Closing any handle drops
		// this process's locks on the file, so an existing one is never opened.
		if file, err := os.OpenFile(s.Path, os.O_CREATE|os.O_EXCL, 0o600); err == nil {
			_ = file.Close()
		} else if !errors.Is(err, os.ErrExist) {
			return fmt.Errorf("cannot make the database: %w", err)
		}
	}
	name := sqliteName(s.Path)
	s.dialect = sqlite
	for _, opened := range []struct {
		db      **sql.DB
		size    int
		options string
	}{
		{
			&s.writes, 1,
			"&_txlock=immediate&_pragma=synchronous(FULL)&_pragma=foreign_keys(1)&_pragma=cache_size(-65536)",
		},
		{&s.reads, 8, "&_pragma=query_only(1)"},
		{&s.heads.db, 1, "&_pragma=query_only(1)"},
	} {
		db, err := sql.Open("sqlite", name+opened.options)
		if err != nil {
			return err
		}
		*opened.db = pool(db, opened.size)
	}
	return nil
}

// sqliteName asks for fullfsync, without which macOS leaves a commit in the drive's cache.
// Readers have it too, since the last connection to close makes a checkpoint.
func sqliteName(path string) string {
	file := url.URL{Path: filepath.ToSlash(path)}
	return "file:" + file.EscapedPath() + "?_pragma=busy_timeout(60000)&_pragma=fullfsync(1)"
}

func pool(db *sql.DB, size int) *sql.DB {
	db.SetMaxOpenConns(size)
	db.SetMaxIdleConns(size)
	return db
}

func (s *Store) Close() error {
	s.heads.Lock()
	s.heads.release()
	s.heads.Unlock()
	defer tidyWALIndexes()
	return errors.Join(s.heads.db.Close(), s.reads.Close(), s.writes.Close(), os.RemoveAll(s.scratch))
}

// Snapshot calls read with a connection that sees one moment of the database.
func (s *Store) Snapshot(ctx context.Context, read func(Conn) error) error {
	tx, err := s.dialect.begin(ctx, s.reads, s.dialect.snapshot)
	if err != nil {
		return err
	}
	defer tx.Rollback()
	return read(tx.Conn)
}
