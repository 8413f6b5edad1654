// Package decisionlog writes what changes no access: checks, refusals, sign-ins and the last use of
// each credential. It works in batches, off the path of checks and off the audit chain.
package decisionlog

import (
	"cmp"
	"context"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"example.com/ambit"
	"example.com/ambit/internal/core/engine"
	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/outbound/store"
)

// Options shape the decision log. Zero is the default.
type Options struct {
	// All takes allows too.
	All bool
	// Lossless makes checks wait for room, where they would be dropped and counted.
	Lossless bool
	// Queue is how many KiB of entries may wait. Each takes at least one.
	Queue     int
	Retention time.Duration
}

var DefaultOptions = Options{Queue: 16 << 10, Retention: 90 * 24 * time.Hour}

// A Log writes in batches, off the path of checks. A nil one takes nothing.
type Log struct {
	store   *store.Store
	options Options
	logger  *slog.Logger
	lost    *atomic.Int64
	uses    sync.Map // model.ID to *use

	mu    sync.Mutex
	queue []pending
	// queued is the size of the queue, and byTenant that of each tenant's part.
	queued   int
	byTenant map[model.ID]int
	dropped  map[model.ID]int64
	// emptied is closed when the queue has been taken, for those who wait for room.
	emptied chan struct{}

	writing   sync.Mutex
	unwritten []*model.Entry

	hurry, stop, stopped chan struct{}
}

// A pending entry is finished, or is a check that the writer has yet to describe.
type pending struct {
	entry *model.Entry
	check *Check
}

// kibibytes is the memory that it takes: one for all that is fixed, and more for long names.
func (p pending) kibibytes() int {
	var texts []string
	if c := p.check; c != nil {
		req := &c.Request
		texts = []string{
			req.Tenant, req.Project, req.User, req.ServiceAccount, req.Action, req.Role, req.Resource, req.Parent,
		}
	} else {
		texts = []string{p.entry.ActorID, p.entry.Action, p.entry.ResourceName, p.entry.Parent, p.entry.Detail}
	}
	length := 0
	for _, text := range texts {
		length += len(text)
	}
	return 1 + (length+512)>>10
}

type use struct {
	at      atomic.Int64
	written model.Time
}

// Start begins writing. It counts in dropped the entries that find no room.
func Start(db *store.Store, options Options, logger *slog.Logger, dropped *atomic.Int64) *Log {
	options.Queue, options.Retention = cmp.Or(options.Queue, DefaultOptions.Queue),
		cmp.Or(options.Retention, DefaultOptions.Retention)
	l := &Log{
		store:    db,
		options:  options,
		logger:   logger,
		lost:     dropped,
		byTenant: map[model.ID]int{},
		dropped:  map[model.ID]int64{},
		emptied:  make(chan struct{}),
		hurry:    make(chan struct{}, 1),
		stop:     make(chan struct{}),
		stopped:  make(chan struct{}),
	}
	go l.run()
	return l
}

func (l *Log) run() {
	defer close(l.stopped)
	// Resting many times as long as a batch took leaves the processors to checks.
	const leastRest, restFactor = 250 * time.Millisecond, 19
	for rest := leastRest; ; {
		select {
		case <-l.stop:
			return
		case <-l.hurry:
		case <-time.After(rest):
		}
		began := time.Now()
		if err := l.flush(context.Background(), false); err != nil {
			l.logger.Warn("the decision log cannot be written, and will be tried again", "error", err)
			time.Sleep(leastRest)
		}
		rest = min(max(leastRest, restFactor*time.Since(began)), 10*time.Second)
	}
}

// Close writes what is waiting.
func (l *Log) Close() error {
	close(l.stop)
	<-l.stopped
	ctx, cancel := context.WithTimeout(context.Background(), 10*time.Second)
	defer cancel()
	return l.flush(ctx, true)
}

// Wants reports whether a check belongs in the log.
func (l *Log) Wants(result engine.Result, decision ambit.Decision) bool {
	return l != nil && (l.options.All || !decision.Allowed() || result.Override || result.BreakGlass || result.Shadowed)
}

// AddCheck waits for room if the entry must not be lost, and otherwise drops it and counts.
func (l *Log) AddCheck(ctx context.Context, c Check) error {
	tenant, mustKeep := c.View.Home().ID, c.Result.Override || c.Result.BreakGlass
	mayDrop := !mustKeep && !l.options.Lossless && c.Agent == nil
	if mayDrop && l.dropIfFull(tenant) {
		return nil
	}
	waiting := c.pending()
	for {
		l.mu.Lock()
		room, emptied := l.hasRoom(tenant, mustKeep), l.emptied
		if room {
			l.enqueue(tenant, waiting)
		} else if mayDrop {
			l.drop(tenant)
			room = true
		}
		l.mu.Unlock()
		if mustKeep || !room {
			l.wake()
		}
		if room {
			return nil
		}
		select {
		case <-emptied:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

func (l *Log) wake() {
	select {
	case l.hurry <- struct{}{}:
	default:
	}
}

// hasRoom lets a tenant queue as much as is still free, so that its flood leaves half for the others.
// What matters more than a denial may take twice as much.
func (l *Log) hasRoom(tenant model.ID, important bool) bool {
	free := l.options.Queue - l.queued
	if important {
		free *= 2
	}
	return l.byTenant[tenant] < free
}

func (l *Log) enqueue(tenant model.ID, p pending) {
	size := p.kibibytes()
	l.queue = append(l.queue, p)
	l.queued += size
	l.byTenant[tenant] += size
}

// dropIfFull spares a check that would be dropped the cost of being made fit to wait.
func (l *Log) dropIfFull(tenant model.ID) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	full := !l.hasRoom(tenant, false)
	if full {
		l.drop(tenant)
	}
	return full
}

// Add takes a refusal or a sign-in. It never waits, since its caller may hold a lock.
func (l *Log) Add(entry *model.Entry) {
	if l == nil {
		return
	}
	entry.Detail = cut(entry.Detail)
	l.mu.Lock()
	defer l.mu.Unlock()
	switch {
	case l.hasRoom(entry.TenantID, true):
		l.enqueue(entry.TenantID, pending{entry: entry})
	case l.options.Lossless:
		l.enqueue(entry.TenantID, pending{entry: entry})
		l.wake()
	default:
		l.drop(entry.TenantID)
	}
}

func (l *Log) drop(tenant model.ID) {
	l.dropped[tenant]++
	l.lost.Add(1)
}

// NoteUse is NoteUseOf for a credential, if there is one.
func (l *Log) NoteUse(credential *model.Credential, now model.Time) {
	if credential != nil {
		l.NoteUseOf(credential.ID, now)
	}
}

// NoteUseOf records that a credential was used, or a group synced.
func (l *Log) NoteUseOf(id model.ID, now model.Time) {
	known, ok := l.uses.Load(id)
	if !ok {
		known, _ = l.uses.LoadOrStore(id, new(use))
	}
	// Writing at most once a second keeps the processors from fighting over it.
	if at := &known.(*use).at; model.Time(at.Load()).Add(time.Second) < now {
		at.Store(int64(now))
	}
}

// AddUnwrittenUses brings stored last uses up to date.
func (l *Log) AddUnwrittenUses(uses map[model.ID]model.Time, ids []model.ID) {
	for _, id := range ids {
		if known, ok := l.uses.Load(id); ok {
			uses[id] = max(uses[id], model.Time(known.(*use).at.Load()))
		}
	}
}

// Flush writes what is waiting, for a reader who must see it.
func (l *Log) Flush(ctx context.Context) error { return l.flush(ctx, false) }

// Retention is how long entries are kept.
func (l *Log) Retention() time.Duration { return l.options.Retention }

// flush writes what is waiting. A batch that failed goes first, so that the queue fills and does not grow.
func (l *Log) flush(ctx context.Context, last bool) error {
	l.writing.Lock()
	defer l.writing.Unlock()
	if len(l.unwritten) > 0 {
		if err := l.store.Log(ctx, l.unwritten, nil); err != nil {
			return err
		}
	}
	l.unwritten = l.take()
	uses := map[model.ID]model.Time{}
	for id, known := range l.uses.Range {
		u := known.(*use)
		if at := model.Time(u.at.Load()); at > u.written &&
			(last || at > u.written.Add(time.Minute) || at.Add(time.Minute) < model.Now()) {
			uses[id.(model.ID)] = at
		}
	}
	if len(l.unwritten)+len(uses) == 0 {
		return nil
	}
	if err := l.store.Log(ctx, l.unwritten, uses); err != nil {
		return err
	}
	l.unwritten = nil
	for id, at := range uses {
		known, _ := l.uses.Load(id)
		known.(*use).written = at
	}
	return nil
}

func (l *Log) take() (entries []*model.Entry) {
	l.mu.Lock()
	queue, dropped := l.queue, l.dropped
	close(l.emptied)
	l.queue, l.dropped, l.emptied = nil, map[model.ID]int64{}, make(chan struct{})
	l.queued, l.byTenant = 0, map[model.ID]int{}
	l.mu.Unlock()
	for tenant, count := range dropped {
		queue = append(queue,
			pending{entry: &model.Entry{TenantID: tenant, Time: model.Now(), Kind: model.EntryDropped, Dropped: count}})
	}
	for _, p := range queue {
		if p.entry == nil {
			p.entry = p.check.describe()
		}
		p.entry.ID, p.entry.Severity = model.NewID(), cmp.Or(p.entry.Severity, model.SeverityInfo)
		entries = append(entries, p.entry)
	}
	return entries
}
