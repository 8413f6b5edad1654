package console

import (
	"example.com/ambit/internal/core/engine"
	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
	"example.com/ambit/internal/inbound/oauth"
	"example.com/ambit/internal/service"
)

func profilePage(v *view) {
	if v.viewer.Tenant == nil && v.me.HeldTo != "" {
		v.redirect = "/t/" + v.me.HeldTo + "/profile"
		return
	}
	v.Title, v.Lead = "Profile", "What you, "+v.User+", have in "+v.Place+", and how."
	member := v.viewer.IsMember()
	if member {
		v.showAccessOf("Your access", engine.Actor{Type: model.ActorUser, Name: v.User})
	} else {
		v.main(&block{
			Title: "You hold no role here",
			Lead:  when(len(v.Places) == 0, "Ask an administrator to invite you to a tenant."),
		})
	}
	if member && v.viewer.Tenant != nil {
		roles := v.viewer.Requestable()
		v.listRequests(listing{
			title: "Your requests",
			empty: "You have asked for nothing. Ask for a role when you need one.",
			quiet: len(roles) == 0,
		}, service.Query{Principal: spec.Principal{User: v.User}})
		v.panel(len(roles) > 0, "Ask for a role", func() *form {
			return v.form("request", "Send the request", func(e entry) result {
				return create(v, e, service.Requests, "", spec.AccessRequest{
					Role:     e.text("role"),
					Project:  e.text("project"),
					Resource: v.resourceIn(e, "resource"),
					Reason:   e.text("reason"),
					Duration: e.duration("duration"),
				})
			}, roleChoice(roles, true), v.projectField("Only for a project role."),
				input("resource", "Resource").hinting("Such as doc/roadmap. A resource role needs one."),
				input("duration", "For how long", "8h").required().hinting("Such as 8h or 7d."),
				input("reason", "Why").required())
		})
	}
	if member || v.viewer.Tenant == nil {
		v.showKeys(service.Tokens, "", "Your tokens for "+v.Place, "token")
	}
	session := v.call.Session()
	consents, err := oauth.Consents(v.ctx, v.site, session)
	v.failed(err)
	list(v, listing{
		title:   "Clients that you allowed",
		columns: "Client,Scopes,Since,",
		empty:   "None. An MCP client shows here once you allow it.",
	},
		from(consents, func(c oauth.Consent) string { return c.Client + " " + c.Server }),
		func(c oauth.Consent) []cell {
			return []cell{
				text(c.Client).noting(c.Server), codes(c.Scopes...), text(moment(c.Since)),
				buttons(v.form("withdraw "+c.ID, "Revoke", func(e entry) result {
					if e.call.DryRun {
						return result{}
					}
					return result{err: oauth.Withdraw(v.ctx, v.site, session, c.ID)}.
						saying("You revoked the tokens of " + c.Client + ".")
				})),
			}
		})
}
