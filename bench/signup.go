package main

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"time"

	"example.com/ambit/internal/testpg"
)

// measureSignUp times whole calls to Ambit's own binary, with each commit going to the disk.
func measureSignUp() {
	pg := must(testpg.Start(ctx, true))
	defer func() { check(pg.Remove()) }()
	file := filepath.Join(must(os.MkdirTemp(*dir, "sign-up-")), "ambit.db")
	run(ambitBinary(), "init", "--admin", "root@example.com", "--db", file)
	measureSignUpOn("SQLite", file)
	measureSignUpOn("PostgreSQL", must(pg.NewDatabase(ctx)))
}

func measureSignUpOn(engine, db string) {
	r := &running{db: db}
	r.address, r.stop = serve(ambitBinary(), "serve", "--db", db, "--listen", "ADDRESS", "--log-level", "error")
	defer r.stop()
	call := r.with(run(ambitBinary(), "key", "create", "bench", "--power", "manage", "--db", db), "")
	post := func(path string, body object) time.Duration {
		return timed(func() {
			if status := call(http.MethodPost, path, body); status != http.StatusCreated {
				panic(fmt.Sprint(path, " answered ", status))
			}
		})
	}
	made := 0
	signUp := func(count int) func() time.Duration {
		return func() time.Duration {
			made++
			slug := fmt.Sprint("t", made)
			changes := firstChanges(slug)[:count]
			return post("/v1/tenants", object{"slug": slug, "owner": "owner@" + slug, "changes": changes})
		}
	}
	alone := func() time.Duration {
		return post(fmt.Sprint("/v1/tenants/t", made, "/members"), object{"user": fmt.Sprint("later@t", made)})
	}
	took := medians(301, signUp(10), signUp(1), alone)
	// The tenth change rests on the others, and this is refused unless it was made.
	if call(http.MethodGet, "/v1/tenants/t1/groups/staff/members/users/b@t1", nil) != http.StatusOK {
		panic("the sign-up's last change was not made")
	}
	compare("A sign-up of ten changes on "+engine+", against a sign-up of one", took[0], took[1], target{most: 2})
	compare("The same, against one change to a tenant that exists", took[0], took[2], target{most: 2})
}

func firstChanges(tenant string) (changes []object) {
	a, b := "a@"+tenant, "b@"+tenant
	add := func(path string, body object) {
		changes = append(changes, object{"method": http.MethodPost, "path": path, "body": body})
	}
	add("/members", object{"user": a})
	add("/members", object{"user": b})
	add("/projects", object{"slug": "main"})
	add("/groups", object{"slug": "staff"})
	add("/resources", object{"name": "folder/home", "project": "main"})
	add("/bindings", object{"user": a, "role": "tenant_admin"})
	add("/bindings", object{"group": "staff", "role": "tenant_member"})
	add("/bindings", object{"group": "staff", "role": "project_member", "project": "main"})
	add("/groups/staff/members", object{"user": a})
	add("/groups/staff/members", object{"user": b})
	return changes
}
