package service

import (
	"context"
	"fmt"

	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/core/trail"
	"example.com/ambit/internal/format/spec"
	"example.com/ambit/internal/outbound/store"
)

// checkpointKeys come from the secret keys, which are not in the database. The first signs.
func (s *Service) checkpointKeys(ctx context.Context, conn store.Conn) ([]trail.Key, error) {
	seeds, err := s.vault.SigningSeeds(ctx, conn)
	keys := make([]trail.Key, len(seeds))
	for i := 0; i < len(seeds) && err == nil; i++ {
		keys[i], err = trail.KeyFrom(seeds[i])
	}
	return keys, err
}

// PublicKeys lists those that may have signed this database's checkpoints.
func (s *Service) PublicKeys(ctx context.Context) (public []string, err error) {
	if err := s.vault.RequireKey(); err != nil { // a key that was made now would have signed nothing
		return nil, fmt.Errorf("%w, or give --public-key", err)
	}
	keys, err := s.checkpointKeys(ctx, s.store.Conn)
	for _, key := range keys {
		public = append(public, key.Public)
	}
	return public, err
}

func (s *Service) signCheckpoint(ctx context.Context, heads map[model.ID]model.Head) (spec.Checkpoint, error) {
	keys, err := s.checkpointKeys(ctx, s.store.Conn)
	if err != nil {
		return spec.Checkpoint{}, err
	}
	signed, err := keys[0].SignCheckpoint(heads)
	return spec.Checkpoint{Checkpoint: signed, PublicKey: keys[0].Public}, err
}

// Checkpoint signs the head of the call's tenant, or for a call without one those of all chains.
func (s *Service) Checkpoint(ctx context.Context, call Call) (spec.Checkpoint, error) {
	return searchIf(ctx, s, call, call.Tenant == "", func(g *Gate) (signed spec.Checkpoint) {
		g.RequireAction(model.ActAuditRead)
		g.needStore()
		var err error
		heads := map[model.ID]model.Head{g.View.Home().ID: g.View.Home().Head}
		if g.OK() && g.OnPlatform() {
			heads, err = s.store.AllHeads(ctx)
			g.fail(err)
		}
		if g.OK() {
			signed, err = s.signCheckpoint(ctx, heads)
			g.fail(err)
		}
		return signed
	})
}
