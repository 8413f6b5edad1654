package store

import (
	"context"
	"encoding/json"
	"time"

	"example.com/ambit/internal/core/model"
)

// Tickets are short-lived values of one kind that all replicas share. A lookup
// that is a secret must be hashed by the caller. Expired tickets are never returned.
type Tickets[T any] string

// Put adds or replaces a ticket. owner groups tickets for Owned.
func (kind Tickets[T]) Put(ctx context.Context, c Conn, lookup, owner string, value T, life time.Duration) error {
	body, err := json.Marshal(value)
	if err != nil {
		return err
	}
	_, err = c.exec(ctx, `INSERT INTO tickets (kind, lookup, owner, body, expires_at) VALUES (?, ?, ?, ?, ?)
		ON CONFLICT (kind, lookup) DO UPDATE SET body = excluded.body, expires_at = excluded.expires_at`,
		string(kind), lookup, owner, string(body), stamp(model.Now().Add(life)))
	return err
}

// Add puts a ticket unless there is one, and says whether it did.
func (kind Tickets[T]) Add(ctx context.Context, c Conn, lookup string, value T, life time.Duration) (bool, error) {
	body, err := json.Marshal(value)
	if err != nil {
		return false, err
	}
	added, err := c.exec(ctx,
		"INSERT INTO tickets (kind, lookup, owner, body, expires_at) VALUES (?, ?, '', ?, ?) ON CONFLICT DO NOTHING",
		string(kind), lookup, string(body), stamp(model.Now().Add(life)))
	return added == 1, err
}

// Swap replaces a ticket only if it still has the old value, and says whether it did.
func (kind Tickets[T]) Swap(
	ctx context.Context, c Conn, lookup string, old, value T, life time.Duration,
) (bool, error) {
	was, err := json.Marshal(old)
	if err != nil {
		return false, err
	}
	body, err := json.Marshal(value)
	if err != nil {
		return false, err
	}
	changed, err := c.exec(ctx,
		"UPDATE tickets SET body = ?, expires_at = ? WHERE kind = ? AND lookup = ? AND body = ?",
		string(body), stamp(model.Now().Add(life)), string(kind), lookup, string(was))
	return changed == 1, err
}

// Get returns a ticket, or nil.
func (kind Tickets[T]) Get(ctx context.Context, c Conn, lookup string) (*T, error) {
	return first(kind.read(ctx, c, "SELECT body FROM tickets WHERE kind = ? AND lookup = ? AND expires_at > ?", lookup))
}

// GetAll returns those of some tickets that are there, in no order.
func (kind Tickets[T]) GetAll(ctx context.Context, c Conn, lookups []string) ([]*T, error) {
	query := "SELECT body FROM tickets WHERE kind = ? AND lookup" + c.dialect.inList + " AND expires_at > ?"
	return kind.read(ctx, c, query, jsonList(lookups))
}

// Take removes a ticket and returns it to exactly one of those who ask.
func (kind Tickets[T]) Take(ctx context.Context, c Conn, lookup string) (*T, error) {
	const take = "DELETE FROM tickets WHERE kind = ? AND lookup = ? AND expires_at > ? RETURNING body"
	var taken []*T
	err := c.writing(ctx, func(c Conn) (err error) {
		taken, err = kind.read(ctx, c, take, lookup)
		return err
	})
	return first(taken, err)
}

// Owned returns one owner's tickets, in the order of their lookups.
func (kind Tickets[T]) Owned(ctx context.Context, c Conn, owner string) ([]*T, error) {
	return kind.read(ctx, c,
		"SELECT body FROM tickets WHERE kind = ? AND owner = ? AND expires_at > ? ORDER BY lookup", owner)
}

// Containing returns the tickets whose JSON holds a text, and whose owner lacks a prefix. It visits every owner.
func (kind Tickets[T]) Containing(ctx context.Context, c Conn, text, skipPrefix string) ([]*T, error) {
	const query = "SELECT body FROM tickets WHERE kind = ? AND owner NOT LIKE ? AND expires_at > ? AND body LIKE ?"
	return kind.read(ctx, c, query, skipPrefix+"%", "%"+text+"%")
}

func (kind Tickets[T]) read(ctx context.Context, c Conn, query, key string, more ...any) (values []*T, err error) {
	args := append([]any{string(kind), storable(key), stamp(model.Now())}, more...)
	err = c.query(ctx, query, args, func(r row) error {
		values = append(values, new(T))
		r.decode(0, values[len(values)-1])
		return nil
	})
	return values, err
}

func first[T any](values []*T, err error) (*T, error) {
	if err != nil || len(values) == 0 {
		return nil, err
	}
	return values[0], nil
}

// Secret returns a sealed secret, or nothing.
func (c Conn) Secret(ctx context.Context, name string) (sealed string, err error) {
	err = c.query(ctx, "SELECT sealed FROM secrets WHERE name = ?", []any{name}, func(r row) error {
		sealed = r.text(0)
		return nil
	})
	return sealed, err
}

// Secrets returns every sealed secret by name.
func (c Conn) Secrets(ctx context.Context) (map[string]string, error) {
	secrets := map[string]string{}
	err := c.query(ctx, "SELECT name, sealed FROM secrets", nil, func(r row) error {
		secrets[r.text(0)] = r.text(1)
		return nil
	})
	return secrets, err
}

// SwapSecret stores a secret if its sealed form is still old, which is empty
// for one that does not exist, and says whether it did.
func (c Conn) SwapSecret(ctx context.Context, name, old, sealed string) (bool, error) {
	changed, err := c.exec(ctx, `INSERT INTO secrets (name, sealed) VALUES (?, ?)
		ON CONFLICT (name) DO UPDATE SET sealed = excluded.sealed WHERE secrets.sealed = ?`, name, sealed, old)
	return changed == 1, err
}

func (c Conn) DeleteSecret(ctx context.Context, name string) error {
	_, err := c.exec(ctx, "DELETE FROM secrets WHERE name = ?", name)
	return err
}
