package service

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"

	"example.com/ambit/internal/core/authority"
	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
)

// MostChanges is how many changes one batch may hold.
const MostChanges = 1000

// longBatch is how many it may hold and still be planned within its tenant's turn to write.
const longBatch = 50

// A BatchStep is one of a batch's changes.
type BatchStep struct {
	// Run makes one of the service's writes with the call that it is given, and returns the status to report.
	Run func(Call) (status int, err error)
	// Answered is set if the write's answer is reported too.
	Answered bool
}

// A batch is several operations on one tenant that share a transaction.
type batch struct {
	edit *Edit
	// answer is that of the newest change, or nil if it wrote nothing.
	answer any
	// cause gives, for each record that a step changed, the position of the last change that did so.
	cause map[model.ID]int
	// orphanedBy is the change since which the tenant has lacked a last holder, and lastPolicy the newest to policy.
	orphanedBy, lastPolicy int
}

// ErrNotInBatch refuses, as one of a batch's changes, a request that is no plain write to the batch's tenant.
var ErrNotInBatch = model.Invalid("this request cannot be one of a batch's changes: send it by itself")

// ChangeAll makes all of a tenant's changes, or none.
func (s *Service) ChangeAll(ctx context.Context, call Call, steps []BatchStep) (*spec.ChangeResults, error) {
	call.isBulk = len(steps) > longBatch
	return write(ctx, s, call, ownChain, func(e *Edit) *spec.ChangeResults {
		e.InvalidIf(e.OnPlatform(), "tenant", "a batch changes one tenant: name it")
		return &spec.ChangeResults{Results: e.runBatch(steps)}
	})
}

// SignUp makes a tenant together with its first changes.
func (s *Service) SignUp(ctx context.Context, call Call, in spec.Tenant, steps []BatchStep) (*spec.SignedUp, error) {
	call.isBulk = len(steps) > longBatch
	return write(ctx, s, call.In(""), ownChain, func(e *Edit) *spec.SignedUp {
		mayWriteTenant(e.Gate, "", nil, &in)
		tenant := putTenant(e, "", nil, &in)
		if !e.OK() {
			return nil
		}
		answer := &spec.SignedUp{Tenant: Tenants.one(e.Gate, tenant)}
		if len(steps) > 0 {
			e.Index().Settle()
			inner := e.txn.editOf(tenant)
			answer.Results = inner.runBatch(steps)
			e.fail(inner.err)
		}
		return answer
	})
}

func (e *Edit) runBatch(steps []BatchStep) []spec.ChangeResult {
	e.RefuseIf(len(steps) > MostChanges, model.CodeTooLarge, "changes",
		"a batch holds at most %d changes, and this has %d", MostChanges, len(steps))
	b := &batch{edit: e, cause: map[model.ID]int{}}
	e.batch = b
	results, answers := make([]spec.ChangeResult, len(steps)), make([]any, len(steps))
	for i := 0; i < len(steps) && e.OK(); i++ {
		results[i].Status = b.run(i, steps[i])
		answers[i] = b.answer
	}
	e.draft.answered = 0
	if !e.OK() {
		return nil
	}
	e.txn.onceIdentified = append(e.txn.onceIdentified, func() {
		for i, step := range steps {
			if step.Answered {
				results[i].Body, _ = json.Marshal(answers[i]) // each is what its route would have sent
			}
		}
	})
	return results
}

// run makes one change, and puts it to the judge.
func (b *batch) run(index int, step BatchStep) (status int) {
	e, d := b.edit, b.edit.draft
	d.ix.Settle()
	d.answered, e.txn.notes, b.answer = len(d.steps), nil, nil
	call := Call{Caller: e.call.Caller, Reason: e.call.Reason, CorrelationID: e.call.CorrelationID, batch: b}
	call.MadeUpID = !e.txn.correlated
	status, err := step.Run(call)
	e.fail(err)
	if b.answer == nil {
		e.Refuse(ErrNotInBatch)
	}
	e.fail(e.ctx.Err())
	if e.OK() {
		b.judgeNewest(index)
	}
	if refused := model.AsError(e.err); refused != nil {
		e.err = atIndex(refused, index)
	}
	return status
}

func (b *batch) judgeNewest(index int) {
	e, d := b.edit, b.edit.draft
	d.ix.Settle()
	newest := &draft{steps: d.steps[d.answered:]}
	if slices.ContainsFunc(newest.steps, isPolicy) {
		b.lastPolicy = index
	}
	added, all := newest.changes(), d.changes()
	for _, change := range added {
		b.cause[change.Record().Header().ID] = index
	}
	objection, orphaned := authority.JudgeSoFar(e.standing(), e.View, all, len(all)-len(added))
	e.Refuse(objection)
	if !orphaned {
		b.orphanedBy = index + 1
	}
}

// blame gives a refusal of the whole batch the position of the change that caused it.
func (b *batch) blame(refused authority.Refusal) *model.Error {
	if refused.At == authority.NoChange {
		return atIndex(refused.Error, b.orphanedBy)
	}
	record := b.edit.draft.changes()[refused.At].Record()
	return atIndex(refused.Error, b.cause[record.Header().ID])
}

// atIndex returns a copy, since some refusals are shared.
func atIndex(refused *model.Error, index int) *model.Error {
	placed := *refused
	placed.Index = &index
	placed.Message = fmt.Sprintf("changes[%d]: %s", index, refused.Message)
	return &placed
}

// writeInBatch is write for one of a batch's changes. What the operation sets on the edit ends with it.
func writeInBatch[S any](call Call, reach reach, change func(*Edit) *S) (*S, error) {
	b, e := call.batch, call.batch.edit
	if reach != ownChain || call.Tenant == "" {
		return nil, ErrNotInBatch
	}
	whole, origin, correlated := e.call, e.origin, e.txn.correlated
	e.call.Reason, e.call.CorrelationID, e.call.Recursive = call.Reason, call.CorrelationID, call.Recursive
	e.call.IfMatch, e.txn.correlated = "", !call.MadeUpID
	e.Refuse(model.CheckText("reason", call.Reason), model.CheckText("correlation_id", call.CorrelationID))
	answer := change(e)
	e.call, e.origin, e.txn.correlated = whole, origin, correlated
	// A provider's word is judged by a table of its own, which must not come to cover the other changes.
	if !e.standing().SpeaksFor.IsZero() {
		e.Refuse(ErrNotInBatch)
	}
	if !e.OK() {
		return nil, e.err
	}
	b.answer = answer
	return answer, nil
}
