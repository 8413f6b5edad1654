package oauth

import (
	"cmp"
	"crypto/subtle"
	"encoding/json"
	"net/url"
	"slices"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"

	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/service"
)

// This file is how a client proves that it is itself: by a secret, or by signing as RFC 7523 says.

const (
	clientAssertion = "urn:ietf:params:oauth:client-assertion-type:jwt-bearer"
	// longestAssertion bounds how long the id of one must be remembered.
	longestAssertion = time.Hour
	// keysLife is how long a client's published keys are kept, unless one that is not among them signs.
	keysLife = 5 * time.Minute

	spentAssertions service.OAuthTickets[bool] = "assertion"
)

var signingAlgorithms = []jose.SignatureAlgorithm{
	jose.RS256, jose.RS384, jose.RS512, jose.PS256, jose.PS384, jose.PS512,
	jose.ES256, jose.ES384, jose.ES512, jose.EdDSA,
}

var errUnsigned = refuse(invalidClient, "this client must authenticate with private_key_jwt")

// credentials reads a client's id and secret from the header, or else the form.
func (r *request) credentials(form url.Values) (id, secret string) {
	id, secret, basic := r.raw.BasicAuth()
	if !basic {
		return form.Get("client_id"), form.Get("client_secret")
	}
	id, _ = url.QueryUnescape(id) // what cannot be read names no client
	secret, _ = url.QueryUnescape(secret)
	return id, secret
}

// claimedClient is who a request says that it is from. One that signs may say so only in its assertion.
func (r *request) claimedClient(form url.Values) string {
	id, _ := r.credentials(form)
	var claims jwt.Claims
	if signed, err := jwt.ParseSigned(form.Get("client_assertion"), signingAlgorithms); err == nil {
		_ = signed.UnsafeClaimsWithoutVerification(&claims) // what cannot be read names no client
	}
	return cmp.Or(id, claims.Subject)
}

// authenticate finds the request's client, and refuses it unless it gives the proof that it is known to have.
func (r *request) authenticate(form url.Values, find func(id string) (*knownClient, error)) (*knownClient, error) {
	id, signs := r.claimedClient(form), form.Has("client_assertion")
	if signs && isDocumentURL(id) {
		find = r.findDocument
	}
	found, err := find(id)
	switch {
	case err != nil:
		return nil, err
	case signs && (found.AuthMethod == keyAuth || found.checkKeys() == nil):
		err = r.checkSigned(found, form)
	case found.AuthMethod == keyAuth:
		err = errUnsigned
	case !found.isConfidential():
		return found, nil
	default:
		_, secret := r.credentials(form)
		if subtle.ConstantTimeCompare([]byte(found.SecretHash), []byte(service.HashSecret(secret))) != 1 {
			err = refuse(invalidClient, "the client's secret is wrong")
		}
	}
	found.proven = err == nil
	return found, err
}

// authenticateAccount takes a service account's name and key as a client's id and secret.
func (r *request) authenticateAccount(form url.Values) (caller service.Caller, err error) {
	id, secret := r.credentials(form)
	call := r.call
	call.Caller, err = r.Identify(r.raw.Context(), secret, "")
	if err == nil {
		caller, err = r.Verified(r.raw.Context(), call)
	}
	if err == nil && (caller.Type() != model.ActorAccount || caller.Name() != id) ||
		model.IsCode(err, model.CodeNotFound) {
		err = refuse(invalidClient, "the client's id and secret must be a service account's name and key")
	}
	return caller, recast(invalidClient, err)
}

// checkKeys refuses what a client says of its keys, unless that gives some.
func (c *client) checkKeys() error {
	if c.KeysURI != "" && len(c.Keys) == 0 {
		if refused := service.CheckJWKSURI(c.KeysURI); refused != nil {
			return recast(invalidMetadata, refused)
		}
		return nil
	}
	if c.KeysURI != "" || len(c.Keys) > longestDocument || len(signingKeys(c.Keys)) == 0 {
		return refuse(invalidMetadata, "private_key_jwt needs one of jwks_uri and jwks, with public keys")
	}
	return nil
}

// signingKeys reads a key set, and passes over the keys that cannot check a signature.
func signingKeys(set []byte) (keys []jose.JSONWebKey) {
	var listed struct{ Keys []json.RawMessage }
	_ = json.Unmarshal(set, &listed) // what cannot be read has no keys
	for _, text := range listed.Keys {
		var key jose.JSONWebKey
		if key.UnmarshalJSON(text) == nil && key.IsPublic() && key.Use != "enc" {
			keys = append(keys, key)
		}
	}
	return keys
}

// keysOfClient fetches published keys again if none has the wanted id.
func (r *request) keysOfClient(c *knownClient, wanted string) ([]jose.JSONWebKey, error) {
	if key, refused := model.ParsePublicKey(c.PublicKey); refused == nil {
		return []jose.JSONWebKey{{Key: key}}, nil
	}
	if c.KeysURI == "" {
		return signingKeys(c.Keys), nil
	}
	now, name := time.Now(), "keys at "+c.KeysURI
	cached, fresh := r.documents.get(name, now)
	keys := signingKeys(cached.Keys)
	isWanted := func(key jose.JSONWebKey) bool { return wanted == "" || key.KeyID == wanted }
	if fresh && slices.ContainsFunc(keys, isWanted) {
		return keys, nil
	}
	body, _, err := r.fetch(c.KeysURI, "key set")
	if err != nil {
		return nil, err
	}
	r.documents.put(name, client{Keys: body}, now, keysLife)
	return signingKeys(body), nil
}

func (r *request) checkSigned(c *knownClient, form url.Values) error {
	signed, err := jwt.ParseSigned(form.Get("client_assertion"), signingAlgorithms)
	if err != nil || form.Get("client_assertion_type") != clientAssertion {
		return refuse(invalidClient, "client_assertion must be a signed JWT, and its type %s", clientAssertion)
	}
	keys, err := r.keysOfClient(c, signed.Headers[0].KeyID)
	if err != nil {
		return err
	}
	var claims jwt.Claims
	if !slices.ContainsFunc(keys, func(key jose.JSONWebKey) bool { return signed.Claims(key.Key, &claims) == nil }) {
		return refuse(invalidClient, "none of the client's keys signed the client_assertion")
	}
	ours := jwt.Audience{r.issuer, r.issuer + "/oauth/token", r.BaseURL + r.raw.URL.Path}
	if claims.Validate(jwt.Expected{Issuer: c.ID, Subject: c.ID, AnyAudience: ours}) != nil || len(claims.Audience) > 1 {
		return refuse(invalidClient,
			"the client_assertion must be live, with the client's id as iss and sub, and %s alone as aud", r.issuer)
	}
	return r.spend(invalidClient, &claims)
}

// spend takes an assertion once.
func (r *request) spend(code errorCode, claims *jwt.Claims) error {
	life := time.Until(claims.Expiry.Time()) + jwt.DefaultLeeway
	if claims.ID == "" || claims.Expiry == nil || life > longestAssertion+2*jwt.DefaultLeeway {
		return refuse(code, "an assertion needs a jti, and an exp within the hour")
	}
	name := service.HashSecret(r.issuer + " " + claims.Issuer + " " + claims.ID)
	first, err := spentAssertions.Add(r.raw.Context(), r.Service, name, true, life)
	if err == nil && !first {
		return refuse(code, "the assertion has been used already")
	}
	return err
}
