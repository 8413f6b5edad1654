package service

import (
	"reflect"
	"strings"

	"example.com/ambit/internal/core/engine"
	"example.com/ambit/internal/core/model"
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
	if e.OnPlatform() && !e.txn.reachesPlatform && e.OK() {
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
