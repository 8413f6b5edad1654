package store

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"

	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/core/trail"
)

// A Verdict is what Verify found.
type Verdict struct {
	Chains  int      `json:"chains"`
	Events  int64    `json:"events"`
	Records int      `json:"records"`
	Faults  []string `json:"faults"`
}

// Verify checks every chain's hashes, and that replaying its events gives its rows.
func (s *Store) Verify(ctx context.Context) (Verdict, error) { return s.VerifyAgainst(ctx, nil) }

// VerifyAgainst also holds the chains to a checkpoint, if there is one.
func (s *Store) VerifyAgainst(ctx context.Context, checkpoint *trail.Checkpoint) (Verdict, error) {
	v := verifier{ctx: ctx, verdict: Verdict{Faults: []string{}}, feed: trail.NewFeed(checkpoint)}
	err := s.Snapshot(ctx, func(c Conn) error {
		v.Conn = c
		streams, err := c.Streams(ctx)
		for _, id := range streams {
			if err == nil {
				err = v.chain(id)
			}
		}
		if err != nil {
			return err
		}
		v.verdict.Faults = slices.Insert(v.verdict.Faults, 0, v.feed.Faults()...)
		return v.acrossChains()
	})
	if errors.Is(err, errUnreadable) {
		v.verdict.Faults = append(v.verdict.Faults, "the check could not go on: "+err.Error())
		return v.verdict, nil
	}
	return v.verdict, err
}

type verifier struct {
	Conn
	ctx     context.Context
	verdict Verdict
	feed    *trail.Feed
}

// replayed is what a record's events say that its row holds.
type replayed struct {
	noun   model.Noun
	digest [sha256.Size]byte
	trail  model.Trail
}

func (v *verifier) fault(chain model.ID, format string, args ...any) {
	v.verdict.Faults = append(v.verdict.Faults, trail.Name(chain)+": "+fmt.Sprintf(format, args...))
}

// unreadable turns a value that cannot be read into a fault, and passes other errors on.
func (v *verifier) unreadable(chain model.ID, err error) error {
	if err != nil && v.ctx.Err() == nil {
		if _, reachable := v.Stream(v.ctx, chain); reachable == nil {
			v.fault(chain, "%v", err)
			return nil
		}
	}
	return err
}

func (v *verifier) chain(id model.ID) error {
	v.verdict.Chains++
	records, checker := map[model.ID]*replayed{}, v.feed.Chain(id)
	image, err := v.ImageHead(v.ctx, id)
	if err != nil {
		return err
	}
	for more := true; more; {
		events, err := v.Events(v.ctx, id, checker.Head.Revision, LogFilter{Limit: 5000})
		if err != nil {
			return v.unreadable(id, err)
		}
		for _, e := range events {
			v.replay(records, e)
			checker.Add(e)
			v.verdict.Events++
			if e.Head() == image {
				err = v.compareImage(id, image, records)
			}
		}
		if err != nil {
			return err
		}
		more = len(events) == 5000
	}
	stream, err := v.Stream(v.ctx, id)
	if err != nil {
		return err
	}
	if head := checker.Head; stream.Head != head {
		v.fault(id,
			"the head is at revision %d, but the events end at %d or with another hash", stream.Revision, head.Revision)
	}
	return v.compare(id, records)
}

func (v *verifier) replay(records map[model.ID]*replayed, e *model.Event) {
	change, err := e.Change()
	if err != nil {
		v.fault(e.TenantID, "event %d cannot be read: %v", e.Revision, err)
	}
	if err != nil || change.Record() == nil {
		return
	}
	r := records[e.RecordID]
	if r == nil {
		r = &replayed{noun: e.Noun, trail: model.Trail{CreatedAt: e.Time, CreatedBy: e.Author()}}
		records[e.RecordID] = r
	}
	if change.After == nil {
		r.trail.DeletedAt, r.trail.DeletedBy, r.trail.DeleteReason = e.Time, e.Author(), e.Reason
	} else {
		r.digest, r.trail.UpdatedAt, r.trail.UpdatedBy = sha256.Sum256(model.Encode(change.After)), e.Time, e.Author()
	}
}

func (v *verifier) compare(id model.ID, records map[model.ID]*replayed) error {
	for _, noun := range model.Nouns {
		rd := reader{}
		err := v.records(v.ctx, id, noun, ", "+trailLayout.list(),
			"tenant_id = ?", []any{id.String()}, func(record model.Record, extra row) error {
				got, recordID := replayed{noun: noun, digest: sha256.Sum256(model.Encode(record))}, record.Header().ID
				if err := rd.fill(trailLayout, &got.trail, extra); err != nil {
					return err
				}
				if want := records[recordID]; want == nil {
					v.fault(id, "the %s %s has no event", noun.Words(), recordID)
				} else if *want != got {
					v.fault(id, "the %s %s is not as its events say", noun.Words(), recordID)
				}
				delete(records, recordID)
				v.verdict.Records++
				return nil
			})
		if err := v.unreadable(id, err); err != nil {
			return err
		}
	}
	for _, recordID := range model.SortedIDs(records) {
		v.fault(id, "the %s %s has events but no row", records[recordID].noun.Words(), recordID)
	}
	return nil
}

// compareImage holds an image to the events up to its head. One that no replica would load needs no check.
func (v *verifier) compareImage(id model.ID, head model.Head, records map[model.ID]*replayed) error {
	unmatched, differs := map[model.ID]bool{}, false
	for recordID, r := range records {
		if r.trail.DeletedAt == 0 {
			unmatched[recordID] = true
		}
	}
	err := v.LoadImage(v.ctx, id, head, func(record model.Record) error {
		recordID := record.Header().ID
		differs = differs || !unmatched[recordID] || records[recordID].noun != record.Noun() ||
			records[recordID].digest != sha256.Sum256(model.Encode(record))
		delete(unmatched, recordID)
		return nil
	})
	if err == nil && (differs || len(unmatched) > 0) {
		v.fault(id, "its image is not as its events say: delete its rows from the table images, and restart each replica")
	}
	if errors.Is(err, ErrNoImage) {
		return nil
	}
	return err
}

// acrossChains finds what no single chain's replay would reach.
func (v *verifier) acrossChains() error {
	checks := map[string]string{
		"SELECT id FROM tenants WHERE id NOT IN (SELECT id FROM streams)":                                       "its chain is missing",
		"SELECT DISTINCT tenant_id FROM events WHERE revision < 1 OR tenant_id NOT IN (SELECT id FROM streams)": "it has events outside any chain",
		"SELECT tenant_id FROM roles r WHERE current_version <> (SELECT COUNT(*) FROM role_versions WHERE role_id = " +
			"r.id AND tenant_id = r.tenant_id)": "a role's current version is not its newest",
	}
	for _, t := range tables {
		checks["SELECT DISTINCT tenant_id FROM "+t.name+
			" WHERE tenant_id NOT IN (SELECT id FROM streams)"] = "it has " + t.name + " but no chain"
	}
	for query, fault := range checks {
		ids, err := v.ids(v.ctx, query)
		if err != nil {
			return err
		}
		for _, id := range ids {
			v.fault(id, "%s", fault)
		}
	}
	const named = "SELECT m.tenant_id, m.name, u.name_key FROM members m LEFT JOIN users u ON u.id = m.user_id " +
		"LEFT JOIN tenants t ON t.id = m.tenant_id WHERE m.deleted_at IS NULL AND t.deleted_at IS NULL"
	return v.query(v.ctx, named, nil, func(r row) error {
		if model.UserKey(r.text(1)) != r.text(2) {
			v.fault(r.id(0), "the member %q belongs to a user of another name", r.text(1))
		}
		return nil
	})
}
