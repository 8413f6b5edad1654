package console

import (
	"cmp"
	"maps"
	"slices"
	"strconv"
	"strings"

	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
	"example.com/ambit/internal/inbound/oauth"
	"example.com/ambit/internal/service"
)

func serversPage(v *view) {
	v.Title, v.Lead = "Servers",
		"MCP servers that take "+v.Brand.Title()+"'s tokens. A token holds only the scopes that its user has earned."
	writes := v.may(model.ActResourceWrite)
	list(v, listing{
		title:   "All servers",
		columns: "Server,Project,Scopes",
		empty:   "There are no servers yet. Add one with its URL and scopes.",
	}, of(v, service.Servers, service.Query{}), func(s spec.Server) []cell {
		return []cell{
			linked(s.Slug, v.at("/servers", s.Slug)).noting(s.URL),
			text(cmp.Or(s.Project, when(v.viewer.Tenant == nil, "every tenant"), "whole tenant")),
			text(strconv.Itoa(len(s.Scopes))),
		}
	})
	if v.viewer.Tenant != nil {
		v.listCatalogServers()
	}
	list(v, listing{
		title:   "Registered clients",
		columns: "Client,Redirects to,",
		empty:   "None is registered. Most MCP clients register themselves; add one here to vouch for it.",
	}, of(v, service.Clients, service.Query{}), func(c spec.OAuthClient) []cell {
		return []cell{
			text(c.Slug).noting(c.Name, string(c.AuthMethod)), codes(c.RedirectURIs...),
			buttons(removal(v, writes, service.Clients, "Remove", "", c.Slug)),
		}
	})
	v.aside(&block{
		Title: "Issuer",
		Lead:  "Give this to each server.",
		Copy:  oauth.IssuerURL(v.site, cmp.Or(v.viewer.Tenant, new(model.Tenant)).Slug),
	})
	v.panel(writes && v.may(model.ActPolicyWrite), "New server", func() *form {
		return v.form("new-server", "Add the server", func(e entry) result {
			return create(v, e, service.Servers, "", spec.Server{
				Slug:    e.text("slug"),
				URL:     e.text("url"),
				Project: e.text("project"),
				Scopes:  e.scopes(),
			})
		}, input("slug", "Name").required(), input("url", "URL").required(),
			v.projectField("Empty for the whole tenant."), scopesField(nil))
	})
	v.panel(writes, "Register a client", func() *form {
		return v.form("new-client", "Register", func(e entry) result {
			return create(v, e, service.Clients, "", spec.OAuthClient{
				Slug:         e.text("slug"),
				Name:         e.text("name"),
				RedirectURIs: e.lines("redirect_uris"),
				Secret:       e.text("secret"),
				JWKSURI:      e.text("jwks_uri"),
			})
		}, input("slug", "Client id").required(), input("name", "Name"),
			area("redirect_uris", "Redirect URIs").required(),
			choice(secretBox, "secret", "Secret", nil).
				hinting("For a client that keeps one: 32 random characters or more."),
			input("jwks_uri", "Key set URL").hinting("For a client that signs, with private_key_jwt.")).fold("secret")
	})
}

func (v *view) listCatalogServers() {
	servers, err := v.svc.CatalogServers(v.ctx, v.call)
	v.failed(err)
	list(v, listing{
		title:   "Servers that come with the product",
		lead:    "Your people can connect their agents to these, unless you switch one off.",
		columns: "Server,Status,",
		quiet:   true,
	}, from(servers, func(s service.CatalogServer) string { return s.Slug }), func(s service.CatalogServer) []cell {
		label := cmp.Or(when(s.SwitchedOff, "Switch on"), "Switch off")
		toggle := func(e entry) result { return did(v.svc.SwitchServer(v.ctx, e.call, s.Slug, !s.SwitchedOff)) }
		var button *form
		if v.may(model.ActPolicyWrite) {
			button = v.form(label+" "+s.Slug, label, toggle)
		}
		return []cell{text(s.Slug).noting(s.URL), switchBadge(s.SwitchedOff), buttons(button)}
	})
}

// listCalls shows what each of a server's tools, prompts and resources is checked as.
func (v *view) listCalls(s *spec.Server) {
	for _, kind := range model.CallKinds {
		rules := s.Of(kind)
		list(v, listing{title: "Its " + string(kind), columns: "Name,Action,Checked on,Approval", quiet: true},
			from(rules.Names(), func(name string) string { return name }), func(name string) []cell {
				rule := rules[name]
				return []cell{
					codes(name), codes(rule.Action),
					text(cmp.Or(string(rule.Resource), "the server")).
						noting(when(rule.Project != "", "in the project "+string(rule.Project))),
					when(rule.Approve, badge("each call", warn)),
				}
			})
	}
}

func scopesField(scopes map[string]model.ScopeRule) *field {
	var lines []string
	for _, name := range slices.Sorted(maps.Keys(scopes)) {
		lines = append(lines,
			name+" = "+strings.Join(scopes[name].Actions, cmp.Or(when(scopes[name].All, " + "), ", ")))
	}
	return area("scopes", "Scopes", lines...).
		hinting("One a line: “scope = a, b” is earned by either action, and “scope = a + b” by both.")
}

func (e entry) scopes() map[string]model.ScopeRule {
	scopes, err := model.ParseScopeRules(e.lines("scopes"))
	if err != nil {
		e.wrong("scopes", err.Error())
	}
	return scopes
}

func serverPage(v *view) {
	s, err := service.Servers.Get(v.ctx, v.svc, v.call, service.Ref{Name: v.name})
	if v.failed(err) {
		return
	}
	v.Title, v.Lead, v.Up = s.Slug, s.URL, link{Text: "Servers", URL: v.at("/servers")}
	if v.viewer.Tenant != nil {
		f := v.form("token", "Show the token", nil, v.userField("user", "Person").required(),
			tick("mfa", "Signed in with MFA", false), input("ip", "From the address"))
		v.aside(&block{Title: "What would someone get?", Form: f})
		if v.query.Get("user") != "" {
			v.answer(f, func(e entry) { v.showToken(e, s.Slug) })
		}
	}
	list(v, listing{
		title:   "Scopes",
		columns: "Scope,Earned by,Actions",
		empty:   "It has no scopes, so nobody gets a token. Add some.",
	},
		from(slices.Sorted(maps.Keys(s.Scopes)), func(name string) string { return name }), func(name string) []cell {
			return []cell{
				codes(name), text(cmp.Or(when(s.Scopes[name].All, "all of"), "any of")),
				codes(slices.Clone(s.Scopes[name].Actions)...),
			}
		})
	v.listCalls(s)
	if v.may(model.ActResourceWrite) && v.may(model.ActPolicyWrite) {
		v.aside(&block{
			Title: "Edit",
			Buttons: offered(removal(v, true, service.Servers, "Delete the server", "", s.Slug).
				thenTo(v.at("/servers"))),
			Form: v.form("edit-server", "Save", func(e entry) result {
				return update(v, e, service.Servers, s.Slug, func(next *spec.Server) {
					next.URL, next.Scopes = e.text("url"), e.scopes()
				})
			}, input("url", "URL", s.URL).required(), scopesField(s.Scopes)).guarding(s.Meta),
		})
	}
}

func (v *view) showToken(e entry, server string) {
	token, err := v.svc.Scopes(v.ctx, v.call, e.question(v.viewer.Tenant.Slug), server, nil)
	if v.failed(err) {
		return
	}
	t := &table{Columns: []string{"Scope", "In the token", "Why not"}, Empty: "The server has no scopes."}
	for _, scope := range token.Scopes {
		t.Rows = append(t.Rows, []cell{codes(scope), badge("yes", good), {}})
	}
	for _, refused := range token.Refused {
		t.Rows = append(t.Rows, []cell{codes(refused.Scope), refusalBadge(refused.NeedsMFA), text(refused.Why)})
	}
	v.main(&block{Title: "The token of " + e.text("user"), Table: t})
}

func refusalBadge(withMFA bool) cell {
	if withMFA {
		return badge("with MFA", warn)
	}
	return badge("no", bad)
}
