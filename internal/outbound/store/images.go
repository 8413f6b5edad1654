package store

import (
	"context"
	"errors"
	"hash/crc32"

	"golang.org/x/sync/errgroup"

	"example.com/ambit/internal/core/model"
)

// An image is a chain's live records at one head, packed so that they load several times as fast as from their
// tables. It is only a cache: it is made from the tables, it goes with any erasure, and Verify holds it to the events.

const imagePartSize = 256 << 10

var checksums = crc32.MakeTable(crc32.Castagnoli)

// ErrNoImage stands for one that is missing, damaged, or packed by another version.
var ErrNoImage = errors.New("there is no image that can be read")

// ImageHead is zero if a chain has no image that this build could read.
func (c Conn) ImageHead(ctx context.Context, chain model.ID) (head model.Head, err error) {
	const query = "SELECT revision, head_hash FROM images WHERE tenant_id = ? AND part = 0 AND layout = ?"
	err = c.query(ctx, query, []any{chain.String(), packingLayout}, func(r row) error {
		head = model.Head{Revision: r.number(0), Hash: r.text(1)}
		return nil
	})
	if errors.Is(err, errUnreadable) {
		return model.Head{}, nil
	}
	return head, err
}

// LoadImage is Load from the image at a head, but each must not keep a member or a group's member:
// there are so many that one record is used for all. After an error, what it was given is of no use.
func (c Conn) LoadImage(ctx context.Context, chain model.ID, head model.Head, each func(model.Record) error) error {
	// One processor reads while another builds the index.
	parts, u := make(chan []byte, 8), newUnpacker()
	var builder errgroup.Group
	builder.Go(func() (err error) {
		for part := range parts {
			if err == nil {
				err = u.unpack(part, each)
			}
		}
		return err
	})
	err := c.readImage(ctx, chain, head, parts)
	close(parts)
	if builder.Wait() != nil || errors.Is(err, errUnreadable) {
		return ErrNoImage
	}
	return err
}

func (c Conn) readImage(ctx context.Context, chain model.ID, head model.Head, parts chan<- []byte) error {
	const query = `SELECT part, parts, checksum, records FROM images
		WHERE tenant_id = ? AND revision = ? AND head_hash = ? AND layout = ? ORDER BY part`
	var read, count int64
	err := c.query(ctx, query, []any{chain.String(), head.Revision, head.Hash, packingLayout}, func(r row) error {
		data, _ := r.values[3].([]byte)
		count = r.number(1)
		if r.number(0) != read || r.number(2) != checksum(head, read, count, data) {
			return ErrNoImage
		}
		parts <- data // scanning made this copy
		read++
		return nil
	})
	if err == nil && (read == 0 || read != count) {
		return ErrNoImage
	}
	return err
}

// checksum covers a part's place too, so that none passes for another.
func checksum(head model.Head, part, parts int64, data []byte) int64 {
	place := jsonList([]int64{head.Revision, part, parts}) + head.Hash
	return int64(crc32.Update(crc32.Checksum([]byte(place), checksums), checksums, data))
}

// SaveImage replaces a chain's image by one of its tables as they now are. It holds no lock while it reads them.
func (s *Store) SaveImage(ctx context.Context, chain model.ID) error {
	var stream Stream
	parts := [][]byte{{}}
	err := s.Snapshot(ctx, func(c Conn) (err error) {
		if stream, err = c.Stream(ctx, chain); err != nil {
			return err
		}
		return c.Load(ctx, chain, func(record model.Record) error {
			if len(parts[len(parts)-1]) >= imagePartSize {
				parts = append(parts, make([]byte, 0, imagePartSize+1024))
			}
			parts[len(parts)-1] = appendPacked(parts[len(parts)-1], record)
			return nil
		})
	})
	if err != nil || stream.Revision == 0 {
		return err
	}
	return s.storeImage(ctx, chain, stream.Head, parts)
}

func (s *Store) storeImage(ctx context.Context, chain model.ID, head model.Head, parts [][]byte) error {
	tx, err := s.Begin(ctx)
	if err != nil {
		return err
	}
	defer tx.Rollback()
	if err := tx.dropImage(ctx, chain); err != nil {
		return err
	}
	// Of two replicas that store one at once, the second finds the first's parts in its way.
	const insert = "INSERT INTO images VALUES (?, ?, ?, ?, ?, ?, ?, ?) ON CONFLICT DO NOTHING"
	count := int64(len(parts))
	for i := range count {
		added, err := tx.exec(ctx, insert, chain.String(), head.Revision, head.Hash, packingLayout,
			i, count, checksum(head, i, count, parts[i]), parts[i])
		if err != nil || added == 0 {
			return err
		}
	}
	// An erasure that has the chain's lock before us shows here. One that has it after us drops the image.
	if _, err := tx.Lock(ctx, chain); err != nil {
		return err
	}
	erased, err := tx.ids(ctx, "SELECT tenant_id FROM events WHERE tenant_id = ? AND revision > ? AND type IN (?, ?)",
		chain.String(), head.Revision, string(model.EventUserErased), string(model.EventTenantErased))
	if err != nil || len(erased) > 0 {
		return err
	}
	return tx.Commit()
}

func (t *Tx) dropImage(ctx context.Context, chain model.ID) error {
	_, err := t.exec(ctx, "DELETE FROM images WHERE tenant_id = ?", chain.String())
	return err
}
