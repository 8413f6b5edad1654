package oauth

import (
	"cmp"
	"embed"
	"errors"
	"maps"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"time"

	"example.com/ambit/internal/core/engine"
	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/inbound/page"
	"example.com/ambit/internal/inbound/web"
	"example.com/ambit/internal/service"
)

//go:embed consent.html tenants.html
var files embed.FS

var consentPage, tenantsPage = page.Parse(nil, files, "consent.html"), page.Parse(nil, files, "tenants.html")

// offers remember what each consent page showed, for as long as it can be answered.
const (
	offers    service.OAuthTickets[offer] = "offer"
	offerLife                             = time.Hour
)

// An authorization is a request whose client and redirect are known.
type authorization struct {
	*request
	query    url.Values
	client   *knownClient
	redirect string
	// tenants are those that the user can pick from, at the catalog's issuer.
	tenants []*model.Tenant
}

func (r *request) showFault(err error) {
	if f, ours := errors.AsType[*fault](err); ours {
		err = model.Invalid("%s (%s)", f.Description, f.Code)
	}
	page.Fail(r.Site, r.w, r.raw, "This application cannot be connected", err)
}

func (r *request) authorize() (err error) {
	a := &authorization{request: r, query: r.raw.URL.Query()}
	if len(a.query["client_id"]) != 1 || len(a.query["redirect_uri"]) > 1 {
		return refuse(invalidRequest, "give client_id once, and redirect_uri at most once")
	}
	a.client, err = r.findWholeClient(a.query.Get("client_id"))
	if err != nil {
		return err
	}
	a.redirect = a.query.Get("redirect_uri")
	if a.redirect == "" && len(a.client.RedirectURIs) == 1 {
		a.redirect = a.client.RedirectURIs[0]
	}
	if !a.client.redirectsTo(a.redirect) {
		return refuse(invalidRequest, "the redirect_uri is not one that the client registered")
	}
	caller, err := a.Resume(a.raw.Context(), a.SessionSecret(a.raw))
	if err != nil && !model.IsCode(err, model.CodeUnauthenticated) {
		return err
	}
	holder := caller.Holder()
	err = a.ask(holder)
	// Anyone can register any redirect, so a mere link must not lead there (RFC 9700, 4.11.2).
	mayRedirect := holder.Session != nil || a.client.vouchedFor()
	if f, ours := errors.AsType[*fault](err); ours && mayRedirect {
		a.answer(url.Values{"error": {string(f.Code)}, "error_description": {f.Description}})
		return nil
	}
	return err
}

func (a *authorization) answer(parameters url.Values) {
	parameters.Set("iss", a.issuer)
	if a.query.Has("state") {
		parameters.Set("state", a.query.Get("state"))
	}
	separator := "?"
	if strings.Contains(a.redirect, "?") {
		separator = "&"
	}
	a.w.Header().Set("Location", a.redirect+separator+parameters.Encode())
	a.w.Header().Set("Cache-Control", "no-store")
	a.w.WriteHeader(http.StatusSeeOther)
}

var challengeForm = regexp.MustCompile(`^[\w-]{43}$`)

func (a *authorization) ask(holder service.Holder) error {
	switch err := checkSingle(a.query); {
	case err != nil:
		return err
	case !a.query.Has("response_type"):
		return refuse(invalidRequest, "response_type is missing")
	case a.query.Get("response_type") != "code":
		return refuse(unsupportedResponse, "response_type must be code")
	case a.query.Get("code_challenge_method") != "S256" || !challengeForm.MatchString(a.query.Get("code_challenge")):
		return refuse(invalidRequest, "PKCE is required: send a code_challenge, with code_challenge_method S256")
	}
	server, err := a.findServer(a.query.Get("resource"))
	if err != nil {
		return err
	}
	if holder.Session == nil {
		a.sendToSignIn()
		return nil
	}
	web.Bill(a.w, new(holder.Session.Caller()).Payer())
	tenant, err := a.pickTenant(holder, server)
	if tenant == nil {
		return err
	}
	g := a.newGrant(tenant.ID, holder, a.client, server)
	g.RedirectHost = webHost(a.redirect)
	scopes := requested(a.query.Get("scope"), server)
	earned, err := a.Earn(a.raw.Context(), a.call.CorrelationID, new(g.delegation()), scopes)
	switch {
	case model.IsCode(err, model.CodeUnauthenticated),
		model.IsCode(err, model.CodeNotFound) && !holder.Session.TenantID.IsZero():
		a.sendToSignIn()
		return nil
	case model.IsCode(err, model.CodeNotFound):
		return refuse(accessDenied, "the user is not an active member of this tenant")
	case model.IsCode(err, model.CodeDenied):
		return recast(accessDenied, err)
	case err != nil:
		return err
	case a.raw.Method == http.MethodPost:
		return a.conclude(g, server, earned)
	}
	return a.showConsent(g, server, earned)
}

// pickTenant returns the tenant that the token is to name. Where the user must say, it asks them and returns nil.
func (a *authorization) pickTenant(holder service.Holder, server *model.Resource) (_ *model.Tenant, err error) {
	if !a.tenant.IsCatalogs() {
		return a.tenant.Tenant, nil
	}
	call := a.call
	call.Caller = holder.Session.Caller()
	a.tenants, err = a.TenantsFor(a.raw.Context(), call, server)
	if err != nil {
		return nil, recast(accessDenied, err)
	}
	type choice struct{ Name, URL string }
	var choices []choice
	asked := a.query.Get("tenant")
	for _, tenant := range a.tenants {
		if len(a.tenants) == 1 && asked == "" || tenant.Slug == asked {
			return tenant, nil
		}
		choices = append(choices, choice{cmp.Or(tenant.Name, tenant.Slug), a.inTenant(tenant.Slug)})
	}
	page.Render(a.Site, a.w, http.StatusOK, tenantsPage, struct {
		page.Frame
		Client  string
		Choices []choice
		Missed  bool
	}{
		Frame:   page.NewFrame(a.Site, a.raw, "Choose an organisation"),
		Client:  cmp.Or(a.client.Name, a.client.ID),
		Choices: choices,
		Missed:  asked != "",
	})
	return nil, nil
}

// inTenant is this request's address with another tenant picked, or with none.
func (a *authorization) inTenant(slug string) string {
	query := maps.Clone(a.query)
	query.Set("tenant", slug)
	return a.raw.URL.EscapedPath() + "?" + query.Encode()
}

func (a *authorization) sendToSignIn() {
	http.Redirect(a.w, a.raw, page.SignInURL(a.tenant.Slug, a.raw.URL.RequestURI()), http.StatusSeeOther)
}

// offerKey ties an offer to one browser, one tenant, one server and one request.
func (a *authorization) offerKey(server *model.Resource, earned *service.Earned) string {
	parts := []string{
		a.SessionSecret(a.raw), earned.Tenant.ID.String(), server.ID.String(), server.URL, a.query.Encode(),
	}
	return service.HashSecret(strings.Join(parts, " "))
}

func (a *authorization) showConsent(g *grant, server *model.Resource, earned *service.Earned) error {
	shown := offerOf(server, earned)
	err := offers.Put(a.raw.Context(), a.Service, a.offerKey(server, earned), "", shown, offerLife)
	if err != nil {
		return err
	}
	name := cmp.Or(a.client.Name, a.client.ID)
	to, _ := url.Parse(a.redirect) // it matched one that was checked
	data := struct {
		page.Frame
		Earned                                      *service.Earned
		Client, Server, URL, Host, WithMFA, Another string
		Publisher, Offer, Tenant, Elsewhere         string
		Tickable                                    map[string]bool
		Vouched, Local                              bool
	}{
		Frame:     page.NewFrame(a.Site, a.raw, "Connect "+name+"?"),
		Earned:    earned,
		Client:    name,
		Server:    server.ServerName(),
		URL:       server.URL,
		Host:      cmp.Or(to.Host, to.Scheme+":"),
		Another:   page.SignInURL(a.tenant.Slug, a.raw.URL.RequestURI()),
		Vouched:   a.client.vouchedFor(),
		Local:     to.Scheme != "https",
		Publisher: documentHost(a.client.ID),
		Offer:     shown.digest(),
		Tenant:    cmp.Or(earned.Tenant.Name, earned.Tenant.Slug),
		Tickable:  map[string]bool{},
	}
	for _, scope := range shown.Scopes {
		data.Tickable[scope] = true
	}
	if len(a.tenants) > 1 {
		data.Elsewhere = a.inTenant("")
	} else if a.tenant.IsCatalogs() && !g.Session.TenantID.IsZero() {
		data.Elsewhere = data.Another // this sign-in knows of one tenant only
	}
	if slices.ContainsFunc(earned.Refused, func(refused engine.RefusedScope) bool { return refused.NeedsMFA }) {
		data.WithMFA = data.Another + "&mfa=1"
	}
	page.Render(a.Site, a.w, http.StatusOK, consentPage, data)
	return nil
}

func (a *authorization) conclude(g *grant, server *model.Resource, earned *service.Earned) error {
	form, err := page.ReadForm(a.Site, a.w, a.raw)
	switch {
	case err != nil:
		return err
	case len(earned.Scopes) == 0:
		return whyNone(earned)
	case form.Get("answer") != "allow":
		return refuse(accessDenied, "the user said no")
	}
	shown, err := offers.Get(a.raw.Context(), a.Service, a.offerKey(server, earned))
	if err != nil {
		return err
	}
	if shown == nil || len(shown.Scopes) == 0 || form.Has("offer") && form.Get("offer") != shown.digest() {
		return a.showConsent(g, server, earned) // the page is too old, offered nothing, or was outdone in another tab
	}
	g.offer, g.Member = *shown, earned.Member
	if form.Has("ticks") { // a page from an earlier release has no boxes
		g.offer = shown.only(form["scope"])
		if !slices.ContainsFunc(earned.Scopes, func(scope string) bool { return slices.Contains(g.Scopes, scope) }) {
			return refuse(accessDenied, "the user allowed none of the scopes that they have earned")
		}
	}
	g.Challenge, g.Redirect = a.query.Get("code_challenge"), a.redirect
	code, err := a.begin(g, codeLife)
	if err == nil {
		a.answer(url.Values{"code": {code}})
	}
	return err
}
