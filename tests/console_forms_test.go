package tests

import (
	"cmp"
	"encoding/json"
	"regexp"
	"slices"
	"strings"
	"testing"

	"example.com/ambit/internal/core/engine"
	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/demo"
	"example.com/ambit/internal/format/spec"
	"example.com/ambit/internal/service"
)

// samples say what to type, by a field's name, or by a form's button and the field's name.
var samples = map[string]string{
	"user": vic, "owner": vic, "group": "on-call", "role": "deployer", "tenant": "acme", "name": "Sample",
	"reason": "a test", "key": "sample", "url": "https://sample.example.com/", "value": "5", "pattern": "storage.*",
	"redirect_uris": "https://sample.example.com/back", "issuer": "https://sample.example.com", "client_id": "sample",
	"actions": "deploy.run", "deny_when": "!context.mfa", "slug": "sample", "resource": "folder/sample",

	"Rename user": "renamed@example.com", "Set name": "max_gpus",
	"Send the request role": "auditor", "Make it public role": "drive.reader",
	"Save as a new version permissions": "github.repo.delete", "Save scopes": "deploy:run = github.pr.write",
}

// formSamples are for what the samples do not fit, by the kind of page and the form's button.
var formSamples = map[string][]string{
	"/t/acme/projects/* Make the role":   {"key", "project_sample"},
	"/t/acme/people Invite":              {"user", "new@example.com"},
	"/t/acme/projects/* Grant":           {"user", carol, "role", "project_viewer"},
	"/t/acme/accounts/* Grant":           {"role", "project_viewer"},
	"/t/acme/groups/* Add":               {"user", adam},
	"/t/acme/people/* Save roles":        {"role", "deployer"},
	"/t/acme/connections/* Unlink":       {"user", pat},
	"/platform/access Grant":             {"user", vic, "role", "platform_ops"},
	"/platform/groups/* Grant":           {"role", "platform_ops"},
	"/platform/groups/* Add":             {"user", vic},
	"/platform/access Grant for a while": {"role", "platform_ops"},
	"/t/acme/resources/* Share":          {"user", vic, "role", "drive.reader"},
	"/t/acme/resources/* Move":           {"parent", "folder/b", "project", ""},
	"/t/acme/resources/* Store":          {"resource", "folder/c"},
	"/t/acme/resources/* Remove":         {"recursive", "on"},
}

// everyKindOfRow adds to the demo what it lacks, so that each kind of row is there with its buttons.
func everyKindOfRow(w *world) {
	owner, admin := w.as(olivia), w.as(root)
	for _, step := range [][2]string{
		{"POST /resources", `{"name": "folder/a"}`}, {"POST /resources", `{"name": "folder/b"}`},
		{"POST /bindings", `{"user": "pat@example.com", "role": "drive.reader", "resource": "folder/a"}`},
		{"POST /values", `{"name": "authorization.public_sharing", "value": true}`},
		{"POST /values", `{"name": "max_gpus", "value": 4}`},
		{"POST /webhooks", `{"slug": "hook", "url": "` + w.BaseURL + `/healthz", "enabled": false}`},
		{"POST /clients", `{"slug": "cli", "redirect_uris": ["https://cli.example.com/back"]}`},
		{"POST /service-accounts/ci/keys", `{"name": "build"}`},
		{"POST /projects/web/members", `{"user": "pat@example.com"}`},
		{"POST /members", `{"user": "ivy@example.com", "status": "invited"}`},
		{"PATCH /roles/pr_writer", `{"permissions": ["github.pr.write", "deploy.run"]}`},
		{"POST /roles", `{"key": "retired"}`}, {"POST /roles/retired/disable", `{"reason": "unused"}`},
	} {
		method, path, _ := strings.Cut(step[0], " ")
		if a := owner.do(method+" "+acme+path, step[1]); a.StatusCode > 299 {
			w.t.Fatal(step, a.body)
		}
	}
	admin.do("POST "+acme+"/break-glass", obj{"user": vic, "role": "auditor", "duration": "1h", "reason": "r"}).is(201)
	admin.do("POST /v1/platform/plans", obj{"slug": "free", "without": []string{"deploy.run"}}).is(201)
	admin.do("POST /v1/platform/groups", obj{"slug": "operators"}).is(201)
	w.scim("okta")
	must(w.SignIn(w.t.Context(), must(w.Provider(w.t.Context(), "acme", "sso")), model.Assertion{
		Subject: "p", Email: pat, EmailVerified: true, Groups: &[]string{"Support", "Sales", "Legal", "Design"},
	}, ""))
}

// accessNow is all that reaches each of acme's people and its account, and the scopes that they would get.
func (w *world) accessNow() string {
	ctx, call := w.t.Context(), operator.In("acme")
	actors := []engine.Actor{{Type: model.ActorAccount, Name: "ci"}}
	for _, m := range must(service.Members.List(ctx, w.Service, call, service.Query{})).Items {
		actors = append(actors, engine.Actor{Type: model.ActorUser, Name: m.User})
	}
	var all []any
	for _, actor := range actors {
		access := must(w.Access(ctx, call, actor, 0))
		for _, held := range access.Bindings {
			all = append(all, actor, access.Status, access.Disabled, held.ID, held.Actions, held.Conditions, held.Denials)
		}
	}
	for _, server := range must(service.Servers.List(ctx, w.Service, call, service.Query{})).Items {
		all = append(all, server.Scopes)
	}
	for _, c := range must(service.Connections.List(ctx, w.Service, call, service.Query{})).Items {
		if c.Kind == model.ConnectionOIDC {
			all = append(all, c.OIDCSettings)
		}
	}
	for _, place := range []string{"acme", ""} {
		all = append(all, must(w.ValuesInForce(ctx, operator.In(place), "")))
	}
	for _, b := range must(service.Bindings.List(ctx, w.Service, operator, service.Query{})).Items {
		all = append(all, spec.Binding{Principal: b.Principal, Role: b.Role, ExpiresAt: b.ExpiresAt})
	}
	return string(must(json.Marshal(all)))
}

var (
	itemOfPath = regexp.MustCompile(`^(/t/acme|/platform)(/[^/]+)/.+`)
	// apiWords are ids, the names of the API's fields, commands, and lists that are cut off.
	apiWords = regexp.MustCompile("[0-9a-f]{8}-[0-9a-f]{4}-|`|and \\d+ more|If-Match|\\b(expires_at|allowed_ip_cidrs|" +
		"service_accounts?|deny_when|client_id|redirect_uris|jwks_uri|auth_method|block_\\w+|join_\\w+|\\w+_version)\\b")
)

// The forms are found by following every link, so a new one is tested as soon as a page offers it. If the samples
// do not get it accepted, the test says so.
func TestNoFormChangesAccessUnreviewedOrLosesARefusal(t *testing.T) {
	t.Parallel()
	w := start(t, sqlite(t), dev)
	must(demo.Seed(t.Context(), w.Service))
	everyKindOfRow(w)
	accepted, refusals := map[string]bool{}, map[string]string{}
	reviews, watch := 0, &accessWatch{world: w}
	watch.look()
	for _, user := range []string{olivia, root, alice} {
		c, seen := w.clerk(user), map[string]bool{}
		for paths := []string{"/t/acme", "/profile"}; len(paths) > 0; paths = paths[1:] {
			page := c.open(paths[0])
			for _, link := range page.links() {
				inside := strings.HasPrefix(link, "/t/acme") || strings.HasPrefix(link, "/platform")
				if inside && !strings.Contains(link, "?") && !seen[link] {
					seen[link], paths = true, append(paths, link)
				}
			}
			for _, f := range page.forms() {
				kind := itemOfPath.ReplaceAllString(paths[0], "$1$2/*") + " " + f.label
				if accepted[kind] {
					continue
				}
				f = filledIn(f, kind)
				answer := watch.send(c, f, kind)
				if answer.StatusCode >= 400 {
					refusals[kind] = answer.refusal()
					continue
				}
				accepted[kind] = true
				if answer.isReview() {
					reviews++
					watch.send(c, answer.form("Confirm", "review", "of something else", "reason", "a test"), kind).is(409)
				}
				// No change takes this reason, so each form must show why.
				if refused := watch.send(c, f.with("reason", "\x00", "once", "again"), kind); refused.StatusCode < 400 {
					t.Errorf("%s lost its refusal: %s", kind, refused.marked("id", "main"))
				}
				for _, name := range f.typed {
					watch.send(c, f.with(name, "no such\x00thing"), kind)
				}
			}
		}
	}
	for kind, why := range refusals {
		if !accepted[kind] {
			t.Errorf("%s took none of the samples, so give it some: %s", kind, why)
		}
	}
	if len(accepted) < 90 || reviews < 60 {
		t.Errorf("only %d kinds of form were found, with %d reviews", len(accepted), reviews)
	}
}

func filledIn(f shownForm, kind string) shownForm {
	for _, name := range f.typed {
		if own := samples[f.label+" "+name]; own != "" || slices.Contains(f.required, name) && f.values.Get(name) == "" {
			f = f.with(name, cmp.Or(own, samples[name]))
		}
	}
	return f.with(formSamples[kind]...)
}

// An accessWatch knows where the chains end, and everyone's access as of then.
type accessWatch struct {
	*world
	heads, access string
}

func (w *accessWatch) look() (wrote, moved bool) {
	heads, access := must(w.Checkpoint(w.t.Context(), operator)).Checkpoint, w.access
	if wrote = heads != w.heads; wrote {
		w.heads, w.access = heads, w.accessNow()
	}
	return wrote, access != w.access
}

// send is for a form that nobody confirms, and so one that must leave everyone's access as it is.
func (w *accessWatch) send(c *clerk, f shownForm, kind string) *shownPage {
	w.t.Helper()
	answer := c.send(f)
	wrote, moved := w.look()
	why := strings.TrimPrefix(answer.refusal(), "Nothing was saved.")
	switch {
	case moved:
		w.t.Errorf("%s changed access with no review: %s", kind, answer.notice())
	case wrote && (answer.isReview() || answer.StatusCode >= 400):
		w.t.Errorf("%s saved something, and said that it had not", kind)
	case answer.StatusCode >= 400 && (len(why) < 10 || apiWords.MatchString(why)):
		w.t.Errorf("%s was refused with no reason in the page's words: %q", kind, answer.refusal())
	case answer.StatusCode < 400 && !answer.isReview() && (answer.notice() == "" ||
		wrote == strings.HasPrefix(answer.notice(), "Nothing changed")):
		w.t.Errorf("%s wrote something (%t), and said %q", kind, wrote, answer.notice())
	}
	return answer
}
