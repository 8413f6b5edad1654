package service

import (
	"encoding/json"
	"time"

	"example.com/ambit/internal/outbound/store"
)

type repeat struct {
	Fingerprint string
	Answer      json.RawMessage
}

const repeats store.Tickets[repeat] = "idempotency"

func (c *Call) repeatKey() string {
	credential := ""
	if c.credential != nil {
		credential = c.credential.ID.String()
	}
	return HashSecret(string(c.kind) + "\x00" + c.name + "\x00" + credential +
		"\x00" + c.Tenant + "\x00" + c.IdempotencyKey)
}

// recall returns the first answer to a call that is being repeated.
func recall[S any](e *Edit) *S {
	if !e.OK() || e.call.IdempotencyKey == "" || e.call.DryRun {
		return nil
	}
	first, err := repeats.Get(e.ctx, e.txn.conn(), e.call.repeatKey())
	e.fail(err)
	if first == nil {
		return nil
	}
	e.InvalidIf(first.Fingerprint != e.call.Fingerprint, "Idempotency-Key",
		"this Idempotency-Key was used for a different request")
	answer := new(S)
	e.fail(json.Unmarshal(first.Answer, answer))
	if !e.OK() {
		return nil
	}
	return answer
}

// remember has the commit store the answer, for a repeat of the call.
func remember[S any](e *Edit, answer *S) {
	if e.call.IdempotencyKey == "" {
		return
	}
	e.atCommit(func(sql *store.Tx) error {
		key := e.call.repeatKey()
		if first, err := repeats.Get(e.ctx, sql.Conn, key); err != nil {
			return err
		} else if first != nil {
			return e.txn.overtake()
		}
		kept := *answer
		forgetSecret(&kept)
		data, err := json.Marshal(kept)
		if err != nil {
			return err
		}
		// The owner is the chain that the answer is about, for an erasure to find it by.
		edits := e.txn.edits()
		owner := edits[len(edits)-1].Index().ID.String()
		return repeats.Put(e.ctx, sql.Conn, key, owner, repeat{e.call.Fingerprint, data}, 24*time.Hour)
	})
}
