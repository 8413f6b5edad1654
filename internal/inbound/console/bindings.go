package console

import (
	"cmp"
	"strconv"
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

// grantButtons adds, to the button that ends a grant, the way to the page where its terms are changed.
func (v *view) grantButtons(b spec.Binding, end *form) cell {
	if end == nil {
		return cell{}
	}
	return cell{Text: "Edit", URL: v.at("/grants", b.ID.String()), Buttons: []*form{end}}
}

func (v *view) termsOf(b spec.Binding) string {
	ends := when(b.ExpiresAt != 0, cmp.Or(when(b.ExpiresAt <= model.Now(), "ended "), "until ")+moment(b.ExpiresAt))
	return model.Joined(", ", when(!on(b.Enabled), "disabled"), cmp.Or(v.viewer.GraceOf(b.ID), ends), when(b.RequiresMFA, "needs MFA"),
		when(len(b.AllowedIPCIDRs) > 0, "from "+strings.Join(b.AllowedIPCIDRs, ", ")))
}

// grantedRole shows the version too, if the role has versions.
func (v *view) grantedRole(b spec.Binding) cell {
	return v.role(b.Role).noting(when(b.RoleVersion > 0, "version "+strconv.Itoa(b.RoleVersion)))
}

func (v *view) listBindings(l listing, fetch func(service.Query) (spec.Page[spec.Binding], error)) *block {
	l.columns = "Who,Role,Where,Conditions,"
	return list(v, l, fetch, func(b spec.Binding) []cell {
		return []cell{v.holder(b), v.grantedRole(b), v.where(b), text(v.termsOf(b)), v.grantButtons(b, v.revocation(b))}
	})
}

func endField(value ...string) *field {
	return input("expires_at", "Ends", value...).
		hinting("A length such as 7d, or a date, which ends as that day begins in UTC. Empty is never.")
}

func conditionFields(b spec.Binding) []*field {
	return []*field{
		input("allowed_ip_cidrs", "Only from the networks", strings.Join(b.AllowedIPCIDRs, " ")),
		tick("requires_mfa", "Only with MFA", b.RequiresMFA),
	}
}

// withTerms reads an endField and the conditionFields into a binding.
func (e entry) withTerms(b spec.Binding) spec.Binding {
	b.ExpiresAt, b.RequiresMFA, b.AllowedIPCIDRs = e.end("expires_at"), e.ticked("requires_mfa"),
		e.words("allowed_ip_cidrs")
	return b
}

// toEach copies a binding for each of some principals.
func toEach(principals []spec.Principal, b spec.Binding) (all []spec.Binding) {
	for _, b.Principal = range principals {
		all = append(all, b)
	}
	return all
}

// offerGrant asks for whichever of the principal and the project the page does not settle.
func (v *view) offerGrant(to spec.Principal, project string) {
	roles := v.viewer.Grantable(project)
	v.panel(len(roles) > 0, "Grant a role", func() *form {
		var fields []*field
		if to == (spec.Principal{}) {
			fields = v.principalFields("To people", "To groups")[:2]
		}
		fields = append(fields, roleChoice(roles, project == ""))
		if project == "" && v.may(model.ActGrantAny) {
			fields = append(fields, v.projectField("Only for a project role."))
		}
		fields = append(fields, endField(),
			input("resource", "Only on the resource").hinting("Such as server/github-mcp. A resource role needs one."))
		return v.form("grant", "Grant", func(e entry) result {
			principals := []spec.Principal{to}
			if to == (spec.Principal{}) {
				principals = e.principals()
			}
			return createAll(v, e, service.Bindings, "", toEach(principals, e.withTerms(spec.Binding{
				Role:     e.text("role"),
				Project:  cmp.Or(project, e.text("project")),
				Resource: v.resourceIn(e, "resource"),
			})))
		}, append(fields, conditionFields(spec.Binding{})...)...).fold("resource")
	})
}

// grantPage shows one binding, and changes its end and its conditions.
func grantPage(v *view) {
	b, err := service.Bindings.Get(v.ctx, v.svc, v.call, service.Ref{Name: v.name})
	if v.failed(err) {
		return
	}
	holder, breakGlass := v.holder(*b), b.Origin == model.OriginBreakGlass.String()
	v.Title, v.Lead = b.Role+" for "+holder.Text, when(breakGlass, "This is break-glass access.")
	v.Up = link{Text: holder.Text, URL: holder.URL}
	_, granter, _ := strings.Cut(b.CreatedBy, ":")
	about := v.main(&block{Title: "Grant", Facts: []fact{
		{"Who", holder},
		{"Role", v.grantedRole(*b)},
		{"Where", v.where(*b)},
		{"Conditions", text(cmp.Or(v.termsOf(*b), "none"))},
		{"Granted", text(moment(b.CreatedAt)).noting("by " + granter)},
	}})
	revoke, away := v.revocation(*b), cmp.Or(holder.URL, v.root)
	if revoke == nil {
		return
	}
	about.Buttons = offered(revoke.thenTo(away))
	v.panel(breakGlass && v.may(model.ActPlatformAdmin), "Extend", func() *form {
		return v.form("extend", "Extend", func(e entry) result {
			return v.breakGlass(e, v.call.Tenant, spec.BreakGlass{User: b.User, Role: b.Role, Project: b.Project})
		}, breakGlassFields()...).dangerous().thenTo(away)
	})
	v.panel(!breakGlass, "Change the terms", func() *form {
		return v.form("terms", "Save", func(e entry) result {
			return update(v, e, service.Bindings, v.name, func(next *spec.Binding) { *next = e.withTerms(*next) })
		}, append([]*field{endField(b.ExpiresAt.String())}, conditionFields(*b)...)...).guarding(b.Meta)
	})
}
