package replica

import (
	"context"
	"errors"

	"example.com/ambit/internal/core/engine"
	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/outbound/store"
)

// defaultImageFrom is the number of records whose load from the tables takes about a tenth of a second.
const defaultImageFrom = 20_000

// loadImage builds an index from a chain's image and the events since. It returns nil if they do not lead to the head.
func loadImage(ctx context.Context, conn store.Conn, id model.ID, stream store.Stream) (*engine.Index, error) {
	head, err := conn.ImageHead(ctx, id)
	if err != nil || head.Revision == 0 || head.Revision > stream.Revision {
		return nil, err
	}
	ix := engine.NewIndex(id)
	err = ix.Load(func(add func(model.Record) error) error { return conn.LoadImage(ctx, id, head, add) })
	if errors.Is(err, store.ErrNoImage) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	ix.Head, ix.ChangedAt = head, stream.ChangedAt
	if head == stream.Head {
		return ix, nil
	}
	ix.Settle()
	return Advance(ctx, conn, ix, stream.Head, AnyChange)
}

// SaveImages gives a new image to each large chain whose own is missing or far behind.
func (r *Replica) SaveImages(ctx context.Context) (err error) {
	for _, c := range append(r.loaded(), r.platform) {
		if ix := c.current.Load(); ix != nil && recordsIn(ix) >= r.options.ImageFrom {
			err = errors.Join(err, r.saveImage(ctx, c, ix))
		}
	}
	return err
}

func (r *Replica) saveImage(ctx context.Context, c *chain, ix *engine.Index) error {
	head, err := r.store.ImageHead(ctx, c.id)
	// An event takes some twenty times as long to apply as a packed record.
	isFarBehind := (ix.Head.Revision-head.Revision)*50 > int64(recordsIn(ix))
	if err != nil || head.Revision > 0 && !isFarBehind && !c.lacksImage.Load() {
		return err
	}
	c.lacksImage.Store(false)
	return r.store.SaveImage(ctx, c.id)
}

func recordsIn(ix *engine.Index) (count int) {
	for _, noun := range model.Nouns {
		count += ix.Count(noun)
	}
	return count
}
