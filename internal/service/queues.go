package service

import (
	"cmp"
	"context"
	"sync"
	"sync/atomic"
	"time"

	"example.com/ambit/internal/model"
)

// Counts is what has happened since the start, for metrics.
type Counts struct {
	Allows, Denials, Events, Refusals, SignIns, DriftSightings, DroppedEntries atomic.Int64
}

// queues keep one tenant's flood from taking every connection and processor.
type queues struct {
	running, waiting int
	what             string

	mu       sync.Mutex
	byTenant map[model.ID]*queue
}

type queue struct {
	turns   chan struct{}
	present int
}

// enter waits for a turn, or refuses at once if too many wait already.
func (q *queues) enter(ctx context.Context, tenant model.ID) (leave func(), err error) {
	q.mu.Lock()
	line := q.byTenant[tenant]
	if line == nil {
		if q.byTenant == nil {
			q.byTenant = map[model.ID]*queue{}
		}
		line = &queue{turns: make(chan struct{}, q.running)}
		q.byTenant[tenant] = line
	}
	if line.present >= q.running+q.waiting {
		q.mu.Unlock()
		return nil, model.Errorf(model.CodeBusy, "%d %s of this tenant are waiting already (limit max-queue): try again shortly", q.waiting, q.what)
	}
	line.present++
	q.mu.Unlock()
	depart := func() {
		q.mu.Lock()
		defer q.mu.Unlock()
		if line.present--; line.present == 0 {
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

// costlyChecks keeps a tenant whose expressions have just been slow to half of the processors.
type costlyChecks struct {
	queues
	until sync.Map // model.ID to time.Time
	// latest spares every check the map while no tenant is marked.
	latest atomic.Int64
}

const slowCheck, costlyFor = 300 * time.Microsecond, time.Second

func (c *costlyChecks) note(tenant model.ID, began time.Time) {
	if took := time.Since(began); took > slowCheck {
		until := began.Add(took + costlyFor)
		c.until.Store(tenant, until)
		c.latest.Store(until.UnixNano())
	}
}

func (c *costlyChecks) marked(tenant model.ID, now time.Time) bool {
	if now.UnixNano() > c.latest.Load() {
		return false
	}
	until, found := c.until.Load(tenant)
	return found && now.Before(until.(time.Time))
}

// AdmitUpload comes before a large file is read, since that costs far more than refusing it. It passes
// those who administer the call's tenant, or with none any tenant, and takes each tenant's files in turn.
func (s *Service) AdmitUpload(ctx context.Context, call Call) (leave func(), err error) {
	payer, err := read(ctx, s, call, func(g *gate) model.ID {
		if g.power = model.PowerApply; g.call.has(model.PowerApply) {
			return cmp.Or(g.call.heldTo, model.PlatformID)
		}
		administers := []need{inTenant(model.ActUserInvite), inTenant(model.ActGroupWrite), inTenant(model.ActRoleAssign)}
		if g.onPlatform() && !g.allows(nil, administers...) {
			for _, tenant := range visibleTenants(g, nil) {
				probe := *g
				if probe.inside(tenant, func(inner *gate) { inner.require(administers...) }, tenant.Slug); probe.ok() {
					return tenant.ID
				}
			}
		}
		g.require(administers...)
		return g.view.Home().ID
	})
	if err != nil {
		return nil, err
	}
	return s.uploads.enter(ctx, payer)
}
