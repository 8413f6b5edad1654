package replica

import (
	"cmp"
	"context"
	"runtime"
	"sync"
	"time"

	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/outbound/store"
)

// headTimeout bounds how long checks wait for a database that does not answer.
const headTimeout = 3 * time.Second

// headRounds reads heads for many callers at once. A caller never joins a read
// that has begun, since that one could miss a write which the caller has seen.
type headRounds struct {
	store *store.Store

	mu      sync.Mutex
	next    *round
	running bool
}

type round struct {
	ids   []model.ID // the platform first
	heads []model.Head
	err   error
	done  sync.WaitGroup
}

// A headPair is the platform's head and one chain's, as they stood together.
type headPair struct{ platform, own model.Head }

// read waits for a round, unless the store can tell at once that nothing has changed.
// A round has its own time limit, so a caller need not watch ctx meanwhile.
func (h *headRounds) read(ctx context.Context, id model.ID) (headPair, error) {
	if platform, own, known := h.store.UnchangedHeads(id); known {
		return headPair{platform, own}, ctx.Err()
	}
	h.mu.Lock()
	if h.next == nil {
		h.next = &round{ids: append(make([]model.ID, 0, 16), model.PlatformID)}
		h.next.done.Add(1)
	}
	r, position := h.next, 0
	if id != model.PlatformID {
		r.ids, position = append(r.ids, id), len(r.ids)
	}
	if !h.running {
		h.running = true
		go h.run()
	}
	h.mu.Unlock()
	r.done.Wait()
	if err := cmp.Or(ctx.Err(), r.err); err != nil {
		return headPair{}, err
	}
	return headPair{r.heads[0], r.heads[position]}, nil
}

func (h *headRounds) run() {
	for {
		// Requests that are ready to run get to join, which under load shares one
		// read among many and when idle costs nothing.
		runtime.Gosched()
		h.mu.Lock()
		r := h.next
		h.next, h.running = nil, r != nil
		h.mu.Unlock()
		if r == nil {
			return
		}
		ctx, cancel := context.WithTimeout(context.Background(), headTimeout)
		r.heads, r.err = h.store.Heads(ctx, r.ids)
		if r.err != nil && ctx.Err() == nil {
			r.heads, r.err = h.store.Heads(ctx, r.ids) // the connection may have been cut while idle
		}
		cancel()
		r.done.Done()
	}
}
