package fairness

import (
	"context"
	"sync/atomic"
	"time"

	"example.com/ambit/internal/core/model"
)

// Processors are turns at work that costs as much as many checks, such as a batch. A check cannot overtake such
// work once it runs, so a tenant with more of it waiting also rests after each turn while others are asking.
type Processors struct {
	*Queues
	// watched is the tenant with a backlog, until another is served. It is nil otherwise, so a check only reads it.
	watched atomic.Pointer[model.ID]
	// contested is when another was last served, in nanoseconds.
	contested atomic.Int64
}

const (
	// A rest is restFactor times as long as the turn, but a turn that spent its time waiting earns no long one.
	restFactor, longestRest = 7, 50 * time.Millisecond
	contestedFor            = 250 * time.Millisecond
)

// Enter waits for a turn.
func (p *Processors) Enter(ctx context.Context, tenant model.ID) (leave func(), err error) {
	pass, err := p.Queues.Enter(ctx, tenant)
	if err != nil {
		return nil, err
	}
	began := time.Now()
	return func() {
		if !p.hasBacklog(tenant) {
			pass()
			return
		}
		p.watched.Store(&tenant)
		if time.Since(time.Unix(0, p.contested.Load())) > contestedFor {
			pass()
			return
		}
		time.AfterFunc(min(restFactor*time.Since(began), longestRest), pass)
	}, nil
}

// Serve notes that a tenant is asking for checks.
func (p *Processors) Serve(tenant model.ID) {
	if watched := p.watched.Load(); watched != nil && *watched != tenant && p.watched.CompareAndSwap(watched, nil) {
		p.contested.Store(time.Now().UnixNano())
	}
}

func (q *Queues) hasBacklog(tenant model.ID) bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	return q.byTenant[tenant].present > q.running
}
