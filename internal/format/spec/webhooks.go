package spec

import "example.com/ambit/internal/core/model"

// A FeedEvent is an event among those of other chains.
type FeedEvent struct {
	Tenant string `json:"tenant,omitempty" doc:"The tenant's slug today; absent for the platform, and for a deleted tenant"`
	model.Event
}

// A FeedPage is part of the feed, which has no last page.
type FeedPage struct {
	Items      []FeedEvent `json:"items"`
	NextCursor string      `json:"next_cursor,omitempty" doc:"Absent once the reader has caught up"`
	Cursor     string      `json:"cursor" doc:"Keep it, and ask with it later for what has happened since"`
}

type Webhook struct {
	Meta
	Slug        string     `json:"slug,omitempty"`
	URL         string     `json:"url,omitempty" doc:"Where events are posted"`
	Types       []string   `json:"types,omitempty" doc:"The types of event, where a trailing * matches a prefix (default all)"`
	Enabled     *bool      `json:"enabled,omitempty" doc:"False holds its events back until it is enabled again"`
	NewSecret   bool       `json:"new_secret,omitempty" doc:"Send true to replace its secret"`
	Secret      string     `json:"secret,omitempty" readOnly:"true" doc:"Shown once, when it is made"`
	DeliveredAt model.Time `json:"delivered_at,omitzero" readOnly:"true" doc:"When the endpoint last took an event"`
	Failures    int        `json:"failures,omitempty" readOnly:"true" doc:"How many tries have failed since"`
	FailedAt    model.Time `json:"failed_at,omitzero" readOnly:"true"`
	LastError   string     `json:"last_error,omitempty" readOnly:"true"`
}

func (w *Webhook) ForgetSecret() { w.Secret = "" }

// A WebhookMessage is the body of one delivery.
type WebhookMessage struct {
	Type      model.EventType `json:"type"`
	Timestamp model.Time      `json:"timestamp"`
	Data      FeedEvent       `json:"data"`
}
