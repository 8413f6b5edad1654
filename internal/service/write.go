package service

import (
	"cmp"
	"context"
	"time"

	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
)

// A write is planned and judged with no lock held, and then stored if what it read still stands. If another write
// has overtaken it, it is planned again, and this time under the locks that it lacked. So the function that makes
// a change may run several times: it must leave its input as it was, and store only through its Edit.

// A reach says whether a write may change the platform.
type reach uint8

const (
	// ownChain is the call's tenant, or for a call without one the platform.
	ownChain reach = iota
	tenantsOnly
	everything
)

const mostAttempts = 10

// write runs one change, from the gate to the commit.
func write[S any](ctx context.Context, s *Service, call Call, reach reach, change func(*Edit) *S) (*S, error) {
	if s.store == nil {
		return nil, errNoStore
	}
	if call.batch != nil {
		return writeInBatch(call, reach, change)
	}
	// A caller who will be refused should not get to wait in a queue.
	first, err := s.open(ctx, call)
	if err != nil {
		return nil, err
	}
	call = first.call
	queue := s.writes
	if call.mayBeSlow() {
		queue = s.plans
	}
	leave, err := queue.Enter(ctx, cmp.Or(call.heldTo, first.View.Home().ID))
	if err != nil {
		return nil, err
	}
	defer leave()
	var early lockSet
	for tries := 1; tries <= mostAttempts; tries++ {
		t := s.newTxn(ctx, call)
		t.reachesPlatform = reach == everything || reach == ownChain && call.Tenant == "" && !call.limited()
		answer, err := attempt(t, early, change)
		if !t.isOvertaken() {
			return answer, err
		}
		early = t.locksAfter(tries, early)
		if t.gaveWay() {
			time.Sleep(time.Duration(tries) * 50 * time.Millisecond)
		}
	}
	return nil, model.Errorf(model.CodeUnavailable, "other changes kept this one waiting, so it was not made: try again")
}

// mayBeSlow reports whether planning the call can take long, so that it must not hold its tenant's turn to write.
func (c *Call) mayBeSlow() bool { return c.DryRun || c.Review != "" || c.isBulk }

func attempt[S any](t *txn, early lockSet, change func(*Edit) *S) (*S, error) {
	defer t.release()
	if err := t.begin(early); err != nil {
		return nil, err
	}
	e := t.enter(t.call.Tenant)
	answer := recall[S](e)
	if answer != nil {
		return answer, nil
	}
	if e.OK() {
		answer = change(e)
	}
	if e.OK() {
		t.finish(e)
	}
	if t.isOvertaken() {
		return nil, errOvertaken
	}
	if !e.OK() {
		t.release() // the log must not wait for a lock that we hold
		return nil, e.done()
	}
	if e.call.DryRun {
		t.release()
		return showDryRun(t, answer)
	}
	if err := t.keepToReview(e.call.Review); err != nil {
		return nil, err
	}
	if err := t.identifyUsers(); err != nil {
		return nil, err
	}
	completeAnswer(t, answer)
	remember(e, answer)
	if err := t.commit(); err != nil {
		return nil, err
	}
	t.release()
	for _, part := range t.edits() {
		part.ctx = context.WithoutCancel(t.ctx) // the change stands, so its entry must too
		_ = part.logException()
	}
	return answer, nil
}

func showDryRun[S any](t *txn, answer *S) (*S, error) {
	completeAnswer(t, answer)
	forgetSecret(answer)
	if meta := spec.MetaOf(answer); meta != nil {
		preview, err := t.reviewed()
		if err != nil {
			return nil, err
		}
		meta.Preview = preview
	}
	return answer, nil
}

func completeAnswer[S any](t *txn, answer *S) {
	for _, complete := range t.onceIdentified {
		complete()
	}
	if meta := spec.MetaOf(answer); meta != nil {
		meta.Warnings = t.warnings
	}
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
