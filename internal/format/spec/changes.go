package spec

import (
	"encoding/json"
	"slices"

	"example.com/ambit/internal/core/model"
)

// A ChangeRequest is one of the API's requests, as part of a batch.
type ChangeRequest struct {
	Method string          `json:"method" enum:"POST,PATCH,DELETE"`
	Path   string          `json:"path" doc:"Under the tenant, as in /members, with any query"`
	Body   json.RawMessage `json:"body,omitempty"`
}

// Changes are made in order, and all or none of them are kept.
type Changes struct {
	Changes []ChangeRequest `json:"changes"`
}

// A ChangeResult is what one of a batch's requests would have been answered alone.
type ChangeResult struct {
	Status int             `json:"status"`
	Body   json.RawMessage `json:"body,omitempty" doc:"Absent for a removal"`
}

// ChangeResults answer Changes, in their order.
type ChangeResults struct {
	Meta
	Results []ChangeResult `json:"results"`
}

func (c *ChangeResults) ForgetSecret() { c.Results = withoutSecrets(c.Results) }

// A SignUp is a new tenant, with its first changes.
type SignUp struct {
	Tenant
	Changes []ChangeRequest `json:"changes,omitempty" doc:"Made in the new tenant, in the same transaction"`
}

// A SignedUp answers a SignUp.
type SignedUp struct {
	Tenant
	Results []ChangeResult `json:"results,omitempty" doc:"One for each of the changes"`
}

func (s *SignedUp) ForgetSecret() { s.Results = withoutSecrets(s.Results) }

// withoutSecrets returns a copy, since the caller may still be owed the original.
func withoutSecrets(results []ChangeResult) []ChangeResult {
	results = slices.Clone(results)
	for i, result := range results {
		var fields map[string]json.RawMessage
		if json.Unmarshal(result.Body, &fields) == nil && fields["secret"] != nil {
			delete(fields, "secret")
			results[i].Body, _ = json.Marshal(fields) // it came from JSON
		}
	}
	return results
}

// A Membership is one of a user's tenants.
type Membership struct {
	Tenant string       `json:"tenant"`
	Name   string       `json:"name,omitempty" doc:"The tenant's display name"`
	Status model.Status `json:"status" enum:"invited,active,suspended,left" doc:"One that has expired is left"`
}
