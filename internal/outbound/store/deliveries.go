package store

import (
	"context"
	"reflect"
	"strings"

	"example.com/ambit/internal/core/model"
)

// A Delivery is how far one webhook has got.
type Delivery struct {
	WebhookID model.ID `json:"webhook_id"`
	ChainID   model.ID `json:"chain_id"`
	// Passed is the last event that it is done with: a revision of its tenant's, or a place in the feed.
	Passed int64 `json:"passed"`
	// Lease names the worker that has it, if one does. No other takes it before DueAt.
	Lease       string     `json:"lease"`
	DueAt       model.Time `json:"due_at"`
	DeliveredAt model.Time `json:"delivered_at"`
	// Failures counts the tries since the last that succeeded.
	Failures  int64      `json:"failures"`
	FailedAt  model.Time `json:"failed_at"`
	LastError string     `json:"last_error"`
}

var deliveryLayout = layoutOf(reflect.TypeFor[Delivery]())

// StartDelivery adds a new webhook's.
func (t *Tx) StartDelivery(ctx context.Context, d *Delivery) error {
	return t.insertAll(ctx, "INSERT INTO deliveries ("+deliveryLayout.list()+")", "",
		len(deliveryLayout.names), deliveryLayout.values(nil, d))
}

// HurryDelivery ends a webhook's back-off.
func (c Conn) HurryDelivery(ctx context.Context, webhook model.ID, now model.Time) error {
	_, err := c.exec(ctx, "UPDATE deliveries SET due_at = ? WHERE webhook_id = ? AND lease = ''",
		stamp(now), webhook.String())
	return err
}

func (c Conn) EndDelivery(ctx context.Context, webhook model.ID) error {
	_, err := c.exec(ctx, "DELETE FROM deliveries WHERE webhook_id = ?", webhook.String())
	return err
}

// Deliveries returns those of one chain's webhooks.
func (c Conn) Deliveries(ctx context.Context, chain model.ID) ([]*Delivery, error) {
	return c.deliveries(ctx, "chain_id = ?", chain.String())
}

// DueDeliveries returns those of the enabled webhooks that are behind, and that no worker has.
func (c Conn) DueDeliveries(ctx context.Context, now model.Time) ([]*Delivery, error) {
	return c.deliveries(ctx, `due_at <= ?
		AND EXISTS (SELECT 1 FROM webhooks w WHERE w.id = webhook_id AND w.disabled_by = '')
		AND CASE WHEN chain_id = ? THEN passed < `+feedEnd+" OR "+anyUnplaced+`
			ELSE passed < (SELECT revision FROM streams s WHERE s.id = chain_id) END`,
		stamp(now), model.PlatformID.String())
}

func (c Conn) deliveries(ctx context.Context, where string, args ...any) (all []*Delivery, err error) {
	rd := reader{}
	err = c.query(ctx, "SELECT "+deliveryLayout.list()+" FROM deliveries WHERE "+where, args, func(r row) error {
		all = append(all, new(Delivery))
		return rd.fill(deliveryLayout, all[len(all)-1], r)
	})
	return all, err
}

// SwapDelivery stores next only if no other worker has changed the row since it was old, and says whether it did.
func (c Conn) SwapDelivery(ctx context.Context, old, next *Delivery) (bool, error) {
	assignments := strings.Join(deliveryLayout.names, " = ?, ") + " = ?"
	changed, err := c.exec(ctx,
		"UPDATE deliveries SET "+assignments+" WHERE webhook_id = ? AND lease = ? AND due_at = ? AND passed = ?",
		append(deliveryLayout.values(nil, next), old.WebhookID.String(), old.Lease, stamp(old.DueAt), old.Passed)...)
	return changed == 1, err
}
