// Package console is the web way in. Each page is a list of blocks, built from the
// service's answers, and each form calls one service method. It has no rules of its own.
package console

import (
	"cmp"
	"context"
	"crypto/rand"
	"embed"
	"maps"
	"net/http"
	"net/url"
	"slices"

	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
	"example.com/ambit/internal/inbound/page"
	"example.com/ambit/internal/inbound/web"
	"example.com/ambit/internal/service"
)

//go:embed console.html
var files embed.FS

var layout = page.Parse(nil, files, "console.html")

func Register(mux *http.ServeMux, site *web.Site) {
	route := func(path string, build func(*view)) {
		for _, method := range []string{"GET ", "POST "} {
			mux.HandleFunc(method+path, func(w http.ResponseWriter, r *http.Request) { serve(site, w, r, build) })
		}
	}
	route("/{$}", homePage)
	route("/profile", profilePage)
	for prefix, platform := range map[string]bool{"/t/{tenant}": false, "/platform": true} {
		route(prefix+"/choices/{name}", choicesPage)
		route(prefix+"/{$}", func(v *view) { v.redirect = v.root })
		for _, s := range sections(platform) {
			if s.list != nil {
				route(prefix+s.path, s.list)
			}
			if s.item != nil {
				route(prefix+s.path+"/{name}", s.item)
			}
		}
	}
}

// A view is one page as it is being built. It keeps the first error, and a page with one shows only that.
type view struct {
	page.Frame
	Lead        string
	Up          link
	Links       []link
	Place       string
	Menu        []menuGroup
	Places      []link
	Notice      notice
	Fault       string
	Main, Aside []*block

	site   *web.Site
	svc    *service.Service
	ctx    context.Context
	r      *http.Request
	w      http.ResponseWriter
	query  url.Values
	call   service.Call
	viewer service.Viewer
	me     *spec.Whoami
	// root is the path of the tenant's pages, or of the platform's. name is the item in the path.
	root, name string
	forms      map[string]*form
	allowed    map[string]bool
	// once is what this showing's forms carry.
	once     string
	status   int
	redirect string
	// answered is set by a page that has written its own answer.
	answered bool
	err      error
}

func serve(site *web.Site, w http.ResponseWriter, r *http.Request, build func(*view)) {
	ctx := r.Context()
	if r.Method == http.MethodPost {
		ctx = context.WithoutCancel(ctx) // a second click drops the first request, and then waits for its answer
	}
	ctx, cancel := context.WithTimeout(ctx, web.ShortWork)
	defer cancel()
	v := &view{
		Frame:   page.NewFrame(site, r, ""),
		site:    site,
		svc:     site.Service,
		ctx:     ctx,
		r:       r,
		w:       w,
		query:   r.URL.Query(),
		call:    web.Correlate(w, r).In(r.PathValue("tenant")),
		name:    r.PathValue("name"),
		forms:   map[string]*form{},
		allowed: map[string]bool{},
		once:    rand.Text(),
		status:  http.StatusOK,
	}
	var posted url.Values
	if v.enter() && r.Method == http.MethodPost {
		posted, v.err = page.ReadForm(site, w, r)
	}
	if v.err == nil && posted != nil {
		v.post(posted, build)
	} else if v.err == nil {
		build(v)
	}
	if !v.answered {
		v.finish()
	}
}

func (v *view) enter() bool {
	v.call.Caller, v.err = v.site.Resume(v.ctx, v.site.SessionSecret(v.r))
	v.call.IP = v.site.ClientIP(v.r)
	if v.err == nil {
		v.me, v.err = v.svc.Whoami(v.ctx, v.call)
	}
	if v.err == nil {
		web.Bill(v.w, v.call.Payer())
		v.User, v.Back = v.me.Name, cmp.Or(v.call.Session().ReturnURL, v.Back)
		v.viewer, v.err = v.svc.Viewer(v.ctx, v.call)
	}
	v.root = "/platform"
	if v.err == nil {
		v.buildMenu()
	}
	return v.err == nil
}

func (v *view) finish() {
	switch {
	case model.IsCode(v.err, model.CodeUnauthenticated), v.approvesElsewhere():
		v.redirect = v.signIn()
	case v.err != nil:
		v.status, v.Fault = v.explain(v.err)
		v.replacePage("", "")
		v.redirect = ""
		v.Title = cmp.Or(map[int]string{
			http.StatusForbidden: "You may not do that",
			http.StatusNotFound:  "Not found",
		}[v.status], "That did not work")
	}
	if v.redirect != "" {
		http.Redirect(v.w, v.r, v.redirect, http.StatusSeeOther)
		return
	}
	v.takeNotice()
	v.foldPanels()
	page.Render(v.site, v.w, v.status, layout, v)
}

// replacePage starts again, with nothing of what has been built.
func (v *view) replacePage(title, lead string) {
	v.Title, v.Lead, v.Links, v.Main, v.Aside = title, lead, nil, nil, nil
}

// signIn says where a visitor without a session goes. The demo's front door lets them straight in.
func (v *view) signIn() string {
	if v.site.Dev && len(v.site.Cast) > 0 && v.Here == "/" {
		user := v.site.Cast[0].User
		if secret, err := v.svc.PretendSignIn(v.ctx, "", spec.SignIn{User: user}, false); err == nil &&
			v.site.SetSession(v.w, v.r, secret) == nil {
			return "/?welcome"
		}
	}
	return page.SignInURL(v.call.Tenant, v.Here)
}

func homePage(v *view) {
	v.redirect = "/profile"
	if len(v.Places) > 0 {
		v.redirect = v.Places[0].URL
	}
}

// Tenant is as the page's path names it, so that signing out leads back to its sign-in.
func (v *view) Tenant() string { return v.call.Tenant }

// failed keeps the first error, and reports whether there is one.
func (v *view) failed(err error) bool {
	v.err = cmp.Or(v.err, err)
	return v.err != nil
}

// may asks about each action once, though every row of a page wants to know.
func (v *view) may(actions ...string) bool {
	return slices.ContainsFunc(actions, func(action string) bool {
		if _, asked := v.allowed[action]; !asked {
			v.allowed[action] = v.viewer.May(action)
		}
		return v.allowed[action]
	})
}

// at is the path of one of this place's pages.
func (v *view) at(section string, name ...string) string {
	for _, each := range name {
		section += "/" + url.PathEscape(each)
	}
	return v.root + section
}

// with is this page's address with some parameters changed, in pairs.
func (v *view) with(pairs ...string) string {
	query := maps.Clone(v.query)
	for i := 0; i < len(pairs); i += 2 {
		query.Set(pairs[i], pairs[i+1])
		if pairs[i+1] == "" {
			query.Del(pairs[i])
		}
	}
	return v.r.URL.EscapedPath() + "?" + query.Encode()
}

// api is the REST path of something in this place, which the session may also read.
func (v *view) api(path string) string {
	if v.viewer.Tenant == nil {
		return "/v1/platform" + path
	}
	return "/v1/tenants/" + v.viewer.Tenant.Slug + path
}
