package oauth

import (
	"context"
	"crypto/rand"
	"crypto/rsa"
	"encoding/json"
	"fmt"
	"net/http"
	"sync"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"

	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/inbound/web"
	"example.com/ambit/internal/service"
)

const (
	// keyLife is how long a key signs. The one before it stays published for overlap.
	keyLife, overlap = 30 * 24 * time.Hour, time.Hour
	accessTokenType  = "at+jwt"
)

// A keySet is one issuer's, newest first. It is stored encrypted.
type keySet struct {
	Keys      []jose.JSONWebKey `json:"keys"`
	RotatedAt model.Time        `json:"rotated_at"`
}

type parsedKeys struct {
	text string
	set  keySet
}

// parsed spares each token the checking of a private key.
var parsed sync.Map // model.ID to parsedKeys

func parseKeys(tenant model.ID, text string) (set keySet, err error) {
	if known, ok := parsed.Load(tenant); ok && known.(parsedKeys).text == text {
		return known.(parsedKeys).set, nil
	}
	if text != "" {
		err = json.Unmarshal([]byte(text), &set)
		if err == nil {
			parsed.Store(tenant, parsedKeys{text, set})
		}
	}
	return set, err
}

// keysOf makes a new key if the newest was made before a time.
func keysOf(ctx context.Context, svc *service.Service, tenant model.ID, madeAfter model.Time) (keySet, error) {
	text, err := svc.UpdateSigningKeys(ctx, tenant, func(old string) (string, error) {
		set, err := parseKeys(tenant, old)
		if err != nil || set.RotatedAt >= madeAfter {
			return old, err
		}
		key, err := rsa.GenerateKey(rand.Reader, 2048)
		if err != nil {
			return "", err
		}
		fresh := jose.JSONWebKey{Key: key, KeyID: rand.Text(), Algorithm: string(jose.RS256), Use: "sig"}
		data, err := json.Marshal(keySet{
			append([]jose.JSONWebKey{fresh}, set.Keys[:min(len(set.Keys), 1)]...), model.Now(),
		})
		return string(data), err
	})
	if err != nil {
		return keySet{}, fmt.Errorf("the signing keys cannot be used: %s", err.Error()) // a fault, whatever its cause
	}
	return parseKeys(tenant, text)
}

// Rotate gives a tenant, or with none the catalog's issuer, a new signing key now.
// Twice in a row, it withdraws the old one at once.
func Rotate(ctx context.Context, svc *service.Service, tenant string) error {
	issuer, err := svc.Issuer(ctx, tenant)
	if err == nil {
		_, err = keysOf(ctx, svc, issuer.ID, model.Now())
	}
	return err
}

func currentKeys(ctx context.Context, svc *service.Service, issuer model.ID) (keySet, error) {
	return keysOf(ctx, svc, issuer, model.Now().Add(-keyLife))
}

func publicKeys(ctx context.Context, svc *service.Service, issuer model.ID) (public jose.JSONWebKeySet, err error) {
	set, err := currentKeys(ctx, svc, issuer)
	for i, key := range set.Keys {
		if i == 0 || model.Now() < set.RotatedAt.Add(overlap) {
			public.Keys = append(public.Keys, key.Public())
		}
	}
	return public, err
}

func (r *request) jwks() error {
	public, err := publicKeys(r.raw.Context(), r.Service, r.tenant.ID)
	if err == nil {
		web.WriteJSON(r.w, http.StatusOK, public)
	}
	return err
}

func (r *request) sign(c Claims) (string, error) {
	set, err := currentKeys(r.raw.Context(), r.Service, r.tenant.ID)
	if err != nil {
		return "", err
	}
	signer, err := jose.NewSigner(jose.SigningKey{Algorithm: jose.RS256, Key: set.Keys[0]},
		new(jose.SignerOptions).WithType(accessTokenType))
	if err != nil {
		return "", err
	}
	return jwt.Signed(signer).Claims(c).Serialize()
}

// verify returns the claims of a live token of this issuer's, or nil.
func (r *request) verify(text string) (*Claims, error) {
	public, err := publicKeys(r.raw.Context(), r.Service, r.tenant.ID)
	if err != nil {
		return nil, err
	}
	return readToken(text, r.issuer, public).liveClaims(public), nil
}

// A signedToken is an access token whose signature was good, with the id of the key. The zero one is none.
type signedToken struct {
	claims *Claims
	key    string
}

func readToken(text, issuer string, public jose.JSONWebKeySet) signedToken {
	c := new(Claims)
	token, err := jwt.ParseSigned(text, []jose.SignatureAlgorithm{jose.RS256})
	if err != nil || token.Claims(public, c) != nil || c.Issuer != issuer {
		return signedToken{}
	}
	return signedToken{c, token.Headers[0].KeyID}
}

// liveClaims are nil once the token has expired, or its key has been withdrawn.
func (t signedToken) liveClaims(public jose.JSONWebKeySet) *Claims {
	if t.claims == nil || len(public.Key(t.key)) == 0 || !time.Now().Before(t.claims.Expiry.Time()) {
		return nil
	}
	return t.claims
}
