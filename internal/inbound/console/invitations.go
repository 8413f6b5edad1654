package console

import (
	"cmp"
	"fmt"
	"net/mail"
	"net/url"
	"strings"

	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
	"example.com/ambit/internal/service"
)

func (v *view) invitation() *form {
	return v.form("invite", "Invite", func(e entry) result {
		var members []spec.Member
		var present []string
		for _, each := range e.invitees() {
			if _, status := v.viewer.Person(each.name); status != "" && status != model.StatusLeft {
				present = append(present, each.name)
				continue
			}
			members = append(members, spec.Member{
				User:   each.name,
				Name:   each.label,
				Status: cmp.Or(when(e.ticked("active"), model.StatusActive), model.StatusInvited),
				Kind:   when(e.ticked("end_user"), model.KindEndUser),
			})
		}
		already := inWords(present) + cmp.Or(when(len(present) == 1, " is a member"), " are members") + " already"
		if members == nil && present != nil {
			e.wrong("user", already)
		}
		advice := model.Joined(" ", when(!e.ticked("active"), v.signInAdvice(v.viewer.Tenant.Slug)),
			when(present != nil, already+", so nothing was done for them."))
		return createAll(v, e, service.Members, "", members).advising(advice)
	},
		area("user", "E-mail addresses").hinting("One or many, as in Bob <bob@example.com>, ann@example.com."),
		input("name", "Name").hinting("If you invite one person."),
		tick("active", "Active now, without waiting for a sign-in", false),
		tick("end_user", "An end user: one of our own customers", false),
		input("user_id", "A user id that is not an address").hinting("As your application sends it in a check."),
	).fold("active")
}

func (e entry) invitees() (people []listItem) {
	var faults []string
	seen := map[string]bool{}
	for _, line := range e.lines("user") {
		for _, item := range listed(line) {
			if address, err := mail.ParseAddress(item.name); err != nil || address.Address != item.name {
				faults = append(faults, fmt.Sprintf("%q is not an e-mail address", item.name))
			} else if !seen[model.UserKey(item.name)] {
				seen[model.UserKey(item.name)], people = true, append(people, item)
			}
		}
	}
	if id := e.text("user_id"); id != "" {
		people = append(people, listItem{name: id})
	}
	switch {
	case faults != nil:
		e.wrong("user", strings.Join(faults, "; "))
	case people == nil:
		e.wrong("user", "write the address of someone to invite")
	case len(people) == 1:
		people[0].label = cmp.Or(e.text("name"), people[0].label)
	case e.text("name") != "":
		e.wrong("name", "one name cannot be for several people: write each as Bob <bob@example.com>")
	}
	return people
}

// oneUser reads a field that may name someone new: an address, perhaps as a mail program writes it, or a plain id.
func (v *view) oneUser(e entry, field string) string {
	name := e.text(field)
	if v.isKnown(model.NounMember, name) {
		return name
	}
	people := listed(name)
	if len(people) != 1 || strings.ContainsAny(people[0].name, " \t<>") {
		e.wrong(field, fmt.Sprintf("%q is not one e-mail address, nor a user id with no spaces", name))
		return name
	}
	return people[0].name
}

// signInLink is where a tenant's people sign in, or nothing if no connection would let them.
func (v *view) signInLink(tenant string) string {
	for _, place := range []string{tenant, ""} {
		providers, err := v.svc.Providers(v.ctx, place)
		if !v.failed(err) && len(providers) > 0 || v.site.Dev {
			return v.site.BaseURL + "/signin?" + url.Values{"tenant": {place}}.Encode()
		}
	}
	return ""
}

const noWayIn = "Nobody can sign in yet, since there is no sign-in connection. Add one under Connections, " +
	"or have your application send people here with a link."

func (v *view) signInAdvice(tenant string) string {
	if link := v.signInLink(tenant); link != "" {
		return "No e-mail is sent. Pass on this link: " + link
	}
	return noWayIn
}

// wayIn says how those who have been invited to a tenant get in, or that they cannot.
func (v *view) wayIn(tenant string) *block {
	b := &block{Title: "How people sign in", Copy: v.signInLink(tenant)}
	b.Lead = cmp.Or(when(b.Copy == "", noWayIn), "Pass on this link. A first sign-in takes up an invitation.")
	if b.Copy == "" && v.may(model.ActIdentityWrite) {
		b.Links = []link{{Text: "Add a connection", URL: "/t/" + tenant + "/connections"}}
	}
	return b
}
