package gateway

import (
	"testing"
)

func TestAPublicServerWelcomesOnlyItsOwnAndListedOrigins(t *testing.T) {
	for origin, want := range map[string]bool{
		"https://mcp.example.com":              true,
		"https://app.example.com":              true,
		"http://mcp.example.com":               false,
		"https://mcp.example.com:8443":         false,
		"https://mcp.example.com.example.org":  false,
		"https://example.org@mcp.example.com/": false,
		"http://localhost:6274":                false,
		"null":                                 false,
		"":                                     false,
	} {
		got := isWelcome(origin, "https://mcp.example.com:443/mcp", []string{"https://App.example.com/"})
		if got != want {
			t.Errorf("%q: got %t, want %t", origin, got, want)
		}
	}
}
