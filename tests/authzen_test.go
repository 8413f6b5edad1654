package tests

import (
	"strings"
	"testing"
)

const authzenAt = "POST /tenants/acme/access/v1/"

func TestAuthZENEvaluatesAndSearches(t *testing.T) {
	t.Parallel()
	w := example(t, sqlite(t))
	w.as(olivia).do("PATCH "+acme+"/members/"+vic, obj{"external_id": "00u9"}).is(200)
	ask := func(kind, id, action string) obj {
		return obj{"subject": obj{"type": kind, "id": id}, "action": obj{"name": action}, "resource": obj{"type": "bucket", "id": "logs"}, "unheard_of": 1}
	}
	for want, question := range map[string]obj{
		"true": ask("identity", "00u9", "storage.read"), "true ": ask("service_account", "ci", "storage.write"),
		"false permission_denied": ask("user", vic, "storage.write"), "false membership_missing": ask("robot", vic, "storage.read"),
	} {
		answer := w.app.do(authzenAt+"evaluation", question, "X-Request-ID", "r-1").is(200)
		equal(t, strings.TrimSpace(answer.at("decision")+" "+answer.at("context/reason_code")), strings.TrimSpace(want))
		equal(t, answer.Header.Get("X-Request-ID"), "r-1")
	}
	batch := ask("user", vic, "storage.read")
	batch["evaluations"] = []obj{{"action": obj{"name": "storage.write"}}, {}, {"context": obj{"project": "data"}}, {"resource": obj{}}}
	for semantic, want := range map[string]string{"execute_all": "false true false false", "deny_on_first_deny": "false", "permit_on_first_permit": "false true"} {
		batch["options"] = obj{"evaluations_semantic": semantic}
		equal(t, w.app.do(authzenAt+"evaluations", batch).is(200).at("evaluations/*/decision"), want)
	}

	search, found := ask("user", "", "storage.read"), ""
	for token, more := "", true; more; more = token != "" {
		search["page"] = obj{"limit": 2, "token": token}
		page := w.app.do(authzenAt+"search/subject", search).is(200)
		if found, token = found+page.at("results/*/id")+"|", page.at("page/next_token"); token != "" {
			w.app.do(authzenAt+"search/subject", obj{"subject": search["subject"], "action": obj{"name": "other"}, "resource": search["resource"], "page": obj{"token": token}}).is(400)
		}
	}
	equal(t, found, olivia+" "+pat+"|"+vic+"|")
	equal(t, w.app.do(authzenAt+"search/resource", ask("user", vic, "storage.read")).at("results/*/id"), "logs")
	equal(t, w.app.do(authzenAt+"search/action", ask("user", "00u9", "")).at("results/*/name"), "allocation.read core.report.read project.read storage.read tenant.read tenant.user.read")

	w.app.do(authzenAt+"evaluation", ask("user", vic, "")).is(400)
	w.with("").do(authzenAt+"evaluation", batch).is(401)
	w.as(olivia).do(authzenAt+"evaluation", batch).is(403)
	w.get("/.well-known/authzen-configuration/tenants/acme", `"policy_decision_point":"`+w.BaseURL+`/tenants/acme"`, "search/action")
}
