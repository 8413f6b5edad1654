package web

import "testing"

func TestATenantInAContextDoesNotPayForTheRequest(t *testing.T) {
	for body, want := range map[string]string{
		`{"context": {"tenant": "other"}, "tenant" : "acme"}`:                                     "acme",
		`{"requests": [{"context": {"tenant": "other"}, "tenant": "acme"}, {"tenant": "later"}]}`: "acme",
		`{"user": "tenant", "reason": "{\"tenant\": \"other\"", "tenant": "acme"}`:                "acme",
		`{"user": "ann", "tenant`: "",
	} {
		if got := string(outermostTenant([]byte(body))); got != want {
			t.Errorf("%s: got %q, want %q", body, got, want)
		}
	}
}
