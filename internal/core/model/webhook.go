package model

// A Webhook posts events to an address: a tenant's its own, and the platform's those of every chain.
// Its secret is kept apart, encrypted, so that no event holds it.
type Webhook struct {
	Base
	Slug string `json:"slug"`
	URL  string `json:"url"`
	// Types picks events as a rule picks actions. With none it takes them all.
	Types []string `json:"types,omitempty"`
	// SecretSetAt changes with the secret, which puts that change on record.
	SecretSetAt Time `json:"secret_set_at,omitzero"`
}

func (*Webhook) Noun() Noun    { return NounWebhook }
func (w *Webhook) Key() string { return w.Slug }

func (w *Webhook) Wants(kind EventType) bool {
	return len(w.Types) == 0 || Lists(w.Types, string(kind))
}
