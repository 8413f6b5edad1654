package signin

import (
	"crypto/rand"
	"encoding/base64"
	"encoding/json"
	"net/http"
	"time"

	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/service"
)

// signedOut is the parameter that keeps someone who has just signed out from being sent to sign in again.
const signedOut = "signed-out"

// A handOff is kept in a cookie while the application signs someone in. Its digest is in the challenge.
type handOff struct {
	Nonce, Tenant, Next string
	Until               model.Time
}

const handOffLife = 15 * time.Minute

func (h handOff) encode() string {
	data, _ := json.Marshal(h) // strings and a time always encode
	return base64.RawURLEncoding.EncodeToString(data)
}

func (h handOff) challenge() string {
	return service.Challenge{Tenant: h.Tenant, Until: h.Until, Digest: service.HashSecret(h.encode())}.String()
}

// handOffCookie differs for each challenge, so that two tabs do not undo one another.
func handOffCookie(challenge string) string { return "ambit_login_" + model.Cut(challenge, 16) }

// handOff sends the browser to the application's own sign-in.
func (p pages) handOff(w http.ResponseWriter, r *http.Request) error {
	query := r.URL.Query()
	login, set := model.ParseWebURL(p.LoginURL)
	if !set {
		return model.Errorf(model.CodeNotFound, "there is no application to sign in with")
	}
	begun := handOff{rand.Text(), tenantIn(r), local(query.Get("next")), model.Now().Add(handOffLife)}
	if begun.Tenant != "" {
		if refused := model.CheckSlug(model.NounTenant, begun.Tenant); refused != nil {
			return refused
		}
	}
	parameters := login.Query()
	parameters.Set("challenge", begun.challenge())
	if begun.Tenant != "" {
		parameters.Set("tenant", begun.Tenant)
	}
	if query.Get("mfa") != "" {
		parameters.Set("mfa", "true")
	}
	login.RawQuery = parameters.Encode()
	p.SetCookie(w, handOffCookie(begun.challenge()), begun.encode(), handOffLife)
	w.Header().Set("Cache-Control", "no-store")
	http.Redirect(w, r, login.String(), http.StatusSeeOther)
	return nil
}

func (p pages) followPortalLink(w http.ResponseWriter, r *http.Request) error {
	if r.Method == http.MethodHead { // a preview of the link must not use it up
		return nil
	}
	var begun handOff
	began := func(challenge string) bool {
		data, _ := base64.RawURLEncoding.DecodeString(p.Cookie(r, handOffCookie(challenge))) // nor is it then JSON
		return json.Unmarshal(data, &begun) == nil && begun.challenge() == challenge
	}
	secret, next, err := p.FollowPortalLink(r.Context(), r.URL.Query().Get("secret"), began)
	if err == nil && begun.Nonce != "" {
		p.SetCookie(w, handOffCookie(begun.challenge()), "", 0)
		if begun.Next != "/" {
			next = begun.Next
		}
	}
	return p.enter(w, r, secret, next, err)
}
