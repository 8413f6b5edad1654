package store

import (
	"context"
	"math"
	"time"

	"example.com/ambit/internal/core/model"
)

// Lock waits for a tenant's other writers.
func (t *Tx) Lock(ctx context.Context, tenant model.ID) (Stream, error) {
	return t.stream(ctx, tenant, t.dialect.forUpdate)
}

// everyPlace is the weight of the exclusive lock in a Store's line for the platform.
const everyPlace = math.MaxInt32

// LockPlatform takes the platform's lock, once: exclusively to change the platform, and shared to change tenants.
func (t *Tx) LockPlatform(ctx context.Context, exclusive bool) error {
	if t.dialect == sqlite {
		return nil
	}
	// Writers queue here first. Were they all in PostgreSQL's queue when this process
	// froze, each would get the lock in turn, and keep it until its silence was noticed.
	weight := int64(1)
	if exclusive {
		weight = everyPlace
	}
	line := t.store.platformLine
	if err := line.Acquire(ctx, weight); err != nil {
		return err
	}
	t.leaveLine = func() { line.Release(weight) }
	_, err := t.exec(ctx, lockPlatform[exclusive])
	return err
}

// CheckConstraints does now what the commit would do under the platform's lock.
func (t *Tx) CheckConstraints(ctx context.Context) error {
	if t.dialect == sqlite {
		return nil
	}
	_, err := t.exec(ctx, "SET CONSTRAINTS ALL IMMEDIATE; SET CONSTRAINTS ALL DEFERRED")
	return err
}

// alone commits some work that no other commit may overlap. It begins again if it had to give way.
func (s *Store) alone(ctx context.Context, work func(*Tx) error) error {
	for {
		tx, err := s.Begin(ctx)
		if err != nil {
			return err
		}
		err = tx.LockPlatform(ctx, true)
		if err == nil {
			err = work(tx)
		}
		if err == nil {
			err = tx.Commit()
		}
		tx.Rollback()
		if !tx.GaveWay() {
			return err
		}
		time.Sleep(heartbeat)
	}
}
