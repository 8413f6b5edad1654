// Package oauth makes each tenant an OAuth 2.1 authorization server for its MCP servers, and the base URL
// one for the catalog's. It keeps the protocol's state; the service says which scopes are earned.
package oauth

import (
	"net/http"
	"net/url"
	"slices"
	"strings"

	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/inbound/web"
	"example.com/ambit/internal/service"
)

// A request is one to one issuer: a tenant, or the platform.
type request struct {
	*web.Site
	*server
	raw    *http.Request
	w      http.ResponseWriter
	tenant service.Issuer
	call   service.Call
	issuer string
}

// A server is what one process remembers between requests.
type server struct {
	registrations, fetches *limiter
	documents              documentCache
}

// IssuerURL is a tenant's, or with none that of the catalog's servers.
func IssuerURL(site *web.Site, tenant string) string {
	if tenant == "" {
		return site.BaseURL
	}
	return site.BaseURL + "/tenants/" + tenant
}

func Register(mux *http.ServeMux, site *web.Site) {
	s := &server{registrations: newLimiter(), fetches: newLimiter()}
	s.addRoutes(mux, site, "/tenants/{tenant}")
	s.addRoutes(mux, site, "")
}

func (s *server) addRoutes(mux *http.ServeMux, site *web.Site, issuerPath string) {
	begin := func(w http.ResponseWriter, raw *http.Request) (r *request, err error) {
		r = &request{Site: site, server: s, raw: raw, w: w, call: web.Correlate(w, raw).In(raw.PathValue("tenant"))}
		r.issuer, r.call.IP = IssuerURL(site, r.call.Tenant), site.ClientIP(raw)
		r.tenant, err = site.Issuer(raw.Context(), r.call.Tenant)
		return r, err
	}
	under := " " + issuerPath + "/oauth/"
	for pattern, handle := range map[string]func(*request) error{
		"GET /.well-known/oauth-authorization-server" + issuerPath: (*request).metadata,
		"GET" + under + "jwks":        (*request).jwks,
		"POST" + under + "register":   (*request).register,
		"POST" + under + "token":      (*request).token,
		"POST" + under + "introspect": (*request).introspect,
		"POST" + under + "revoke":     (*request).revoke,
	} {
		mux.HandleFunc(pattern, func(w http.ResponseWriter, raw *http.Request) {
			allowAnyOrigin(w, raw)
			w.Header().Set("Cache-Control", "no-store")
			r, err := begin(w, raw)
			if err == nil {
				err = handle(r)
			}
			if err != nil {
				r.writeFault(err)
			}
		})
		mux.HandleFunc(http.MethodOptions+pattern[strings.IndexByte(pattern, ' '):], allowAnyOrigin)
	}
	for _, method := range []string{http.MethodGet, http.MethodPost} {
		mux.HandleFunc(method+under+"authorize", func(w http.ResponseWriter, raw *http.Request) {
			r, err := begin(w, raw)
			if err == nil {
				err = r.authorize()
			}
			if err != nil {
				r.showFault(err)
			}
		})
	}
}

// allowAnyOrigin is for clients that run in a browser. None of these endpoints reads a cookie.
func allowAnyOrigin(w http.ResponseWriter, _ *http.Request) {
	w.Header().Set("Access-Control-Allow-Origin", "*")
	w.Header().Set("Access-Control-Allow-Headers", "Authorization, Content-Type, MCP-Protocol-Version")
}

// noAuth is the method of a client that proves nothing, and keyAuth that of one that signs.
const noAuth, keyAuth = string(model.ClientPublic), string(model.ClientKey)

var (
	keylessMethods = []string{noAuth, "client_secret_basic", "client_secret_post"}
	authMethods    = append(slices.Clone(keylessMethods), keyAuth)
)

func (r *request) metadata() error {
	at := r.issuer + "/oauth/"
	metadata := map[string]any{
		"issuer":                                     r.issuer,
		"authorization_endpoint":                     at + "authorize",
		"token_endpoint":                             at + "token",
		"jwks_uri":                                   at + "jwks",
		"registration_endpoint":                      at + "register",
		"introspection_endpoint":                     at + "introspect",
		"revocation_endpoint":                        at + "revoke",
		"response_types_supported":                   []string{"code"},
		"response_modes_supported":                   []string{"query"},
		"code_challenge_methods_supported":           []string{"S256"},
		"grant_types_supported":                      []grantType{codeGrant, refreshGrant, accountGrant, assertionGrant},
		"token_endpoint_auth_methods_supported":      authMethods,
		"revocation_endpoint_auth_methods_supported": authMethods,
		"introspection_endpoint_auth_methods_supported": []string{
			"Bearer", "client_secret_basic", "client_secret_post",
		},
		"authorization_response_iss_parameter_supported": true,
		"client_id_metadata_document_supported":          true,

		"token_endpoint_auth_signing_alg_values_supported":      signingAlgorithms,
		"revocation_endpoint_auth_signing_alg_values_supported": signingAlgorithms,
		"authorization_grant_profiles_supported":                []string{assertionProfile},
	}
	if !r.tenant.RegistersClients() {
		delete(metadata, "registration_endpoint")
	}
	web.WriteJSON(r.w, http.StatusOK, metadata)
	return nil
}

func (r *request) form() (url.Values, error) {
	body, err := r.ReadBody(r.w, r.raw, web.Small)
	if err != nil {
		return nil, err
	}
	form, err := url.ParseQuery(string(body))
	if err != nil {
		return nil, refuse(invalidRequest, "the body must be application/x-www-form-urlencoded")
	}
	return form, checkSingle(form)
}

func checkSingle(parameters url.Values) error {
	for name, values := range parameters {
		if len(values) > 1 && name == "resource" {
			return refuse(invalidTarget, "a token is for one resource")
		} else if len(values) > 1 {
			return refuse(invalidRequest, "%s is given twice", model.Clip(name))
		}
	}
	return nil
}

func (r *request) findServer(resource string) (*model.Resource, error) {
	if resource == "" {
		if only := r.tenant.OnlyServer(); only != nil {
			return only, nil
		}
		return nil, refuse(invalidTarget, "resource must name the server by its URL, unless the issuer has just one")
	}
	if found := r.tenant.Server(resource); found != nil {
		return found, nil
	}
	return nil, refuse(invalidTarget, "%s is not the URL of a server of this issuer", model.Clip(resource))
}
