package console

import (
	"cmp"

	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
	"example.com/ambit/internal/service"
)

func webhooksPage(v *view) {
	v.Title, v.Lead = "Webhooks", "Each event is posted to them in order, signed, and again until they take it."
	writes := v.may(model.ActPolicyWrite)
	list(v, listing{
		title:   "All webhooks",
		columns: "Webhook,Events,Status,Last error,",
		empty:   "There are none yet. Add one to hear of each change as it happens.",
	}, of(v, service.Webhooks, service.Query{}), func(w spec.Webhook) []cell {
		status := switchBadge(!on(w.Enabled))
		if on(w.Enabled) && w.Failures > 0 {
			status = badge("failing", bad)
		}
		types := codes(w.Types...)
		types.Text = when(len(w.Types) == 0, "all")
		return []cell{
			text(w.Slug).noting(w.URL), types,
			status.noting(when(w.DeliveredAt != 0, "delivered "+moment(w.DeliveredAt))),
			text(w.LastError).noting(moment(w.FailedAt)), when(writes, v.webhookButtons(w)),
		}
	})
	v.panel(writes, "New webhook", func() *form {
		return v.form("new-webhook", "Add the webhook", func(e entry) result {
			return create(v, e, service.Webhooks, "",
				spec.Webhook{Slug: e.text("slug"), URL: e.text("url"), Types: e.words("types")})
		}, input("slug", "Name").required(), input("url", "URL").required(),
			input("types", "Types of event").hinting("Such as member.* or binding.created. Empty for all."))
	})
}

func (v *view) webhookButtons(w spec.Webhook) cell {
	button := func(label string, change func(*spec.Webhook)) *form {
		return v.form(label+" "+w.Slug, label, func(e entry) result {
			return update(v, e, service.Webhooks, w.Slug, change)
		})
	}
	var retry *form
	flip := button(cmp.Or(when(on(w.Enabled), "Pause"), "Resume"), func(next *spec.Webhook) {
		next.Enabled = new(!on(w.Enabled))
	})
	if on(w.Enabled) && w.Failures > 0 {
		retry = v.form("Try now "+w.Slug, "Try now", func(e entry) result { // any update ends a back-off
			return update(v, e, service.Webhooks, w.Slug, func(*spec.Webhook) {}).
				saying("The webhook " + w.Slug + " will be tried in a moment.")
		})
	}
	renew := button("New secret", func(next *spec.Webhook) { next.NewSecret = true }).dangerous()
	return buttons(retry, flip, renew, removal(v, true, service.Webhooks, "Delete", "", w.Slug))
}
