package gateway

import (
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/protected"
)

// Origins are the sites, beside the server's own, whose pages may call it.
type Origins []string

// Check refuses one that lacks its scheme or host, or has a wildcard.
func (listed Origins) Check() error {
	for _, origin := range listed {
		if u := originOf(origin); u.Scheme == "" || u.Host == "" || strings.Contains(origin, "*") {
			return fmt.Errorf("%q is not an origin: write it in full, as https://app.example.com", origin)
		}
	}
	return nil
}

// Admit answers browsers' preflights, which carry no token, and refuses the requests of foreign pages.
// It reports whether the request is still to be answered.
func (listed Origins) Admit(w http.ResponseWriter, r *http.Request, serverURL string) bool {
	w.Header().Add("Vary", "Origin")
	origins := r.Header.Values("Origin")
	preflight := r.Method == http.MethodOptions
	public := strings.HasPrefix(r.URL.Path, protected.MetadataPath) && (preflight || r.Method == http.MethodGet)
	switch {
	case public:
		allowOrigin(w, r, "*")
	case len(origins) == 1 && isWelcome(origins[0], serverURL, listed):
		allowOrigin(w, r, origins[0])
	case len(origins) > 0 && !preflight:
		http.Error(w, "this server takes no requests from pages of that origin", http.StatusForbidden)
		return false
	}
	if preflight {
		w.WriteHeader(http.StatusNoContent)
	}
	return !preflight
}

func allowOrigin(w http.ResponseWriter, r *http.Request, origin string) {
	header := w.Header()
	header.Set("Access-Control-Allow-Origin", origin)
	// A page must read the challenge to learn where to sign in.
	header.Set("Access-Control-Expose-Headers", "WWW-Authenticate, Mcp-Session-Id, Mcp-Protocol-Version")
	if r.Method == http.MethodOptions {
		header.Set("Access-Control-Allow-Methods", "GET, POST, DELETE")
		// No fixed list would do, since a tool can have its arguments repeated in headers.
		header.Set("Access-Control-Allow-Headers", r.Header.Get("Access-Control-Request-Headers"))
		header.Set("Access-Control-Max-Age", "600")
	}
}

// isWelcome judges by the server's URL and never by the Host header, which a page that rebinds its name controls.
func isWelcome(origin, serverURL string, listed []string) bool {
	page, own := originOf(origin), originOf(serverURL)
	if page.Host == "" {
		return false
	}
	local := model.IsLoopbackHost(own.Hostname()) && model.IsLoopbackHost(page.Hostname())
	return page == own || local || slices.ContainsFunc(listed, func(each string) bool { return originOf(each) == page })
}

// originOf keeps a URL's scheme, host and port, as a browser would spell them. What is no URL has no host.
func originOf(text string) url.URL {
	if canonical, ok := model.CanonicalURL(text); ok {
		text = canonical
	}
	u, err := url.Parse(text)
	if err != nil || u.User != nil {
		return url.URL{}
	}
	return url.URL{Scheme: u.Scheme, Host: u.Host}
}
