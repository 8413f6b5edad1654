package console

import (
	"cmp"
	"fmt"
	"slices"

	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
	"example.com/ambit/internal/outbound/opa"
	"example.com/ambit/internal/service"
)

func tenantsPage(v *view) {
	v.Title, v.Lead = "Tenants", "Your customers. Nothing crosses from one to another."
	admin := v.may(model.ActPlatformAdmin)
	list(v, listing{
		title:   "All tenants",
		columns: "Tenant,Plan,Made,",
		empty:   "There are no tenants yet. Make one, with its first owner.",
	}, of(v, service.Tenants, service.Query{}), func(t spec.Tenant) []cell {
		opens := admin || slices.Contains(v.me.Tenants, t.Slug)
		return []cell{
			linked(t.Slug, when(opens, "/t/"+t.Slug)).noting(t.Name),
			text(t.Plan), text(moment(t.CreatedAt)), buttons(removal(v, admin, service.Tenants, "Delete", "", t.Slug)),
		}
	})
	v.panel(admin, "New tenant", func() *form {
		return v.form("new-tenant", "Make the tenant", func(e entry) result {
			return create(v, e, service.Tenants, "", spec.Tenant{
				Slug:  cmp.Or(e.text("slug"), model.Slugify(e.text("name"))),
				Name:  e.text("name"),
				Owner: e.text("owner"),
			})
		}, input("name", "Name").required(), slugField(), input("owner", "First owner").required())
	})
	v.offerPlanChange()
}

func usersPage(v *view) {
	v.Title, v.Lead = "Users",
		"Those with a platform role or sign-in, and those who are disabled. Tenants list their own members."
	admin := v.may(model.ActPlatformAdmin)
	set := func(id, label string, disabled bool, user *field) *form {
		return v.form(id, label, func(e entry) result {
			return create(v, e, service.Users, "", spec.User{User: e.text("user"), Disabled: &disabled})
		}, user).dangerous()
	}
	list(v, listing{title: "Known to the platform", columns: "User,Status,", empty: "There are none yet."},
		of(v, service.Users, service.Query{}), func(u spec.User) []cell {
			var enable *form
			if admin && on(u.Disabled) {
				enable = set("enable "+u.ID.String(), "Enable", false, hidden("user", u.User))
			}
			return []cell{text(u.User), switchBadge(on(u.Disabled)), buttons(enable)}
		})
	v.panel(admin, "Disable a user everywhere", func() *form {
		return set("disable", "Disable", true,
			input("user", "User").required().hinting("Their sessions and tokens end for good."))
	})
}

func platformAccessPage(v *view) {
	v.Title, v.Lead = "Platform roles",
		"A superadmin can administer any tenant, but cannot read its data. Each such use is logged."
	v.listBindings(listing{title: "Holders", empty: "Nobody holds a platform role."},
		of(v, service.Bindings, service.Query{}))
	v.offerGrant(spec.Principal{}, "")
	v.offerBreakGlass()
}

func (v *view) offerBreakGlass() {
	v.panel(v.may(model.ActPlatformAdmin), "Break the glass", func() *form {
		return v.form("break-glass", "Grant for a while", func(e entry) result {
			in := spec.BreakGlass{
				User:     e.text("user"),
				Role:     e.text("role"),
				Project:  e.text("project"),
				Duration: e.duration("duration"),
				Reason:   e.call.Reason,
			}
			if *e.err != nil {
				return result{err: *e.err}
			}
			return did(v.svc.BreakGlass(v.ctx, e.call.In(e.text("tenant")), in))
		}, input("user", "User").required(), input("role", "Role").required(),
			input("tenant", "Tenant", v.call.Tenant).hinting("Empty for a platform role."), input("project", "Project"),
			input("duration", "For how long", "1h").required().hinting("24h at most."),
			input("reason", "Reason").required()).dangerous()
	})
}

func keysPage(v *view) {
	v.Title, v.Lead = "Application keys",
		"What your applications, gateways and CI present. Give each only the powers that it needs."
	powers := choice(checkBoxes, "powers", "Powers", []option{
		{"decide", "decide", "Ask about anyone"}, {"register", "register", "Write a module's actions and roles"},
		{"provision", "provision", "Make tenants, members and resources"},
		{"apply", "apply", "Plan and apply files"}, {"act-as", "act-as", "Administer as a named user"},
		{"events", "events", "Follow the audit trail"}, {"manage", "manage", "Do what an owner may, and set plans"},
		{"sign-in", "sign-in", "Vouch for a user, with a link into the console"}, {"plan", "plan", "Plan files only"},
	}, "decide")
	v.showKeys(service.ApplicationKeys, "", "All keys", "key", powers,
		input("modules", "Modules").hinting("For register."), input("tenant", "Held to the tenant"))
}

func parityPage(v *view) {
	v.Title, v.Lead = "OPA parity",
		"In shadow mode OPA is asked about each check and changes nothing. Enforce it once it agrees."
	parity, err := v.svc.Parity(v.ctx, v.call, false)
	if v.failed(err) {
		return
	}
	v.aside(&block{
		Title: "Agreement",
		Facts: []fact{
			{"Mode", statusBadge(cmp.Or(parity.Mode, opa.Off))}, {"Compared", text(fmt.Sprint(parity.Compared))},
			{"Agreed", text(fmt.Sprintf("%d (%.2f%%)", parity.Agreed, 100*parity.Share()))},
		},
	})
	list(v, listing{
		title:   "Disagreements",
		columns: "Request,Ambit,OPA",
		empty:   "None so far. To compare, start the server with --opa-url.",
	},
		from(parity.Examples, func(d opa.Disagreement) string { return d.Request.User + " " + d.Request.Action }),
		func(d opa.Disagreement) []cell {
			r := d.Request
			return []cell{
				text(r.User, r.ServiceAccount, r.Action, r.Role).noting(r.Tenant, r.Project, r.Resource),
				text(d.Ambit), text(d.OPA),
			}
		})
}
