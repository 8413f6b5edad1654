package tests

import (
	"strings"
	"testing"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
)

func TestOneSheetSavedInEveryWayImportsAlike(t *testing.T) {
	t.Parallel()
	const plain = "email,name,group,role,project,expires_at\nzoe@example.com,Zoë Müller,design,,,\nyan@example.com,Yan,,project_viewer,web,2090-01-31\n"
	var want string
	for i, sheet := range []string{
		plain, strings.ReplaceAll(plain, ",", ";"), strings.ReplaceAll(plain, ",", "\t"), "\ufeff" + strings.ReplaceAll(plain, "\n", "\r\n"),
		must(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(strings.ReplaceAll(plain, ",", "\t"))),
		must(unicode.UTF16(unicode.BigEndian, unicode.UseBOM).NewEncoder().String(plain)), must(charmap.Windows1252.NewEncoder().String(plain)),
		"People, as of March,,,,\n\n ROLE , User ,Expires_At,Project,Group,NAME\n,,,,,\n, zoe@example.com ,,, design ,\"Zoë Müller\"\n\nproject_viewer,yan@example.com,2090-01-31,web,,Yan",
	} {
		w := example(t, sqlite(t))
		owner := w.as(olivia)
		equal(t, w.during(func() { owner.do("POST "+acme+"/import?dry_run=true", sheet).is(200, "storage.read") }), "")
		owner.do("POST "+acme+"/import", sheet).is(200)
		equal(t, w.during(func() { owner.do("POST "+acme+"/import", sheet).is(200) }), "")
		if got := owner.get(acme+"/export").is(200, "Zoë Müller", "design", "2090-01-31").body; i == 0 {
			want = got
		} else {
			equal(t, got, want)
		}
	}
}

func TestABadSheetNamesItsRowsAndImportsNothing(t *testing.T) {
	onBoth(t, func(t *testing.T, db string) {
		w := example(t, db)
		equal(t, w.during(func() {
			refusal := w.as(olivia).do("POST "+acme+"/import", "user,role,expires_at\ngood@example.com,auditor,\nb@example.com,audtor,\nc@example.com,auditor,03/04/2090\n")
			equal(t, refusal.is(400, `did you mean \"auditor\"`, "two ways").at("errors/*/line"), "3 4")
			w.as(olivia).do("POST "+acme+"/import", "```csv\nuser\na@example.com\n```\n").is(400, "does not name a user")
			w.as(olivia).do("POST "+acme+"/import", "colour,size\nred,9\n").is(400, "header")
		}), "")
	})
}

func TestBothSpellingsOfAnAccentNameOneGroup(t *testing.T) {
	t.Parallel()
	w := example(t, sqlite(t))
	w.as(olivia).do("POST "+acme+"/import", "user,group\na,Caf\u00e9s\nb,Cafe\u0301s\n").is(200)
	equal(t, w.groupsOf("a"), w.groupsOf("b"))
}

func TestLegacyRolesAndTheCutover(t *testing.T) {
	onBoth(t, func(t *testing.T, db string) {
		w := example(t, db)
		super := w.as(root)
		ask := func(user, legacy string) string {
			return w.check(user, "platform.admin", "tenant", "", "legacy_role", legacy)
		}
		super.do("POST /v1/platform/import?legacy_roles=true", "email,role\nold@example.com,ops\n").is(400, "ops")
		super.do("POST /v1/platform/import?legacy_roles=true", "email,role\nboss@example.com,admin\nold@example.com,user\n").is(200)
		equal(t, super.get("/v1/platform/bindings?user=boss@example.com").at("items/*/origin"), "import")
		equal(t, ask("boss@example.com", "user")+" "+ask("column@example.com", "admin"), "allow permission_denied")
		contains(t, w.logs.String(), "legacy_role disagrees", "correlation_id")

		super.do("POST /v1/platform/values", obj{"name": "authorization.platform_role_source", "value": "legacy"}).is(201)
		super.do("POST /v1/platform/revoke", obj{"user": "boss@example.com", "role": "platform_superadmin"}).is(200)
		equal(t, ask("column@example.com", "admin")+" "+ask("boss@example.com", "admin"), "allow permission_denied")
		contains(t, super.get(acme+"/members/"+olivia+"/effective-access").at("highest_roles/*/role"), "core.admin")
	})
}
