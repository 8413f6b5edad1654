package main

import (
	"encoding/json"
	"os"
	"path/filepath"
	"time"

	"example.com/ambit/internal/format/accessfile"
	"example.com/ambit/internal/format/spec"
	"example.com/ambit/internal/service"
	"example.com/ambit/internal/service/reconcile"
	"example.com/ambit/internal/service/seal"
)

// measurePreview times a dry run of one grant to a group whose members all work in every project.
func measurePreview() {
	const count = 10_000
	users, home := numbered("user%d@example.com", count), must(os.MkdirTemp(*dir, "preview-"))
	svc := must(service.Open(ctx, filepath.Join(home, "ambit.db"), true,
		service.Options{Keys: seal.Source{Text: "a-key-that-only-this-benchmark-uses"}}))
	defer func() { check(svc.Close()) }()
	granting := func(slug string, projectCount int) func() time.Duration {
		projects, bindings := object{}, []object{}
		for _, name := range numbered("p%d", projectCount) {
			projects[name] = object{}
			bindings = append(bindings, object{"group": "all", "role": "project_member", "project": name})
		}
		text := must(json.Marshal(object{"ambit": 1, "tenants": object{slug: object{
			"members": users, "groups": object{"all": object{"users": users}},
			"projects": projects, "bindings": bindings,
		}}}))
		file, faults := accessfile.Parse("workload", text, accessfile.Limits{})
		must(reconcile.Apply(ctx, svc, operator, file, faults))
		call, grant := operator.In(slug), spec.Binding{Principal: spec.Principal{Group: "all"}, Role: "tenant_member"}
		call.DryRun = true
		return eachTrue(1, func(int) bool {
			return must(service.Bindings.Create(ctx, svc, call, "", grant)).Preview.Affected == count
		})
	}
	took := medians(5, granting("many", 200), granting("few", 20))
	compare("A dry run of one grant to 10,000 users in 200 projects, against 20", took[0], took[1], target{most: 3})
}
