package store

import (
	"context"
	"database/sql"
	"errors"
	"sync"

	"example.com/ambit/internal/core/model"
)

// A headReader has a connection to itself, since every check waits for it.
type headReader struct {
	sync.RWMutex
	db *sql.DB
	// On SQLite, data_version says far more cheaply than a query that nothing has
	// been committed. It can be compared only within one connection.
	conn        *sql.Conn
	versionRead *sql.Stmt
	version     int64
	known       map[model.ID]model.Head
	// index says so more cheaply still, where it can be had: known holds for as long as its header is this one.
	index  *walIndex
	header walHeader
}

func (h *headReader) release() {
	if h.index != nil {
		h.index.release()
	}
	if h.conn != nil {
		_ = h.versionRead.Close()
		_ = h.conn.Close()
	}
	h.conn, h.known, h.index = nil, nil, nil
}

// UnchangedHeads is Heads for the platform and one chain, if memory alone shows that nothing has been
// committed since they were last read. It never waits.
func (s *Store) UnchangedHeads(id model.ID) (platform, own model.Head, known bool) {
	h := &s.heads
	if s.dialect != sqlite || !h.TryRLock() {
		return platform, own, false
	}
	defer h.RUnlock()
	if h.index == nil || h.index.header() != h.header {
		return platform, own, false
	}
	platform, hasPlatform := h.known[model.PlatformID]
	own, known = h.known[id]
	return platform, own, hasPlatform && known
}

// Heads reads the heads of those chains at one moment, in the order given. A
// chain that does not exist has the zero Head.
func (s *Store) Heads(ctx context.Context, ids []model.ID) ([]model.Head, error) {
	h := &s.heads
	h.Lock()
	defer h.Unlock()
	heads, err := s.readHeads(ctx, ids)
	if err != nil {
		h.release()
	}
	return heads, err
}

func (s *Store) readHeads(ctx context.Context, ids []model.ID) ([]model.Head, error) {
	h, conn := &s.heads, Conn{reader: s.heads.db, dialect: s.dialect}
	if s.dialect == sqlite {
		if err := h.forgetIfChanged(ctx); err != nil {
			return nil, err
		}
		conn.reader = h.conn
	} else {
		h.known = make(map[model.ID]model.Head, len(ids))
	}
	heads, complete := h.recall(ids)
	if complete {
		return heads, nil
	}
	for _, id := range ids {
		h.known[id] = model.Head{}
	}
	// The join gives a row, and so a check of the database, even if no chain is found.
	query := "SELECT s.id, s.revision, s.head_hash, " + s.dialect.usability() +
		" FROM (SELECT 1) one LEFT JOIN streams s ON s.id" + s.dialect.inList
	err := conn.query(ctx, query, []any{jsonList(ids)}, func(r row) error {
		if !r.isNull(0) {
			h.known[r.id(0)] = model.Head{Revision: r.number(1), Hash: r.text(2)}
		}
		return usable(r.from(3))
	})
	heads, _ = h.recall(ids)
	return heads, err
}

func (h *headReader) recall(ids []model.ID) (heads []model.Head, complete bool) {
	heads = make([]model.Head, len(ids))
	for i, id := range ids {
		heads[i], complete = h.known[id]
		if !complete {
			break
		}
	}
	return heads, complete
}

func (h *headReader) forgetIfChanged(ctx context.Context) error {
	if h.conn == nil {
		conn, err := h.db.Conn(ctx)
		if err != nil {
			return err
		}
		h.versionRead, err = conn.PrepareContext(ctx, "PRAGMA data_version")
		if err != nil {
			return errors.Join(err, conn.Close())
		}
		h.conn = conn
		if err := h.openIndex(ctx); err != nil {
			return err
		}
	}
	if h.index != nil {
		h.header = h.index.header() // first, so that all that is read after it is at least as new
	}
	var version int64
	// A context that can be cancelled costs the driver a goroutine for each call.
	if err := h.versionRead.QueryRowContext(context.WithoutCancel(ctx)).Scan(&version); err != nil {
		return err
	}
	if version != h.version || h.known == nil {
		h.version, h.known = version, map[model.ID]model.Head{}
	}
	return nil
}

// openIndex reads a table, so that the connection holds the index open, and takes the file's name as SQLite has it.
func (h *headReader) openIndex(ctx context.Context) error {
	const query = `SELECT file, journal_mode, (SELECT COUNT(*) FROM schema_versions)
		FROM pragma_database_list, pragma_journal_mode WHERE name = 'main'`
	var file, mode string
	err := h.conn.QueryRowContext(ctx, query).Scan(&file, &mode, new(int))
	if err == nil && mode == "wal" {
		h.index = openWALIndex(file)
	}
	return err
}

// A Stream is the end of one chain, and when it last grew.
type Stream struct {
	model.Head
	ChangedAt model.Time
}

func (c Conn) stream(ctx context.Context, id model.ID, lock string) (stream Stream, err error) {
	query := "SELECT revision, head_hash, changed_at, " + c.dialect.usability() + " FROM streams WHERE id = ?" + lock
	err = c.query(ctx, query, []any{id.String()}, func(r row) error {
		stream = Stream{model.Head{Revision: r.number(0), Hash: r.text(1)}, r.time(2)}
		return usable(r.from(3))
	})
	return stream, err
}

// Stream reads the end of one chain.
func (c Conn) Stream(ctx context.Context, id model.ID) (Stream, error) { return c.stream(ctx, id, "") }

// LastChange returns the time of the newest event of any chain.
func (c Conn) LastChange(ctx context.Context) (last model.Time, err error) {
	err = c.query(ctx, "SELECT MAX(changed_at) FROM streams", nil, func(r row) error {
		last = r.time(0)
		return nil
	})
	return last, err
}

func (c Conn) ids(ctx context.Context, query string, args ...any) (ids []model.ID, err error) {
	err = c.query(ctx, query, args, func(r row) error {
		ids = append(ids, r.id(0))
		return nil
	})
	return ids, err
}

// Streams lists every chain: the platform's, and those of tenants, removed ones too.
func (c Conn) Streams(ctx context.Context) ([]model.ID, error) {
	return c.ids(ctx, "SELECT id FROM streams ORDER BY id")
}
