package ambithttp

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"

	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/protected"
)

// A Resource is a server that takes Ambit's access tokens. Set its fields before its first use, and do not copy it.
type Resource struct {
	// Issuer is Ambit's base URL and "/tenants/TENANT". A server of the catalog needs more than a
	// token's scopes, which are only an upper bound there: use ambitmcp.Guard or `ambit gateway` for it.
	Issuer string
	// URL is this server's, as Ambit has it.
	URL string
	// Scopes are published for clients to request.
	Scopes []string
	// IntrospectionKey, an application key that decides, has each token checked with
	// Ambit, so that a revocation shows at once. Without it a token stands until it expires.
	IntrospectionKey string
	// HTTP reaches Ambit. The default gives up after ten seconds.
	HTTP *http.Client

	mu      sync.Mutex
	keys    jose.JSONWebKeySet
	fetched time.Time
}

// A Token is a verified access token.
type Token struct {
	// Subject is the id of the user or the service account, and Name their name.
	Subject, Name  string
	ServiceAccount bool
	Tenant, Client string
	Scopes         []string
	Expires        time.Time
}

// Has reports whether the token holds a scope. A nil Token holds none.
func (t *Token) Has(scope string) bool { return t != nil && slices.Contains(t.Scopes, scope) }

type tokenKey struct{}

// TokenFrom returns the token that [Resource.Protect] verified, or nil.
func TokenFrom(ctx context.Context) *Token {
	token, _ := ctx.Value(tokenKey{}).(*Token)
	return token
}

// Protect lets through only requests with a good token for this server, and
// serves the RFC 9728 metadata itself: give it the requests under /.well-known/ too.
func (s *Resource) Protect(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if protected.WantsMetadata(r) {
			s.published().ServeMetadata(w)
			return
		}
		text, sent := protected.Token(r)
		if !sent {
			s.published().AskForToken(w)
			return
		}
		switch token, err := s.verify(r.Context(), text); {
		case err != nil:
			protected.Unavailable(w, r, err)
		case token == nil:
			s.published().RefuseToken(w, protected.BadToken)
		default:
			next.ServeHTTP(w, r.WithContext(context.WithValue(r.Context(), tokenKey{}, token)))
		}
	})
}

// RequireScope goes inside Protect. Its challenge names the scopes with which to try again.
func (s *Resource) RequireScope(scope string) func(http.Handler) http.Handler {
	return func(next http.Handler) http.Handler {
		return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			switch token := TokenFrom(r.Context()); {
			case token == nil:
				s.published().AskForToken(w)
			case token.Has(scope):
				next.ServeHTTP(w, r)
			default:
				s.published().AskForScopes(w, append(slices.Clone(token.Scopes), scope), "this needs the scope "+scope)
			}
		})
	}
}

func (s *Resource) published() protected.Resource {
	return protected.Resource{URL: s.URL, Issuer: s.Issuer, Scopes: s.Scopes}
}

type claims struct {
	jwt.Claims
	Active   bool   `json:"active"`
	Client   string `json:"client_id"`
	Scope    string `json:"scope"`
	Tenant   string `json:"tenant"`
	Username string `json:"username"`
	Type     string `json:"actor_type"`
}

// verify returns nil for a bad token, and an error only if it cannot tell.
func (s *Resource) verify(ctx context.Context, text string) (*Token, error) {
	signed, err := jwt.ParseSigned(text, []jose.SignatureAlgorithm{jose.RS256})
	if ours := err == nil && signed.Headers[0].ExtraHeaders[jose.HeaderType] == "at+jwt"; !ours {
		return nil, nil
	}
	var c claims
	if s.IntrospectionKey != "" {
		c, err = ask[claims](ctx, s, http.MethodPost, "/oauth/introspect", url.Values{"token": {text}})
	} else {
		var keys jose.JSONWebKeySet
		keys, err = s.keysWith(ctx, signed.Headers[0].KeyID)
		c.Active = signed.Claims(keys, &c) == nil
	}
	own, _ := model.CanonicalURL(s.URL)
	forUs := slices.ContainsFunc(c.Audience, func(audience string) bool {
		canonical, ok := model.CanonicalURL(audience)
		return ok && canonical == own
	})
	if err != nil || !c.Active || !forUs || c.Issuer != s.Issuer || !time.Now().Before(c.Expiry.Time()) {
		return nil, err
	}
	return &Token{
		Subject:        c.Subject,
		Name:           c.Username,
		ServiceAccount: c.Type == "service_account",
		Tenant:         c.Tenant,
		Client:         c.Client,
		Scopes:         strings.Fields(c.Scope),
		Expires:        c.Expiry.Time(),
	}, nil
}

// keysWith fetches again when the keys are old, and for an unknown one at most each second.
func (s *Resource) keysWith(ctx context.Context, id string) (jose.JSONWebKeySet, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if age := time.Since(s.fetched); age > 5*time.Minute || age > time.Second && len(s.keys.Key(id)) == 0 {
		keys, err := ask[jose.JSONWebKeySet](ctx, s, http.MethodGet, "/oauth/jwks", nil)
		if err != nil {
			return keys, err
		}
		s.keys, s.fetched = keys, time.Now()
	}
	return s.keys, nil
}

func ask[Answer any](
	ctx context.Context, s *Resource, method, path string, form url.Values,
) (answer Answer, err error) {
	request, err := http.NewRequestWithContext(ctx, method, s.Issuer+path, strings.NewReader(form.Encode()))
	if err != nil {
		return answer, err
	}
	if form != nil {
		request.Header = http.Header{
			"Authorization": {"Bearer " + s.IntrospectionKey},
			"Content-Type":  {"application/x-www-form-urlencoded"},
		}
	}
	response, err := cmp.Or(s.HTTP, &http.Client{Timeout: 10 * time.Second}).Do(request)
	if err != nil {
		return answer, err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return answer, errors.New(path + " answered " + response.Status)
	}
	err = json.NewDecoder(response.Body).Decode(&answer)
	return answer, err
}
