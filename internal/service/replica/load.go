package replica

import (
	"cmp"
	"context"
	"fmt"
	"slices"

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
	ix, err := Advance(ctx, conn, current, head, func(model.Change) bool { return true })
	if ix == nil && err == nil {
		// Others wait for this load too, so it outlives a caller who gives up.
		ix, err = r.load(context.WithoutCancel(ctx), tx, c.id)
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
		head.Revision-from.Head.Revision > 10_000+size(from)/bytesPerRecord {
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

func (r *Replica) load(ctx context.Context, tx *store.Tx, id model.ID) (ix *engine.Index, err error) {
	if tx != nil {
		return Load(ctx, tx.Conn, id, model.Forever)
	}
	err = r.store.Snapshot(ctx, func(conn store.Conn) (err error) {
		ix, err = Load(ctx, conn, id, model.Forever)
		return err
	})
	return ix, err
}

// Load builds an index from the tables, as of a past time or of model.Forever.
func Load(ctx context.Context, conn store.Conn, id model.ID, at model.Time) (*engine.Index, error) {
	ix := engine.NewIndex(id)
	add := func(record model.Record) error { return ix.Apply(model.Change{After: record}) }
	stream, err := conn.Stream(ctx, id)
	if err != nil {
		return nil, err
	}
	if at >= stream.ChangedAt {
		ix.Head, ix.ChangedAt = stream.Head, stream.ChangedAt
		err = conn.Load(ctx, id, add)
	} else {
		err = conn.LoadAt(ctx, id, at, add)
	}
	if err == nil && id == model.PlatformID {
		var bound []model.ID
		bound, err = conn.EverBound(ctx, at)
		for _, member := range bound {
			ix.MarkEverBound(member)
		}
	}
	ix.Settle()
	return ix, err
}

// Past returns the platform and a tenant as they stood at a time.
func (r *Replica) Past(ctx context.Context, find Finder, at model.Time) (view engine.View, err error) {
	err = r.store.Snapshot(ctx, func(conn store.Conn) (err error) {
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

// bytesPerRecord is rough; a member's share includes their group memberships.
const bytesPerRecord = 300

func size(ix *engine.Index) (bytes int64) {
	for _, noun := range model.Nouns {
		bytes += int64(ix.Count(noun)) * bytesPerRecord
	}
	return bytes + 4096
}

// Loaded counts the tenants in memory, and estimates their size.
func (r *Replica) Loaded() (tenants int, bytes int64) {
	for _, c := range r.loaded() {
		tenants, bytes = tenants+1, bytes+c.bytes
	}
	return tenants, bytes
}

type loadedChain struct {
	*chain
	bytes, used int64
}

func (r *Replica) loaded() (chains []loadedChain) {
	for _, value := range r.tenants.Range {
		c := value.(*chain)
		if ix := c.current.Load(); ix != nil {
			chains = append(chains, loadedChain{c, size(ix), c.lastUse.Load()})
		}
	}
	return chains
}

// keepBudget unloads the tenants that have been idle longest, but never keep.
func (r *Replica) keepBudget(keep *chain) {
	if r.options.MemoryBudget == 0 {
		return
	}
	chains, total := r.loaded(), int64(0)
	slices.SortFunc(chains, func(a, b loadedChain) int { return cmp.Compare(b.used, a.used) })
	for _, c := range chains {
		total += c.bytes
		if total > r.options.MemoryBudget && c.chain != keep {
			r.tenants.Delete(c.id)
		}
	}
}
