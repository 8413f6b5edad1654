// Package signin is the way into a session: through an OIDC connection, by the
// operator's link or an application's, or in development mode. The service decides who gets one.
package signin

import (
	"cmp"
	"crypto/rand"
	"embed"
	"encoding/base64"
	"encoding/json"
	"net/http"
	"net/url"
	"strings"
	"time"

	"golang.org/x/oauth2"

	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
	"example.com/ambit/internal/inbound/page"
	"example.com/ambit/internal/inbound/web"
	"example.com/ambit/internal/outbound/provider"
	"example.com/ambit/internal/service"
)

//go:embed signin.html
var files embed.FS

var choice = page.Parse(nil, files, "signin.html")

type pages struct{ *web.Site }

func Register(mux *http.ServeMux, site *web.Site) {
	p := pages{site}
	routes := map[string]func(http.ResponseWriter, *http.Request) error{
		"GET /signin":                                p.choose,
		"GET /signin/start":                          p.start,
		"GET /signin/link":                           p.followLink,
		"GET /signin/application":                    p.handOff,
		"GET /signin/portal":                         p.followPortalLink,
		"POST /signout":                              p.signOut,
		"GET /signin/callback/{connection}":          p.finish,
		"GET /signin/callback/{tenant}/{connection}": p.finish,
	}
	if site.Dev {
		routes["POST /signin/dev"] = p.pretend
	}
	for pattern, handle := range routes {
		mux.HandleFunc(pattern, func(w http.ResponseWriter, r *http.Request) {
			again := p.retryURL(r) // before the attempt is used up
			if err := handle(w, r); err != nil {
				page.FailToSignIn(site, w, r, "Sign-in failed", again, err)
			}
		})
	}
}

// tenantIn reads the tenant of a path or a query. People type it, and a slug has no capitals.
func tenantIn(r *http.Request) string {
	return asSlug(cmp.Or(r.PathValue("tenant"), r.URL.Query().Get("tenant")))
}

func asSlug(typed string) string { return strings.ToLower(strings.TrimSpace(typed)) }

// retryURL begins a sign-in again, for the same tenant and with the same way back, such as to a pending consent.
func (p pages) retryURL(r *http.Request) string {
	begun, _ := p.attemptOf(r)
	again := page.SignInURL(tenantIn(r), local(cmp.Or(begun.Next, r.URL.Query().Get("next"))))
	if begun.WantMFA || r.URL.Query().Get("mfa") != "" {
		again += "&mfa=true"
	}
	return again
}

// local keeps a return address on this site.
func local(next string) string {
	if u, err := url.Parse(next); err != nil || u.Host != "" || !strings.HasPrefix(next, "/") ||
		strings.HasPrefix(next, "//") || strings.Contains(next, `\`) {
		return "/"
	}
	return next
}

func (p pages) choose(w http.ResponseWriter, r *http.Request) error {
	query := r.URL.Query()
	providers, err := p.Providers(r.Context(), "")
	if tenant := tenantIn(r); tenant != "" && err == nil {
		var own []model.Provider
		own, err = p.Providers(r.Context(), tenant)
		providers = append(own, providers...)
	}
	if err == nil && len(providers) == 0 && p.LoginURL != "" && !query.Has(signedOut) {
		return p.handOff(w, r)
	}
	if err == nil {
		page.Render(p.Site, w, http.StatusOK, choice, struct {
			page.Frame
			Providers         []model.Provider
			Tenant, Next, MFA string
			HandsOff          bool
		}{
			page.NewFrame(p.Site, r, "Sign in"), providers, tenantIn(r),
			local(query.Get("next")), query.Get("mfa"), p.LoginURL != "",
		})
	}
	return err
}

// An attempt is kept in a cookie named for its state, which ties it to the browser that began it and needs no store.
type attempt struct {
	provider.Attempt
	Connection model.ID
	Next       string
}

const attemptCookie, attemptLife = "ambit_signin_", 10 * time.Minute

func (p pages) start(w http.ResponseWriter, r *http.Request) error {
	query := r.URL.Query()
	client, err := p.connect(r, tenantIn(r), query.Get("connection"))
	if err != nil {
		return err
	}
	state, begun := rand.Text(), attempt{
		provider.Attempt{Nonce: rand.Text(), Verifier: oauth2.GenerateVerifier(), WantMFA: query.Get("mfa") != ""},
		client.ID, local(query.Get("next")),
	}
	data, err := json.Marshal(begun)
	if err != nil {
		return err
	}
	p.SetCookie(w, attemptCookie+state, base64.RawURLEncoding.EncodeToString(data), attemptLife)
	http.Redirect(w, r, client.AuthURL(state, begun.Attempt), http.StatusSeeOther)
	return nil
}

func (p pages) connect(r *http.Request, tenant, connection string) (*provider.Client, error) {
	found, err := p.Provider(r.Context(), tenant, connection)
	if err != nil {
		return nil, err
	}
	return provider.Connect(r.Context(), p.Outbound, p.RedirectURI(found.Tenant, found.Slug), found)
}

// attemptOf returns the attempt that a provider's answer is to, if this browser began it.
func (p pages) attemptOf(r *http.Request) (begun attempt, found bool) {
	cookie := p.Cookie(r, attemptCookie+r.URL.Query().Get("state"))
	data, _ := base64.RawURLEncoding.DecodeString(cookie) // what is not ours is not JSON either
	found = json.Unmarshal(data, &begun) == nil && begun.Nonce != ""
	return begun, found
}

func (p pages) finish(w http.ResponseWriter, r *http.Request) error {
	query := r.URL.Query()
	begun, found := p.attemptOf(r)
	if !found {
		return model.Invalid("the state is not that of a sign-in which this browser began in the last ten minutes")
	}
	p.SetCookie(w, attemptCookie+query.Get("state"), "", 0)
	client, err := p.connect(r, r.PathValue("tenant"), r.PathValue("connection"))
	switch {
	case err != nil:
		return err
	case client.ID != begun.Connection || query.Has("iss") && query.Get("iss") != client.Settings.Issuer:
		return model.Invalid("the answer came from another provider than the one that was asked")
	case query.Has("error"):
		return model.Errorf(model.CodeUnauthenticated,
			"the provider refused: %s", model.Clip(cmp.Or(query.Get("error_description"), query.Get("error"))))
	}
	assertion, err := client.Redeem(r.Context(), query.Get("code"), begun.Attempt)
	if err != nil {
		return err
	}
	secret, err := p.SignIn(r.Context(), client.Provider, assertion, web.Correlate(w, r).CorrelationID)
	return p.enter(w, r, secret, begun.Next, err)
}

func (p pages) enter(w http.ResponseWriter, r *http.Request, secret, next string, err error) error {
	if err == nil {
		err = p.SetSession(w, r, secret)
	}
	if err == nil {
		http.Redirect(w, r, local(next), http.StatusSeeOther)
	}
	return err
}

func (p pages) followLink(w http.ResponseWriter, r *http.Request) error {
	secret, err := p.FollowLink(r.Context(), r.URL.Query().Get("secret"))
	return p.enter(w, r, secret, "/", err)
}

func (p pages) signOut(w http.ResponseWriter, r *http.Request) error {
	form, err := page.ReadForm(p.Site, w, r)
	again := page.SignInURL(cmp.Or(p.sessionsTenant(r), form.Get("tenant")), local(form.Get("next")))
	if p.LoginURL != "" {
		again += "&" + signedOut
	}
	return p.enter(w, r, "", again, err)
}

// sessionsTenant is the slug of the tenant that the browser's session is held to, if it has one that is.
func (p pages) sessionsTenant(r *http.Request) string {
	caller, err := p.Resume(r.Context(), p.SessionSecret(r))
	if err != nil {
		return ""
	}
	me, err := p.Whoami(r.Context(), service.Call{Caller: caller})
	if err != nil {
		return ""
	}
	return me.HeldTo
}

func (p pages) pretend(w http.ResponseWriter, r *http.Request) error {
	form, err := page.ReadForm(p.Site, w, r)
	if err != nil {
		return err
	}
	in := spec.SignIn{User: strings.TrimSpace(form.Get("user")), Connection: form.Get("connection")}
	if strings.TrimSpace(form.Get("groups")) != "" {
		in.Groups = &[]string{}
		for line := range strings.Lines(form.Get("groups")) {
			if value := strings.TrimSpace(line); value != "" && value != "-" {
				*in.Groups = append(*in.Groups, value)
			}
		}
	}
	secret, err := p.PretendSignIn(r.Context(), asSlug(form.Get("tenant")), in, form.Has("mfa"))
	return p.enter(w, r, secret, form.Get("next"), err)
}
