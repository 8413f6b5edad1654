package main

import (
	"encoding/json"
	"fmt"
	"runtime"
	"time"

	"example.com/ambit"
	"example.com/ambit/internal/format/accessfile"
	"example.com/ambit/internal/service"
	"example.com/ambit/internal/service/reconcile"
)

const lone = "lone@example.com"

// inMemory applies a file whose one tenant is t.
func inMemory(t object) *service.Service {
	catalog := object{
		"actions": []string{"doc.read", "doc.write"},
		"roles": object{
			"docs.viewer": object{"tier": "resource", "permissions": []string{"doc.read"}},
			"docs.reader": object{"tier": "tenant", "permissions": []string{"doc.read"}},
			"docs.worker": object{"tier": "project", "permissions": []string{"doc.read"}},
		},
	}
	text := must(json.Marshal(object{"ambit": 1, "catalog": catalog, "tenants": object{"t": t}}))
	file, faults := accessfile.Parse("workload", text, accessfile.Limits{})
	return must(reconcile.FromFile(ctx, file, faults, service.Options{}))
}

// crowded gives one user many bindings of one kind.
func crowded(kind string, count int) object {
	things, bindings := object{}, []object{}
	for _, name := range numbered("n%d", count) {
		b := object{"user": lone}
		switch kind {
		case "roles":
			things[name], b["role"] = object{"permissions": []string{"doc.read"}}, name
		case "projects":
			things[name], b["role"], b["project"] = object{}, "docs.worker", name
		case "resources":
			things["doc/"+name], b["role"], b["resource"] = object{}, "docs.viewer", "doc/"+name
		}
		bindings = append(bindings, b)
	}
	return object{"members": []string{lone}, kind: things, "bindings": bindings}
}

func measureLinear() {
	for _, kind := range []string{"roles", "projects", "resources"} {
		applying := func(count int) func() time.Duration {
			t := crowded(kind, count)
			return func() time.Duration {
				runtime.GC()
				return timed(func() { inMemory(t) })
			}
		}
		took := medians(5, applying(10_000), applying(1000))
		compare("Applying 10,000 "+kind+" bound to one user, against 1,000", took[0], took[1], target{most: 15})
	}

	ruled := func(count int) func() time.Duration {
		rules := object{}
		for i, name := range numbered("rule%d", count) {
			rules[name] = object{"actions": []string{"doc.write"}, "deny_when": fmt.Sprintf("subject.id == 'u%d'", i)}
		}
		t := crowded("roles", 1)
		t["policy"] = object{"rules": rules}
		svc, req := inMemory(t), ambit.Request{Tenant: "t", User: lone, Action: "doc.read"}
		return eachTrue(100_000, func(int) bool { return must(svc.Check(ctx, new(operator), &req)).Allowed() })
	}
	took := medians(9, ruled(500), ruled(1))
	compare("A check beside 500 rules on another action, against one", took[0], took[1], target{most: 1.5})

	listing := func(count int) func() time.Duration {
		users := numbered("user%d@example.com", count)
		svc := inMemory(object{
			"members":  users,
			"groups":   object{"all": object{"users": users}},
			"bindings": []object{{"group": "all", "role": "docs.reader"}},
		})
		return eachTrue(1, func(int) bool {
			found, req := 0, ambit.Request{Tenant: "t", Action: "doc.read"}
			for q := (service.Query{Limit: 1000}); found == 0 || q.Cursor != ""; {
				page := must(svc.WhoCan(ctx, operator.In("t"), req, q))
				found, q.Cursor = found+len(page.Items), page.NextCursor
			}
			return found == count
		})
	}
	took = medians(5, listing(50_000), listing(5000))
	compare("Every page of who-can for 50,000 people, against 5,000", took[0], took[1], target{most: 15})
}
