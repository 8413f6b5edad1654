package console

import (
	"cmp"
	"fmt"
	"strings"

	"example.com/ambit/internal/core/engine"
	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
	"example.com/ambit/internal/service"
)

func accountPage(v *view) {
	a, err := service.Accounts.Get(v.ctx, v.svc, v.call, service.Ref{Name: v.name})
	if v.failed(err) {
		return
	}
	v.Title, v.Lead, v.Up = a.Slug, "A service account. It acts only in the project "+a.Project+".",
		link{Text: a.Project, URL: v.at("/projects", a.Project)}
	account := spec.Principal{ServiceAccount: a.Slug}
	if v.may(model.ActAccessRead) {
		v.showAccessOf("Effective access", engine.Actor{Type: model.ActorAccount, Name: a.Slug})
	} else {
		v.listBindings(listing{title: "Its roles in " + a.Project, empty: "It has no role of its own here. Grant one."},
			of(v, service.Bindings, service.Query{Principal: account, Project: a.Project}))
	}
	about := v.aside(&block{Title: "Service account", Facts: []fact{{"Status", switchBadge(on(a.Disabled))}}})
	if v.viewer.MayManageAccounts(a.Project) {
		v.showKeys(service.AccountKeys, a.Slug, "Keys", "key")
		about.Buttons = offered(v.switchButton(on(a.Disabled), func(e entry, off bool) result {
			return update(v, e, service.Accounts, a.Slug, func(next *spec.Account) { next.Disabled = &off })
		}), removal(v, true, service.Accounts, "Delete", "", a.Slug).thenTo(v.Up.URL))
	}
	v.offerGrant(account, a.Project)
}

// showKeys lists one owner's credentials, with the form that makes another.
func (v *view) showKeys(noun *service.Noun[spec.Key, *model.Credential], owner, title, kind string, more ...*field) {
	list(v, listing{title: title, columns: "Name,Last used,Ends,", empty: "There is no " + kind + " yet. Make one."},
		of(v, noun, service.Query{Parent: owner}), func(k spec.Key) []cell {
			powers := when(len(k.Powers) > 0, strings.Trim(fmt.Sprint(k.Powers), "[]"))
			return []cell{
				text(k.Name).noting(powers, when(powers != "", k.Tenant)), text(cmp.Or(moment(k.LastUsedAt), "never")),
				text(cmp.Or(moment(k.ExpiresAt), "never")),
				buttons(removal(v, true, noun, "Revoke", owner, k.ID.String())),
			}
		})
	v.aside(&block{Title: "New " + kind, Form: v.form("new-key", "Make the "+kind, func(e entry) result {
		in := spec.Key{
			Name:      e.text("name"),
			ExpiresAt: e.end("expires_at"),
			Tenant:    e.text("tenant"),
			Modules:   e.words("modules"),
		}
		for _, power := range e.Values["powers"] {
			in.Powers = append(in.Powers, model.Power(power))
		}
		return create(v, e, noun, owner, in)
	}, append([]*field{
		input("name", "Name").required(),
		endField(),
	}, more...)...)})
}
