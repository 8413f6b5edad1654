package store

import (
	"context"
	"database/sql"
	"errors"
	"sync"
	"time"

	"github.com/jackc/pgx/v5/pgconn"
)

// A Tx is one transaction. In one that writes, each statement sees what was committed before it.
//
// Locks are taken in one order: tenants by id, and then the platform. Whoever has the platform's waits
// only a moment for any other, since every commit needs it.
type Tx struct {
	Conn
	tx    *sql.Tx
	store *Store
	// leaveLine gives up this process's place at the platform's lock.
	leaveLine func()
}

// A session is what the statements of one transaction share.
type session struct {
	// inUse is held shared by each statement, so that the heartbeat comes only between them.
	inUse sync.RWMutex
	// contended is set when a statement gave way to another transaction.
	contended bool
}

// heartbeat is how often a live writer shows PostgreSQL that it is not frozen. See limitSilence.
const heartbeat = 500 * time.Millisecond

// Begin starts a write. On PostgreSQL it holds no lock yet, and on SQLite it is the one writer.
func (s *Store) Begin(ctx context.Context) (*Tx, error) {
	tx, err := s.dialect.begin(ctx, s.writes, s.dialect.write)
	if err == nil {
		tx.store = s
	}
	return tx, err
}

func (d *dialect) begin(ctx context.Context, db *sql.DB, options sql.TxOptions) (*Tx, error) {
	begun, err := db.BeginTx(ctx, &options)
	if err != nil {
		return nil, err
	}
	tx := &Tx{Conn: Conn{reader: begun, writer: begun, dialect: d, session: new(session)}, tx: begun}
	if d != postgres {
		return tx, nil
	}
	limit := limitSilence
	if options.ReadOnly {
		limit = limitIdling
	}
	if _, err := tx.exec(ctx, limit); err != nil {
		tx.Rollback()
		return nil, err
	}
	if !options.ReadOnly {
		tx.keepAlive(ctx)
	}
	return tx, nil
}

// keepAlive beats until the transaction has ended.
func (t *Tx) keepAlive(ctx context.Context) {
	time.AfterFunc(heartbeat, func() {
		if t.session.inUse.TryLock() {
			defer t.session.inUse.Unlock()
			if _, err := t.tx.ExecContext(ctx, "SELECT 1"); err != nil {
				return
			}
		}
		t.keepAlive(ctx)
	})
}

// run runs one statement, whose result it must read to the end. A Conn outside a transaction has no session.
func (s *session) run(statement func() error) error {
	if s == nil {
		return statement()
	}
	s.inUse.RLock()
	defer s.inUse.RUnlock()
	err := statement()
	const deadlock, lockTimeout = "40P01", "55P03"
	if failed, is := errors.AsType[*pgconn.PgError](err); is && (failed.Code == deadlock || failed.Code == lockTimeout) {
		s.contended = true
	}
	return err
}

// GaveWay reports whether the transaction failed only for another's lock, so that it may be tried again.
func (t *Tx) GaveWay() bool { return t.session.contended }

// writing gives a lone write a transaction of its own on PostgreSQL. It would otherwise
// run at the database's default isolation, and a stricter one fails writes that meet.
func (c Conn) writing(ctx context.Context, write func(Conn) error) error {
	db, alone := c.writer.(*sql.DB)
	if !alone || c.dialect == sqlite {
		c.reader = c.writer
		return write(c)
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

func (t *Tx) Commit() error {
	defer t.ended()
	return t.session.run(t.tx.Commit)
}

// Rollback does nothing after Commit.
func (t *Tx) Rollback() {
	defer t.ended()
	_ = t.session.run(t.tx.Rollback)
}

func (t *Tx) ended() {
	if t.leaveLine != nil {
		t.leaveLine()
		t.leaveLine = nil
	}
}
