package replica

import (
	"cmp"
	"context"
	"fmt"

	"golang.org/x/sync/semaphore"

	"example.com/ambit/internal/core/engine"
	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/outbound/store"
)

// catchUp returns the chain's index at exactly head, or nil if the caller should
// read the heads again. was is what was loaded before head was read. With a tx
// it reads through that, since a writer must not wait for a second connection.
func (r *Replica) catchUp(
	ctx context.Context, tx *store.Tx, c *chain, was *engine.Index, head model.Head,
) (*engine.Index, error) {
	if was != nil && was.Head == head {
		return was, nil
	}
	if ix := c.current.Load(); ix != nil && ix.Head == head {
		return ix, nil
	}
	select {
	case c.turn <- struct{}{}:
		defer func() { <-c.turn }()
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	current := c.current.Load()
	switch {
	case current != nil && current.Head == head:
		return current, nil
	case current != was && (current == nil || current.Head.Revision >= head.Revision):
		return nil, nil
	}
	conn := r.store.Conn
	if tx != nil {
		conn = tx.Conn
	}
	ix, err := Advance(ctx, conn, current, head, AnyChange)
	if ix == nil && err == nil {
		// Others wait for this load too, so it outlives a caller who gives up.
		ix, err = r.load(context.WithoutCancel(ctx), tx, c)
		defer r.keepBudget(c)
	}
	r.noteUnknown(c.id, err)
	if err != nil {
		return nil, err
	}
	c.current.CompareAndSwap(current, ix)
	if ix.Head != head {
		return nil, nil
	}
	return ix, nil
}

// Advance applies the events up to head. It returns nil if they do not lead there from this
// index, as after a restore, if loading afresh would be quicker, or if accept turns one down.
func Advance(
	ctx context.Context, conn store.Conn, from *engine.Index, head model.Head, accept func(model.Change) bool,
) (*engine.Index, error) {
	if from == nil || from.Head.Revision >= head.Revision ||
		head.Revision-from.Head.Revision > 10_000+int64(recordsIn(from)) {
		return nil, nil
	}
	draft := from.Fork()
	for draft.Head.Revision < head.Revision {
		events, err := conn.Events(ctx, from.ID, draft.Head.Revision,
			store.LogFilter{Limit: int(min(5000, head.Revision-draft.Head.Revision))})
		if err != nil || len(events) == 0 {
			return nil, err
		}
		for _, e := range events {
			change, err := e.Change()
			if err != nil { // the tables would load, but without whatever this build cannot read
				return nil, fmt.Errorf("event %d of %s cannot be read: %w", e.Revision, from.ID, err)
			}
			if e.PreviousHash != draft.Head.Hash || e.Hash != e.Digest() || e.Type == model.EventTenantErased {
				return nil, nil
			}
			if change.Before != nil { // an erasure's own events leave out names by which the index has the record
				change.Before = cmp.Or(draft.Record(e.Noun, e.RecordID), change.Before)
			}
			if !accept(change) || change.Record() != nil && draft.Apply(change) != nil {
				return nil, nil
			}
			draft.Head, draft.ChangedAt = e.Head(), e.Time
		}
	}
	if draft.Head != head {
		return nil, nil
	}
	draft.Settle()
	return draft, nil
}

// AnyChange has Advance accept every change.
func AnyChange(model.Change) bool { return true }

// Of the store's eight connections for reading, loads and questions about the past leave some to tenants that are warm.
const mostLoads, mostPastLoads = 3, 2

func (r *Replica) load(ctx context.Context, tx *store.Tx, c *chain) (ix *engine.Index, err error) {
	if tx != nil {
		return c.loadPresent(ctx, tx.Conn)
	}
	err = r.reading(ctx, r.loads, func(conn store.Conn) (err error) {
		ix, err = c.loadPresent(ctx, conn)
		return err
	})
	return ix, err
}

// reading waits for one of some turns, and then reads one moment of the database.
func (r *Replica) reading(ctx context.Context, turns *semaphore.Weighted, read func(store.Conn) error) error {
	if err := turns.Acquire(ctx, 1); err != nil {
		return err
	}
	defer turns.Release(1)
	return r.store.Snapshot(ctx, read)
}

func (c *chain) loadPresent(ctx context.Context, conn store.Conn) (*engine.Index, error) {
	stream, err := conn.Stream(ctx, c.id)
	if err != nil {
		return nil, err
	}
	ix, err := loadImage(ctx, conn, c.id, stream)
	if err != nil {
		return nil, err
	}
	c.lacksImage.Store(ix == nil)
	if ix == nil {
		return Load(ctx, conn, c.id, model.Forever)
	}
	return ix, settle(ctx, conn, ix, model.Forever)
}

// Load builds an index from the tables, as of a past time or of model.Forever.
func Load(ctx context.Context, conn store.Conn, id model.ID, at model.Time) (*engine.Index, error) {
	ix := engine.NewIndex(id)
	stream, err := conn.Stream(ctx, id)
	if err != nil {
		return nil, err
	}
	err = ix.Load(func(add func(model.Record) error) error {
		if at < stream.ChangedAt {
			return conn.LoadAt(ctx, id, at, add)
		}
		ix.Head, ix.ChangedAt = stream.Head, stream.ChangedAt
		return conn.Load(ctx, id, add)
	})
	if err != nil {
		return nil, err
	}
	return ix, settle(ctx, conn, ix, at)
}

// settle adds what only removed rows can tell.
func settle(ctx context.Context, conn store.Conn, ix *engine.Index, at model.Time) (err error) {
	if ix.ID == model.PlatformID {
		var bound []model.ID
		bound, err = conn.EverBound(ctx, at)
		for _, member := range bound {
			ix.MarkEverBound(member)
		}
	}
	ix.Settle()
	return err
}

// Past returns the platform and a tenant as they stood at a time.
func (r *Replica) Past(ctx context.Context, find Finder, at model.Time) (view engine.View, err error) {
	err = r.reading(ctx, r.pastLoads, func(conn store.Conn) (err error) {
		view.Platform, err = Load(ctx, conn, model.PlatformID, at)
		if err != nil {
			return err
		}
		view.Of = find(view.Platform)
		if view.Of != nil {
			view.Tenant, err = Load(ctx, conn, view.Of.ID, at)
		}
		return err
	})
	return view, err
}
