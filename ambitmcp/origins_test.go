package ambitmcp

import (
	"fmt"
	"strings"
	"testing"
)

func TestAListedOriginMustBeWrittenInFull(t *testing.T) {
	for _, origin := range []string{"*", "https://*.example.com", "app.example.com", ""} {
		t.Run(origin, func(t *testing.T) {
			defer func() {
				if got := fmt.Sprint(recover()); !strings.Contains(got, "is not an origin") {
					t.Errorf("got %s, want a refusal", got)
				}
			}()
			HandlerWith(nil, nil, nil, Options{Origins: []string{origin}})
		})
	}
}
