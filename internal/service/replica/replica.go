// Package replica keeps this process's indexes in step with the store. Every
// view that it returns holds all that was committed before it was asked for.
// It never writes, and with the store unreachable it returns an error.
package replica

import (
	"cmp"
	"context"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/semaphore"

	"example.com/ambit/internal/core/engine"
	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/outbound/store"
)

type Options struct {
	// MaxStaleness lets a view be reused for this long without asking the store.
	MaxStaleness time.Duration
	// MemoryBudget is how many bytes of tenants stay loaded. Zero keeps all.
	MemoryBudget int64
	// ImageFrom is how many records a chain must have to be given an image. Zero is the default.
	ImageFrom int
}

type Replica struct {
	store    *store.Store
	options  Options
	platform *chain
	tenants  sync.Map // model.ID to *chain
	heads    headRounds
	uses     atomic.Int64
	// unknown holds the ids of the chains in which this build met something that it does not know.
	unknown sync.Map

	loads, pastLoads *semaphore.Weighted
}

// A chain is the newest index of one tenant, or of the platform.
type chain struct {
	id      model.ID
	current atomic.Pointer[engine.Index]
	// turn lets one caller load or advance the index while the others wait.
	turn      chan struct{}
	confirmed atomic.Pointer[confirmation]
	// lastUse is when it was last asked for, by the count of uses.
	lastUse atomic.Int64
	// isUsed is set if it has been asked for since notedAt, when Tend last told the database so.
	isUsed   atomic.Bool
	notedAt  model.Time
	measured atomic.Pointer[measurement]
	// lacksImage is set when its load found no image that could be used.
	lacksImage atomic.Bool
}

type confirmation struct {
	view engine.View
	at   time.Time
}

func New(s *store.Store, options Options) *Replica {
	options.ImageFrom = cmp.Or(options.ImageFrom, defaultImageFrom)
	return &Replica{
		store:     s,
		options:   options,
		platform:  newChain(model.PlatformID),
		heads:     headRounds{store: s},
		loads:     semaphore.NewWeighted(mostLoads),
		pastLoads: semaphore.NewWeighted(mostPastLoads),
	}
}

func newChain(id model.ID) *chain { return &chain{id: id, turn: make(chan struct{}, 1)} }

func (r *Replica) chain(id model.ID) *chain {
	if id == model.PlatformID {
		return r.platform
	}
	known, ok := r.tenants.Load(id)
	if !ok {
		known, _ = r.tenants.LoadOrStore(id, newChain(id))
	}
	return known.(*chain)
}

// noteUse spares the processors a fight over the count, unless a budget will need it.
func (r *Replica) noteUse(c *chain) {
	if !c.isUsed.Load() {
		c.isUsed.Store(true)
	}
	if r.options.MemoryBudget > 0 {
		c.lastUse.Store(r.uses.Add(1))
	}
}

// Cached returns the index that is loaded, however old, or nil.
func (r *Replica) Cached(id model.ID) *engine.Index {
	if id == model.PlatformID {
		return r.platform.current.Load()
	}
	if known, ok := r.tenants.Load(id); ok {
		return known.(*chain).current.Load()
	}
	return nil
}

// A Finder picks a tenant from the platform's index, or returns nil.
type Finder func(platform *engine.Index) *model.Tenant

// Fresh returns the platform, with the tenant if there is one, as they stood
// together at some moment during the call, or no longer before it than MaxStaleness.
func (r *Replica) Fresh(ctx context.Context, find Finder) (engine.View, error) {
	return r.within(ctx, find, r.options.MaxStaleness)
}

// Current is Fresh for a writer, to whom no staleness is allowed.
func (r *Replica) Current(ctx context.Context, find Finder) (engine.View, error) {
	return r.within(ctx, find, 0)
}

func (r *Replica) within(ctx context.Context, find Finder, staleness time.Duration) (engine.View, error) {
	for {
		view, settled, err := r.try(ctx, find, staleness)
		if settled || err != nil {
			return view, err
		}
	}
}

func (r *Replica) try(
	ctx context.Context, find Finder, staleness time.Duration,
) (view engine.View, settled bool, err error) {
	// What is loaded is noted before the heads are read. If it then proves to be
	// ahead of them, the database went back in time and nobody merely overtook us.
	home, platformWas := r.platform, r.platform.current.Load()
	if platformWas != nil {
		if guess := find(platformWas); guess != nil {
			home = r.chain(guess.ID)
		}
	}
	homeWas := home.current.Load()
	var began time.Time
	if staleness > 0 {
		began = time.Now()
		if c := home.confirmed.Load(); c != nil && began.Sub(c.at) < staleness &&
			c.view.Platform == platformWas && c.view.Home() == homeWas {
			return c.view, true, nil
		}
	}
	heads, err := r.heads.read(ctx, home.id)
	if err != nil {
		return view, false, err
	}
	view.Platform, err = r.catchUp(ctx, nil, r.platform, platformWas, heads.platform)
	if view.Platform == nil {
		return view, false, err
	}
	view.Of = find(view.Platform)
	if view.Of != nil {
		if view.Of.ID != home.id {
			return view, false, nil
		}
		r.noteUse(home)
		view.Tenant, err = r.catchUp(ctx, nil, home, homeWas, heads.own)
		if view.Tenant == nil {
			return view, false, err
		}
	} else if home != r.platform {
		r.tenants.Delete(home.id)
	}
	if staleness > 0 {
		home.confirmed.Store(&confirmation{view, began})
	}
	return view, true, nil
}

// Locked returns an index at head, for a writer that holds the chain's lock.
func (r *Replica) Locked(ctx context.Context, tx *store.Tx, id model.ID, head model.Head) (*engine.Index, error) {
	c := r.chain(id)
	for {
		if ix, err := r.catchUp(ctx, tx, c, c.current.Load(), head); ix != nil || err != nil {
			return ix, err
		}
	}
}

// Publish offers an index that was just committed, to spare readers its events.
func (r *Replica) Publish(base, ix *engine.Index) {
	c := r.chain(ix.ID)
	if c.current.CompareAndSwap(base, ix) || base.Head.Revision == 0 && c.current.CompareAndSwap(nil, ix) {
		r.noteUse(c)
		if base.Head.Revision == 0 {
			r.keepBudget(c)
		}
	}
}
