package api

import (
	"context"
	"net/http"
	"net/url"
	"path"
	"strings"

	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
	"example.com/ambit/internal/service"
)

func (a *api) portalRoutes() {
	handle(a, operation{
		route:   "POST /portal-links",
		at:      inTenant,
		creates: true,
		asks:    true,
		id:      "create-portal-link",
		summary: "Make a link that signs a member in to the console, once, within five minutes",
	},
		func(ctx context.Context, r *request, in spec.PortalRequest) (link *spec.PortalLink, err error) {
			in.Page, err = a.consolePage(r.call.Tenant, in.Page)
			if err != nil {
				return nil, err
			}
			link = &spec.PortalLink{ExpiresAt: model.Now().Add(service.PortalLinkLife)}
			secret, err := a.MakePortalLink(ctx, r.call, in)
			link.URL = a.BaseURL + "/signin/portal?secret=" + secret
			return link, err
		})
}

// consolePage returns the rest of a path after the tenant's own, if the console has such a page.
func (a *api) consolePage(tenant, page string) (string, error) {
	root := "/t/" + url.PathEscape(tenant)
	if page == "" || page == "/" || page == "overview" || page == root {
		return "", nil
	}
	page = strings.TrimPrefix(strings.TrimPrefix(page, root+"/"), "/")
	if u, err := url.Parse(root + "/" + page); err == nil && path.Clean(u.EscapedPath()) == u.EscapedPath() &&
		!strings.Contains(u.Path+"/", "/../") && len(page) <= 2048 {
		_, pattern := a.mux.Handler(&http.Request{Method: http.MethodGet, URL: u})
		if strings.HasPrefix(pattern, "GET /t/{tenant}/") {
			return strings.TrimPrefix(u.RequestURI(), root), nil
		}
	}
	return "", model.Invalid("%q is not one of the tenant's pages, such as people or groups/staff", model.Clip(page)).
		On("page")
}
