package service

import (
	"cmp"
	"context"
	"reflect"
	"strings"

	"example.com/ambit/internal/core/engine"
	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
)

// An Edit is a gate that may write: one tenant's, or the platform's, part of a transaction.
type Edit struct {
	*Gate
	draft *draft
	// origin is the way in that new records name.
	origin model.Origin
	// batch is set once the edit has begun a batch's changes.
	batch *batch
}

// A lockScope says which lock a write takes.
type lockScope uint8

const (
	// ownChain is the call's tenant, or for a call without one the platform.
	ownChain lockScope = iota
	tenantsOnly
	everything
)

// write runs one change, from the gate to the commit.
func write[S any](ctx context.Context, s *Service, call Call, locks lockScope, change func(*Edit) *S) (*S, error) {
	if s.store == nil {
		return nil, errNoStore
	}
	if call.batch != nil {
		return writeInBatch(call, locks, change)
	}
	// A caller who will be refused should not get to wait for a lock.
	first, err := s.open(ctx, call)
	if err != nil {
		return nil, err
	}
	leave, err := s.writes.Enter(ctx, cmp.Or(first.call.heldTo, first.View.Home().ID))
	if err != nil {
		return nil, err
	}
	defer leave()
	// The platform's lock stops all writers, so those who could change nothing under it do not get it.
	t, err := s.begin(ctx, first.call,
		locks == everything || locks == ownChain && call.Tenant == "" && !first.call.limited())
	if err != nil {
		return nil, err
	}
	defer t.sql.Rollback()
	e := t.enter(call.Tenant)
	if answer := recall[S](e); answer != nil || !e.OK() {
		return answer, e.done()
	}
	answer := change(e)
	if e.OK() {
		t.finish(e)
	}
	if !e.OK() {
		t.sql.Rollback() // the log must not wait for a lock that we hold
		return nil, e.done()
	}
	if meta := spec.MetaOf(answer); meta != nil {
		meta.Warnings = t.warnings
	}
	if call.DryRun {
		t.sql.Rollback()
		forgetSecret(answer)
		if meta := spec.MetaOf(answer); meta != nil {
			if meta.Preview, err = t.reviewed(); err != nil {
				return nil, err
			}
		}
		return answer, nil
	}
	if err := t.keepToReview(call.Review); err != nil {
		return nil, err
	}
	if err := remember(e, answer); err != nil {
		return nil, err
	}
	if err := t.commit(); err != nil {
		return nil, err
	}
	for _, part := range t.edits() {
		part.ctx = context.WithoutCancel(ctx) // the change stands, so its entry must too
		_ = part.logException()
	}
	return answer, nil
}

// writeMany is write for a change whose answer is a count of what it did.
func writeMany(ctx context.Context, s *Service, call Call, change func(*Edit)) (*spec.Outcome, error) {
	return write(ctx, s, call, ownChain, func(e *Edit) *spec.Outcome {
		change(e)
		return e.txn.outcome()
	})
}

func forgetSecret[S any](answer *S) {
	if holder, ok := any(answer).(interface{ ForgetSecret() }); ok && answer != nil {
		holder.ForgetSecret()
	}
}

func isNil(record model.Record) bool { return record == nil || reflect.ValueOf(record).IsNil() }

// Revise returns a copy of old to change, or if there is none a new record.
func Revise[T any, R model.Pointer[T]](e *Edit, old R) R {
	next := R(new(T))
	if old == nil {
		*next.Header() = model.Base{ID: model.NewID(), Origin: e.origin}
	} else {
		*next = *old
	}
	return next
}

// Save makes or replaces a record, with its event, unless nothing differs.
func (e *Edit) Save(old, next model.Record) {
	if !e.OK() {
		return
	}
	change := model.Change{After: next}
	if !isNil(old) {
		change.Before = old
		if model.Same(old, next) {
			return
		}
	}
	if other := e.draft.ix.Keyed(next.Noun(), next.Key()); other != nil && other.Header().ID != next.Header().ID {
		code := model.CodeConflict
		if next.Noun() == model.NounGroup {
			code = model.CodeGroupConflict
		}
		e.Refuse(model.Errorf(code, "the %s %q exists already", next.Noun().Words(), NameOf(e.draft.ix, other)).
			On("slug"))
	}
	if isNil(old) || old.Key() != next.Key() {
		e.checkNotAnID(next)
		e.checkActorsName(next)
	}
	e.record(change)
}

// checkNotAnID keeps a name from standing for another record wherever a name or an id is taken.
func (e *Edit) checkNotAnID(record model.Record) {
	name := strings.TrimPrefix(record.Key(), model.ServerPrefix)
	id, isID := model.ParseID(name)
	if !isID || id == record.Header().ID {
		return
	}
	for _, noun := range model.Nouns {
		taken := e.Index().Record(noun, id) != nil ||
			noun == model.NounMember && e.View.Platform.Record(noun, id) != nil
		e.RefuseIf(taken, model.CodeConflict, "slug", "%q is the id of %s, so it cannot be a name", name, noun.One())
	}
}

// checkActorsName keeps members and service accounts from sharing a name, since subject.id is all that some
// expressions read. An operator's file may restore such a pair, which earlier releases let in.
func (e *Edit) checkActorsName(record model.Record) {
	other := map[model.Noun]model.Noun{
		model.NounMember:  model.NounAccount,
		model.NounAccount: model.NounMember,
	}[record.Noun()]
	if other == "" || e.Index().Keyed(other, record.Key()) == nil ||
		e.origin == model.OriginFile && e.standing().Unbounded() {
		return
	}
	e.RefuseIf(true, model.CodeConflict, "slug", "%q is the name of %s, so %s cannot have it",
		record.Key(), other.One(), record.Noun().One())
}

// Remove ends a record. What refers to it must have been removed first.
func (e *Edit) Remove(record model.Record) { e.record(model.Change{Before: record}) }

func removeAll[R model.Record](e *Edit, records []R) {
	for _, record := range records {
		e.Remove(record)
	}
}

func (e *Edit) record(change model.Change) {
	if e.OnPlatform() && !e.txn.exclusive && e.OK() {
		e.err = model.Forbidden(model.CodeDenied, "%s cannot change the platform", e.call.name)
	}
	if !e.OK() {
		return
	}
	e.moveTombstones(change)
	record := change.Record()
	event := e.event(change.Type(), NameOf(e.draft.ix, record))
	event.Noun, event.RecordID, event.ProjectID = record.Noun(), record.Header().ID, model.ProjectOf(record)
	if event.Type == model.EventBreakGlassGranted || event.Type == model.EventBreakGlassEnded ||
		e.OnPlatform() && event.Type == "member.disabled" {
		event.Severity = model.SeverityHigh
	}
	e.fail(e.draft.ix.Apply(change))
	e.draft.steps = append(e.draft.steps, step{event, change, e.txn.line})
}

func (e *Edit) event(kind model.EventType, name string) *model.Event {
	event := &model.Event{
		Type:          kind,
		Severity:      model.SeverityInfo,
		ResourceName:  name,
		Reason:        e.call.Reason,
		CorrelationID: e.call.CorrelationID,
		ActorType:     e.call.kind,
		ActorID:       e.call.name,
	}
	if e.call.actsAs() {
		event.Via = e.call.credential.Name
	}
	return event
}

// merged returns what was sent. A file's silence leaves a field of someone else's record as it is.
func merged[T any](e *Edit, record model.Record, stored, sent T) T {
	if v := reflect.ValueOf(&sent).Elem(); e.origin == model.OriginFile &&
		record.Header().Origin != model.OriginFile && (v.IsZero() || v.Kind() == reflect.Map && v.Len() == 0) {
		return stored
	}
	return sent
}

// Index is the draft, which holds this call's changes so far.
func (e *Edit) Index() *engine.Index { return e.draft.ix }
