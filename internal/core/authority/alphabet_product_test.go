package authority_test

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"

	"example.com/ambit/internal/core/model"
)

var batches = &topic{
	name:    "batches",
	setting: []string{"POST /groups {slug: chiefs}", "POST /groups/chiefs/role-bindings {role: tenant_owner}"},
	calls: calls(
		inBatch("POST /groups {slug: fresh}", "POST /groups/fresh/members {user: ada}",
			"POST /bindings {group: fresh, role: reader}"),
		inBatch("POST /groups {slug: fresh}", "POST /bindings {group: fresh, role: purger}",
			"POST /groups/fresh/members {user: ada}"),
		inBatch("POST /groups/chiefs/members {user: ada}", "POST /bindings {user: ada, role: purger}",
			"DELETE /groups/chiefs/members/users/ada"),
		inBatch("POST /revoke {user: olga, role: tenant_owner}", "POST /bindings {user: bob, role: tenant_owner}"),
		inBatch("POST /members {user: zed}", "POST /bindings {user: zed, role: tenant_admin}"),
		"POST /v1/tenants {slug: initech, owner: ada, changes: ["+
			asChange("POST /members {user: bob}")+", "+asChange("POST /bindings {user: bob, role: doc.gate}")+"]}",
	),
}

var vending = &topic{
	name: "plans, links and webhooks",
	setting: []string{
		"POST /platform/actions {name: doc.old, retired: true}",
		"POST /platform/plans {slug: free, without: [doc.purge]}",
		"POST /platform/plans {slug: pro}",
		"POST /platform/hidden-names {pattern: terminal.connect}",
		"PATCH /v1/tenants/acme {plan: free}",
		`POST /webhooks {slug: theirs, url: "https://theirs.test"}`,
		`POST /platform/webhooks {slug: theirs, url: "https://theirs.test"}`,
	},
	calls: calls(
		"PATCH /v1/tenants/acme {plan: pro}",
		"PATCH /v1/tenants/acme {plan: null}",
		"POST /v1/tenants {slug: initech, owner: ada, plan: pro}",
		file("plan: pro"),
		"POST /v1/apply?dry_run=true {ambit: 1, tenants: {acme: {plan: pro}}}",
		"POST /platform/plans {slug: mine}",
		"PATCH /platform/plans/free {without: null}",
		"DELETE /platform/plans/pro",
		"POST /platform/hidden-names {pattern: tenant_viewer}",
		"PATCH /platform/hidden-names/terminal.connect {}",
		"DELETE /platform/hidden-names/terminal.connect",
		"PATCH /platform/actions/doc.old {retired: false}",
		"PATCH /platform/actions/doc.old {name: doc.new}",
		"POST /platform/register {actions: [{name: doc.read, renamed_from: [pay.later]}]}",
		"POST /portal-links {user: olga}",
		`POST /webhooks {slug: mine, url: "https://mine.test"}`,
		`PATCH /webhooks/theirs {url: "https://mine.test"}`,
		"PATCH /webhooks/theirs {enabled: false}",
		"DELETE /webhooks/theirs",
		`POST /platform/webhooks {slug: mine, url: "https://mine.test"}`,
		`PATCH /platform/webhooks/theirs {url: "https://mine.test"}`,
		"DELETE /platform/webhooks/theirs",
	),
}

// inBatch makes one call of several that are in the tenant acme.
func inBatch(texts ...string) string {
	var changes []string
	for _, text := range texts {
		changes = append(changes, asChange(text))
	}
	return "POST /changes {changes: [" + strings.Join(changes, ", ") + "]}"
}

func asChange(text string) string {
	method, rest, _ := strings.Cut(text, " ")
	path, body, _ := strings.Cut(rest, " ")
	return fmt.Sprintf("{method: %s, path: %q, body: %s}", method, path, cmp.Or(body, "null"))
}

var outsideBatches = regexp.MustCompile(`^\w+ /(v1|platform|scim|import|sign-ins|changes|portal-links)\b`)

// fitsBatch leaves out a call that lifts a hold, since the oracle must hear of that in so many words.
func (c call) fitsBatch() bool { return c.lifts == "" && !outsideBatches.MatchString(c.text) }

// someBatches sends any call between two that work alone, all in one transaction.
func (s *search) someBatches(dice *rand.Rand, openings []move, count int) {
	openings = slices.DeleteFunc(slices.Clone(openings), func(m move) bool { return !m.fitsBatch() })
	fitting := slices.DeleteFunc(slices.Clone(s.calls), func(c call) bool { return !c.fitsBatch() })
	for ; count > 0 && len(openings) > 0 && !s.done(); count-- {
		first := openings[dice.IntN(len(openings))]
		texts := []string{first.text, fitting[dice.IntN(len(fitting))].text, openings[dice.IntN(len(openings))].text}
		s.tally.longer++
		if s.advance(move{call{text: inBatch(texts[:2+dice.IntN(2)]...)}, first.by}) {
			s.backTo(0)
		}
	}
}

// keyManages reports whether a calling key stands for a tenant's owner. One that is held is held to acme.
func (h *hearing) keyManages(tenant string) bool {
	return tenant != "" && slices.ContainsFunc(h.steps, func(s step) bool {
		return s.by.key.Has(model.PowerManage) && (s.by.key.HeldTo.IsZero() || tenant == home)
	})
}

// vendorOverruled looks for a change to what is the vendor's to say, by callers who do not speak for the vendor.
func (h *hearing) vendorOverruled() string {
	admin := h.has(place{}, model.ActPlatformAdmin)
	for _, change := range h.changes(model.NounTenant, model.NounPlan, model.NounHidden, model.NounAction) {
		allowed := admin != never
		switch is := change.Record().(type) {
		case *model.Tenant:
			was, existed := change.Before.(*model.Tenant)
			allowed = allowed || !existed || was.Plan == is.Plan || h.keyManages(neighbour)
		case *model.Action:
			was, _ := change.Before.(*model.Action)
			was = cmp.Or(was, new(model.Action))
			allowed = admin == whenever || len(was.FormerNames) == len(is.FormerNames) && (is.Retired || !was.Retired)
		}
		if !allowed {
			return fmt.Sprintf("%s was changed by those who may not", change.Record().Noun().One())
		}
	}
	return ""
}

// powerOverreached holds the powers plan and sign-in to their one use, and keeps the latter's use to itself.
func (h *hearing) powerOverreached() string {
	for _, each := range h.steps {
		vouches := each.by.key.Has(model.PowerSignIn)
		if strings.Contains(each.text, "/portal-links") != vouches || each.by.key.Has(model.PowerPlan) {
			return each.by.name + " did what its powers do not cover"
		}
	}
	return ""
}
