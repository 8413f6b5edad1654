package service

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"example.com/ambit/internal/core/engine"
	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
	"example.com/ambit/internal/outbound/store"
	"example.com/ambit/internal/outbound/webhook"
	"example.com/ambit/internal/service/replica"
)

const (
	// deliveryPoll is how often each replica looks for webhooks that are behind.
	deliveryPoll = 250 * time.Millisecond
	// leaseLife outlasts one try. It is how long a webhook waits if its replica dies.
	leaseLife      = webhook.Timeout + 5*time.Second
	longestBackOff = 15 * time.Minute
	eventsAtOnce   = 200
)

// backOff starts at a second, and doubles.
func backOff(failures int64) time.Duration {
	wait := min(time.Second<<min(failures-1, 20), longestBackOff)
	return wait + rand.N(wait/10)
}

// Deliver posts events to webhooks until ctx ends. Each webhook that is behind gets a worker of its own,
// on one replica at a time, so its events go in order and a slow endpoint holds up no other.
func (s *Service) Deliver(ctx context.Context, sender webhook.Sender) {
	var workers sync.WaitGroup
	defer workers.Wait()
	ticker := time.NewTicker(deliveryPoll)
	defer ticker.Stop()
	for failing := false; ; {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		due, err := s.store.DueDeliveries(ctx, model.Now())
		for _, delivery := range due {
			w := &worker{s: s, sender: sender, stored: *delivery, next: *delivery}
			w.next.Lease = model.NewID().String()
			// One at a time, so that many webhooks do not crowd out the database's other writers.
			if w.renew(ctx) == nil {
				workers.Go(func() { w.run(ctx) })
			}
		}
		if err != nil && !failing && ctx.Err() == nil {
			s.Logger.Warn("webhooks are waiting for the database", "error", err)
		}
		failing = err != nil
	}
}

// A worker holds one webhook's lease.
type worker struct {
	s      *Service
	sender webhook.Sender
	// stored is the row as this worker last saw it, and next what it is to become.
	stored, next store.Delivery
}

var (
	errLeaseLost = errors.New("another worker has the webhook, or it is gone")
	// errNotTaken ends a worker's turn when the failure has been noted.
	errNotTaken = errors.New("the endpoint did not take the event")
)

func (w *worker) renew(ctx context.Context) error { return w.save(ctx, leaseLife) }

// save stores the worker's progress, and how long others must keep away. It finishes even
// at shutdown, since the worker could otherwise not tell whether it still has the lease.
func (w *worker) save(ctx context.Context, wait time.Duration) error {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), leaseLife-webhook.Timeout)
	defer cancel()
	w.next.DueAt = model.Now().Add(wait)
	won, err := w.s.store.SwapDelivery(ctx, &w.stored, &w.next)
	if err != nil || !won {
		return cmp.Or(err, errLeaseLost)
	}
	w.stored = w.next
	return nil
}

func (w *worker) run(ctx context.Context) {
	err := w.catchUp(ctx)
	var wait time.Duration
	switch {
	case err == nil || ctx.Err() != nil:
	case errors.Is(err, errLeaseLost):
		return
	case errors.Is(err, errNotTaken):
		wait = backOff(w.next.Failures)
	default:
		w.s.Logger.Warn("a webhook could not be served", "webhook", w.next.WebhookID.String(), "error", err)
		w.noteFailure("the server could not send it; its log says why")
		wait = backOff(w.next.Failures)
	}
	w.next.Lease = ""
	_ = w.save(ctx, wait) // otherwise the lease runs out
}

func (w *worker) noteFailure(why string) {
	w.next.Failures++
	w.next.FailedAt, w.next.LastError = model.Now(), model.Cut(why, 512)
}

// catchUp returns nil when no event is left, or the webhook has been switched off.
func (w *worker) catchUp(ctx context.Context) error {
	for {
		events, err := w.s.eventsAfter(ctx, w.next.ChainID, w.next.Passed, eventsAtOnce)
		if err != nil || len(events) == 0 {
			return err
		}
		for len(events) > 0 {
			// The webhook is read again before each post, so that a change to it counts at once.
			view, err := w.s.fresh(ctx, replica.WithID(w.next.ChainID))
			if err != nil {
				return err
			}
			hook := engine.ByID[model.Webhook](view.Home(), w.next.WebhookID)
			if hook == nil || !hook.Enabled() {
				return nil
			}
			done, err := w.postFirstWanted(ctx, view, hook, events)
			if done > 0 {
				events, w.next.Passed = events[done:], events[done-1].Place
			}
			if err == nil {
				err = w.renew(ctx)
			}
			if err != nil {
				return err
			}
		}
	}
}

// postFirstWanted counts the events that it is done with: those that it skipped, and the one that was taken.
func (w *worker) postFirstWanted(
	ctx context.Context, view engine.View, hook *model.Webhook, events []store.Placed,
) (done int, err error) {
	at := slices.IndexFunc(events, func(event store.Placed) bool { return hook.Wants(event.Type) })
	if at < 0 {
		return len(events), nil
	}
	event := events[at].Event
	signed, err := w.s.signCheckpoint(ctx, map[model.ID]model.Head{event.TenantID: event.Head()})
	if err != nil {
		return at, err
	}
	message := webhook.Message{URL: hook.URL, ID: "evt_" + event.Hash[:32], FromTenant: view.Of != nil}
	message.Body, err = json.Marshal(spec.WebhookMessage{
		Type:       event.Type,
		Timestamp:  event.Time,
		Data:       inFeed(view.Platform, event),
		Checkpoint: signed.Checkpoint,
	})
	if err == nil {
		message.Secret, err = w.s.vault.Get(ctx, webhookSecretName(hook.ID))
	}
	if err != nil {
		return at, err
	}
	leased, cancel := context.WithDeadline(ctx, w.stored.DueAt.Std())
	defer cancel()
	if err := w.sender.Send(leased, message); err != nil {
		if ctx.Err() == nil {
			w.noteFailure(err.Error())
		}
		return at, errNotTaken
	}
	w.next.Failures, w.next.DeliveredAt = 0, model.Now()
	return at + 1, nil
}
