package store

import (
	"context"

	"example.com/ambit/internal/core/model"
)

// The feed puts the events of all chains in one order. Its places run from 1, with gaps only where a tenant has been erased.

// NoteInFeed records the revisions of one chain that a transaction has appended. They have no places yet.
func (t *Tx) NoteInFeed(ctx context.Context, chain model.ID, first, last int64, at model.Time) error {
	_, err := t.exec(ctx,
		"INSERT INTO feed (chain_id, first_revision, last_revision, committed_at) VALUES (?, ?, ?, ?)",
		chain.String(), first, last, stamp(at))
	return err
}

const (
	feedEnd     = "(SELECT COALESCE(MAX(last_place), 0) FROM feed WHERE last_place IS NOT NULL)"
	anyUnplaced = "EXISTS (SELECT 1 FROM feed WHERE last_place IS NULL)"
)

// ExtendFeed gives places to all that has been committed.
func (s *Store) ExtendFeed(ctx context.Context) error {
	var waiting bool
	err := s.query(ctx, "SELECT "+anyUnplaced, nil, func(r row) error {
		waiting = r.truth(0)
		return nil
	})
	if err != nil || !waiting {
		return err
	}
	tx, err := s.Begin(ctx)
	if err != nil {
		return err
	}
	defer tx.Rollback()
	if _, err := tx.ExtendFeed(ctx); err != nil {
		return err
	}
	return tx.Commit()
}

// ExtendFeed also returns the last place. Only one transaction at a time gives places, so they are
// seen in order. A chain's commits have rising times, and of two at one time the platform's is first.
func (t *Tx) ExtendFeed(ctx context.Context) (end int64, err error) {
	if t.dialect.lockFeed != "" {
		if _, err := t.exec(ctx, t.dialect.lockFeed); err != nil {
			return 0, err
		}
	}
	_, err = t.exec(ctx, `UPDATE feed SET last_place = placed.place FROM (
		SELECT chain_id, first_revision, `+feedEnd+` + SUM(last_revision - first_revision + 1)
			OVER (ORDER BY committed_at, chain_id, first_revision) AS place
		FROM feed WHERE last_place IS NULL) placed
		WHERE feed.last_place IS NULL
			AND feed.chain_id = placed.chain_id AND feed.first_revision = placed.first_revision`)
	if err != nil {
		return 0, err
	}
	err = t.query(ctx, "SELECT "+feedEnd, nil, func(r row) error {
		end = r.number(0)
		return nil
	})
	return end, err
}

// A Placed is an event with its position in some feed.
type Placed struct {
	*model.Event
	Place int64
}

// Feed returns the events at the places after one, in order.
func (c Conn) Feed(ctx context.Context, after int64, limit int) (placed []Placed, err error) {
	// A run may hold a whole import, so each is cut to the places that were asked for, from the first that is taken.
	const runs = `(SELECT chain_id, last_place, last_revision,
		CASE WHEN last_place - last_revision + first_revision > ? THEN first_revision
			ELSE last_revision - last_place + ? + 1 END AS low,
		CASE WHEN last_place <= ? THEN last_revision ELSE last_revision - last_place + ? END AS high
		FROM feed WHERE last_place > ? ORDER BY last_place LIMIT ?) runs`
	query := "SELECT " + eventLayout.list() + ", last_place - last_revision + revision FROM " + runs +
		" JOIN events ON tenant_id = chain_id AND revision BETWEEN low AND high ORDER BY last_place, revision"
	for rd := (reader{}); len(placed) < limit && err == nil; {
		var first int64
		first, err = c.placeAfter(ctx, after)
		if first == 0 {
			break
		}
		after = first - 1
		left := int64(limit - len(placed))
		until := after + left
		err = c.query(ctx, query, []any{after, after, until, until, after, left}, func(r row) error {
			placed = append(placed, Placed{new(model.Event), r.number(r.last())})
			after = r.number(r.last())
			return rd.fill(eventLayout, placed[len(placed)-1].Event, r)
		})
		after = max(after, first)
	}
	return placed, err
}

// placeAfter returns the next place that has an event, or zero.
func (c Conn) placeAfter(ctx context.Context, after int64) (place int64, err error) {
	const query = "SELECT last_place - last_revision + first_revision FROM feed WHERE last_place > ? " +
		"ORDER BY last_place LIMIT 1"
	err = c.query(ctx, query, []any{after}, func(r row) error {
		place = max(r.number(0), after+1)
		return nil
	})
	return place, err
}
