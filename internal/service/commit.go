package service

import (
	"example.com/ambit/internal/core/engine"
	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/outbound/store"
)

// atCommit keeps some work off the chain for the database's transaction, which a dry run never has.
func (e *Edit) atCommit(work func(*store.Tx) error) {
	if e.OK() {
		e.txn.offChain = append(e.txn.offChain, work)
	}
}

// identifyUsers gives new members the ids of their users. It takes them all
// in one step, since two tenants that added the same ones in different orders would deadlock.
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
	if err := t.lockTenants(); err != nil {
		return err
	}
	ids, err := t.locks.sql.UserIDs(t.ctx, keys)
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

func (t *txn) stepCount() (count int) {
	for _, e := range t.edits() {
		count += len(e.draft.steps)
	}
	return count
}

// locksLate reports whether the tenants' rows take so long to write that the platform is locked only after them.
func (t *txn) locksLate() bool {
	const quickToWrite = 200
	return t.stepCount()-len(t.platform.draft.steps) > quickToWrite && !t.signsOutEverywhere()
}

func (t *txn) commit() error {
	if t.stepCount()+len(t.offChain) == 0 && t.locks.sql == nil {
		return nil
	}
	for _, e := range t.edits() {
		e.draft.encodeRecords()
	}
	if err := t.lockTenants(); err != nil {
		return err
	}
	if err := t.store(t.locks.sql); err != nil {
		return err
	}
	if err := t.locks.sql.Commit(); err != nil {
		return err
	}
	for _, e := range t.edits() {
		if d := e.draft; len(d.steps) > 0 && !d.isOutdated {
			t.s.replica.Publish(d.base, d.ix)
		}
	}
	t.s.Counts.Events.Add(int64(t.stepCount()))
	t.s.Counts.DriftSightings.Add(int64(t.driftSightings))
	return nil
}

func (d *draft) encodeRecords() {
	for _, each := range d.steps {
		if each.change.Record() != nil {
			each.event.Before, each.event.After = model.Encode(each.change.Before), model.Encode(each.change.After)
		}
	}
}

// store writes all that the transaction changes.
func (t *txn) store(sql *store.Tx) error {
	if t.onceJudged != nil {
		if err := t.onceJudged(); err != nil {
			return err
		}
	}
	stages := []func() error{t.lockPlatform, t.appendTenants}
	if t.locksLate() {
		checkConstraints := func() error { return sql.CheckConstraints(t.ctx) }
		stages = []func() error{t.appendTenants, checkConstraints, t.followPlatform, t.lockPlatform}
	}
	for _, stage := range stages {
		if err := stage(); err != nil {
			return err
		}
	}
	for _, work := range t.offChain {
		if err := work(sql); err != nil {
			return err
		}
	}
	if t.locksLate() && len(t.platform.draft.steps) > 0 {
		t.storedAt = max(t.storedAt, model.Now(), t.latest+1)
	}
	if err := t.append(t.platform.draft); err != nil {
		return err
	}
	for _, e := range t.edits() {
		if d := e.draft; len(d.steps) > 0 {
			if err := sql.NoteInFeed(t.ctx, d.ix.ID, d.base.Head.Revision+1, d.ix.Head.Revision, t.storedAt); err != nil {
				return err
			}
		}
	}
	if t.onceAppended != nil {
		return t.onceAppended()
	}
	return nil
}

func (t *txn) appendTenants() error {
	t.storedAt = max(model.Now(), t.latest+1)
	if err := t.locks.sql.StartChains(t.ctx, t.platform.draft.verdict); err != nil {
		return err
	}
	for _, e := range t.tenants {
		if err := t.append(e.draft); err != nil {
			return err
		}
	}
	return nil
}

// append finishes a draft's events, each linked to the one before, and stores them.
func (t *txn) append(d *draft) error {
	if len(d.steps) == 0 {
		return nil
	}
	platform := t.platform.draft
	events := make([]*model.Event, len(d.steps))
	for i, each := range d.steps {
		event := each.event
		event.TenantID, event.Time = d.ix.ID, t.storedAt
		event.Revision, event.PreviousHash = d.ix.Head.Revision+1, d.ix.Head.Hash
		event.PlatformRevision = platform.base.Head.Revision + int64(len(platform.steps))
		if d == platform {
			event.PlatformRevision = event.Revision
		}
		if d.redact != nil {
			d.redact(event)
		}
		event.Hash = event.Digest()
		d.ix.Head = event.Head()
		events[i] = event
	}
	d.ix.ChangedAt = t.storedAt
	return t.locks.sql.Append(t.ctx, d.verdict, events)
}

// putSecret seals a secret now, so that a dry run too finds a key missing, and has the commit store it.
func (e *Edit) putSecret(name, secret string) {
	sealed, err := e.s.vault.Seal(e.ctx, e.txn.conn(), name, secret)
	e.fail(err)
	e.atCommit(func(sql *store.Tx) error {
		old, err := sql.Secret(e.ctx, name)
		if err == nil {
			_, err = sql.SwapSecret(e.ctx, name, old, sealed)
		}
		return err
	})
}
