package tests

import (
	"fmt"
	"testing"
	"time"

	"example.com/ambit"
	"example.com/ambit/examples"
	"example.com/ambit/internal/inbound/web"
	"example.com/ambit/internal/outbound/store"
	"example.com/ambit/internal/service"
	"example.com/ambit/internal/service/decisionlog"
)

func TestBindingsStayOnTheirRoleVersionUntilUpgraded(t *testing.T) {
	onBoth(t, func(t *testing.T, db string) {
		w := example(t, db)
		owner, role := w.as(olivia), acme+"/roles/auditor"
		owner.do("POST "+acme+"/roles", obj{"key": "senior", "includes": []string{"auditor"}}).is(201)
		owner.grant(obj{"user": vic, "role": "senior"}).is(201)
		equal(t, owner.do("PATCH "+role, obj{"permissions": []string{"audit_log.read", "github.repo.delete"}}).
			is(200).at("version"), "2")
		equal(t, w.check(alice, "github.repo.delete"), "permission_denied")

		copied := start(t, sqlite(t))
		copied.apply(w.as(root).get("/v1/export").is(200).body)
		equal(t, copied.check(alice, "github.repo.delete")+" "+copied.check(alice, "audit_log.read"),
			"permission_denied allow")

		owner.do("POST "+role+"/upgrade", obj{"from_version": 1, "to_version": 2, "reason": "wider"}).
			is(400, "correlation")
		equal(t, w.during(func() {
			owner.do("POST "+role+"/upgrade",
				obj{"from_version": 1, "to_version": 2, "reason": "wider", "correlation_id": "CHG-7"}).is(200)
		}), "binding.upgraded")
		equal(t, w.check(alice, "github.repo.delete")+" "+w.check(vic, "github.repo.delete"), "allow permission_denied")

		owner.do("DELETE "+role+"?reason=old", nil).is(409, "senior")
		owner.do("DELETE "+acme+"/roles/senior", nil).is(400, "reason")
		owner.do("DELETE "+acme+"/roles/senior?reason=old", nil).is(204)
		owner.do("POST "+acme+"/roles", obj{"key": "senior", "includes": []string{"auditor"}}).is(201)
		equal(t, w.check(vic, "audit_log.read"), "permission_denied") // the new record inherits nothing
		w.verify()
	})
}

func TestBothWaysToDisableARole(t *testing.T) {
	onBoth(t, func(t *testing.T, db string) {
		w := example(t, db)
		owner, role := w.as(olivia), acme+"/roles/auditor"
		owner.do("POST "+role+"/disable", obj{"mode": "block_new_only", "reason": "r"}).refused(400, "invalid_request")
		owner.do("POST "+role+"/disable", obj{"reason": "r"}).is(200)
		equal(t, w.check(alice, "audit_log.read"), "role_disabled")
		owner.do("POST "+role+"/enable", obj{}).is(400, "reason")
		owner.do("POST "+role+"/enable", obj{"reason": "r"}).is(200)

		owner.do("POST "+acme+"/values", obj{"name": "authorization.role_disable_grace_window_seconds", "value": 3600}).
			is(201)
		owner.do("POST "+role+"/disable", obj{"reason": "r"}).is(200)
		owner.grant(obj{"user": vic, "role": "auditor"}).refused(409, "role_disabled")
		equal(t, w.check(alice, "audit_log.read"), "allow")
		later := ambit.Request{
			Tenant: "acme",
			User:   alice,
			Action: "audit_log.read",
			At:     new(time.Now().Add(2 * time.Hour)),
		}
		equal(t, must(w.Suppose(t.Context(), &later)).Reason, ambit.RoleDisabled)
	})
}

func TestSuspendingKeepsBindingsAndLeavingEndsThem(t *testing.T) {
	onBoth(t, func(t *testing.T, db string) {
		w := example(t, db)
		set := func(status string) string {
			w.as(olivia).do("PATCH "+acme+"/members/"+alice, obj{"status": status}).is(200)
			return w.check(alice, "audit_log.read")
		}
		equal(t, w.during(func() { equal(t, set("suspended"), "membership_missing") }), "member.suspended")
		equal(t, w.apply(string(examples.Acme)).Changed, 0) // the file lifts no one else's suspension
		equal(t, set("active"), "allow")
		equal(t, set("left"), "membership_missing")
		equal(t, set("active")+w.groupsOf(alice), "permission_denied")
	})
}

func TestBreakGlassEndsByItselfAndIsOnRecord(t *testing.T) {
	onBoth(t, func(t *testing.T, db string) {
		w := example(t, db)
		ask := obj{"user": "ops@example.com", "role": "auditor", "duration": "25h", "reason": "INC-1"}
		w.as(root).do("POST "+acme+"/break-glass", ask).is(400, "24")
		ask["duration"] = "1h"
		w.as(olivia).do("POST "+acme+"/break-glass", ask).is(403)
		w.as(root).do("POST "+acme+"/break-glass", ask).is(201)
		equal(t, w.check("ops@example.com", "audit_log.read"), "allow")
		ask["user"], ask["duration"] = "brief@example.com", "1ms"
		w.as(root).do("POST "+acme+"/break-glass", ask).is(201)
		eventually(t, "it has ended", func() bool {
			return w.as(olivia).get(acme+"/events?severity=high").
				at("items/*/type") == "break_glass.granted break_glass.granted break_glass.ended"
		})
		equal(t, w.check("brief@example.com", "audit_log.read")+" "+w.check("ops@example.com", "audit_log.read"),
			"membership_missing allow")
		equal(t, w.as(olivia).get(acme+"/decisions?type=break_glass").at("items/*/severity"), "high high")
	})
}

func TestARequestIsAnsweredOnceAndBySomeoneElse(t *testing.T) {
	onBoth(t, func(t *testing.T, db string) {
		w := example(t, db)
		ask := func() string {
			return acme + "/requests/" + w.as(adam).do("POST "+acme+"/requests",
				obj{"role": "core.analyst", "duration": "1h", "reason": "r"}).is(201).at("id")
		}
		withdrawn := ask()
		w.as(adam).do("POST "+withdrawn+"/approve", nil).is(403, "someone else")
		w.as(adam).do("DELETE "+withdrawn, nil).is(204)
		w.as(olivia).do("POST "+withdrawn+"/approve", nil).is(409, "withdrawn")
		w.as(olivia).do("POST "+ask()+"/decline", nil).is(200, "declined")
		equal(t, w.check(adam, "core.report.write"), "permission_denied")

		approved := ask()
		w.as(vic).do("POST "+approved+"/approve", nil).is(403)
		binding := w.as(olivia).do("POST "+approved+"/approve", nil).is(200, "approved").at("binding_id")
		w.as(olivia).get(acme+"/bindings/"+binding).is(200, `"origin":"request"`, "expires_at")
		equal(t, w.check(adam, "core.report.write"), "allow")
		equal(t, w.as(adam).get(acme+"/requests?user="+adam).is(200).at("items/*/status"),
			"withdrawn declined approved")
		w.verify()
	})
}

func TestEventsNameWhoActedAndByWhatAuthority(t *testing.T) {
	onBoth(t, func(t *testing.T, db string) {
		w := example(t, db)
		w.as(olivia).grant(obj{"group": "on-call", "role": "tenant_admin"}).is(201)
		w.as(alice).do("POST "+acme+"/groups?reason=because",
			obj{"slug": "new", "name": "=1+1"}, "X-Correlation-ID", "T-1").is(201)
		event := w.as(olivia).get(acme + "/events?correlation_id=T-1")
		for path, want := range map[string]string{
			"actor_type":         "user",
			"actor_id":           alice,
			"reason":             "because",
			"authority_groups/*": "on-call",
			"authority_roles/*":  "tenant_admin",
			"after/slug":         "new",
		} {
			equal(t, event.at("items/0/"+path), want)
		}
		w.as(root).do("POST "+acme+"/members", obj{"user": "=cmd()"}).is(201)
		equal(t, w.as(olivia).get(acme+"/events?newest=true&limit=1").at("items/0/platform_role"),
			"platform_superadmin")
		w.as(olivia).get(acme+"/events?format=csv").is(200, ",'=cmd(),")
		contains(t, w.as(olivia).get(acme+"/decisions?type=override").at("items/*/actor_id"), root)
	})
}

func TestDecisionLogCountsWhatItDropsButKeepsOverrides(t *testing.T) {
	t.Parallel()
	for _, lossless := range []bool{false, true} {
		w := example(t, sqlite(t), func(_ *web.Site, o *service.Options) {
			o.DecisionLog = decisionlog.Options{Queue: 4, Lossless: lossless}
		})
		var requests []ambit.Request
		for range 150 {
			requests = append(requests, ambit.Request{Tenant: "acme", User: vic, Action: "deploy.run"})
		}
		for range 20 {
			requests = append(requests, ambit.Request{Tenant: "acme", User: root, Action: "tenant.read"})
		}
		must(w.CheckAll(t.Context(), new(operator), requests))
		counts := map[string]int64{}
		for _, entry := range must(w.Decisions(t.Context(), operator.In("acme"),
			service.LogQuery{LogFilter: store.LogFilter{Limit: 1000}})).Items {
			counts[string(entry.Kind)] += max(entry.Dropped, 1)
		}
		equal(t, fmt.Sprint(counts["check"]+counts["dropped"], counts["override"]), "150 20")
		equal(t, lossless && counts["dropped"] > 0, false)
	}
}

func TestHistoryAnswersAsThingsStood(t *testing.T) {
	onBoth(t, func(t *testing.T, db string) {
		w := example(t, db)
		owner := w.as(olivia)
		owner.newGroups("temps")
		owner.grant(obj{"group": "temps", "role": "auditor"}).is(201)
		before := time.Now().UTC()
		owner.join("temps", obj{"user": vic}).is(201)
		between := time.Now().UTC()
		owner.do("DELETE "+acme+"/groups/temps", nil).is(204)
		for at, want := range map[time.Time]string{before: "deny", between: "allow", time.Now().UTC(): "deny"} {
			equal(t, owner.do("POST /v1/history/check",
				obj{"tenant": "acme", "user": vic, "action": "audit_log.read", "at": at}).is(200).at("decision"), want)
		}
		at := between.Format(time.RFC3339Nano)
		equal(t, owner.get(acme+"/who-can?action=audit_log.read&at="+at).at("items/*/name"), alice+" "+vic)
		owner.get(acme+"/access-report?at="+at).is(200, vic+",auditor@1,,,temps")
		spell := owner.get(acme + "/members/" + vic + "/timeline")
		equal(t, spell.at("items/0/via")+" "+spell.at("items/0/granted_by"), "temps "+olivia)
		w.app.do("POST /v1/check", obj{"tenant": "acme", "user": vic, "action": "audit_log.read", "at": at}).
			is(400, "server's clock")
	})
}

func TestAnUpgradeKeepsTheWiderOfTwoBindings(t *testing.T) {
	t.Parallel()
	w := example(t, sqlite(t))
	owner, soon := w.as(olivia), time.Now().Add(time.Hour)
	owner.grant(obj{"user": vic, "role": "auditor", "expires_at": soon}).is(201)
	owner.do("PATCH "+acme+"/roles/auditor", obj{"description": "second"}).is(200)
	owner.grant(obj{"user": vic, "role": "auditor"}).is(201)
	owner.grant(obj{"user": alice, "role": "auditor", "expires_at": soon}).is(201)
	owner.do("POST "+acme+"/roles/auditor/upgrade",
		obj{"from_version": 1, "to_version": 2, "reason": "r", "correlation_id": "c"}).is(200)
	left := owner.get(acme + "/bindings?role=auditor")
	equal(t, left.at("items/*/user")+", "+left.at("items/*/role_version")+","+left.at("items/*/expires_at"),
		alice+" "+vic+", 2 2, ")
}

func TestLeavingAProjectEndsItsBindingsAndSuspensionKeepsThem(t *testing.T) {
	t.Parallel()
	w := example(t, sqlite(t))
	owner, members := w.as(olivia), acme+"/projects/web/members"
	owner.do("POST "+members, obj{"user": pat}).is(201)
	for _, step := range [][2]string{
		{"suspended", "membership_missing"}, {"active", "allow"},
		{"left", "membership_missing"}, {"active", "permission_denied"},
	} {
		owner.do("PATCH "+members+"/"+pat, obj{"status": step[0]}).is(200)
		equal(t, w.check(pat, "storage.write", "project", "web"), step[1])
	}
	equal(t, w.check(pat, "tenant.read"), "allow")
}

func TestAMemberWithAnEndDateIsNotBreakGlass(t *testing.T) {
	t.Parallel()
	w := example(t, sqlite(t))
	w.as(olivia).do("PATCH "+acme+"/members/"+vic, obj{"expires_at": inAnHour()}).is(200)
	equal(t, w.check(vic, "tenant.read"), "allow")
	equal(t, w.as(olivia).get(acme+"/decisions").at("items/*/kind"), "")
}

func TestThePlatformListsItsTenantsUsers(t *testing.T) {
	onBoth(t, func(t *testing.T, db string) {
		admin := example(t, db).as(root)
		users := func(query string) *answer { return admin.get("/v1/platform/users?" + query).is(200) }
		first := users("limit=2")
		equal(t, first.at("items/*/user"), adam+" "+alice)
		equal(t, users("limit=2&cursor="+first.at("next_cursor")).at("items/*/user"), carol+" greta@example.com")
		equal(t, users("search=ROO").at("items/*/user"), root)
		admin.do("DELETE /v1/tenants/globex", nil).is(204)
		equal(t, users("search=greta").at("items/*/user"), "")
	})
}

func TestExtendingBreakGlassKeepsTheLimitsThatTheTenantPutOnIt(t *testing.T) {
	t.Parallel()
	w := example(t, sqlite(t))
	lend := func() *answer {
		return w.as(root).do("POST "+acme+"/break-glass", obj{"user": vic, "role": "deployer", "duration": "1h", "reason": "x"})
	}
	w.as(olivia).do("PATCH "+acme+"/bindings/"+lend().is(201).at("id"), obj{"requires_mfa": true}).is(200)
	extended := lend().is(201, `"requires_mfa":true`).at("id")
	w.as(olivia).do("PATCH "+acme+"/bindings/"+extended, obj{"enabled": false}).is(200)
	lend().refused(409, "binding_conflict")
}
