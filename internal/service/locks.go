package service

import (
	"cmp"
	"errors"
	"slices"
	"time"

	"example.com/ambit/internal/core/engine"
	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/outbound/store"
	"example.com/ambit/internal/service/replica"
)

// This file takes a transaction's locks, and shows under them that what it read still stands.

// A lockMode is how the platform's lock is held.
type lockMode uint8

const (
	unlocked lockMode = iota
	shared
	exclusive
)

// A lockSet names some locks. Its tenants are in the order of their ids.
type lockSet struct {
	tenants  []model.ID
	platform lockMode
}

// locking is a transaction's state in the database.
type locking struct {
	// sql is nil until the first lock is taken.
	sql      *store.Tx
	locked   map[model.ID]store.Stream
	platform lockMode
	// leaveTurn is set while a slow call has its tenant's turn to write.
	leaveTurn func()
	// overtaken is set when something that was read has changed, and platformMoved when that was the platform.
	overtaken, platformMoved bool
	// wanted is the strongest lock on the platform that was asked for.
	wanted lockMode
}

var errOvertaken = errors.New("another change came first")

func (t *txn) gaveWay() bool     { return t.locks.sql != nil && t.locks.sql.GaveWay() }
func (t *txn) isOvertaken() bool { return t.locks.overtaken || t.gaveWay() }

func (t *txn) overtake() error {
	t.locks.overtaken = true
	return errOvertaken
}

func (t *txn) overtakeOnPlatform() error {
	t.locks.platformMoved = true
	return t.overtake()
}

// locksAfter says which locks the next attempt takes before it plans. Others wait for
// those, so a slow plan gets another chance without, and a large one several without the platform's.
func (t *txn) locksAfter(tries int, early lockSet) lockSet {
	if t.locks.sql == nil || tries == 1 && t.call.mayBeSlow() {
		return early
	}
	for _, e := range t.reliedOn() {
		early.tenants = append(early.tenants, e.draft.base.ID)
	}
	slices.SortFunc(early.tenants, model.ID.Compare)
	early.tenants = slices.Compact(early.tenants)
	if t.locks.platformMoved && (tries >= 3 || t.locks.wanted == exclusive && !t.locksLate()) {
		early.platform = max(early.platform, t.locks.wanted, shared)
	}
	return early
}

// lockEarly takes some locks before anything is planned, and returns the platform as it is by then.
func (t *txn) lockEarly(early lockSet, platform *engine.Index) (*engine.Index, error) {
	if len(early.tenants) == 0 && early.platform == unlocked {
		return platform, nil
	}
	if err := t.open(early.tenants); err != nil {
		return nil, err
	}
	for _, id := range early.tenants {
		if _, err := t.lockChain(id); err != nil {
			return nil, err
		}
	}
	if early.platform == unlocked {
		return t.platformSince(platform, replica.AnyChange)
	}
	if err := t.takePlatform(early.platform); err != nil {
		return nil, err
	}
	stream, err := t.locks.sql.Stream(t.ctx, model.PlatformID)
	if err == nil && early.platform == exclusive {
		t.latest, err = t.locks.sql.LastChange(t.ctx)
	}
	if err != nil {
		return nil, err
	}
	return t.s.replica.Locked(t.ctx, t.locks.sql, model.PlatformID, stream.Head)
}

// open begins the database's transaction, for a write to some tenants or else to the platform.
func (t *txn) open(tenants []model.ID) (err error) {
	if t.locks.sql != nil {
		return nil
	}
	if t.call.mayBeSlow() { // any other call has had the turn from its start
		t.locks.leaveTurn, err = t.s.writes.Enter(t.ctx, cmp.Or(t.call.heldTo, cmp.Or(tenants...), model.PlatformID))
		if err != nil {
			return err
		}
	}
	t.locks.locked = map[model.ID]store.Stream{}
	t.locks.sql, err = t.s.store.Begin(t.ctx)
	return err
}

// release rolls back whatever has not been committed.
func (t *txn) release() {
	if t.locks.sql != nil {
		t.locks.sql.Rollback()
	}
	if t.locks.leaveTurn != nil {
		t.locks.leaveTurn()
		t.locks.leaveTurn = nil
	}
}

// conn is for reading. A writer must not wait for a second connection.
func (t *txn) conn() store.Conn {
	if t.locks.sql != nil {
		return t.locks.sql.Conn
	}
	return t.s.store.Conn
}

func (t *txn) lockChain(id model.ID) (stream store.Stream, err error) {
	stream, held := t.locks.locked[id]
	if !held {
		stream, err = t.locks.sql.Lock(t.ctx, id)
	}
	if err == nil {
		t.locks.locked[id] = stream
	}
	return stream, err
}

// reliedOn lists the tenants that must not have changed, in the order of their ids. A file's tenant that
// agrees with it already is not one: a change to that can count as coming afterwards. But see followOtherFiles.
func (t *txn) reliedOn() (edits []*Edit) {
	for _, e := range t.tenants {
		agrees := t.faults != nil && t.call.Tenant == "" && len(e.draft.steps) == 0
		if !agrees || t.readsEveryTenant || e.draft.base.ID == t.call.home {
			edits = append(edits, e)
		}
	}
	slices.SortFunc(edits, func(a, b *Edit) int { return a.draft.base.ID.Compare(b.draft.base.ID) })
	return edits
}

// lastFile changes with each commit of a file that did not lock all of its tenants.
const lastFile store.Tickets[string] = "file"

// followOtherFiles has the commit fail if another such file has come first. Each could
// otherwise change a tenant that the other had found in order, and then neither came afterwards.
func (e *Edit) followOtherFiles() {
	const lookup, life = "last", 100 * 365 * 24 * time.Hour
	t := e.txn
	was, err := lastFile.Get(e.ctx, t.conn(), lookup)
	e.fail(err)
	t.onceJudged = func() (err error) {
		isFirst, token := true, model.NewID().String()
		switch {
		case len(t.reliedOn()) == len(t.tenants):
		case was == nil:
			isFirst, err = lastFile.Add(e.ctx, t.conn(), lookup, token, life)
		default:
			isFirst, err = lastFile.Swap(e.ctx, t.conn(), lookup, *was, token, life)
		}
		if err == nil && !isFirst {
			return t.overtake()
		}
		return err
	}
}

// lockTenants opens the transaction, and fails if a tenant that it relies on has changed.
func (t *txn) lockTenants() error {
	edits := t.reliedOn()
	ids := make([]model.ID, len(edits))
	for i, e := range edits {
		ids[i] = e.draft.base.ID
	}
	if err := t.open(ids); err != nil {
		return err
	}
	for _, e := range edits {
		stream, err := t.lockChain(e.draft.base.ID)
		if err != nil {
			return err
		}
		if stream.Head != e.draft.base.Head {
			return t.overtake()
		}
	}
	return nil
}

func (t *txn) takePlatform(mode lockMode) error {
	t.locks.wanted = max(t.locks.wanted, mode)
	switch {
	case t.locks.platform >= mode:
		return nil
	case t.locks.platform != unlocked: // two that waited to strengthen theirs would wait for ever
		return t.overtakeOnPlatform()
	}
	t.locks.platform = mode
	return t.locks.sql.LockPlatform(t.ctx, mode == exclusive)
}

// lockPlatform takes the lock that a commit needs.
func (t *txn) lockPlatform() error {
	mode := shared
	if len(t.platform.draft.steps) > 0 {
		mode = exclusive
	}
	if err := t.takePlatform(mode); err != nil {
		return err
	}
	if err := t.followPlatform(); err != nil || mode == shared {
		return err
	}
	return t.followEveryTenant()
}

// followPlatform moves the platform's draft past what has happened meanwhile.
func (t *txn) followPlatform() error {
	d := t.platform.draft
	base, err := t.platformSince(d.base, t.isUnaffectedBy)
	if err != nil {
		return err
	}
	if base != d.base && !d.moveTo(base) {
		return t.overtakeOnPlatform()
	}
	t.latest = max(t.latest, base.ChangedAt)
	return nil
}

// followEveryTenant puts a change to the platform after all that tenants have committed.
func (t *txn) followEveryTenant() error {
	last, err := t.locks.sql.LastChange(t.ctx)
	if err != nil {
		return err
	}
	t.latest = max(t.latest, last)
	// A sign-out ends the tokens made before its time, and some tenant may have made one since it was planned.
	if last >= t.platform.Now && t.signsOutEverywhere() {
		return t.overtakeOnPlatform()
	}
	return nil
}

func (t *txn) signsOutEverywhere() bool {
	return slices.ContainsFunc(t.platform.draft.steps, func(s step) bool {
		return model.SignedOutAt(s.change.After) == t.platform.Now
	})
}

// platformSince returns the platform as it now is, if every change since an index of it is harmless.
func (t *txn) platformSince(was *engine.Index, isHarmless func(model.Change) bool) (*engine.Index, error) {
	stream, err := t.locks.sql.Stream(t.ctx, model.PlatformID)
	if err != nil || stream.Head == was.Head {
		return was, err
	}
	is, err := replica.Advance(t.ctx, t.locks.sql.Conn, was, stream.Head, isHarmless)
	if is == nil && err == nil {
		err = t.overtakeOnPlatform()
	}
	return is, err
}

// isUnaffectedBy reports whether this transaction would have been planned and judged just the same after someone
// else's change to the platform. It lists what happens there all day, and anything else counts as a conflict.
func (t *txn) isUnaffectedBy(change model.Change) bool {
	own := t.platform.draft.steps
	switch record := change.Record().(type) {
	case *model.Tenant:
		if t.byID[record.ID] != nil || t.readsEveryTenant || record.ID == t.call.heldTo {
			return false
		}
		return len(own) == 0 || change.After != nil && !slices.ContainsFunc(own, func(s step) bool {
			_, isTenant := s.change.Record().(*model.Tenant)
			return s.event.RecordID == record.ID || !isTenant && (s.change.Before != nil || s.change.After == nil)
		})
	case *model.Credential:
		return len(own) == 0 && (t.call.credential == nil || t.call.credential.ID != record.ID)
	case *model.Member:
		return len(own) == 0 && change.Before == nil && record.Enabled() && record.SignedOutAt == 0
	case *model.Identity:
		return len(own) == 0 && change.Before == nil
	}
	return false
}

// moveTo makes the draft's steps again from a later base, and reports whether their names were still free.
func (d *draft) moveTo(base *engine.Index) bool {
	ix := base.Fork()
	for _, change := range d.changes() {
		if next := change.After; next != nil {
			if other := ix.Keyed(next.Noun(), next.Key()); other != nil && other.Header().ID != next.Header().ID {
				return false
			}
		}
		if ix.Apply(change) != nil {
			return false
		}
	}
	ix.Settle()
	d.base, d.ix = base, ix
	return true
}

// lockNow takes the edit's locks before its plan is done, for a step that must
// write to learn its result. On the platform no other commit goes through from then on.
// unread names more tenants whose writers must be waited for.
func (e *Edit) lockNow(unread ...model.ID) (sql *store.Tx, ok bool) {
	t := e.txn
	if e.OK() {
		e.fail(t.lockTenants())
	}
	for i := 0; i < len(unread) && e.OK(); i++ {
		_, err := t.lockChain(unread[i])
		e.fail(err)
	}
	if e.OK() && e.OnPlatform() {
		e.fail(t.takePlatform(exclusive))
	}
	if e.OK() && e.OnPlatform() {
		_, err := t.platformSince(e.draft.base, func(model.Change) bool { return false })
		e.fail(err)
	}
	return t.locks.sql, e.OK()
}
