package oauth

import (
	"cmp"
	"io"
	"net/http"
	"net/url"
	"strings"
	"time"
	"unicode"

	"example.com/ambit/internal/inbound/web"
)

const longestDocument = 16 << 10

func isDocumentURL(id string) bool { return strings.HasPrefix(id, "https://") }

// documentHost is who publishes a client's metadata document. It is empty for any other client.
func documentHost(id string) string {
	u, err := url.Parse(id)
	if err != nil || !isDocumentURL(id) {
		return ""
	}
	return u.Host
}

// webHost is the host of an http or https URL, without its port. Anything else has none.
func webHost(text string) string {
	if u, err := url.Parse(text); err == nil && (u.Scheme == "https" || u.Scheme == "http") {
		return u.Hostname()
	}
	return ""
}

func checkDocumentURL(id string) error {
	u, err := url.Parse(id)
	switch {
	case err != nil, len(id) > 2048, len(u.Path) < 2, u.User != nil, strings.Contains(id, "#"),
		strings.Contains(u.Path+"/", "/./"), strings.Contains(u.Path+"/", "/../"):
		return refuse(invalidClient, "a client's URL needs a path, and has no dot segments, fragment or password")
	case strings.ContainsFunc(u.Host, func(r rune) bool { return r > unicode.MaxASCII }):
		// The consent page shows the host, and letters of other scripts can pass for Latin ones.
		return refuse(invalidClient, "a client's URL must give its host in ASCII, as xn-- if need be")
	}
	return nil
}

// findDocument reads a client ID metadata document, unless a fresh copy is at hand.
func (r *request) findDocument(id string) (*knownClient, error) {
	now := time.Now()
	if cached, fresh := r.documents.get(id, now); fresh {
		return &knownClient{client: cached}, nil
	}
	err := checkDocumentURL(id)
	if err != nil {
		return nil, err
	}
	body, header, err := r.fetch(id, "metadata document")
	if err != nil {
		return nil, err
	}
	var document clientMetadata
	err = r.Decode(body, &document, false)
	switch {
	case err != nil:
		return nil, refuse(invalidClient, "the client's metadata document cannot be read: %v", err)
	case document.ID != id:
		return nil, refuse(invalidClient, "the client's metadata document names another client_id")
	case document.chooseMethod([]string{noAuth, keyAuth}) == "":
		return nil, refuse(invalidClient, "the client's metadata document must have none or private_key_jwt as its "+
			"token_endpoint_auth_method, or among its token_endpoint_auth_methods_supported")
	}
	// One that can do either may use either.
	document.AuthMethod = cmp.Or(document.chooseMethod([]string{noAuth}), keyAuth)
	err = document.check()
	if err != nil {
		return nil, err
	}
	r.documents.put(id, document.client, now, freshFor(header, now))
	return &knownClient{client: document.client}, nil
}

// fetch gets something that a client publishes, and follows no redirect.
func (r *request) fetch(address, what string) ([]byte, http.Header, error) {
	if err := r.fetches.allow(r.call.IP, r.tenant.ID); err != nil {
		return nil, nil, err
	}
	get, err := http.NewRequestWithContext(r.raw.Context(), http.MethodGet, address, nil)
	if err != nil {
		return nil, nil, err
	}
	get.Header.Set("Accept", "application/json")
	fetcher := *r.Outbound
	fetcher.CheckRedirect = web.NoRedirects
	response, err := fetcher.Do(get)
	if err != nil {
		return nil, nil, refuse(invalidClient, "the client's %s cannot be fetched: %v", what, err)
	}
	defer response.Body.Close()
	body, err := io.ReadAll(io.LimitReader(response.Body, longestDocument+1))
	if err != nil || response.StatusCode != http.StatusOK || len(body) > longestDocument {
		return nil, nil, refuse(invalidClient,
			"the URL of the client's %s does not answer with a JSON document of at most 16 KiB", what)
	}
	return body, response.Header, nil
}
