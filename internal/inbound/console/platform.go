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

func platformAccessPage(v *view) {
	v.Title, v.Lead = "Platform roles",
		"A superadmin can administer any tenant, but cannot read its data. Each such use is logged."
	v.listBindings(listing{title: "Holders", empty: "Nobody holds a platform role."},
		of(v, service.Bindings, service.Query{}))
	v.listBreakGlassInTenants()
	v.offerGrant(spec.Principal{}, "")
	v.offerBreakGlass()
}

func (v *view) listBreakGlassInTenants() {
	if !v.may(model.ActPlatformAdmin) {
		return
	}
	inUse, err := v.svc.BreakGlassInTenants(v.ctx, v.call)
	v.failed(err)
	list(v, listing{title: "Break-glass access in tenants", columns: "Who,Role,Tenant,Ends,", quiet: true},
		from(inUse, func(b service.TenantBinding) string { return model.Joined(" ", b.User, b.Role, b.Tenant) }),
		func(b service.TenantBinding) []cell {
			return []cell{
				text(b.User), text(b.Role).noting(b.Project), linked(b.Tenant, v.at("/tenants", b.Tenant)),
				text(moment(b.ExpiresAt)), linked("Extend or end", "/t/"+b.Tenant+"/grants/"+b.ID.String()),
			}
		})
}

// offerBreakGlass is for the page's tenant, and on the platform asks for which.
func (v *view) offerBreakGlass() {
	v.panel(v.may(model.ActPlatformAdmin), "Break the glass", func() *form {
		roles := roleOptions(v.viewer.Includable(), true)
		place := []*field{v.projectField("Only for a project role.")}
		if v.viewer.Tenant == nil {
			roles = append(roleOptions(v.viewer.Grantable(""), false), roles...)
			place = []*field{
				v.pick(model.NounTenant, "tenant", "Tenant").hinting("Empty for a platform role."),
				input("project", "Project").hinting("One of that tenant's, for a project role."),
			}
		}
		return v.form("break-glass", "Grant for a while", func(e entry) result {
			return v.breakGlass(e, cmp.Or(v.call.Tenant, e.text("tenant")),
				spec.BreakGlass{User: e.text("user"), Role: e.text("role"), Project: e.text("project")})
		}, slices.Concat([]*field{
			v.userField("user", "User").orNew().required(), pickAmong("role", "Role", roles).required(),
		}, place, breakGlassFields())...).dangerous()
	})
}

func breakGlassFields() []*field {
	return []*field{
		input("duration", "For how long", "1h").required().hinting("From now, and 24h at most."),
		input("reason", "Reason").required(),
	}
}

func (v *view) breakGlass(e entry, tenant string, in spec.BreakGlass) result {
	in.Duration = e.duration("duration")
	return did(v.svc.BreakGlass(v.ctx, e.call.In(tenant), in)).advising("It ends by itself.")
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
		input("modules", "Modules").hinting("For register."), v.pick(model.NounTenant, "tenant", "Held to the tenant"))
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
