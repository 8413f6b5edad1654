package console

import (
	"strings"

	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
	"example.com/ambit/internal/inbound/page"
	"example.com/ambit/internal/service"
)

func connectionsPage(v *view) {
	v.Title, v.Lead = "Connections", "Sign people in with OIDC, and keep them and their groups in step with SCIM."
	list(v, listing{
		title:   "All connections",
		columns: "Connection,Kind,Issuer",
		empty:   "There are none yet. Add your identity provider, and its page gives the URL to paste.",
	}, of(v, service.Connections, service.Query{}), func(c spec.Connection) []cell {
		return []cell{
			linked(c.Slug, v.at("/connections", c.Slug)),
			badge(strings.ToUpper(string(c.Kind)), neutral), text(c.Issuer),
		}
	})
	writes := v.may(model.ActIdentityWrite)
	v.panel(writes, "New OIDC connection", func() *form {
		return v.form("new-oidc", "Add the connection", func(e entry) result {
			return create(v, e, service.Connections, "", spec.Connection{
				Slug:         e.text("slug"),
				Kind:         model.ConnectionOIDC,
				ClientSecret: e.text("client_secret"),
				OIDCSettings: model.OIDCSettings{Issuer: e.text("issuer"), ClientID: e.text("client_id")},
			})
		}, append([]*field{
			input("slug", "Name").required().
				hinting("Its redirect URI will be " + v.site.RedirectURI(v.call.Tenant, "NAME")),
		}, clientFields(spec.Connection{})...)...)
	})
	v.panel(writes && v.viewer.Tenant != nil, "New SCIM connection", func() *form {
		return v.form("new-scim", "Add the connection", func(e entry) result {
			return create(v, e, service.Connections, "",
				spec.Connection{Slug: e.text("slug"), Kind: model.ConnectionSCIM})
		}, input("slug", "Name").required())
	})
}

func clientFields(c spec.Connection) []*field {
	return []*field{
		input("issuer", "Issuer", c.Issuer).required(), input("client_id", "Client id", c.ClientID).required(),
		choice(secretBox, "client_secret", "Client secret", nil).
			hinting(when(c.HasSecret, "One is stored. Leave this empty to keep it, unless the issuer changes.")),
	}
}

func connectionPage(v *view) {
	c, err := service.Connections.Get(v.ctx, v.svc, v.call, service.Ref{Name: v.name})
	if v.failed(err) {
		return
	}
	v.Title, v.Lead, v.Up = c.Slug, strings.ToUpper(string(c.Kind))+" connection",
		link{Text: "Connections", URL: v.at("/connections")}
	paste := v.main(&block{
		Title: "Redirect URI",
		Lead:  "Paste this into your provider.",
		Copy:  v.site.RedirectURI(v.call.Tenant, c.Slug),
	})
	if c.Kind == model.ConnectionSCIM {
		paste.Title, paste.Copy = "SCIM base URL", v.site.SCIMBase(v.call.Tenant, c.Slug)
	}
	if !v.may(model.ActIdentityWrite) {
		return
	}
	paste.Links = []link{{Text: "Test the connection", URL: v.with("test", "yes")}}
	if v.query.Has("test") {
		v.showCheckup(c.Slug)
	}
	if c.Kind == model.ConnectionSCIM {
		v.showKeys(service.SCIMTokens, c.Slug, "Tokens", "token")
	} else {
		v.main(&block{Title: "Settings", Form: v.settingsForm(c)})
	}
	v.aside(&block{
		Title:   "Connection",
		Facts:   []fact{{"Added", text(moment(c.CreatedAt))}},
		Buttons: offered(removal(v, true, service.Connections, "Delete", "", c.Slug).thenTo(v.at("/connections"))),
	})
	v.panel(c.Kind == model.ConnectionOIDC, "Unlink an account", func() *form {
		const hint = "For someone who has a new account at the provider. It ends their sessions and tokens."
		return v.form("unlink", "Unlink", func(e entry) result {
			return did(v.svc.Unlink(v.ctx, e.call, c.Slug, e.text("user")))
		}, v.userField("user", "Person").required().hinting(hint)).dangerous()
	})
}

func (v *view) showCheckup(name string) {
	checkup, err := v.site.TestConnection(v.ctx, v.call, name)
	if v.failed(err) {
		return
	}
	t := &table{Columns: []string{"Result", "Finding"}}
	for _, finding := range checkup.Findings {
		t.Rows = append(t.Rows, []cell{
			map[bool]cell{true: badge("ok", good), false: badge("wrong", bad)}[finding.OK],
			text(page.Sentence(finding.Text)),
		})
	}
	v.main(&block{Title: "Test", Table: t})
}

func (v *view) settingsForm(c *spec.Connection) *form {
	return v.form("settings", "Save", func(e entry) result {
		if c.HasSecret && e.text("issuer") != c.Issuer && e.text("client_secret") == "" {
			e.wrong("client_secret",
				"the stored secret is never sent to another issuer: enter the client secret for this one")
		}
		return update(v, e, service.Connections, c.Slug, func(next *spec.Connection) {
			next.ClientSecret, next.DirectorySecret = e.text("client_secret"), e.text("directory_secret")
			next.OIDCSettings = model.OIDCSettings{
				Issuer:          e.text("issuer"),
				ClientID:        e.text("client_id"),
				Scopes:          e.words("scopes"),
				GroupsClaim:     e.text("groups_claim"),
				GroupsDelimiter: e.Get("groups_delimiter"),
				MissingClaim:    model.MissingClaim(e.text("missing_claim")),
				AllowedDomains:  e.words("allowed_domains"),
				TrustEmail:      e.ticked("trust_email"),
				Join:            model.JoinMode(e.text("join")),
				JoinKind:        model.MemberKind(e.text("join_kind")),
				JoinRole:        e.text("join_role"),
				ClaimMaxAge:     e.duration("claim_max_age"),
				MFAAMR:          e.words("mfa_amr"),
				MFAACR:          e.words("mfa_acr"),
				Directory:       model.Directory(e.text("directory")),
			}
		})
	}, append(clientFields(*c),
		input("scopes", "More scopes", strings.Join(c.Scopes, " ")),
		input("groups_claim", "Groups claim", c.GroupsClaim).hinting("“groups” if left empty."),
		input("groups_delimiter", "Groups delimiter", c.GroupsDelimiter),
		choice(dropDown, "missing_claim", "When the claim is absent",
			[]option{{"", "Clear their groups", ""}, {"keep", "Keep their groups", ""}}, string(c.MissingClaim)),
		input("claim_max_age", "A claim counts for", when(c.ClaimMaxAge != 0, c.ClaimMaxAge.String())).
			hinting("30d if left empty."),
		input("allowed_domains", "Allowed domains", strings.Join(c.AllowedDomains, " ")),
		choice(dropDown, "join", "Who may join",
			[]option{{"", "Those who were invited", ""}, {"open", "Anyone who can sign in", ""}}, string(c.Join)),
		choice(dropDown, "join_kind", "A newcomer is", []option{{"", "A member", ""}, {"end_user", "An end user", ""}},
			string(c.JoinKind)),
		pickAmong("join_role", "A newcomer's role", roleOptions(v.grantableTenantRoles(), false), c.JoinRole),
		input("mfa_amr", "amr values that mean MFA", strings.Join(c.MFAAMR, " ")),
		input("mfa_acr", "acr values that mean MFA", strings.Join(c.MFAACR, " ")),
		choice(dropDown, "directory", "Directory", append([]option{{Label: "None"}}, options("google", "entra")...),
			string(c.Directory)), choice(secretBox, "directory_secret", "Google service account key", nil),
		tick("trust_email", "Trust addresses that the provider does not call verified", c.TrustEmail))...).
		guarding(c.Meta)
}
