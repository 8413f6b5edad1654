// Package fairness keeps one tenant's flood from taking every connection and processor.
// It decides nothing about access.
package fairness

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"example.com/ambit/internal/core/model"
)

// Queues let each tenant run a few jobs of one kind at once, and keep a few more waiting.
type Queues struct {
	running, waiting int
	what             string

	mu       sync.Mutex
	byTenant map[model.ID]*queue
}

type queue struct {
	turns   chan struct{}
	present int
}

// NewQueues names the kind of job in what, for the refusal.
func NewQueues(what string, running, waiting int) *Queues {
	return &Queues{running: running, waiting: waiting, what: what, byTenant: map[model.ID]*queue{}}
}

// Enter waits for a turn, or refuses at once if too many wait already.
func (q *Queues) Enter(ctx context.Context, tenant model.ID) (leave func(), err error) {
	q.mu.Lock()
	line := q.byTenant[tenant]
	if line == nil {
		line = &queue{turns: make(chan struct{}, q.running)}
		q.byTenant[tenant] = line
	}
	if line.present >= q.running+q.waiting {
		q.mu.Unlock()
		return nil, model.Errorf(model.CodeBusy,
			"%d %s of this tenant are waiting already (limit max-queue): try again shortly", q.waiting, q.what)
	}
	line.present++
	q.mu.Unlock()
	depart := func() {
		q.mu.Lock()
		defer q.mu.Unlock()
		line.present--
		if line.present == 0 {
			delete(q.byTenant, tenant)
		}
	}
	select {
	case line.turns <- struct{}{}:
		return func() { <-line.turns; depart() }, nil
	case <-ctx.Done():
		depart()
		return nil, ctx.Err()
	}
}

// CostlyChecks keeps a tenant whose expressions have just been slow to half of the processors.
type CostlyChecks struct {
	*Queues
	until sync.Map // model.ID to time.Time
	// latest spares every check the map and the clock while no tenant is marked.
	latest atomic.Int64
}

const slowCheck, costlyFor = 300 * time.Microsecond, time.Second

// Note marks a tenant for a while, if a check of theirs that began then has been slow.
func (c *CostlyChecks) Note(tenant model.ID, began time.Time) {
	if took := time.Since(began); took > slowCheck {
		until := began.Add(took + costlyFor)
		c.until.Store(tenant, until)
		c.latest.Store(until.UnixNano())
	}
}

// Marked reports whether a tenant's checks must queue.
func (c *CostlyChecks) Marked(tenant model.ID) bool {
	latest := c.latest.Load()
	if latest == 0 {
		return false
	}
	now := time.Now()
	if now.UnixNano() > latest {
		c.latest.CompareAndSwap(latest, 0)
		return false
	}
	until, found := c.until.Load(tenant)
	return found && now.Before(until.(time.Time))
}
