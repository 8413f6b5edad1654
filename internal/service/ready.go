package service

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"example.com/ambit/internal/core/model"
)

// readiness is what Ready knows beyond the replica.
type readiness struct {
	// warmed is closed once the busy tenants are loaded. It is nil where none are being loaded.
	warmed chan struct{}

	// mu lets one caller at a time try a write, and those who follow within a second share its result.
	mu      sync.Mutex
	triedAt time.Time
	failure error
}

// readyWait is how long Ready waits for something that may be about to end.
const readyWait = 500 * time.Millisecond

// Warm returns the work of loading the tenants that were busy before this start. Ready fails until that is done.
// Call it before any request is served.
func (s *Service) Warm(ctx context.Context) (load func()) {
	s.ready.warmed = make(chan struct{})
	return func() {
		defer close(s.ready.warmed)
		if err := s.replica.Warm(ctx); err != nil && ctx.Err() == nil {
			s.Logger.Warn("the busy tenants are not known, so each loads when it is first asked about", "error", err)
		}
	}
}

// Ready reports whether checks can be answered at once, and writes made.
func (s *Service) Ready(ctx context.Context) error {
	if s.world != nil {
		return nil
	}
	if s.ready.warmed != nil {
		select {
		case <-s.ready.warmed:
		case <-time.After(readyWait):
			return model.Errorf(model.CodeUnavailable, "the tenants that were busy are still being loaded")
		}
	}
	if err := s.replica.Ready(ctx); err != nil {
		return err
	}
	return s.tryWrite(ctx)
}

func (s *Service) tryWrite(ctx context.Context) error {
	r := &s.ready
	r.mu.Lock()
	defer r.mu.Unlock()
	if time.Since(r.triedAt) < time.Second {
		return r.failure
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), readyWait)
	defer cancel()
	switch err := s.store.TryWrite(ctx); {
	case err == nil:
		r.failure = nil
	case ctx.Err() == nil && !errors.Is(err, context.DeadlineExceeded): // waiting for another writer shows nothing new
		r.failure = fmt.Errorf("writes cannot be made: %w", err)
	}
	r.triedAt = time.Now()
	return r.failure
}

// KeepImages renews the images of large tenants until ctx ends, and once more then, for the next start.
func (s *Service) KeepImages(ctx context.Context) {
	const lastChance = 15 * time.Second
	saving, cancel := context.WithCancel(context.WithoutCancel(ctx))
	defer cancel()
	context.AfterFunc(ctx, func() { time.AfterFunc(lastChance, cancel) })
	for pause, last := time.Second, false; !last; {
		select {
		case <-ctx.Done():
			last = true
		case <-time.After(pause):
		}
		began := time.Now()
		pause = time.Second
		if err := s.replica.SaveImages(saving); err != nil {
			s.Logger.Warn("a large tenant's image was not stored, so it will load more slowly", "error", err)
			pause = time.Minute
		}
		pause = max(pause, 20*time.Since(began)) // so that it takes a twentieth of a processor at most
	}
}
