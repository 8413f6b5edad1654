package console

import (
	"cmp"
	"slices"

	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
	"example.com/ambit/internal/service"
)

func tenantsPage(v *view) {
	v.Title, v.Lead = "Tenants", "Your customers. Nothing crosses from one to another."
	admin := v.may(model.ActPlatformAdmin)
	v.listBreakGlassInTenants()
	list(v, listing{
		title:   "All tenants",
		columns: "Tenant,Plan,Made,",
		empty:   "There are no tenants yet. Make one, with its first owner.",
	}, of(v, service.Tenants, service.Query{}), func(t spec.Tenant) []cell {
		opens := admin || slices.Contains(v.me.Tenants, t.Slug)
		return []cell{
			linked(t.Slug, when(opens, "/t/"+t.Slug)).noting(t.Name), text(t.Plan), text(moment(t.CreatedAt)),
			when(admin, linked("Settings", v.at("/tenants", t.Slug))),
		}
	})
	v.panel(admin, "New tenant", func() *form {
		return v.form("new-tenant", "Make the tenant", func(e entry) result {
			in := spec.Tenant{Slug: e.slug(), Name: e.text("name"), Owner: v.oneUser(e, "owner")}
			return create(v, e, service.Tenants, "", in).advising(v.signInAdvice(in.Slug)).
				thenTo(v.at("/tenants", in.Slug))
		}, input("name", "Name").required(), slugField(), v.userField("owner", "First owner").required())
	})
	v.offerTenantErasure("")
}

// tenantPage is what the platform says of one tenant.
func tenantPage(v *view) {
	t, err := service.Tenants.Get(v.ctx, v.svc, v.call, service.Ref{Name: v.name})
	if v.failed(err) {
		return
	}
	v.Title, v.Up = cmp.Or(t.Name, t.Slug), link{Text: "Tenants", URL: v.root}
	about := v.main(&block{Title: "Tenant", Facts: []fact{
		{"Short name", codes(t.Slug)}, {"Plan", text(cmp.Or(t.Plan, "none"))}, {"Made", text(moment(t.CreatedAt))},
	}})
	if !v.may(model.ActPlatformAdmin) {
		return
	}
	v.Links = []link{{Text: "Open its console", URL: "/t/" + t.Slug}}
	about.Buttons = offered(removal(v, true, service.Tenants, "Delete", "", t.Slug).thenTo(v.root))
	// The console makes no such link itself: with it a superadmin could act as the owner.
	if v.main(v.wayIn(t.Slug)).Copy == "" {
		v.main(&block{
			Title: "A first way in",
			Lead:  "Whoever runs the server can make the owner a link that works once, to add a connection with.",
			Copy:  "ambit link OWNER --db DATABASE",
		})
	}
	v.offerPlanChange(t)
	offerRenaming(v, service.Tenants, "/tenants", t, func(t *spec.Tenant) (_, _ *string) { return &t.Name, &t.Slug })
	v.offerTenantErasure(t.Slug)
}

// offerTenantErasure erases one tenant, or else one that has been deleted. Either way its name must be typed.
func (v *view) offerTenantErasure(slug string) {
	v.panel(v.viewer.MayEraseTenant(), cmp.Or(when(slug == "", "Erase a deleted tenant"), "Erase"), func() *form {
		return v.form("erase", "Erase the tenant", func(e entry) result {
			name := e.text("tenant")
			if slug != "" && name != slug {
				e.wrong("tenant", "type "+slug+", to show that this is the tenant you mean")
			}
			return did(v.svc.EraseTenant(v.ctx, e.call, name)).saying("You erased the tenant " + name + ".")
		}, input("tenant", "Its short name").required(), input("reason", "Reason").required()).
			warningThat("An erasure cannot be undone. All of the tenant goes, and its audit trail too").thenTo(v.root)
	})
}
