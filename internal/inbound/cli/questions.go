package cli

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"example.com/ambit"
	"example.com/ambit/internal/core/engine"
	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
)

// A question is the flags that the commands which ask have in common.
type question struct {
	ambit.Request
	mfa     bool
	ip, at  string
	context []string
}

// flags adds those named.
func (q *question) flags(cmd *cobra.Command, names string) *cobra.Command {
	all := pflag.NewFlagSet("", pflag.ContinueOnError)
	all.StringVar(&q.Project, "project", "", "The project")
	all.StringVar(&q.User, "user", "", "The user")
	all.StringVar(&q.ServiceAccount, "service-account", "", "A service account, in place of a user")
	all.StringVar(&q.Action, "action", "", "The action")
	all.StringVar(&q.Role, "role", "", "A role, in place of an action")
	all.StringVar(&q.Resource, "resource", "", "The resource, as type/id")
	all.StringVar(&q.Parent, "parent", "", "The parent of a resource that is not stored, as type/id")
	all.BoolVar(&q.Anonymous, "anonymous", false, "A visitor who is not signed in, in place of a user")
	all.StringVar(&q.LegacyRole, "legacy-role", "", "The user's role in an older system")
	all.BoolVar(&q.mfa, "mfa", false, "Suppose a sign-in with MFA")
	all.StringVar(&q.ip, "ip", "", "Suppose this address")
	all.StringArrayVar(&q.context, "context", nil, "K=V for expressions; a V that reads as JSON is taken as JSON")
	all.StringVar(&q.at, "at", "", "Answer as things stood at this time")
	all.BoolVar(&q.Explain, "explain", false, "Show the paths, or the near misses")
	for name := range strings.FieldsSeq(names) {
		cmd.Flags().AddFlag(all.Lookup(name))
	}
	return cmd
}

// onto adds the question to a request, as parameters.
func (q *question) onto(r *request) *request {
	if q.mfa {
		r.with("mfa", "true")
	}
	return r.needing(asking).with("project", q.Project, "user", q.User, "service_account", q.ServiceAccount,
		"action", q.Action, "role", q.Role, "resource", q.Resource, "parent", q.Parent, "ip", q.ip, "at", q.at)
}

// complete puts into the request the flags that are not its own fields.
func (q *question) complete(cmd *cobra.Command, tenant string) (err error) {
	q.Tenant = tenant
	q.Context, err = pairs("context", q.context)
	if err != nil {
		return err
	}
	if cmd.Flags().Changed("mfa") {
		q.Context["mfa"] = q.mfa
	}
	if q.ip != "" {
		q.Context["ip"] = q.ip
	}
	if q.at == "" {
		return nil
	}
	at, err := model.ParseTime(q.at)
	if err != nil {
		return fmt.Errorf("--at: %w", err)
	}
	q.At = new(at.Std())
	return nil
}

func pairs(flag string, texts []string) (map[string]any, error) {
	values := map[string]any{}
	for _, text := range texts {
		key, value, paired := strings.Cut(text, "=")
		values[key] = model.JSONOrText(value)
		if !paired || key == "" {
			return nil, fmt.Errorf("--%s takes K=V, not %q", flag, text)
		}
	}
	return values, nil
}

func (a *app) check() *cobra.Command {
	var q question
	var batch bool
	var cmd *cobra.Command
	cmd = command("check", "Decide a request: exit 0 for allow, 1 for deny",
		`ambit check --tenant acme --project web --user pat@example.com --action storage.write --explain
ambit check --tenant acme --user alice@example.com --role core.viewer --at 2030-01-31
ambit check --tenant studio --anonymous --action file.view --resource doc/new --parent folder/guides
ambit check -f examples/acme.yaml --batch < requests.jsonl`, func([]string) error {
			if batch {
				if a.tenant+q.User+q.Action+q.Project+q.Resource+q.Parent+q.at != "" || q.Anonymous {
					return errFlagsInBatch
				}
				return a.checkBatch()
			}
			if err := q.complete(cmd, a.tenant); err != nil {
				return err
			}
			route := "POST /v1/check"
			if q.At != nil {
				route = "POST /v1/history/check"
			}
			decision, err := fetch[ambit.Decision](a, a.at(route).sending(q.Request).needing(asking))
			if err == nil {
				err = a.printDecision(decision)
			}
			if err == nil && !decision.Allowed() {
				return errNo
			}
			return err
		})
	cmd.Flags().BoolVar(&batch, "batch", false, "Read one JSON request a line, and write one JSON answer a line")
	return q.flags(cmd,
		"project user service-account anonymous action role resource parent legacy-role mfa ip context at explain")
}

func (a *app) printDecision(decision ambit.Decision) error {
	if a.json {
		return a.printJSON(decision)
	}
	a.print("%s", model.Joined(": ", string(decision.Outcome), string(decision.Reason)))
	if decision.UpgradeTo != nil {
		a.print("plans that have it: %s", cmp.Or(strings.Join(*decision.UpgradeTo, ", "), "none"))
	}
	explanation := decision.Explanation
	if explanation == nil {
		return nil
	}
	a.print("%s", explanation.Summary)
	for _, path := range append(explanation.Paths, explanation.NearMisses...) {
		steps := make([]string, len(path.Steps))
		for i, step := range path.Steps {
			steps[i] = string(step.Kind) + " " + step.Name
			if step.Kind == ambit.StepAnonymous {
				steps[i] = step.Name
			}
		}
		a.print("  %s", strings.Join(steps, " → "))
		if path.Obstacle != "" {
			a.print("    but %s", path.Obstacle)
		}
	}
	for _, note := range explanation.Notes {
		a.print("Note: %s", note)
	}
	return nil
}

func (a *app) scopes() *cobra.Command {
	var q question
	var server, requested string
	cmd := command("scopes", "List the scopes that a token for a server would get",
		`ambit scopes --tenant acme --user alice@example.com --server deploy-mcp --mfa`, func([]string) error {
			if server == "" {
				return errors.New("name the server with --server")
			}
			token, err := fetch[spec.Scopes](a,
				q.onto(a.inTenant("GET /servers/{}/scopes", server)).with("scope", requested))
			if err == nil && a.json {
				return a.printJSON(token)
			}
			for _, scope := range token.Scopes {
				a.print("%s", scope)
			}
			for _, refused := range token.Refused {
				a.say("not %s: %s", refused.Scope, refused.Why)
			}
			return err
		})
	cmd.Flags().StringVar(&server, "server", "", "The server")
	cmd.Flags().StringVar(&requested, "request", "", "The scopes asked for, with spaces between (default all)")
	return q.flags(cmd, "user service-account mfa ip at")
}

func (a *app) access() *cobra.Command {
	var q question
	return q.flags(command("access", "Show every binding that reaches someone, and how",
		`ambit access --tenant acme --user alice@example.com`, func([]string) error {
			r := a.at("GET /members/{}/effective-access", q.User)
			switch {
			case (q.User == "") == (q.ServiceAccount == ""):
				return errors.New("give one of --user and --service-account")
			case q.ServiceAccount != "":
				r = a.inTenant("GET /service-accounts/{}/effective-access", q.ServiceAccount)
			case a.tenant == "":
				r = a.at("GET /users/{}/effective-access", q.User)
			}
			access, err := fetch[spec.Access](a, r.with("at", q.at).needing(asking))
			if err != nil {
				return err
			}
			if a.json {
				return a.printJSON(access)
			}
			return a.printAccess(access)
		}), "user service-account at")
}

func (a *app) printAccess(access spec.Access) error {
	if access.Disabled {
		access.Status = "disabled"
	}
	a.print("%s", model.Joined(", ", access.Name, string(access.Status)))
	rows := [][]string{{"ROLE", "WHERE", "THROUGH", "CONDITIONS"}}
	for _, held := range access.Bindings {
		var ways []string
		for _, chain := range held.Via {
			ways = append(ways, cmp.Or(strings.Join(chain, " → "), "direct"))
		}
		if held.Everyone != "" {
			ways = []string{held.Holder()}
		}
		where := cmp.Or(model.Joined(" ", held.Project, held.Resource), a.tenant, "platform")
		rows = append(rows, []string{
			held.VersionedRole(), where, strings.Join(ways, "; "),
			model.Joined("; ", strings.Join(held.Conditions, ", "), held.Obstacle, held.DenialsInWords()),
		})
	}
	a.print("")
	err := a.table(rows)
	a.print("")
	a.print("Groups:  %s", strings.Join(access.Groups, ", "))
	a.print("Roles:   %s", strings.Join(access.Roles, ", "))
	a.print("Actions: %s", strings.Join(access.Actions, ", "))
	return err
}

func (a *app) whoCan() *cobra.Command {
	var q question
	return q.flags(command("who-can", "List who is allowed an action",
		`ambit who-can --tenant acme --project web --action storage.write`, func([]string) error {
			able, err := fetchAll[engine.Able](a, q.onto(a.at("GET /who-can")))
			if err != nil {
				return err
			}
			if a.json {
				return a.printJSON(able)
			}
			if len(able) == 0 {
				a.pointToProjects(q.onto(a.at("GET /who-can/projects")))
			}
			return a.printAble(able)
		}), "project action role resource parent mfa ip at")
}

// pointToProjects keeps an empty list from reading as "nobody, anywhere".
func (a *app) pointToProjects(r *request) {
	if a.tenant == "" || r.query.Has("project") || r.query.Has("resource") {
		return
	}
	page, _ := fetch[spec.Page[engine.AbleInProject]](a, r) // a hint can go without
	var projects []string
	for _, each := range page.Items {
		projects = append(projects, each.Project)
	}
	if len(projects) > 0 {
		a.say("Some can in a project. Ask with --project: %s", model.Clip(strings.Join(projects, ", ")))
	}
}

// printAble gives a pipe only the names of users who are allowed, and says the rest on the side.
func (a *app) printAble(able []engine.Able) error {
	rows := [][]string{{"NAME", "TYPE", "THROUGH", "NOTE"}}
	ways := map[string]bool{}
	for _, each := range able {
		note := ""
		if each.Conditional {
			note = "on a condition"
		} else if each.Override {
			note = "as superadmin"
		}
		through := slices.Clone(each.Groups)
		for _, audience := range each.Everyone {
			through = append(through, spec.Binding{Everyone: audience}.Holder())
		}
		for _, way := range through {
			ways[way] = true
		}
		switch {
		case !a.piped:
			rows = append(rows, []string{each.Name, string(each.Type), strings.Join(through, ", "), note})
		case each.Type == model.ActorUser && !each.Conditional:
			a.print("%s", each.Name)
		case each.Type == model.ActorAnonymous:
			a.say("also %s", model.Joined(" ", "anyone who is not signed in", note))
		default:
			a.say("also the %s", model.Joined(" ", strings.ReplaceAll(string(each.Type), "_", " "), each.Name, note))
		}
	}
	if !a.piped {
		return a.table(rows)
	}
	if len(ways) > 0 {
		a.say("through %s", strings.Join(slices.Sorted(maps.Keys(ways)), ", "))
	}
	return nil
}

func (a *app) report() *cobra.Command {
	var q question
	var bom bool
	cmd := q.flags(command("report", "Print everyone's access as CSV, for an auditor",
		`ambit report --tenant acme --at 2030-01-01 > access.csv`, func([]string) error {
			return a.download(q.onto(a.at("GET /access-report")).withFlag("bom", bom))
		}), "at")
	cmd.Flags().BoolVar(&bom, "bom", false, bomUsage)
	return cmd
}
