// Package service is the only writer, and the only place where authority is
// checked. Every operation takes a Call, passes one gate that both checks and
// logs, and writes its events in the transaction that makes its changes. It
// knows nothing of HTTP, terminals or pages.
package service

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"runtime"
	"sync/atomic"
	"time"

	"example.com/ambit/internal/core/engine"
	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/outbound/opa"
	"example.com/ambit/internal/outbound/store"
	"example.com/ambit/internal/service/decisionlog"
	"example.com/ambit/internal/service/fairness"
	"example.com/ambit/internal/service/replica"
	"example.com/ambit/internal/service/seal"
	"example.com/ambit/internal/service/secrets"
)

// Limits bound what one request may ask for. Zero is the default.
type Limits struct {
	Batch, Page, Expression, Claims int
	// Queue is how many of one tenant's writes, searches or costly checks may wait their turn.
	Queue int
}

var DefaultLimits = Limits{Batch: 1000, Page: 1000, Expression: 4096, Claims: 10_000, Queue: 256}

func (l Limits) orDefaults() Limits {
	d := DefaultLimits
	return Limits{
		cmp.Or(l.Batch, d.Batch), cmp.Or(l.Page, d.Page), cmp.Or(l.Expression, d.Expression),
		cmp.Or(l.Claims, d.Claims), cmp.Or(l.Queue, d.Queue),
	}
}

type Options struct {
	Limits      Limits
	Replica     replica.Options
	DecisionLog decisionlog.Options
	Keys        seal.Source
	// OPA, if set, shadows or makes the last three steps of each check.
	OPA    *opa.Judge
	Logger *slog.Logger
}

type Service struct {
	store   *store.Store
	replica *replica.Replica
	// world stands in for the store when the state is an access file.
	world *engine.World

	Limits Limits
	Logger *slog.Logger
	Counts Counts
	opa    *opa.Judge
	log    *decisionlog.Log
	vault  *secrets.Vault
	ready  readiness

	writes, searches, uploads *fairness.Queues
	plans                     *fairness.Queues
	filters                   *fairness.Queues
	costly                    fairness.CostlyChecks
	processors                fairness.Processors
}

// Open serves a database. A missing SQLite file is made only if create is set.
func Open(ctx context.Context, location string, create bool, options Options) (*Service, error) {
	db, err := store.Open(ctx, location, create)
	if err != nil {
		return nil, err
	}
	s := newService(options)
	s.store, s.replica = db, replica.New(db, options.Replica)
	s.log = decisionlog.Start(db, options.DecisionLog, s.Logger, &s.Counts.DroppedEntries)
	s.vault = secrets.NewVault(db, options.Keys)
	return s, nil
}

func newService(options Options) *Service {
	s := &Service{Limits: options.Limits.orDefaults(), Logger: cmp.Or(options.Logger, slog.Default()), opa: options.OPA}
	s.writes = fairness.NewQueues("writes", 1, s.Limits.Queue)
	s.plans = fairness.NewQueues("dry runs and large changes", 4, s.Limits.Queue)
	s.searches = fairness.NewQueues("searches", 1, s.Limits.Queue)
	s.uploads = fairness.NewQueues("large files", 1, s.Limits.Queue)
	s.filters = fairness.NewQueues("filters", max(1, runtime.GOMAXPROCS(0)/2), s.Limits.Queue)
	s.processors.Queues = fairness.NewQueues("large requests", max(1, runtime.GOMAXPROCS(0)/2), s.Limits.Queue)
	s.costly.Queues = fairness.NewQueues("checks with costly expressions",
		max(1, runtime.GOMAXPROCS(0)/2), s.Limits.Queue)
	return s
}

// Close flushes the decision log, and closes the database.
func (s *Service) Close() error {
	if s.store == nil {
		return nil
	}
	return errors.Join(s.saveParity(context.Background()), s.log.Close(), s.store.Close())
}

// Store is for what stays off the chain and needs no authority: tickets, backups and verifying.
func (s *Service) Store() *store.Store { return s.store }

// CheckSecretKey refuses a key that does not open what the database holds.
func (s *Service) CheckSecretKey(ctx context.Context) error { return s.vault.CheckKey(ctx) }

// ResealSecrets encrypts every secret under the first key, so that the others can be dropped.
func (s *Service) ResealSecrets(ctx context.Context) (count int, err error) {
	return s.vault.Reseal(ctx)
}

// Loaded counts the tenants in memory, and their bytes.
func (s *Service) Loaded() (tenants int, bytes int64) { return s.replica.Loaded() }

var errNoStore = model.Invalid("an access file can only be asked questions: use --db or a server for this")

// tenantNamed finds a tenant by id or by slug.
func tenantNamed(name string) replica.Finder {
	if id, ok := model.ParseID(name); ok {
		return func(platform *engine.Index) *model.Tenant {
			return cmp.Or(engine.ByID[model.Tenant](platform, id), platform.Tenant(name))
		}
	}
	return tenantWithSlug(name)
}

func tenantWithSlug(slug string) replica.Finder {
	return func(platform *engine.Index) *model.Tenant { return platform.Tenant(slug) }
}

func (s *Service) fresh(ctx context.Context, find replica.Finder) (engine.View, error) {
	if s.world == nil {
		return s.replica.Fresh(ctx, find)
	}
	if tenant := find(s.world.Platform); tenant != nil {
		return s.world.View(tenant.Slug), nil
	}
	return s.world.View(""), nil
}

// Tend does what is due by the clock until ctx ends. No decision waits for it.
func (s *Service) Tend(ctx context.Context) {
	const pruneEvery = 600
	ticker := time.NewTicker(time.Second)
	defer ticker.Stop()
	for round := 0; ; round++ {
		err := errors.Join(s.EndBreakGlass(ctx), s.saveParity(ctx), s.replica.Tend(ctx))
		if now := model.Now(); err == nil && round%pruneEvery == 0 {
			err = errors.Join(s.store.Scrub(ctx), s.store.Prune(ctx, now, now.Add(-s.log.Retention())))
		}
		if err != nil && ctx.Err() == nil {
			s.Logger.Warn("background work failed, and will be tried again", "error", err)
		}
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
	}
}

// Counts is what has happened since the start, for metrics.
type Counts struct {
	Allows, Denials, Events, Refusals, SignIns, DriftSightings, DroppedEntries atomic.Int64
}
