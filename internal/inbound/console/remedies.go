package console

import (
	"cmp"
	"net/url"
	"slices"

	"example.com/ambit"
	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/inbound/page"
	"example.com/ambit/internal/service"
)

// showRemedies leads from a denial to its fix, as far as the viewer may read.
func (v *view) showRemedies(req ambit.Request, denial *ambit.Decision) {
	fix := v.main(&block{Title: "What would allow it"})
	remedies := v.viewer.Remedies(req)
	if len(remedies) == 0 {
		fix.Lead, fix.Links = v.adviceFor(req, denial)
		return
	}
	fix.Lead = "Any one of these grants would. The smallest role comes first."
	fix.Table = &table{Columns: []string{"Role", "Where", "Who can grant it", ""}}
	for _, remedy := range remedies {
		fix.Table.Rows = append(fix.Table.Rows, []cell{
			v.role(remedy.Role).noting(remedy.About, plural(remedy.Size, "action")),
			v.where(remedy.Binding),
			grantersOf(remedy),
			v.remedyButton(remedy),
		})
	}
}

func grantersOf(remedy service.Remedy) cell {
	if len(remedy.Granters) > 0 {
		return cell{Names: remedy.Granters}
	}
	return text(cmp.Or(when(remedy.MayGrant, "You"), "An owner of the tenant"))
}

func (v *view) remedyButton(remedy service.Remedy) cell {
	if remedy.MayGrant {
		return buttons(v.form("grant "+remedy.Role, "Grant", func(e entry) result {
			return create(v, e, service.Bindings, "", remedy.Binding)
		}).thenTo(v.Here))
	}
	asked := url.Values{
		"fill": {"request"}, "role": {remedy.Role}, "project": {remedy.Project}, "resource": {remedy.Resource},
	}
	own := model.SameUser(remedy.User, v.User)
	return when(own && remedy.MayBeRequested, linked("Ask for it", v.at("/profile")+"?"+asked.Encode()))
}

// adviceFor says what to do about a denial that no grant which the viewer knows of would turn.
func (v *view) adviceFor(req ambit.Request, denial *ambit.Decision) (advice string, links []link) {
	to := func(offered bool, text, url string) []link { return when(offered, []link{{Text: text, URL: url}}) }
	reads := v.may(model.ActAccessRead)
	_, status := v.viewer.Person(req.User)
	switch {
	case denial.UpgradeTo != nil:
		return "No role would: the tenant's plan does not include it.", nil
	case denial.PolicySource == ambit.SourcePolicyValues:
		return "No role would, since a rule denies it.", to(reads, "See the rules", v.at("/policies"))
	case req.Anonymous:
		return "Only a share to the public lets in someone who is not signed in.", nil
	case denial.Reason == ambit.ActorDisabled:
		return "No role counts until they are enabled again.", nil
	case reads && req.User != "" && status == "":
		return page.Sentence("they must be a member first" + v.viewer.Nearest(model.NounMember, req.User)),
			to(v.may(model.ActUserInvite), "Invite them", v.at("/people"))
	case reads && req.User != "" && status != model.StatusActive:
		return "No role counts while they are " + string(status) + ".",
			to(true, "Open their page", v.at("/people", req.User))
	case reads && req.Action != "" && !v.isKnown(model.NounAction, req.Action):
		return "No role can give an action that the catalog lacks.", nil
	case v.viewer.NeedsProject(req):
		return "Only a project's roles give it. Ask again with a project.", nil
	case len(denial.Explanation.NearMisses) > 0 && reads:
		return "No other role would. See the near misses.", nil
	case reads:
		return "No role that can be granted there gives it.",
			to(v.may(model.ActRoleWrite), "Make a role", v.at("/roles"))
	}
	mayAsk := model.SameUser(req.User, v.User) && len(v.viewer.Requestable()) > 0
	return "Send this page's address to an administrator, who will see which roles give it and who can grant them.",
		to(mayAsk, "Ask for a role", v.at("/profile"))
}

func (v *view) isKnown(noun model.Noun, name string) bool {
	known, err := v.viewer.Named(noun, name)
	return !v.failed(err) && slices.Contains(known, name)
}
