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
	"example.com/ambit/internal/service/replica"
)

// A txn is one attempt at a write: drafts of the platform and of the tenants that it has read.
type txn struct {
	s     *Service
	ctx   context.Context
	call  Call
	locks locking
	// first is the view that it began with.
	first engine.View
	// reachesPlatform lets it change the platform.
	reachesPlatform bool
	// readsEveryTenant is set when it rests on what no tenant holds.
	readsEveryTenant bool
	// correlated is set when the caller gave the correlation id.
	correlated bool
	platform   *Edit
	tenants    []*Edit
	byID       map[model.ID]*Edit
	// latest is the time of the newest event that this one's must follow, and storedAt that of its own.
	latest, storedAt model.Time
	notes            []string
	warnings         []string
	// faults gathers the refusals of a file or a sheet, and line is where in it the work is.
	faults *faultList
	line   Locator
	// onceIdentified completes the answers that show a user's id.
	onceIdentified []func()
	// offChain is what the commit stores besides events and records.
	offChain       []func(*store.Tx) error
	driftSightings int
	// onceJudged and onceAppended are an erasure's work before its events are written, and after.
	onceJudged, onceAppended func() error
}

// A draft is one chain as it was, as it is becoming, and the steps between.
type draft struct {
	base, ix *engine.Index
	steps    []step
	// answered counts the steps of a batch's earlier changes, which have had their own answers.
	answered int
	// verdict is the judge's leave to store the steps, once it has been given.
	verdict authority.Verdict
	// redact, if set, takes someone who is being erased out of each new event.
	redact func(*model.Event) bool
	// isOutdated is set when the tables have changed in ways that ix has not, so that it must be loaded again.
	isOutdated bool
}

// A step is one event, with its change if it has one.
type step struct {
	event  *model.Event
	change model.Change
	// line finds the step's cause in a file.
	line Locator
}

func (s *Service) newTxn(ctx context.Context, call Call) *txn {
	correlated := call.CorrelationID != "" && !call.MadeUpID
	if call.CorrelationID == "" {
		call.CorrelationID = model.NewID().String()
	}
	return &txn{s: s, ctx: ctx, call: call, correlated: correlated, byID: map[model.ID]*Edit{}, line: NoLine}
}

// begin reads the platform, after taking any locks that an earlier attempt showed it to need.
func (t *txn) begin(early lockSet) (err error) {
	t.first, err = t.s.replica.Current(t.ctx, tenantNamed(t.call.Tenant))
	if err != nil {
		return err
	}
	platform, err := t.lockEarly(early, t.first.Platform)
	if err != nil {
		return err
	}
	t.platform = t.newEdit(platform, nil)
	t.platform.Refuse(model.CheckText("reason", t.call.Reason), model.CheckText("correlation_id", t.call.CorrelationID))
	return nil
}

func (t *txn) newEdit(base *engine.Index, of *model.Tenant) *Edit {
	d := &draft{base: base, ix: base.Fork()}
	t.latest = max(t.latest, base.ChangedAt)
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

// enter takes a tenant or the platform, and passes the caller again by what the change will rest on.
func (t *txn) enter(name string) *Edit {
	e := t.platform
	if tenant := tenantNamed(name)(e.draft.ix); tenant != nil && e.OK() {
		e = t.editOf(tenant)
	}
	home := engine.View{Platform: t.platform.draft.base}
	if c := &t.call; !c.home.IsZero() && c.home != model.PlatformID {
		if tenant := engine.ByID[model.Tenant](home.Platform, c.home); tenant != nil {
			home = t.editOf(tenant).before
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

// editOf returns a tenant's edit.
func (t *txn) editOf(tenant *model.Tenant) *Edit {
	if e := t.byID[tenant.ID]; e != nil {
		e.View.Of = withPlan(e.View.Of, tenant.Plan)
		return e
	}
	base, err := t.load(tenant.ID)
	return t.addEdit(cmp.Or(base, engine.NewIndex(tenant.ID)), tenant, err)
}

func (t *txn) addEdit(base *engine.Index, tenant *model.Tenant, err error) *Edit {
	e := t.newEdit(base, tenant)
	e.fail(err)
	t.tenants, t.byID[tenant.ID] = append(t.tenants, e), e
	return e
}

// chainOf is editOf for any chain. A deleted tenant's has no records to change.
func (t *txn) chainOf(id model.ID) *Edit {
	if id == model.PlatformID {
		return t.platform
	}
	if tenant := engine.ByID[model.Tenant](t.platform.draft.base, id); tenant != nil {
		return t.editOf(tenant)
	}
	if e := t.byID[id]; e != nil {
		return e
	}
	stream, err := t.conn().Stream(t.ctx, id)
	base := engine.NewIndex(id)
	base.Head, base.ChangedAt = stream.Head, stream.ChangedAt
	e := t.addEdit(base, &model.Tenant{Base: model.Base{ID: id}}, err)
	e.draft.isOutdated = true
	return e
}

// load returns nil for a tenant that is new.
func (t *txn) load(id model.ID) (*engine.Index, error) {
	switch {
	case engine.ByID[model.Tenant](t.platform.draft.base, id) == nil:
		return nil, nil
	case t.locks.sql != nil:
		stream, err := t.lockChain(id)
		if err != nil {
			return nil, err
		}
		return t.s.replica.Locked(t.ctx, t.locks.sql, id, stream.Head)
	case t.first.Home().ID == id:
		return t.first.Tenant, nil
	}
	view, err := t.s.replica.Current(t.ctx, replica.WithID(id))
	if err == nil && view.Tenant == nil { // it has just been deleted
		err = t.overtake()
	}
	return view.Tenant, err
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
