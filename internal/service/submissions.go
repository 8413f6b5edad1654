package service

import (
	"context"
	"encoding/json"
	"time"

	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/outbound/store"
	"example.com/ambit/internal/service/seal"
)

// A submission is a form that has been sent. Its answer may hold names and a new secret, so it is sealed with a key
// that only the sender's browser can give. It is empty while the first sending is at work.
type submission struct {
	Sealed string `json:"sealed,omitempty"`
}

const (
	submissions store.Tickets[submission] = "submission"

	// A repeat looks this often for the first sending's answer, and for this long.
	submissionPoll, submissionWait = 25 * time.Millisecond, 20 * time.Second
)

var errAnswerUnknown = model.Errorf(model.CodeConflict,
	"this form was sent before, and its answer has not come: open the page again to see whether it was saved")

// Once runs send for the first who brings a key, on any replica, and gives all who follow the same answer.
// The key must be a secret. If send gives nil it has saved nothing, and the key may be brought again.
func Once[T any](ctx context.Context, s *Service, key string, send func() *T) (*T, error) {
	lookup := HashSecret("lookup " + key)
	ring, err := seal.Source{Text: HashSecret("seal " + key)}.Load(false)
	if err != nil {
		return nil, err
	}
	earlier, err := s.claimSubmission(ctx, lookup)
	if err != nil {
		return nil, err
	}
	if earlier != nil {
		text, err := ring.Open(lookup, earlier.Sealed)
		if err != nil {
			return nil, err
		}
		answer := new(T)
		return answer, json.Unmarshal([]byte(text), answer)
	}
	answer := send()
	if answer == nil {
		_, err = submissions.Take(ctx, s.store.Conn, lookup)
	} else if text, failed := json.Marshal(answer); failed != nil {
		err = failed
	} else {
		err = submissions.Put(ctx, s.store.Conn, lookup, "", submission{ring.Seal(lookup, string(text))}, SessionLife)
	}
	if err != nil { // the sender still gets the answer, and the claim keeps a repeat from running
		s.Logger.Warn("the answer to a form could not be kept", "error", err)
	}
	return answer, nil
}

// claimSubmission returns nil to the one who is to do the work, and to others the finished submission.
func (s *Service) claimSubmission(ctx context.Context, lookup string) (*submission, error) {
	for deadline := time.Now().Add(submissionWait); time.Now().Before(deadline); {
		earlier, err := submissions.Get(ctx, s.store.Conn, lookup)
		if err != nil || earlier != nil && earlier.Sealed != "" {
			return earlier, err
		}
		if earlier == nil {
			claimed, err := submissions.Add(ctx, s.store.Conn, lookup, submission{}, SessionLife)
			if err != nil || claimed {
				return nil, err
			}
		}
		time.Sleep(submissionPoll)
	}
	return nil, errAnswerUnknown
}
