package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/casbin/casbin/v2"
	casbinmodel "github.com/casbin/casbin/v2/model"
	"github.com/cedar-policy/cedar-go"
	"github.com/open-policy-agent/opa/v1/ast"
	"github.com/open-policy-agent/opa/v1/rego"
	"github.com/open-policy-agent/opa/v1/storage/inmem"
)

// Each peer gets a user's groups already flattened, and its requests already in its own types.
const peerRequests = 50_000

func measurePeers() {
	w := workloadM()
	ours, _ := w.onFile()
	names, measures := []string{"Ambit"}, []func() time.Duration{each(len(w.requests), ours)}
	for _, peer := range []struct {
		name  string
		build func(*workload) func(int) bool
	}{{"Casbin", withCasbin}, {"cedar-go", withCedar}, {"OPA", withOPA}} {
		decide := peer.build(w)
		w.agree(peer.name, peerRequests, decide)
		names, measures = append(names, peer.name), append(measures, each(peerRequests, decide))
	}
	took := medians(5, measures...)
	for i, name := range names {
		bars[0].add(name, float64(time.Second)/float64(took[i]))
		if i > 0 {
			compare(name+" in process, against Ambit", took[i], took[0], target{least: 50})
		}
	}
}

// withCasbin has an enforcer for each tenant, few rules, and the cheap test first in the matcher.
func withCasbin(w *workload) func(int) bool {
	enforcers := map[string]*casbin.Enforcer{}
	for _, t := range w.all {
		e := must(casbin.NewEnforcer(must(casbinmodel.NewModelFromString(`
[request_definition]
r = sub, project, act
[policy_definition]
p = role, act
[role_definition]
g = _, _
[policy_effect]
e = some(where (p.eft == allow))
[matchers]
m = r.act == p.act && g(r.sub, r.project + p.role)`))))
		var rules, links [][]string
		for role, actions := range w.roles {
			for _, action := range actions {
				rules = append(rules, []string{role, action})
			}
		}
		for _, user := range t.users {
			for _, group := range t.principals(user)[1:] {
				links = append(links, []string{user, group})
			}
		}
		for who, bindings := range t.bindings {
			for _, b := range bindings {
				links = append(links, []string{who, b.Project + b.Role})
			}
		}
		must(e.AddPolicies(rules))
		must(e.AddGroupingPolicies(links))
		enforcers[t.slug] = e
	}
	return func(i int) bool {
		req := &w.requests[i]
		return must(enforcers[req.Tenant].Enforce(req.User, req.Project, req.Action))
	}
}

// withCedar makes each project's roles groups, and slices the policies by action.
func withCedar(w *workload) func(int) bool {
	uid := func(kind, id string) cedar.EntityUID {
		return cedar.NewEntityUID(cedar.EntityType(kind), cedar.String(id))
	}
	policies, entities := map[string]*cedar.PolicySet{}, map[string]cedar.EntityMap{}
	for _, action := range w.actions {
		var text strings.Builder
		for _, role := range w.rolesWith(action) {
			fmt.Fprintf(&text,
				"permit (principal, action == Action::%q, resource) when { principal in resource.%s };\n", action, role)
		}
		policies[action] = must(cedar.NewPolicySetFromBytes("roles.cedar", []byte(text.String())))
	}
	for _, t := range w.all {
		all := cedar.EntityMap{}
		for _, user := range t.users {
			var roles []cedar.EntityUID
			for _, principal := range t.principals(user) {
				for _, b := range t.bindings[principal] {
					roles = append(roles, uid("Role", b.Project+b.Role))
				}
			}
			all[uid("User", user)] = cedar.Entity{UID: uid("User", user), Parents: cedar.NewEntityUIDSet(roles...)}
		}
		for _, project := range t.projects {
			roles := cedar.RecordMap{}
			for role := range w.roles {
				roles[cedar.String(role)] = uid("Role", project+role)
			}
			all[uid("Project", project)] = cedar.Entity{
				UID:        uid("Project", project),
				Attributes: cedar.NewRecord(roles),
			}
		}
		entities[t.slug] = all
	}
	return func(i int) bool {
		req := &w.requests[i]
		decision, _ := cedar.Authorize(policies[req.Action], entities[req.Tenant], cedar.Request{
			Principal: uid("User", req.User),
			Action:    uid("Action", req.Action),
			Resource:  uid("Project", req.Project),
		})
		return decision == cedar.Allow
	}
}

func (w *workload) rolesWith(action string) []string {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(w.roles)), func(role string) bool {
		return !slices.Contains(w.roles[role], action)
	})
}

const opaPolicy = `package bench

default allow := false

allow if {
	some principal in data.tenants[input.tenant].users[input.user]
	some role in data.tenants[input.tenant].grants[input.project][principal]
	data.roles[role][input.action]
}`

// opaData is keyed throughout, so that the policy looks up and never searches.
func (w *workload) opaData() []byte {
	roles, tenants := map[string]map[string]bool{}, object{}
	for role, actions := range w.roles {
		roles[role] = map[string]bool{}
		for _, action := range actions {
			roles[role][action] = true
		}
	}
	for _, t := range w.all {
		users, grants := map[string][]string{}, map[string]map[string][]string{}
		for _, user := range t.users {
			users[user] = t.principals(user)
		}
		for _, project := range t.projects {
			grants[project] = map[string][]string{}
		}
		for who, bindings := range t.bindings {
			for _, b := range bindings {
				grants[b.Project][who] = append(grants[b.Project][who], b.Role)
			}
		}
		tenants[t.slug] = object{"users": users, "grants": grants}
	}
	return must(json.Marshal(object{"roles": roles, "tenants": tenants}))
}

func withOPA(w *workload) func(int) bool {
	data := inmem.NewFromReaderWithOpts(bytes.NewReader(w.opaData()), inmem.OptReturnASTValuesOnRead(true))
	query := must(rego.New(rego.Query("data.bench.allow"), rego.Module("bench.rego", opaPolicy), rego.Store(data)).
		PrepareForEval(ctx))
	inputs := make([]ast.Value, peerRequests)
	for i := range inputs {
		inputs[i] = must(ast.InterfaceToValue(w.requests[i]))
	}
	return func(i int) bool { return must(query.Eval(ctx, rego.EvalParsedInput(inputs[i]))).Allowed() }
}
