package console

import (
	"cmp"
	"strings"

	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
	"example.com/ambit/internal/service"
)

func (v *view) place(b spec.Binding) string {
	return cmp.Or(model.Joined(", ", when(b.Project != "", "project "+b.Project), b.Resource),
		when(v.viewer.Tenant == nil, "platform"), "whole tenant")
}

func (v *view) revocation(b spec.Binding) *form {
	return removal(v, v.viewer.MayRevoke(b.ID), service.Bindings, "Revoke", "", b.ID.String())
}

func (v *view) listBindings(l listing, fetch func(service.Query) (spec.Page[spec.Binding], error)) {
	l.columns = "Who,Role,Where,Conditions,"
	list(v, l, fetch, func(b spec.Binding) []cell {
		ends := when(b.ExpiresAt != 0, cmp.Or(when(b.ExpiresAt <= model.Now(), "ended "), "until ")+moment(b.ExpiresAt))
		terms := model.Joined(", ", when(!on(b.Enabled), "disabled"), ends, when(b.RequiresMFA, "needs MFA"),
			when(len(b.AllowedIPCIDRs) > 0, "from "+strings.Join(b.AllowedIPCIDRs, ", ")))
		return []cell{
			v.holder(b), v.role(b.VersionedRole()), v.where(b),
			text(terms), buttons(v.revocation(b)),
		}
	})
}

// offerGrant asks for whichever of the principal and the project the page does not settle.
func (v *view) offerGrant(to spec.Principal, project string) {
	roles := v.viewer.Grantable(project)
	v.panel(len(roles) > 0, "Grant a role", func() *form {
		var fields []*field
		if to == (spec.Principal{}) {
			fields = append(fields, v.userField("user", "User"), v.groupField("Or group"))
		}
		fields = append(fields, roleChoice(roles, project == ""))
		if project == "" && v.may(model.ActGrantAny) {
			fields = append(fields, v.projectField("Only for a project role."))
		}
		fields = append(fields, endField(),
			input("resource", "Only on the resource").hinting("Such as server/github-mcp. A resource role needs one."),
			input("allowed_ip_cidrs", "Only from the networks"), tick("requires_mfa", "Only with MFA", false))
		return v.form("grant", "Grant", func(e entry) result {
			return create(v, e, service.Bindings, "", spec.Binding{
				Principal:      cmp.Or(to, spec.Principal{User: e.text("user"), Group: e.text("group")}),
				Role:           e.text("role"),
				Project:        cmp.Or(project, e.text("project")),
				Resource:       v.resourceIn(e, "resource"),
				ExpiresAt:      e.end("expires_at"),
				RequiresMFA:    e.ticked("requires_mfa"),
				AllowedIPCIDRs: e.words("allowed_ip_cidrs"),
			})
		}, fields...).fold("resource")
	})
}

// listRequests shows the requests within some bounds, with the buttons that the viewer could use.
func (v *view) listRequests(l listing, within service.Query) {
	v.showRequests(l, of(v, service.Requests, within))
}

func (v *view) showRequests(l listing, fetch func(service.Query) (spec.Page[spec.AccessRequest], error)) {
	l.columns = "Who,Asks for,Where,For,Status,"
	list(v, l, fetch, func(r spec.AccessRequest) []cell {
		var actions []*form
		mine := model.UserKey(r.User) == model.UserKey(v.User)
		answerable := r.Status == model.RequestPending && !mine && v.viewer.MayAnswer(r)
		for _, label := range []string{"Approve", "Decline"} {
			if answerable {
				actions = append(actions, v.form(label+r.ID.String(), label, func(e entry) result {
					return did(v.svc.AnswerRequest(v.ctx, e.call, r.ID.String(), label == "Approve"))
				}))
			}
		}
		actions = append(actions,
			removal(v, mine && r.Status == model.RequestPending, service.Requests, "Withdraw", "", r.ID.String()))
		return []cell{
			v.principal(spec.Principal{User: r.User}), v.role(r.Role).noting(r.Reason),
			v.where(spec.Binding{Project: r.Project, Resource: r.Resource}),
			text(r.Duration.String()), statusBadge(r.Status), buttons(actions...),
		}
	})
}
