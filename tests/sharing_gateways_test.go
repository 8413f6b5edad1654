package tests

import (
	"encoding/csv"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"example.com/ambit"
	"example.com/ambit/examples"
	"example.com/ambit/internal/inbound/web"
	"example.com/ambit/internal/outbound/opa"
	"example.com/ambit/internal/service"
)

const studioAt = "/v1/tenants/studio"

func askStudio(w *world, endpoint string, subject obj, action string, resource obj) *answer {
	w.t.Helper()
	body := obj{"subject": subject, "action": obj{"name": action}, "resource": resource}
	return w.app.do("POST /tenants/studio/access/v1/"+endpoint, body, "Content-Type", "application/json")
}

func docIn(parent any) obj {
	return obj{"type": "doc", "id": "new", "properties": obj{"parent": parent}}
}

func TestAuthZENReadsTheParentFromTheResourcesProperties(t *testing.T) {
	t.Parallel()
	w, subject := studio(t), obj{"type": "user", "id": noor}
	for _, endpoint := range []string{"evaluation", "evaluations"} {
		equal(t, askStudio(w, endpoint, subject, "file.edit", docIn("folder/bakery")).at("decision"), "true")
		for _, parent := range []any{"folder/contracts", "", nil} {
			equal(t, askStudio(w, endpoint, subject, "file.edit", docIn(parent)).is(200).at("decision"), "false")
		}
	}
	found := askStudio(w, "search/subject", obj{"type": "user"}, "file.edit", docIn("folder/bakery"))
	equal(t, found.at("results/*/id"), maya+" "+noor)
	equal(t, askStudio(w, "search/action", subject, "", docIn("folder/guides")).at("results/*/name"), "file.view")
	const both = "logo press-kit"
	for parent, want := range map[string]string{"": both, "folder/bakery": both, "folder/guides": ""} {
		equal(t, askStudio(w, "search/resource", subject, "file.edit", docIn(parent)).is(200).at("results/*/id"), want)
	}
	for _, endpoint := range []string{"evaluation", "search/subject", "search/resource", "search/action"} {
		for _, parent := range []any{"bakery", 7, obj{"type": "folder", "id": "contracts"}, []string{"folder/a"}} {
			askStudio(w, endpoint, subject, "file.view", docIn(parent)).is(400, "resource.properties.parent")
		}
	}
}

func TestAuthZENGivesAnAnonymousSubjectOnlyWhatIsPublic(t *testing.T) {
	t.Parallel()
	w, public, private := studio(t), obj{"type": "doc", "id": "press-kit"}, obj{"type": "doc", "id": "logo"}
	for _, visitor := range []obj{{"type": "anonymous"}, {"type": "anonymous", "id": maya}} {
		equal(t, askStudio(w, "evaluation", visitor, "file.view", public).at("decision"), "true")
		equal(t, askStudio(w, "evaluation", visitor, "file.view", private).at("context/reason_code"),
			"membership_missing")
		equal(t, askStudio(w, "search/resource", visitor, "file.view", private).at("results/*/id"), "press-kit")
		equal(t, askStudio(w, "search/action", visitor, "", public).at("results/*/name"), "file.view")
		equal(t, askStudio(w, "search/subject", visitor, "file.view", public).at("results/*/id"), "anonymous")
		equal(t, askStudio(w, "search/subject", visitor, "file.view", private).is(200).at("results/*/id"), "")
	}
}

// driveInAProject is the example with its clients in a project, a share on a condition, and a rule.
func driveInAProject() string {
	return strings.NewReplacer(
		"    groups:\n", "    projects: [work]\n    groups:\n",
		"folder/clients: {}", "folder/clients: {project: work}",
		"resource: doc/logo}", "resource: doc/logo, requires_mfa: true}",
		"values:", `rules: {kept: {actions: [file.trash], deny_when: 'resource.parent == "folder/bakery"'}}`+
			"\n      values:",
	).Replace(string(examples.Drive))
}

// driveRequests asks about everyone, everywhere in the example.
func driveRequests() (requests []ambit.Request) {
	places := []string{
		"folder/guides", "folder/clients", "folder/contracts", "doc/logo", "doc/press-kit", "doc/new",
		"doc/new folder/bakery", "doc/new folder/contracts", "doc/new folder/guides", "doc/logo folder/guides",
	}
	for _, user := range []string{"", ines, maya, noor, theo, "client@example.com", "reporter@example.com"} {
		for _, place := range places {
			req := ambit.Request{Tenant: "studio", User: user, Anonymous: user == ""}
			req.Resource, req.Parent, _ = strings.Cut(place, " ")
			for _, req.Action = range []string{"file.view", "file.edit", "file.trash"} {
				requests = append(requests, req)
			}
			req.Action, req.Role = "", "drive.reader"
			requests = append(requests, req)
		}
	}
	return requests
}

func TestShippedRegoAgreesWithTheEngineOnShares(t *testing.T) {
	t.Parallel()
	_, url := startOPA(t, opa.Rego)
	for _, text := range []string{string(examples.Drive), driveInAProject()} {
		shadow, byShares := judgeAt(url, opa.Shadow), 0
		shadowed := fromFile(t, text, service.Options{OPA: shadow})
		enforcing := fromFile(t, text, service.Options{OPA: judgeAt(url, opa.Enforce)})
		for _, req := range driveRequests() {
			want, got := must(shadowed.Suppose(t.Context(), &req)), must(enforcing.Suppose(t.Context(), &req))
			if got.PolicySource == ambit.SourceOPA && got.AppliedScope == ambit.ScopeResource {
				byShares++
			}
			got.PolicySource = want.PolicySource
			if got != want {
				t.Errorf("%+v: got %s, want %s", req, verdict(got), verdict(want))
			}
		}
		shadow.Wait()
		if parity := shadow.TakeParity(); parity.Share() != 1 || byShares < 40 {
			t.Errorf("OPA allowed %d by a share, with the parity %+v", byShares, parity)
		}
	}
}

func TestRegoSeesTheParentTheShareAndTheVisitor(t *testing.T) {
	t.Parallel()
	_, url := startOPA(t, opa.Rego+`
extra_denials contains "parent" if [input.resource.parent, input.action.name] == ["folder/bakery", "file.edit"]
extra_denials contains "visitor" if {
	input.context.closed
	input.actor == {"type": "anonymous", "name": "", "attributes": null}
	some b in input.bindings
	[b.everyone, b.resource] == ["public", "doc/press-kit"]
}
`)
	svc := fromFile(t, string(examples.Drive), service.Options{OPA: judgeAt(url, opa.Enforce)})
	closed, denied := obj{"closed": true}, ambit.PolicyConstraintDenied
	for name, c := range map[string]struct {
		user, action string
		context      obj
		want         ambit.Reason
	}{
		"a stored parent":              {noor, "file.edit", nil, denied},
		"a member is no visitor":       {noor, "file.view", closed, ""},
		"a visitor":                    {"", "file.view", closed, denied},
		"a stranger is let in as one":  {"reporter@example.com", "file.view", nil, ""},
		"and otherwise stays stranger": {"reporter@example.com", "file.view", closed, ambit.MembershipMissing},
	} {
		req := ambit.Request{Tenant: "studio", Resource: "doc/press-kit", SubjectAttributes: obj{"level": 9}}
		req.User, req.Anonymous, req.Action, req.Context = c.user, c.user == "", c.action, c.context
		if got := must(svc.Suppose(t.Context(), &req)); got.Reason != c.want {
			t.Errorf("%s: got %s, want %q", name, verdict(got), c.want)
		}
	}
}

func TestAShareInAProjectShowsInExplanationsAndWhoCan(t *testing.T) {
	t.Parallel()
	w := start(t, sqlite(t))
	w.apply(driveInAProject())
	request := obj{"tenant": "studio", "user": noor, "action": "file.edit", "resource": "doc/logo", "explain": true}
	contains(t, w.app.do("POST /v1/check", request).at("explanation/paths/0/steps/*/name"), "illustrators")
	contains(t, w.app.get(studioAt+"/who-can?action=file.edit&resource=doc/logo").at("items/*/groups"), "illustrators")
}

func TestTheDecisionLogKeepsTheVisitorTheParentAndTheSharedResource(t *testing.T) {
	t.Parallel()
	w := studio(t, func(_ *web.Site, options *service.Options) { options.DecisionLog.All = true })
	for _, request := range []obj{
		{"user": noor, "resource": "doc/new", "parent": "folder/bakery"},
		{"anonymous": true, "resource": "doc/logo"},
		{"user": "reporter@example.com", "resource": "doc/press-kit"},
	} {
		request["tenant"], request["action"] = "studio", "file.view"
		w.app.do("POST /v1/check", request).is(200)
	}
	owner := w.as(ines)
	eventually(t, "all are logged", func() bool { return owner.get(studioAt+"/decisions").at("items/2/id") != "" })
	log := owner.get(studioAt + "/decisions")
	equal(t, log.at("items/*/actor_type"), "user anonymous user")
	equal(t, log.at("items/*/anonymous"), " true true")
	equal(t, log.at("items/*/scope_type"), "resource tenant resource")
	equal(t, log.at("items/*/parent"), "folder/bakery folder/bakery folder/bakery")
	equal(t, log.at("items/0/scope_id"), owner.get(studioAt+"/resources/folder%2Fbakery").is(200).at("id"))
	equal(t, log.at("items/2/role_names/*"), "drive.reader")
	rows := must(csv.NewReader(strings.NewReader(owner.get(studioAt + "/decisions?format=csv").body)).ReadAll())
	parent := slices.Index(rows[0], "parent")
	for i, want := range []string{"parent anonymous", "folder/bakery false", "folder/bakery true"} {
		equal(t, strings.Join(rows[i][parent:parent+2], " "), want)
	}
}

func TestAMemberRequestsOneResourceFromTheCommandLine(t *testing.T) {
	t.Parallel()
	w := studio(t)
	run := func(user, line string) string {
		cmd := exec.CommandContext(t.Context(), built(t, "cmd/ambit"), strings.Fields(line+" -t studio")...)
		cmd.Env = cleanEnv("AMBIT_URL="+w.BaseURL, "AMBIT_TOKEN="+w.as(user).secret)
		output, _ := cmd.CombinedOutput() // an error shows in what is printed
		return string(output)
	}
	contains(t, run(noor, "request create --role drive.reader --resource folder/contracts --duration 1h --reason x"),
		"Made the request")
	contains(t, run(ines, "request list --resource folder/contracts"), noor, "folder/contracts")
	contains(t, run(ines, "request approve "+w.as(ines).get(studioAt+"/requests").at("items/0/id")), "approved")
	equal(t, run(noor, "check --user "+noor+" --action file.view --resource folder/contracts"), "allow\n")
}
