package replica

import (
	"context"
	"time"

	"golang.org/x/sync/errgroup"

	"example.com/ambit/internal/core/engine"
	"example.com/ambit/internal/core/model"
)

// A tenant's use is noted in the database this often, and it counts as busy if that was done this lately.
const noteUseEvery, busyWithin = 10 * time.Minute, time.Hour

// Tend unloads what should not stay in memory, and notes for the next start which tenants are in use.
// Only one may run at a time.
func (r *Replica) Tend(ctx context.Context) error {
	view, err := r.Current(ctx, NoTenant)
	if err != nil {
		return err
	}
	now := model.Now()
	var used []*chain
	var ids []model.ID
	for _, c := range r.loaded() {
		// One that was made just now is not in the view either.
		isGone := engine.ByID[model.Tenant](view.Platform, c.id) == nil &&
			engine.ByID[model.Tenant](r.platform.current.Load(), c.id) == nil
		switch {
		case isGone:
			r.tenants.Delete(c.id)
		case now > c.notedAt.Add(noteUseEvery) && c.isUsed.Load():
			used, ids = append(used, c), append(ids, c.id)
		}
	}
	r.keepBudget(nil)
	if len(used) == 0 {
		return nil
	}
	if err := r.store.NoteTenantUses(ctx, ids, now); err != nil {
		return err
	}
	for _, c := range used {
		c.notedAt = now
		c.isUsed.Store(false)
	}
	return nil
}

// Warm loads the tenants that were busy, as far as the budget allows. Those who ask for one that fails get its error.
func (r *Replica) Warm(ctx context.Context) error {
	busy, err := r.store.BusyTenants(ctx, busyWithin)
	var loads errgroup.Group
	loads.SetLimit(mostLoads - 1)
	for i, id := range busy {
		if r.isFull() || ctx.Err() != nil {
			break
		}
		loads.Go(func() error {
			if view, _ := r.Current(ctx, WithID(id)); view.Tenant != nil {
				// This was no use: it must not keep the tenant busy, or put it before one that was busier.
				c := r.chain(id)
				c.isUsed.Store(false)
				c.lastUse.Store(-int64(i))
			}
			return nil
		})
	}
	_ = loads.Wait() // none fails
	return err
}

func (r *Replica) isFull() bool {
	if r.options.MemoryBudget == 0 {
		return false
	}
	_, bytes := r.Loaded()
	return bytes*10 >= r.options.MemoryBudget*9
}

// NoTenant asks for the platform alone.
func NoTenant(*engine.Index) *model.Tenant { return nil }

// WithID finds the tenant that has an id.
func WithID(id model.ID) Finder {
	return func(platform *engine.Index) *model.Tenant { return engine.ByID[model.Tenant](platform, id) }
}
