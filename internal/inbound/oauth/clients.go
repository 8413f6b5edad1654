package oauth

import (
	"cmp"
	"crypto/rand"
	"encoding/json"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/inbound/web"
	"example.com/ambit/internal/service"
)

// A client is described as RFC 7591 does, whichever way it became known.
type client struct {
	ID           string   `json:"client_id"`
	Name         string   `json:"client_name,omitempty"`
	RedirectURIs []string `json:"redirect_uris"`
	AuthMethod   string   `json:"token_endpoint_auth_method"`
	// Keys or KeysURI give the keys of one that signs.
	Keys    json.RawMessage `json:"jwks,omitempty"`
	KeysURI string          `json:"jwks_uri,omitempty"`
}

// clientMetadata is what a client says of itself, in a registration or a document.
type clientMetadata struct {
	client
	// AuthMethods are all that the client can use. With them, AuthMethod is only the one that it prefers.
	AuthMethods []string `json:"token_endpoint_auth_methods_supported"`
}

// chooseMethod returns the client's preference if it is offered, else the first offered that it can use, else nothing.
func (m *clientMetadata) chooseMethod(offered []string) string {
	if slices.Contains(offered, m.AuthMethod) {
		return m.AuthMethod
	}
	if m.AuthMethod == "" && len(m.AuthMethods) == 0 {
		return noAuth
	}
	for _, method := range offered {
		if slices.Contains(m.AuthMethods, method) {
			return method
		}
	}
	return ""
}

type knownClient struct {
	client
	SecretHash string `json:"secret_hash,omitempty"`
	// Record is set for a client that an administrator registered.
	Record    model.ID `json:"-"`
	PublicKey string   `json:"-"`
	// proven is set once it has given its secret, or signed, in this request.
	proven bool
}

func registeredClient(c *model.Client) *knownClient {
	return &knownClient{
		client: client{
			ID:           c.Slug,
			Name:         c.Name,
			RedirectURIs: c.RedirectURIs,
			AuthMethod:   string(c.AuthMethod),
			KeysURI:      c.JWKSURI,
		},
		SecretHash: c.SecretHash,
		Record:     c.ID,
		PublicKey:  c.PublicKey,
	}
}

// isConfidential reports whether the client must prove itself.
func (c *knownClient) isConfidential() bool { return c.AuthMethod != "" && c.AuthMethod != noAuth }

const dynamicClients service.OAuthTickets[knownClient] = "client"

const (
	dynamicPrefix = "dyn_"
	// longestRegistration is measured as stored, where an & takes six bytes.
	longestRegistration = 7 << 10
	// A dynamic client lasts a day until it gets a token, and then for a while after each one.
	unusedLife, usedLife = 24 * time.Hour, 180 * 24 * time.Hour
)

func (r *request) dynamicKey(id string) string { return r.tenant.ID.String() + " " + id }

// findClient fetches nothing, so for a client with a metadata document it knows only the id.
func (r *request) findClient(id string) (*knownClient, error) {
	if isDocumentURL(id) {
		return &knownClient{client: client{ID: id}}, nil
	}
	if c := r.tenant.Client(id); c != nil {
		return registeredClient(c), nil
	}
	found, err := dynamicClients.Get(r.raw.Context(), r.Service, r.dynamicKey(id))
	if found == nil && err == nil {
		err = refuse(invalidClient, "the client %q is not registered, or has expired", model.Clip(id))
	}
	return found, err
}

// findWholeClient is findClient with the document, where there is one.
func (r *request) findWholeClient(id string) (*knownClient, error) {
	if isDocumentURL(id) {
		return r.findDocument(id)
	}
	return r.findClient(id)
}

// vouchedFor reports whether an administrator registered the client, so that its redirects can be trusted.
func (c *knownClient) vouchedFor() bool { return !c.Record.IsZero() }

func (c *client) check() error {
	if refused := service.CheckRedirects(c.RedirectURIs); refused != nil {
		return recast(invalidRedirect, refused)
	}
	if len(c.Name) > 200 || model.CheckText("", c.Name) != nil {
		return refuse(invalidMetadata, "client_name is printable text of at most 200 bytes")
	}
	if c.AuthMethod == keyAuth {
		return c.checkKeys()
	}
	return nil
}

// redirectsTo matches exactly, but for the port of a loopback address.
func (c *client) redirectsTo(uri string) bool {
	withoutPort := func(uri string) string {
		u, err := url.Parse(uri)
		if err != nil || u.Scheme != "http" || u.User != nil || !model.IsLoopbackHost(u.Hostname()) || u.Port() == "" {
			return uri
		}
		return strings.Replace(uri, u.Host, strings.TrimSuffix(u.Host, ":"+u.Port()), 1)
	}
	return slices.ContainsFunc(c.RedirectURIs, func(registered string) bool {
		return withoutPort(registered) == withoutPort(uri)
	})
}

func (r *request) register() error {
	if !r.tenant.RegistersClients() {
		return refuse(accessDenied, "clients cannot register themselves here: ask an administrator to register this one")
	}
	if err := r.registrations.allow(r.call.IP, r.tenant.ID); err != nil {
		return err
	}
	var in struct {
		clientMetadata
		GrantTypes []grantType `json:"grant_types"`
	}
	body, err := r.ReadJSON(r.w, r.raw, web.Small)
	if err != nil {
		return err
	}
	err = r.Decode(body, &in, false)
	web.EndTurn(r.w)
	if err != nil {
		return recast(invalidMetadata, err)
	}
	in.AuthMethod = in.chooseMethod(authMethods)
	if in.AuthMethod == keyAuth && in.checkKeys() != nil { // it may be able to do without them
		in.AuthMethod = cmp.Or(in.chooseMethod(keylessMethods), keyAuth)
	}
	if in.AuthMethod != keyAuth {
		in.Keys, in.KeysURI = nil, ""
	}
	if err := in.check(); err != nil {
		return err
	}
	if in.AuthMethod == "" {
		return refuse(invalidMetadata, "token_endpoint_auth_method is one of %v", authMethods)
	}
	if len(in.GrantTypes) > 0 && !slices.Contains(in.GrantTypes, codeGrant) {
		return refuse(invalidMetadata,
			"a client that registers itself uses %s; %s is for service accounts", codeGrant, accountGrant)
	}
	in.ID = dynamicPrefix + rand.Text()
	out := struct {
		client
		GrantTypes    []grantType `json:"grant_types"`
		ResponseTypes []string    `json:"response_types"`
		IssuedAt      int64       `json:"client_id_issued_at"`
		Secret        string      `json:"client_secret,omitempty"`
		SecretExpires *int64      `json:"client_secret_expires_at,omitempty"`
	}{
		client:        in.client,
		GrantTypes:    []grantType{codeGrant, refreshGrant},
		ResponseTypes: []string{"code"},
		IssuedAt:      time.Now().Unix(),
	}
	known := knownClient{client: in.client}
	if in.AuthMethod != noAuth && in.AuthMethod != keyAuth {
		out.Secret, out.SecretExpires = "ambit_cs_"+rand.Text()+rand.Text(), new(int64)
		known.SecretHash = service.HashSecret(out.Secret)
	}
	if stored, _ := json.Marshal(known); len(stored) > longestRegistration { // it came from JSON
		return model.Errorf(model.CodeTooLarge, "a client that registers itself may store %d bytes, and its "+
			"redirect_uris and jwks take %d: give fewer or shorter ones, or a jwks_uri", longestRegistration, len(stored))
	}
	err = dynamicClients.Put(r.raw.Context(), r.Service, r.dynamicKey(in.ID), "", known, unusedLife)
	if err == nil {
		web.WriteJSON(r.w, http.StatusCreated, out)
	}
	return err
}
