package store

import (
	"context"
	"database/sql"
	"errors"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/stdlib"
)

// errStandby refuses a server that may lag behind a revocation.
var errStandby = errors.New("the server is a standby, whose answers may be out of date: give the primary's URL")

const (
	// limitSilence opens each write, so that a replica which is frozen or cut off loses its locks. The
	// second setting is for one that stops while an answer is on its way to it.
	limitSilence = `SELECT set_config('idle_in_transaction_session_timeout', '4s', true),
		set_config('tcp_user_timeout', '4s', true)`
	// limitIdling opens each snapshot, which stands only in a migration's way.
	limitIdling = `SELECT set_config('idle_in_transaction_session_timeout', '10min', true)
		WHERE current_setting('idle_in_transaction_session_timeout') = '0'`
	limitWaits = ", set_config('lock_timeout', '250ms', true)"
)

// lockPlatform holds the shared and the exclusive form. An advisory lock
// queues fairly, where shared row locks could starve the platform's writer.
var lockPlatform = map[bool]string{
	false: "SELECT pg_advisory_xact_lock_shared(7017280452)" + limitWaits,
	true:  "SELECT pg_advisory_xact_lock(7017280452)" + limitWaits,
}

// openPostgres keeps nothing in a session and sends no setting at connection,
// since a pooler shares the first among its clients and refuses the second.
func (s *Store) openPostgres(ctx context.Context, location string) error {
	config, err := pgx.ParseConfig(location)
	if err != nil {
		return errors.New("the PostgreSQL URL cannot be read: write postgres://user:password@host:5432/database")
	}
	if config.ConnectTimeout == 0 {
		config.ConnectTimeout = 5 * time.Second
	}
	if config.ValidateConnect == nil { // of several hosts, this picks the primary
		config.ValidateConnect = pgconn.ValidateConnectTargetSessionAttrsPrimary
	}
	pooled, err := isPooled(ctx, config)
	if errors.Is(err, pgconn.ErrStandbyConnection) {
		err = errStandby
	}
	if err != nil {
		return s.cannotOpen(err)
	}
	if pooled && config.DefaultQueryExecMode == pgx.QueryExecModeCacheStatement {
		config.DefaultQueryExecMode = pgx.QueryExecModeCacheDescribe // it prepares nothing by name
	}
	s.dialect, s.reads, s.writes = postgres, pool(stdlib.OpenDB(*config), 8), pool(stdlib.OpenDB(*config), 8)
	s.heads.db = pool(stdlib.OpenDB(*config), 1)
	if pooled { // in session mode an idle connection keeps another replica waiting
		for _, db := range []*sql.DB{s.reads, s.writes} {
			db.SetConnMaxIdleTime(2 * time.Second)
		}
	}
	return nil
}

// isPooled tells a pooler by the process id that it makes up for each client.
func isPooled(ctx context.Context, config *pgx.ConnConfig) (bool, error) {
	conn, err := pgx.ConnectConfig(ctx, config)
	if err != nil {
		return false, err
	}
	var process int64
	err = conn.QueryRow(ctx, "SELECT pg_backend_pid()", pgx.QueryExecModeExec).Scan(&process)
	pooled := process != int64(conn.PgConn().PID())
	return pooled, errors.Join(err, conn.Close(ctx))
}
