package tests

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"example.com/ambit"
	"example.com/ambit/ambitapi"
	"example.com/ambit/internal/format/spec"
)

type roundTripper func(*http.Request) (*http.Response, error)

func (f roundTripper) RoundTrip(r *http.Request) (*http.Response, error) { return f(r) }

// wholeClient counts the requests that it sends, and loses as many answers as lose says.
func wholeClient(t *testing.T) (client *ambitapi.Client, sent, lose *int) {
	w := example(t, sqlite(t))
	client = must(ambitapi.Connect(w.BaseURL, w.key(spec.Key{Powers: backendPowers}).secret))
	sent, lose = new(0), new(0)
	client.HTTP.Transport = roundTripper(func(r *http.Request) (*http.Response, error) {
		*sent++
		response, err := transport.RoundTrip(r)
		if err == nil && *lose > 0 {
			*lose--
			return nil, errors.Join(response.Body.Close(), io.ErrUnexpectedEOF)
		}
		return response, err
	})
	return client, sent, lose
}

func problemIn(t *testing.T, err error) *ambitapi.Problem {
	t.Helper()
	problem, found := errors.AsType[*ambitapi.Problem](err)
	if !found {
		t.Fatalf("got %v, want a problem", err)
	}
	return problem
}

func TestTheWholeGoClientMakesChangesAndRemoves(t *testing.T) {
	t.Parallel()
	client, _, _ := wholeClient(t)
	ctx, user, until := t.Context(), "zoë/..?#@example.com", time.Now().Add(time.Hour).Truncate(time.Second)
	must(client.CreateMember(ctx, "acme", ambitapi.Member{User: user, Kind: ambitapi.MemberKindMember}))
	equal(t, must(client.GetMember(ctx, "acme", user)).Status, ambitapi.StatusActive)
	made := must(client.CreateBinding(ctx, "acme",
		ambitapi.Binding{User: user, Role: "auditor", ExpiresAt: until, Enabled: new(false)}))
	equal(t, made.ExpiresAt.Equal(until), true)
	question := ambit.Request{Tenant: "acme", User: user, Action: "audit_log.read"}
	equal(t, must(client.Check(ctx, question)).Allowed(), false)

	patch := ambitapi.BindingPatch{Enabled: ambitapi.Set(true), ExpiresAt: ambitapi.Clear[time.Time]()}
	equal(t, must(client.UpdateBinding(ctx, "acme", made.ID, patch)).ExpiresAt.IsZero(), true)
	equal(t, must(client.DeleteBinding(ctx, "acme", made.ID, ambitapi.WithDryRun(true))).Preview.Effects[0].Name, user)
	equal(t, must(client.Check(ctx, question)).Allowed(), true)

	_, err := client.DeleteBinding(ctx, "acme", made.ID, ambitapi.IfMatch(made.ETag))
	equal(t, problemIn(t, err).Code, ambitapi.CodePreconditionFailed)
	_, err = client.DeleteBinding(ctx, "acme", made.ID, ambitapi.AsUser(vic))
	equal(t, problemIn(t, err).Status, 403)
	_, err = client.DeleteBinding(ctx, "acme", made.ID, ambitapi.AsUser(""))
	contains(t, fmt.Sprint(err), "needs a user's name")
	_, err = client.DeleteBinding(ctx, "acme", "")
	contains(t, fmt.Sprint(err), "the id is empty")
	must(client.DeleteBinding(ctx, "acme", made.ID))
	equal(t, must(client.Check(ctx, question)).Allowed(), false)

	must(client.Import(ctx, "acme", []byte("user\nimported@example.com\n")))
	file := must(client.ExportTenant(ctx, "acme"))
	defer file.Close()
	contains(t, string(must(io.ReadAll(file))), "imported@example.com")
}

func TestTheWholeGoClientRepeatsAChangeAndItIsMadeOnce(t *testing.T) {
	t.Parallel()
	client, sent, lose := wholeClient(t)
	*lose = 2
	equal(t, must(client.CreateGroup(t.Context(), "acme", ambitapi.Group{Slug: "once"})).Slug, "once")
	_, err := client.CreateGroup(t.Context(), "acme", ambitapi.Group{Slug: "once"})
	equal(t, problemIn(t, err).Code, ambitapi.CodeGroupConflict)
	equal(t, *sent, 4)
	client.Retries, *lose = 1, 2
	_, err = client.Whoami(t.Context())
	equal(t, errors.Is(err, io.ErrUnexpectedEOF), true)
}

func TestTheWholeGoClientPagesByIterator(t *testing.T) {
	t.Parallel()
	client, sent, _ := wholeClient(t)
	whole := must(client.ListMembers(t.Context(), "acme").Page()).Items
	members, count := client.ListMembers(t.Context(), "acme", ambitapi.WithLimit(2)), 0
	for member, err := range members.All() {
		ok(t, err)
		equal(t, member.ID, whole[count].ID)
		count++
	}
	equal(t, count, len(whole))
	*sent = 0
	for member, err := range members.All() {
		ok(t, err)
		equal(t, member.ID, whole[0].ID)
		break
	}
	equal(t, *sent, 1)
	var last error
	for _, err := range client.ListMembers(t.Context(), "acme", ambitapi.WithRole("auditor")).All() {
		last = err
	}
	contains(t, problemIn(t, last).Detail, `no parameter "role"`)
}

func TestGenLeavesOutARetiredAction(t *testing.T) {
	t.Parallel()
	file := writeFile(t, "a.yaml", []byte("ambit: 1\ncatalog: {actions: {doc.read: {}, doc.fax: {retired: true}}}"))
	types := cliOK(t, "gen", "typescript", "-f", file)
	contains(t, types, `| "doc.read"`, "ResourceType = never;")
	equal(t, strings.Contains(types, "doc.fax"), false)
}

func TestAMisspeltActionDoesNotCompileInGo(t *testing.T) {
	t.Parallel()
	const source = "package main\nfunc main() { println(ActionAuditLogRead, RoleAuditor) }"
	dir := outsideModule(t, writeFile(t, "main.go", []byte(source)), "")
	catalog := filepath.Join(dir, "catalog.go")
	cliOK(t, "gen", "go", "-f", "../examples/acme.yaml", "--tenant", "acme", "--package", "main", "--output", catalog)
	output, _ := cli(t, "gen", "go", "-f", "../examples/acme.yaml", "--package", "no good", "--output", catalog)
	contains(t, output, `"no good" cannot name a Go package`)
	contains(t, goRun(t, dir, "run", "."), "audit_log.read auditor")

	ok(t, os.WriteFile(dir+"/main.go", []byte(strings.Replace(source, "LogRead", "LogRaed", 1)), 0o600))
	build := exec.CommandContext(t.Context(), "go", "build", "-C", dir, "-buildvcs=false")
	complaint, err := build.CombinedOutput()
	contains(t, fmt.Sprint(err, string(complaint)), "exit status", "undefined: ActionAuditLogRaed")
}
