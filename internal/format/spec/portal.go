package spec

import "example.com/ambit/internal/core/model"

// A PortalRequest is an application's word that it has signed a user in.
type PortalRequest struct {
	User      string `json:"user"`
	Page      string `json:"page,omitempty" doc:"One of the tenant's pages in the console, such as people or groups/staff"`
	ReturnURL string `json:"return_url,omitempty" doc:"Where the console's way back leads"`
	MFA       bool   `json:"mfa,omitempty" doc:"Whether the application's sign-in had a second factor"`
	Challenge string `json:"challenge,omitempty" doc:"The one that came to --login-url; it ties the link to that browser"`
}

// A PortalLink signs one member in to the console, once.
type PortalLink struct {
	URL       string     `json:"url"`
	ExpiresAt model.Time `json:"expires_at"`
}
