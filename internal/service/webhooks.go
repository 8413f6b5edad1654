package service

import (
	"context"
	"errors"
	"slices"

	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
	"example.com/ambit/internal/outbound/store"
	"example.com/ambit/internal/outbound/webhook"
)

// mostWebhooks bounds the connections that one tenant can keep open.
const mostWebhooks = 20

// Webhooks are a tenant's, or the platform's.
var Webhooks = &Noun[spec.Webhook, *model.Webhook]{
	mayRead: readBy[*model.Webhook](model.ActPolicyWrite, model.ActAuditRead),
	find:    byName[model.Webhook],
	Describe: func(_ *Gate, w *model.Webhook) spec.Webhook {
		return spec.Webhook{Slug: w.Slug, URL: w.URL, Types: slices.Clone(w.Types), Enabled: new(w.Enabled())}
	},
	mayWrite: writtenBy[spec.Webhook, *model.Webhook](model.ActPolicyWrite),
	Put:      putWebhook,
	Drop: func(e *Edit, old *model.Webhook) {
		e.Remove(old)
		e.atCommit(func(sql *store.Tx) error { return endDelivery(e.ctx, sql, old.ID) })
	},
	finish: addProgress,
}

func putWebhook(e *Edit, _ string, old *model.Webhook, in *spec.Webhook) *model.Webhook {
	e.Refuse(model.CheckSlug(model.NounWebhook, in.Slug))
	_, valid := model.CanonicalURL(in.URL)
	e.InvalidIf(!valid, "url", "a webhook needs its url: http or https, with no user and no fragment")
	e.RefuseIf(old == nil && e.Index().Count(model.NounWebhook) >= mostWebhooks, model.CodeConflict, "slug",
		"there are %d webhooks here, which is the most: remove one first", mostWebhooks)
	next := Revise(e, old)
	next.Slug, next.URL, next.Types = in.Slug, in.URL, model.SortedSet(in.Types)
	for _, pattern := range next.Types {
		e.checkEventType("types", pattern)
	}
	if in.Enabled != nil {
		next.DisabledBy = next.DisabledBy.Set(e.origin, !*in.Enabled)
	}
	in.Secret = ""
	if (old == nil || in.NewSecret) && e.OK() {
		in.Secret, next.SecretSetAt = webhook.NewSecret(), e.Now
		e.putSecret(webhookSecretName(next.ID), in.Secret)
	}
	e.Save(old, next)
	switch {
	case !e.OK():
	case old == nil:
		e.startDelivery(next.ID)
	default:
		e.atCommit(func(sql *store.Tx) error { return sql.HurryDelivery(e.ctx, next.ID, model.Now()) })
	}
	return next
}

// checkEventType refuses a pattern that would pick nothing.
func (g *Gate) checkEventType(field, pattern string) {
	if known := model.EventTypes(); !model.Lists([]string{pattern}, known...) {
		g.Refuse(model.Invalid("%q matches no type of event%s",
			model.Clip(pattern), g.Suggest(pattern, slices.Values(known))).OnItem(field, pattern))
	}
}

// startDelivery begins with the events of this transaction.
func (e *Edit) startDelivery(id model.ID) {
	e.atCommit(func(sql *store.Tx) (err error) {
		d := &store.Delivery{WebhookID: id, ChainID: e.Index().ID, Passed: e.Base().Head.Revision, DueAt: model.Now()}
		if e.OnPlatform() { // whose lock keeps every other commit out
			if d.Passed, err = sql.ExtendFeed(e.ctx); err != nil {
				return err
			}
		}
		return sql.StartDelivery(e.ctx, d)
	})
}

func endDelivery(ctx context.Context, sql *store.Tx, id model.ID) error {
	return errors.Join(sql.EndDelivery(ctx, id), sql.DeleteSecret(ctx, webhookSecretName(id)))
}

// endDeliveriesOf stops the webhooks of a tenant that is being deleted.
func (e *Edit) endDeliveriesOf(tenant model.ID) {
	e.atCommit(func(sql *store.Tx) error {
		deliveries, err := sql.Deliveries(e.ctx, tenant)
		for i := 0; i < len(deliveries) && err == nil; i++ {
			err = endDelivery(e.ctx, sql, deliveries[i].WebhookID)
		}
		return err
	})
}

func addProgress(g *Gate, webhooks []*spec.Webhook) {
	deliveries, err := g.s.store.Deliveries(g.ctx, g.View.Home().ID)
	g.fail(err)
	for _, d := range deliveries {
		for _, w := range webhooks {
			if w.ID == d.WebhookID {
				w.DeliveredAt, w.Failures = d.DeliveredAt, int(d.Failures)
				w.FailedAt, w.LastError = d.FailedAt, d.LastError
			}
		}
	}
}

func webhookSecretName(id model.ID) string { return "webhook/" + id.String() }
