// Package page is what all of Ambit's pages share: the frame, the style sheet,
// the security headers and the defence against forged forms. It has no pages of its own but the error page.
package page

import (
	"bytes"
	"crypto/subtle"
	"embed"
	"html/template"
	"io/fs"
	"net/http"
	"net/url"
	"strings"

	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/inbound/web"
	"example.com/ambit/internal/service"
)

//go:embed assets frame.html
var files embed.FS

// Register serves the style sheet, the script and the icon.
func Register(mux *http.ServeMux, site *web.Site) {
	registerBrand(mux, &site.Brand)
	assets := http.FileServerFS(files)
	mux.HandleFunc("GET /assets/", func(w http.ResponseWriter, r *http.Request) {
		markAsset(w)
		assets.ServeHTTP(w, r)
	})
}

func markAsset(w http.ResponseWriter) {
	w.Header().Set("Cache-Control", "max-age=300")
	w.Header().Set("X-Content-Type-Options", "nosniff")
}

// Parse returns the frame with some more templates.
// They define "main", and may define "body" in place of the plain card.
func Parse(funcs template.FuncMap, from fs.FS, names ...string) *template.Template {
	t := template.Must(template.New("frame.html").Funcs(funcs).ParseFS(files, "frame.html"))
	if len(names) == 0 {
		return t
	}
	return template.Must(t.ParseFS(from, names...))
}

// A Frame is what the frame needs of every page.
type Frame struct {
	Title string
	Dev   bool
	Cast  []web.Persona
	// User is who is signed in, and Token what their forms must carry.
	User, Token string
	// Here is the page's own path and query.
	Here  string
	Brand *web.Brand
	// Back is the way back to the application, if there is one.
	Back string
}

// Logo is the path of the vendor's logo, or of Ambit's. A vendor with a name and no logo gets neither.
func (f Frame) Logo() string {
	switch {
	case f.Brand.Logo != nil:
		return logoPath
	case f.Brand.Name == "":
		return "/assets/icon.svg"
	}
	return ""
}

func NewFrame(site *web.Site, r *http.Request, title string) Frame {
	return Frame{
		Title: title,
		Dev:   site.Dev,
		Cast:  site.Cast,
		Token: token(site, r),
		Here:  r.URL.RequestURI(),
		Brand: &site.Brand,
		Back:  site.Brand.URL,
	}
}

func token(site *web.Site, r *http.Request) string {
	return service.HashSecret("form " + site.SessionSecret(r))
}

// ReadForm refuses a form from another origin, or without the session's token.
func ReadForm(site *web.Site, w http.ResponseWriter, r *http.Request) (url.Values, error) {
	body, err := site.ReadBody(w, r, web.Small)
	if err != nil {
		return nil, err
	}
	form, err := url.ParseQuery(string(body))
	if err != nil {
		return nil, model.Invalid("the form cannot be read")
	}
	if web.SameOrigin.Check(r) != nil ||
		subtle.ConstantTimeCompare([]byte(form.Get("token")), []byte(token(site, r))) != 1 {
		return nil, model.Forbidden(model.CodeDenied,
			"this form came from another site, or from before you signed in: go back, reload the page and try again")
	}
	return form, nil
}

// Render sends a page whole, or not at all.
func Render[Data any](site *web.Site, w http.ResponseWriter, status int, t *template.Template, data Data) {
	var page bytes.Buffer
	if err := t.Execute(&page, data); err != nil {
		site.Logger.Error("a page could not be made", "error", err)
		http.Error(w, "This page could not be made.", http.StatusInternalServerError)
		return
	}
	for name, value := range map[string]string{
		"Content-Type":           "text/html; charset=utf-8",
		"Cache-Control":          "no-store",
		"X-Content-Type-Options": "nosniff",
		"Referrer-Policy":        "same-origin",
		"X-Frame-Options":        "DENY",
		"Content-Security-Policy": "default-src 'none'; style-src 'self'; script-src 'self'; img-src 'self'; " +
			"connect-src 'self'; base-uri 'none'; frame-ancestors 'none'",
	} {
		w.Header().Set(name, value)
	}
	w.WriteHeader(status)
	_, _ = page.WriteTo(w) // the client has gone
}

var failure = template.Must(Parse(nil, nil).
	Parse(`{{define "main"}}<p>{{.Cause}}</p>
<p><a href="/">Go to the console</a> or <a href="{{.Again}}">sign in again</a>.</p>{{template "back" .}}{{end}}`))

// Fail shows a page that names an error's cause.
func Fail(site *web.Site, w http.ResponseWriter, r *http.Request, title string, err error) {
	FailToSignIn(site, w, r, title, "/signin", err)
}

// FailToSignIn is Fail with the address at which to sign in again.
func FailToSignIn(site *web.Site, w http.ResponseWriter, r *http.Request, title, again string, err error) {
	problem := site.Problem(r, err)
	Render(site, w, problem.Status, failure, struct {
		Frame
		Cause, Again string
	}{NewFrame(site, r, title), Sentence(problem.Detail), again})
}

// Sentence makes one of an error's message, unless it starts with a name.
func Sentence(message string) string {
	if !strings.HasSuffix(message, "?") {
		message += "."
	}
	first, _, _ := strings.Cut(message, " ")
	if first == "" || strings.ContainsFunc(first, func(r rune) bool { return r < 'a' || r > 'z' }) {
		return message
	}
	return strings.ToUpper(message[:1]) + message[1:]
}

// SignInURL leads to the sign-in page, and then back to next.
func SignInURL(tenant, next string) string {
	return "/signin?" + url.Values{"tenant": {tenant}, "next": {next}}.Encode()
}
