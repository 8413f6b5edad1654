package tests

import (
	"bytes"
	"compress/gzip"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/inbound/web"
	"example.com/ambit/internal/outbound/store"
	"example.com/ambit/internal/service"
	"example.com/ambit/internal/service/seal"
)

func TestTheDatabaseEnforcesItsOwnRules(t *testing.T) {
	onBoth(t, func(t *testing.T, db string) {
		w := example(t, db)
		w.as(olivia).do("PATCH "+acme+"/roles/deployer", obj{"name": "Second version"}).is(200)
		handle, count := byHand(t, db), 0
		id := func(table, column, name string) string {
			return fmt.Sprintf(
				"(SELECT id FROM %s WHERE %s = '%s' AND tenant_id <> '00000000-0000-7000-8000-000000000000')",
				table, column, name)
		}
		member, stranger, staff := id("members", "name", adam),
			id("members", "name", "greta@example.com"), id("access_groups", "slug", "staff")
		insert := func(table, columns string, values ...string) error {
			count++
			_, err := handle.ExecContext(t.Context(),
				fmt.Sprintf(`INSERT INTO %s (tenant_id, id, created_at, created_by, updated_at, updated_by, %s)
				VALUES ((SELECT id FROM tenants WHERE slug = 'acme'), 'row%d', '', '', '', '', %s)`,
					table, columns, count, strings.Join(values, ", ")))
			return err
		}
		const binding, edge, group = "role_key, member_id, group_id", "parent_id, source, member_id, group_id", "slug, source, connection_id, external_id"
		sso := id("connections", "slug", "sso")
		ok(t, errors.Join(insert("bindings", binding, "'tenant_viewer'", member, "NULL"), insert("group_members",
			edge, staff, "'manual'", member, "NULL"), insert("access_groups", group, "'a'", "'idp'", sso, "'A'")))
		_, repointed := handle.ExecContext(t.Context(),
			"UPDATE roles SET current_version = 2 WHERE role_key = 'auditor'")
		for rule, err := range map[string]error{
			"a binding with two principals": insert("bindings", binding, "'tenant_member'", member, staff),
			"a binding with none":           insert("bindings", binding, "'tenant_member'", "NULL", "NULL"),
			"a duplicate binding":           insert("bindings", binding, "'tenant_viewer'", member, "NULL"),
			"a binding across tenants":      insert("bindings", binding, "'tenant_viewer'", stranger, "NULL"),
			"a membership with two principals": insert("group_members", edge,
				staff, "'manual'", id("members", "name", carol), id("access_groups", "slug", "on-call")),
			"a membership with none": insert("group_members", edge, staff, "'manual'", "NULL", "NULL"),
			"a membership of another source": insert("group_members", edge,
				staff, "'idp'", id("members", "name", carol), "NULL"),
			"a membership across tenants":      insert("group_members", edge, staff, "'manual'", stranger, "NULL"),
			"a group inside itself":            insert("group_members", edge, staff, "'manual'", "NULL", staff),
			"an idp group with no connection":  insert("access_groups", group, "'b'", "'idp'", "NULL", "'B'"),
			"a manual group with a connection": insert("access_groups", group, "'c'", "'manual'", sso, "'C'"),
			"two groups for one claim value":   insert("access_groups", group, "'d'", "'idp'", sso, "'A'"),
			"a duplicate slug":                 insert("access_groups", group, "'staff'", "'manual'", "NULL", "''"),
			"another role's version":           repointed,
		} {
			if err == nil || !strings.Contains(err.Error(), "constraint") {
				t.Errorf("%s: %v", rule, err)
			}
		}
	})
}

func TestVerifyFindsEditsByHand(t *testing.T) {
	for name, edit := range map[string]string{
		"an event":        "UPDATE events SET actor_id = 'someone else' WHERE revision = 5",
		"a lost event":    "DELETE FROM events WHERE revision = 5",
		"a row":           "UPDATE bindings SET role_key = 'tenant_owner' WHERE role_key = 'tenant_admin'",
		"a removal":       "UPDATE group_members SET deleted_at = created_at",
		"a role's action": "UPDATE role_versions SET definition = replace(definition, 'audit_log.read', 'deploy.run')",
	} {
		t.Run(name, func(t *testing.T) {
			onBoth(t, func(t *testing.T, db string) {
				cliOK(t, "apply", "../examples/acme.yaml", "--db", db)
				cliOK(t, "verify", "--db", db)
				must(byHand(t, db).ExecContext(t.Context(), edit))
				output, status := cli(t, "verify", "--db", db)
				contains(t, output, "FAULT")
				equal(t, status, 1)
			})
		})
	}
}

func TestReplicasMayStartTogetherButNotOnANewerSchema(t *testing.T) {
	onBoth(t, func(t *testing.T, db string) {
		var starts sync.WaitGroup
		for range 6 {
			starts.Go(func() {
				if output, status := cli(t, "apply", "../examples/acme.yaml", "--db", db); status != 0 {
					t.Error(output)
				}
			})
		}
		starts.Wait()
		contains(t, cliOK(t, "test", "--db", db, "../examples/acme.yaml"), " 0 failed")
		must(byHand(t, db).ExecContext(t.Context(), "INSERT INTO schema_versions VALUES (999)"))
		output, _ := cli(t, "verify", "--db", db)
		contains(t, output, "version 999", "upgrade Ambit")
	})
}

func TestBackupRestoreAndMoveKeepEverything(t *testing.T) {
	t.Parallel()
	w := example(t, sqlite(t))
	owner := w.as(olivia)
	owner.do("PATCH "+acme+"/connections/sso", obj{"client_secret": "kept"}).is(200)
	owner.do("DELETE "+acme+"/groups/on-call", nil).is(204)
	moved, backup, restored := postgres(t), filepath.Join(t.TempDir(), "backup.db"), sqlite(t)
	cliOK(t, "move", moved, "--db", w.db)
	cliOK(t, "backup", backup, "--db", moved)
	cliOK(t, "restore", backup, "--db", restored)
	output, _ := cli(t, "restore", backup, "--db", moved)
	contains(t, output, "empty")
	for _, db := range []string{moved, restored} {
		copied := start(t, db)
		for _, path := range []string{"/events?format=jsonl", "/bindings", "/export"} {
			equal(t, owner.on(copied).get(acme+path).is(200).body, owner.get(acme+path).body)
		}
		equal(t, must(copied.Provider(t.Context(), "acme", "sso")).ClientSecret, "kept")
	}
}

func TestACopyKeepsWhatServersLoggedInItsTarget(t *testing.T) {
	onBoth(t, func(t *testing.T, db string) {
		ctx, source := t.Context(), example(t, sqlite(t)).Store()
		target := must(store.Open(ctx, db, true))
		defer target.Close()
		key, now, sessions := model.NewID(), model.Now(), store.Tickets[string]("test")
		both, onlyThere := &model.Entry{ID: model.NewID(), TenantID: key, Time: now}, &model.Entry{
			ID:       model.NewID(),
			TenantID: key,
			Time:     now,
		}
		ok(t, source.Log(ctx, []*model.Entry{both}, map[model.ID]model.Time{key: now.Add(-time.Hour)}))
		ok(t, target.Log(ctx, []*model.Entry{both, onlyThere}, map[model.ID]model.Time{key: now}))
		for name, s := range map[string]*store.Store{"source": source, "target": target} {
			ok(t, sessions.Put(ctx, s.Conn, "shared", "owner", name, time.Hour))
			ok(t, sessions.Put(ctx, s.Conn, name, "owner", name, time.Hour))
			must(s.SwapSecret(ctx, "shared", "", name))
		}
		ok(t, source.CopyTo(ctx, target))
		equal(t, len(must(target.Entries(ctx, key, model.ID{}, store.LogFilter{Limit: 9}))), 2)
		equal(t, must(target.LastUses(ctx, []model.ID{key}))[key], now)
		equal(t, string(must(json.Marshal(must(sessions.Owned(ctx, target.Conn, "owner"))))), `["source","source"]`)
		equal(t, must(target.Secret(ctx, "shared")), "source")
	})
}

func TestARestoredDatabaseIsNoticed(t *testing.T) {
	t.Parallel()
	one := example(t, sqlite(t))
	owner, target := one.as(olivia), postgres(t)
	cliOK(t, "move", target, "--db", one.db)
	two := start(t, target)
	owner.on(two).grant(obj{"user": vic, "role": "auditor"}).is(201)
	owner.grant(obj{"user": vic, "role": "deployer"}).is(201)
	equal(t, two.check(vic, "audit_log.read"), "allow")
	// The same revision comes back with another history, as after a failover.
	admin := byHand(t, target)
	eventually(t, "the database is emptied, in spite of the server's own locks", func() bool {
		_, err := admin.ExecContext(t.Context(), "DROP SCHEMA public CASCADE; CREATE SCHEMA public")
		return err == nil
	})
	cliOK(t, "move", target, "--db", one.db)
	two.app = one.app.on(two)
	equal(t, two.check(vic, "audit_log.read")+" "+two.check(vic, "deploy.run"), "permission_denied allow")
}

// Each directory under testdata/formats holds a database that a released format wrote, and what it exported then.
func TestEveryReleasedFormatOpensWhole(t *testing.T) {
	t.Parallel()
	formats := must(filepath.Glob("testdata/formats/*/ambit.db.gz"))
	equal(t, len(formats), len(must(filepath.Glob("../internal/outbound/store/migrations/*.sql"))))
	unzip := func(path string) []byte {
		return must(io.ReadAll(must(gzip.NewReader(bytes.NewReader(must(os.ReadFile(path)))))))
	}
	for _, path := range formats {
		dir, onPostgres := filepath.Dir(path), postgres(t)
		must(byHand(t, onPostgres).ExecContext(t.Context(), string(unzip(filepath.Join(dir, "postgres.sql.gz")))))
		for _, db := range []string{writeFile(t, "ambit.db", unzip(path)), onPostgres} {
			w := start(t, db)
			w.verify()
			equal(t, cliOK(t, "export", "--db", db),
				strings.TrimSpace(string(must(os.ReadFile(filepath.Join(dir, "export.yaml"))))))
			equal(t, must(w.Provider(t.Context(), "acme", "sso")).ClientSecret, "kept")
			token := strings.TrimSpace(string(must(os.ReadFile(filepath.Join(dir, "token-without-prefix.txt")))))
			w.with("ambit_pat_"+token).get(acme+"/members/"+vic+"/timeline").is(200, "project_viewer")
			f := &follower{revisions: map[model.ID]int64{}}
			f.catchUp(w.keyWith("", model.PowerEvents), 50)
			f.hasAll(w)
		}
	}
}

func TestAWrongSecretKeyIsRefusedAndKeysRotate(t *testing.T) {
	onBoth(t, func(t *testing.T, db string) {
		example(t, db).as(olivia).do("PATCH "+acme+"/connections/sso", obj{"client_secret": "kept"}).is(200)
		run := func(keys string, args ...string) string {
			p := spawn(t, "", []string{"AMBIT_SECRET_KEY=" + keys}, built(t, "cmd/ambit"), append(args, "--db", db)...)
			<-p.ended
			return p.output.String()
		}
		const next = "another-key-that-only-tests-use"
		contains(t, run(next, "serve", "--listen", "127.0.0.1:0"), "secret key")
		contains(t, run(next+","+secretKey, "rotate", "secret-key"), "1 secret")
		contains(t, run(secretKey, "serve", "--listen", "127.0.0.1:0"), "secret key")
		svc := must(service.Open(t.Context(), db, false, service.Options{Keys: seal.Source{Text: next}}))
		equal(t, must(svc.Provider(t.Context(), "acme", "sso")).ClientSecret, "kept")
		ok(t, svc.Close())
	})
}

func TestIdleTenantsAreUnloadedUnderAMemoryBudget(t *testing.T) {
	t.Parallel()
	w := example(t, sqlite(t), func(_ *web.Site, o *service.Options) { o.Replica.MemoryBudget = 1 })
	for range 3 {
		equal(t, w.check("greta@example.com", "tenant.read", "tenant", "globex")+w.check(alice, "tenant.read"),
			"allowallow")
		loaded, _ := w.Loaded()
		equal(t, loaded, 1)
	}
}
