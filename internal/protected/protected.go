// Package protected writes what a server that takes Ambit's tokens says to clients: its metadata, its challenges
// and its refusals. It verifies nothing.
package protected

import (
	"cmp"
	"encoding/json"
	"fmt"
	"log/slog"
	"net/http"
	"net/url"
	"strings"

	"example.com/ambit"
)

// MetadataPath begins the address of a server's RFC 9728 metadata.
const MetadataPath = "/.well-known/oauth-protected-resource"

// A Resource is what a server publishes about itself.
type Resource struct {
	URL, Issuer string
	Scopes      []string
}

// WantsMetadata reports whether a request is one for ServeMetadata.
func WantsMetadata(r *http.Request) bool {
	return r.Method == http.MethodGet && strings.HasPrefix(r.URL.Path, MetadataPath)
}

func (s Resource) ServeMetadata(w http.ResponseWriter) {
	w.Header().Set("Content-Type", "application/json")
	w.Header().Set("Access-Control-Allow-Origin", "*")
	_ = json.NewEncoder(w).Encode(struct { // the client has gone
		Resource string   `json:"resource"`
		Issuers  []string `json:"authorization_servers"`
		Scopes   []string `json:"scopes_supported,omitempty"`
		Methods  []string `json:"bearer_methods_supported"`
	}{s.URL, []string{s.Issuer}, s.Scopes, []string{"header"}})
}

// Token returns a request's bearer token, and whether it has one.
func Token(r *http.Request) (string, bool) {
	scheme, text, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	return strings.TrimSpace(text), strings.EqualFold(scheme, "Bearer")
}

// AskForToken answers a request that has none.
func (s Resource) AskForToken(w http.ResponseWriter) {
	s.challenge(w, http.StatusUnauthorized, "", s.Scopes, "this needs an access token")
}

// BadToken is why a token is refused, where no more may be said.
const BadToken = "the token has expired or been revoked, or is not for this server"

func (s Resource) RefuseToken(w http.ResponseWriter, why string) {
	s.challenge(w, http.StatusUnauthorized, "invalid_token", s.Scopes, why)
}

// AskForScopes names those with which to try again.
func (s Resource) AskForScopes(w http.ResponseWriter, scopes []string, why string) {
	s.challenge(w, http.StatusForbidden, "insufficient_scope", scopes, why)
}

func (s Resource) challenge(w http.ResponseWriter, status int, code string, scopes []string, detail string) {
	own, err := url.Parse(s.URL)
	if err != nil {
		own = new(url.URL)
	}
	header := fmt.Sprintf("Bearer resource_metadata=%q",
		own.Scheme+"://"+own.Host+MetadataPath+strings.TrimSuffix(own.EscapedPath(), "/"))
	if code != "" {
		header += fmt.Sprintf(", error=%q", code)
	}
	if len(scopes) > 0 {
		header += fmt.Sprintf(", scope=%q", strings.Join(scopes, " "))
	}
	w.Header().Set("WWW-Authenticate", header)
	Refuse(w, status, cmp.Or(ambit.Code(code), ambit.CodeUnauthenticated), detail)
}

// Unavailable answers a request that Ambit could not be asked about.
func Unavailable(w http.ResponseWriter, r *http.Request, cause error) {
	if r.Context().Err() == nil {
		slog.WarnContext(r.Context(), "Ambit did not answer, so a request was refused", "error", cause)
	}
	w.Header().Set("Retry-After", "1")
	Refuse(w, http.StatusServiceUnavailable, ambit.CodeUnavailable, "access cannot be checked now: try again")
}

// Refuse answers with an RFC 9457 problem.
func Refuse(w http.ResponseWriter, status int, code ambit.Code, detail string) {
	w.Header().Set("Content-Type", "application/problem+json")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(struct { // the client has gone
		Title  string     `json:"title"`
		Status int        `json:"status"`
		Code   ambit.Code `json:"code"`
		Detail string     `json:"detail"`
	}{http.StatusText(status), status, code, detail})
}
