package service

import (
	"context"
	"time"

	"example.com/ambit/internal/outbound/store"
)

// OAuthTickets are one kind of the short-lived values that the OAuth endpoints share between replicas.
// Whatever a kind is called, it cannot be one of the service's own, such as sessions.
// A lookup that is a secret must be hashed by the caller. Expired tickets are never returned.
type OAuthTickets[T any] string

func (kind OAuthTickets[T]) stored() store.Tickets[T] { return store.Tickets[T]("oauth_" + kind) }

// Put adds or replaces a ticket. owner groups tickets for Owned.
func (kind OAuthTickets[T]) Put(
	ctx context.Context, s *Service, lookup, owner string, value T, life time.Duration,
) error {
	return kind.stored().Put(ctx, s.store.Conn, lookup, owner, value, life)
}

// Add puts a ticket unless there is one, and says whether it did.
func (kind OAuthTickets[T]) Add(
	ctx context.Context, s *Service, lookup string, value T, life time.Duration,
) (bool, error) {
	return kind.stored().Add(ctx, s.store.Conn, lookup, value, life)
}

// Swap replaces a ticket only if it still has the old value, and says whether it did.
func (kind OAuthTickets[T]) Swap(
	ctx context.Context, s *Service, lookup string, old, value T, life time.Duration,
) (bool, error) {
	return kind.stored().Swap(ctx, s.store.Conn, lookup, old, value, life)
}

// Get returns a ticket, or nil.
func (kind OAuthTickets[T]) Get(ctx context.Context, s *Service, lookup string) (*T, error) {
	return kind.stored().Get(ctx, s.store.Conn, lookup)
}

// GetAll returns those of some tickets that are there, in no order.
func (kind OAuthTickets[T]) GetAll(ctx context.Context, s *Service, lookups []string) ([]*T, error) {
	return kind.stored().GetAll(ctx, s.store.Conn, lookups)
}

// Owned returns one owner's tickets.
func (kind OAuthTickets[T]) Owned(ctx context.Context, s *Service, owner string) ([]*T, error) {
	return kind.stored().Owned(ctx, s.store.Conn, owner)
}

// Containing returns the tickets whose JSON holds a text, and whose owner lacks a prefix.
func (kind OAuthTickets[T]) Containing(ctx context.Context, s *Service, text, skipPrefix string) ([]*T, error) {
	return kind.stored().Containing(ctx, s.store.Conn, text, skipPrefix)
}

// Delete removes a ticket, if it is there.
func (kind OAuthTickets[T]) Delete(ctx context.Context, s *Service, lookup string) error {
	_, err := kind.stored().Take(ctx, s.store.Conn, lookup)
	return err
}
