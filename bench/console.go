package main

import (
	"fmt"
	"log"
	"path/filepath"
	"strings"
	"time"

	"example.com/ambit/examples"
	"example.com/ambit/internal/format/spec"
	"example.com/ambit/internal/service"
)

// consolePages are the example's. Each workload has its own names for what they open.
const consolePages = `? /people /people?find-members=alice /people/alice@example.com
	/groups /groups?find-all-groups=engineering /groups/engineering /groups/staff /roles /roles/auditor /matrix /mapping
	/check /check?user=alice@example.com&action=storage.read&project=web /check?action=storage.read&project=web
	/projects /projects/web /resources /resources?find-top-of-the-tree=github /resources/server%2Fgithub-mcp
	/servers /agents /policies /connections /webhooks /audit /audit?log=decisions /profile`

func measureConsole() {
	compareConsole("Wide", generate(shapeWide).stored(), "t0", "user0@t0.example.com", strings.NewReplacer(
		"alice@example.com", "user7@t0.example.com", "alice", "user7777", "engineering", "g7", "staff", "g4999",
		"auditor", "r1", "=web", "=p1", "projects/web", "projects/p1", "storage.read", "app.a1",
		"server%2Fgithub-mcp", "doc%2Fgithub"))

	// user10 is in the group that holds a fifth of all shares, and the folder is at the deepest level.
	d := newDrive(*divisor)
	deepest := strings.Replace(d.folders[len(d.folders)-1], "/", "%2F", 1)
	compareConsole("Drive", d.database(), driveTenant, d.users[1], strings.NewReplacer(
		"alice@example.com", d.users[10], "alice", "user777", "engineering", "g7", "staff", bigGroup,
		"auditor", "docs.viewer", "=web", "=p1", "projects/web", "projects/p1", "storage.read", "doc.read",
		"server%2Fgithub-mcp", deepest, "github", "f4999"))
}

// compareConsole times each page as a tenant's owner, in turn with the same page of the example.
func compareConsole(workload, stored, tenant, owner string, renamed *strings.Replacer) {
	db, remove := scratchOf(stored)
	defer remove()
	svc := open(db)
	defer svc.Close()
	example := open(filepath.Join(filepath.Dir(db), "example.db"))
	defer example.Close()
	apply(example, examples.Acme)
	must(svc.SetRole(ctx, operator.In(tenant),
		spec.Binding{Principal: spec.Principal{User: owner}, Role: "tenant_owner"}, service.NamedTerms{}))
	// Wide has no resource to open.
	must(service.Resources.Create(ctx, svc, operator.In(tenant), "", spec.Resource{Name: "doc/github"}))
	page := func(svc *service.Service, user, path string) func() time.Duration {
		get, cookie := site(svc), "ambit_session="+must(svc.PretendSignIn(ctx, "", spec.SignIn{User: user}, false))
		return func() time.Duration { return timed(func() { get("GET", path, "Cookie", cookie, nil) }) }
	}
	both := func(path string) []time.Duration {
		return medians(15, page(svc, owner, "/t/"+tenant+renamed.Replace(path)),
			page(example, "olivia@example.com", "/t/acme"+path))
	}
	worst, worstPage, ratios := []time.Duration{0, 1}, "", []float64{}
	for path := range strings.FieldsSeq(consolePages) {
		took := both(path)
		ratio := float64(took[0]) / float64(took[1])
		log.Printf("%s %s: %s against %s, %.1f", workload, path, rounded(took[0]), rounded(took[1]), ratio)
		if ratio > float64(worst[0])/float64(worst[1]) {
			worst, worstPage = took, path
		}
		ratios = append(ratios, ratio)
	}
	compare("The console's worst page on "+workload+" (`"+worstPage+"`), against the example",
		worst[0], worst[1], target{most: 5})
	report("Its median page", fmt.Sprint("of ", len(ratios), " pages"), percentile(ratios, 50), target{})
	took := both("/choices/member?q=alice")
	compare("A picker's search for one person there", took[0], took[1], target{})
	const whole = "/people/alice@example.com?every-share=yes&timeline=yes"
	compare("A person's page there with every share and the timeline, which is shown only when asked for",
		page(svc, owner, "/t/"+tenant+renamed.Replace(whole))(), page(example, "olivia@example.com", "/t/acme"+whole)(),
		target{most: 5})
}
