package store

import (
	"context"
	"errors"
	"slices"
	"time"

	"example.com/ambit/internal/core/model"
)

// This file sees to what an erasure's own transaction cannot reach: entries of the decision log that
// other replicas have yet to write, and the bytes that SQLite keeps of what has been deleted.

const (
	// erasedAt goes by chain. The platform's stands for all.
	erasedAt Tickets[model.Time] = "erasure"
	// unscrubbed is there for as long as SQLite's files may hold what was erased.
	unscrubbed Tickets[model.Time] = "unscrubbed"

	aftermathLife = 7 * 24 * time.Hour
)

// NoteErasure is for the transaction that makes one.
func (t *Tx) NoteErasure(ctx context.Context, chain model.ID, at model.Time) error {
	err := erasedAt.Put(ctx, t.Conn, chain.String(), "", at, aftermathLife)
	if err != nil || t.dialect != sqlite {
		return err
	}
	return unscrubbed.Put(ctx, t.Conn, "files", "", at, aftermathLife)
}

// withoutErased is for entries that were made before an erasure and are written after it. Who was erased is
// no longer known, so such an entry names only someone who is still a member. An erased tenant's are dropped.
func (t *Tx) withoutErased(ctx context.Context, entries []*model.Entry) ([]*model.Entry, error) {
	times := map[model.ID]model.Time{}
	const query = "SELECT lookup, body FROM tickets WHERE kind = ?"
	err := t.query(ctx, query, []any{string(erasedAt)}, func(r row) error {
		var at model.Time
		r.decode(1, &at)
		times[r.id(0)] = at
		return nil
	})
	isLate := func(e *model.Entry) bool { return e.Time <= max(times[e.TenantID], times[model.PlatformID]) }
	if err != nil || !slices.ContainsFunc(entries, isLate) {
		return entries, err
	}
	chains, err := t.Streams(ctx)
	entries = slices.DeleteFunc(slices.Clone(entries), func(e *model.Entry) bool {
		return isLate(e) && !slices.Contains(chains, e.TenantID)
	})
	for i := 0; i < len(entries) && err == nil; i++ {
		e := entries[i]
		if !isLate(e) {
			continue
		}
		if e.Kind == model.EntryRefusal {
			e.Detail = ""
		}
		var members map[model.ID]model.Member
		members, err = t.MembersNamed(ctx, storable(e.ActorID))
		_, here := members[e.TenantID]
		_, onPlatform := members[model.PlatformID]
		if e.ActorType == model.ActorUser && !here && (!onPlatform || e.Kind != model.EntryOverride) {
			e.ActorID, e.UserID = "withheld", model.ID{}
		}
	}
	return entries, err
}

// Scrub rewrites a SQLite database's files, if they may hold what has been erased. Other writers wait meanwhile.
func (s *Store) Scrub(ctx context.Context) error {
	if s.dialect != sqlite {
		return nil
	}
	due, err := unscrubbed.Get(ctx, s.Conn, "files")
	if due == nil {
		return err
	}
	if _, err := s.writes.ExecContext(ctx, "VACUUM"); err != nil {
		return err
	}
	var busy, frames, copied int
	if err := s.writes.QueryRowContext(ctx, "PRAGMA wal_checkpoint(TRUNCATE)").Scan(&busy, &frames, &copied); err != nil {
		return err
	}
	if busy != 0 {
		return errors.New("a reader still holds the database's log")
	}
	// One that was made meanwhile stays due.
	_, err = unscrubbed.Swap(ctx, s.Conn, "files", *due, *due, 0)
	return err
}
