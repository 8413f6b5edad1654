package replica

import (
	"context"
	"errors"

	"example.com/ambit/internal/core/model"
)

// Ready fails if the platform cannot be read, and for as long as a tenant holds something
// that this build does not know, so that requests go to newer replicas. One tenant's
// damaged row does not fail it: no other replica would do better.
func (r *Replica) Ready(ctx context.Context) error {
	_, err := r.Fresh(ctx, NoTenant)
	if err != nil {
		return err
	}
	for key := range r.unknown.Range {
		id := key.(model.ID)
		_, err := r.Fresh(ctx, WithID(id))
		if err != nil {
			return err
		}
		r.unknown.Delete(id)
	}
	return nil
}

func (r *Replica) noteUnknown(id model.ID, err error) {
	if errors.Is(err, model.ErrUnknown) {
		r.unknown.Store(id, true)
	}
}
