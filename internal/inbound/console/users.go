package console

import (
	"net/url"

	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
	"example.com/ambit/internal/service"
)

func usersPage(v *view) {
	v.Title, v.Lead = "Users", "Everyone who is a member of some tenant, or whom the platform knows."
	admin := v.may(model.ActPlatformAdmin)
	list(v, listing{title: "All users", columns: "User,Status,", empty: "There are none yet."},
		of(v, service.Users, service.Query{}), func(u spec.User) []cell {
			var enable *form
			if admin && on(u.Disabled) {
				enable = v.form("enable "+u.ID.String(), "Enable", func(e entry) result {
					return v.switchUser(e, u.User, false)
				}).dangerous()
			}
			return []cell{linked(u.User, v.at("/users", u.User)), switchBadge(on(u.Disabled)), buttons(enable)}
		})
	v.panel(admin, "Disable a user everywhere", func() *form {
		who := v.pick(model.NounMember, "user", "User").required().hinting("Their sessions and tokens end for good.")
		return v.form("disable", "Disable", func(e entry) result { return v.switchUser(e, e.text("user"), true) }, who).
			dangerous()
	})
	v.offerErasure("", v.at("/users"))
}

func (v *view) switchUser(e entry, user string, off bool) result {
	return create(v, e, service.Users, "", spec.User{User: user, Disabled: &off})
}

func userPage(v *view) {
	u, err := service.Users.Get(v.ctx, v.svc, v.call, service.Ref{Name: v.name})
	if v.failed(err) {
		return
	}
	known, err := v.viewer.Named(model.NounMember, u.User)
	if !v.failed(err) && known == nil {
		v.failed(model.Errorf(model.CodeNotFound, "there is no user %q%s", u.User,
			v.viewer.Nearest(model.NounMember, u.User)))
	}
	v.Title, v.Up = u.User, link{Text: "Users", URL: v.at("/users")}
	admin := v.may(model.ActPlatformAdmin)
	list(v, listing{title: "Tenants", columns: "Tenant,Status", empty: "They are in no tenant.", unsearched: true},
		func(q service.Query) (spec.Page[spec.Membership], error) {
			return v.svc.TenantsOfUser(v.ctx, v.call, u.User, q)
		}, func(m spec.Membership) []cell {
			page := when(admin, "/t/"+m.Tenant+"/people/"+url.PathEscape(u.User))
			return []cell{linked(m.Tenant, page).noting(m.Name), statusBadge(m.Status)}
		})
	if !u.ID.IsZero() {
		v.listBindings(listing{title: "Platform roles", quiet: true},
			of(v, service.Bindings, service.Query{Principal: spec.Principal{User: u.User}}))
	}
	about := v.aside(&block{Title: "User", Facts: []fact{{"Status", switchBadge(on(u.Disabled))}}})
	if admin {
		about.Buttons = offered(v.switchButton(on(u.Disabled), func(e entry, off bool) result {
			return v.switchUser(e, u.User, off)
		}).dangerous())
	}
	v.panel(v.viewer.MayErase(u.User), "Rename", func() *form {
		return v.form("rename", "Rename", func(e entry) result {
			name := v.oneUser(e, "user")
			if model.SameUser(name, u.User) {
				e.wrong("user", "that is their name already")
			}
			return update(v, e, service.Users, u.User, func(next *spec.User) { next.User = name }).
				saying("You renamed " + u.User + " to " + name + " in every tenant.").thenTo(v.at("/users", name))
		}, input("user", "New address or id").required().hinting("They keep all that they have, in every tenant.")).
			warningThat("Change the name in your access files and at the identity provider too: " +
				"one that still says the old name brings it back. What the old name loses below, the new name gains")
	})
	v.offerErasure(u.User, v.Up.URL)
}
