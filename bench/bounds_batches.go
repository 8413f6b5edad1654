package main

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"net/http"
	"slices"
	"sync/atomic"
	"time"
)

// strainWithBatches times the other tenants' checks, at 4 connections, while one more sends batches on 64.
// One key asks for them all, as a vendor's does.
func strainWithBatches() {
	w := generate(shapeS)
	noisy := w.newTenant(rand.New(rand.NewPCG(3, 4)), "noisy")
	db, remove := databaseOf(w.file(append(slices.Clone(w.all), noisy)))
	defer remove()
	c := serveCapped(db)
	defer c.stop()
	key := c.decideKey()
	quiet := w.overHTTP(c.address, "/v1/check", key, `"allow"`, nil)
	w.agreeAt("Ambit over HTTP", 5000, quiet)
	tail := func() time.Duration { return percentile(w.drive(quiet, 4), 99) }

	var checks, evaluations []object
	for i, user := range noisy.users {
		action, project := w.actions[i%len(w.actions)], noisy.projects[i%len(noisy.projects)]
		checks = append(checks, object{"tenant": "noisy", "user": user, "action": action, "project": project})
		evaluations = append(evaluations, object{
			"subject":  object{"type": "user", "id": user},
			"action":   object{"name": action},
			"resource": object{"type": "doc", "id": "1"},
			"context":  object{"project": project},
		})
	}
	for _, kind := range []struct {
		name, route string
		body        object
	}{
		{"checks", "POST /v1/check/batch", object{"requests": checks}},
		{"AuthZEN evaluations", "POST /tenants/noisy/access/v1/evaluations", object{"evaluations": evaluations}},
	} {
		const rounds = 3
		body := must(json.Marshal(kind.body))
		var answered atomic.Int64
		took := medians(rounds, func() time.Duration {
			defer flood(connections, func() {
				c.expect(key, kind.route, body, http.StatusOK)
				answered.Add(1)
			})()
			return tail()
		}, tail)
		compare(fmt.Sprintf("The 99th percentile check while 64 connections send batches of 1,000 %s (%d answered), "+
			"against none", kind.name, answered.Load()), took[0], took[1], target{most: 3})
	}
}
