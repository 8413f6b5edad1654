package service

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"example.com/ambit/internal/core/authority"
	"example.com/ambit/internal/core/engine"
	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
	"example.com/ambit/internal/outbound/store"
)

// A txn is one transaction: drafts of the platform and of the tenants that it has locked.
type txn struct {
	s    *Service
	ctx  context.Context
	call Call
	// sql is nil while an access file is built in memory.
	sql       *store.Tx
	exclusive bool
	// correlated is set when the caller gave the correlation id.
	correlated bool
	platform   *Edit
	tenants    []*Edit
	// latest is the time of the newest event that this one's must follow.
	latest   model.Time
	notes    []string
	warnings []string
	// faults gathers the refusals of a file or a sheet, and line is where in it the work is.
	faults *faultList
	line   Locator
}

// A draft is one chain as it was, as it is becoming, and the steps between.
type draft struct {
	base, ix *engine.Index
	steps    []step
	// answered counts the steps of a batch's earlier changes, which have had their own answers.
	answered int
	// verdict is the judge's leave to store the steps, once it has been given.
	verdict authority.Verdict
}

// A step is one event, with its change if it has one.
type step struct {
	event  *model.Event
	change model.Change
	// line finds the step's cause in a file.
	line Locator
}

func (s *Service) begin(ctx context.Context, call Call, exclusive bool) (*txn, error) {
	correlated := call.CorrelationID != "" && !call.MadeUpID
	if call.CorrelationID == "" {
		call.CorrelationID = model.NewID().String()
	}
	sql, err := s.store.Begin(ctx, exclusive)
	if err != nil {
		return nil, err
	}
	t := &txn{s: s, ctx: ctx, call: call, sql: sql, exclusive: exclusive, correlated: correlated, line: NoLine}
	stream, err := sql.Stream(ctx, model.PlatformID)
	t.latest = stream.ChangedAt
	if err == nil && exclusive {
		t.latest, err = sql.LastChange(ctx)
	}
	var base *engine.Index
	if err == nil {
		base, err = s.replica.Locked(ctx, sql, model.PlatformID, stream.Head)
	}
	if err != nil {
		sql.Rollback()
		return nil, err
	}
	t.platform = t.newEdit(base, nil)
	t.platform.Refuse(model.CheckText("reason", call.Reason), model.CheckText("correlation_id", call.CorrelationID))
	return t, nil
}

func (t *txn) newEdit(base *engine.Index, of *model.Tenant) *Edit {
	d := &draft{base: base, ix: base.Fork()}
	g := &Gate{s: t.s, ctx: t.ctx, call: t.call, Now: max(model.Now(), t.latest+1), txn: t}
	if of == nil {
		g.before, g.View = engine.View{Platform: base}, engine.View{Platform: d.ix}
	} else {
		g.before = engine.View{Platform: t.platform.draft.base, Tenant: base, Of: of}
		if was := engine.ByID[model.Tenant](t.platform.draft.base, of.ID); was != nil {
			g.before.Of = withPlan(of, was.Plan)
		}
		g.View = engine.View{Platform: t.platform.draft.ix, Tenant: d.ix, Of: of}
	}
	return &Edit{Gate: g, draft: d}
}

// withPlan returns a tenant as it is named, with the plan that it had at some other moment.
func withPlan(tenant *model.Tenant, plan string) *model.Tenant {
	if tenant.Plan == plan {
		return tenant
	}
	other := *tenant
	other.Plan = plan
	return &other
}

// enter locks a tenant, or takes the platform, and passes the caller again under the lock.
func (t *txn) enter(name string) *Edit {
	e := t.platform
	if tenant := tenantNamed(name)(e.draft.ix); tenant != nil && e.OK() {
		e = t.lock(tenant)
	}
	home := engine.View{Platform: t.platform.draft.base}
	if c := &t.call; !c.home.IsZero() && c.home != model.PlatformID {
		if tenant := engine.ByID[model.Tenant](home.Platform, c.home); tenant != nil {
			home = t.lock(tenant).before
		}
	}
	e.call.Tenant = name
	if e.OK() {
		e.fail(e.call.confirm(home, e.Now))
		t.call.Caller = e.call.Caller
	}
	if e.OK() {
		e.enter()
	}
	return e
}

// lock returns a tenant's edit. Without the platform's exclusive lock, take several in the order of their ids.
func (t *txn) lock(tenant *model.Tenant) *Edit {
	for _, e := range slices.Backward(t.tenants) {
		if e.View.Of.ID == tenant.ID {
			e.View.Of = withPlan(e.View.Of, tenant.Plan)
			return e
		}
	}
	base, err := t.load(tenant.ID)
	e := t.newEdit(base, tenant)
	e.fail(err)
	t.tenants = append(t.tenants, e)
	return e
}

func (t *txn) load(id model.ID) (*engine.Index, error) {
	empty := engine.NewIndex(id)
	if t.sql == nil || engine.ByID[model.Tenant](t.platform.draft.base, id) == nil {
		return empty, nil
	}
	stream, err := t.sql.Lock(t.ctx, id)
	if err != nil {
		return empty, err
	}
	t.latest = max(t.latest, stream.ChangedAt)
	base, err := t.s.replica.Locked(t.ctx, t.sql, id, stream.Head)
	return cmp.Or(base, empty), err
}

func (t *txn) edits() []*Edit { return append([]*Edit{t.platform}, t.tenants...) }

func (e *Edit) Note(format string, args ...any) {
	e.txn.notes = append(e.txn.notes, e.remark(format, args...))
}

// Warn tells the caller of something that the change does, and that they may not expect.
func (e *Edit) Warn(format string, args ...any) {
	if warning := e.remark(format, args...); !slices.Contains(e.txn.warnings, warning) {
		e.txn.warnings = append(e.txn.warnings, warning)
	}
}

func (e *Edit) remark(format string, args ...any) string {
	return model.Joined(": ", e.View.Slug(), fmt.Sprintf(format, args...))
}

// finish puts every chain's changes to the judge, and gives any refusal to main.
func (t *txn) finish(main *Edit) {
	if t.faults == nil || len(t.faults.places) == 0 {
		t.platform.keepTreesTyped()
	}
	var changed []*Edit
	for _, e := range t.edits() {
		main.fail(e.err)
		e.draft.ix.Settle()
		e.draft.dropFleetingTombstones()
		if len(e.draft.steps) > 0 {
			changed = append(changed, e)
		}
	}
	if !main.OK() {
		return
	}
	for _, e := range changed {
		e.judge()
	}
	if t.faults != nil {
		main.Refuse(t.faults.refusal())
	}
	for _, e := range changed {
		e.keepPolicyAuthor()
		main.fail(e.err)
	}
}

// identifyUsers gives new members the ids of their users, in one step for all.
func (t *txn) identifyUsers() error {
	unknown := map[*model.Member]*Edit{}
	var keys []string
	for _, e := range t.edits() {
		for _, each := range e.draft.steps {
			for _, side := range []model.Record{each.change.Before, each.change.After} {
				if member, ok := side.(*model.Member); ok && member.UserID.IsZero() {
					unknown[member], keys = e, append(keys, member.Key())
				}
			}
		}
	}
	if len(keys) == 0 {
		return nil
	}
	ids, err := t.sql.UserIDs(t.ctx, keys)
	for member, e := range unknown {
		member.UserID = ids[member.Key()] // no reader has seen this record yet
		// The index has a copy of its own, perhaps from a later change.
		if indexed := engine.ByID[model.Member](e.Index(), member.ID); err == nil &&
			indexed != nil && indexed.UserID.IsZero() {
			indexed.UserID = ids[indexed.Key()]
			err = e.Index().Apply(model.Change{Before: indexed, After: indexed})
		}
	}
	return err
}

func (t *txn) commit() error {
	if err := t.identifyUsers(); err != nil {
		return err
	}
	now := max(model.Now(), t.latest+1)
	for _, e := range t.edits() {
		if len(e.draft.steps) == 0 {
			continue
		}
		if err := t.sql.Append(t.ctx, e.draft.verdict, t.chain(e.draft, now)); err != nil {
			return err
		}
	}
	if err := t.sql.Commit(); err != nil {
		return err
	}
	for _, e := range t.edits() {
		if d := e.draft; len(d.steps) > 0 {
			t.s.replica.Publish(d.base, d.ix)
			t.s.Counts.Events.Add(int64(len(d.steps)))
		}
	}
	return nil
}

// chain finishes a draft's events, each linked to the one before, and moves its head to the last.
func (t *txn) chain(d *draft, now model.Time) []*model.Event {
	events := make([]*model.Event, len(d.steps))
	for i, each := range d.steps {
		event := each.event
		event.TenantID, event.Time = d.ix.ID, now
		event.Revision, event.PreviousHash = d.ix.Head.Revision+1, d.ix.Head.Hash
		event.PlatformRevision = t.platform.draft.ix.Head.Revision
		if d == t.platform.draft {
			event.PlatformRevision = event.Revision
		}
		if each.change.Record() != nil {
			event.Before, event.After = model.Encode(each.change.Before), model.Encode(each.change.After)
		}
		event.Hash = event.Digest()
		d.ix.Head = model.Head{Revision: event.Revision, Hash: event.Hash}
		events[i] = event
	}
	return events
}

func (d *draft) changes() []model.Change {
	changes := make([]model.Change, 0, len(d.steps))
	for _, each := range d.steps {
		if each.change.Record() != nil {
			changes = append(changes, each.change)
		}
	}
	return changes
}

// reported returns the events that a caller is told of. Tombstones are Ambit's own bookkeeping.
func (d *draft) reported() (events []*model.Event) {
	for _, each := range d.steps[d.answered:] {
		if each.event.Noun != model.NounTombstone {
			events = append(events, each.event)
		}
	}
	return events
}

func (t *txn) outcome() *spec.Outcome {
	outcome := &spec.Outcome{Counts: map[string]int{}, Notes: t.notes}
	for _, e := range t.edits() {
		for _, event := range e.draft.reported() {
			outcome.Changed++
			outcome.Counts[string(event.Type)]++
		}
	}
	return outcome
}
