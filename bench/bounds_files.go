package main

import (
	"fmt"
	"net/http"
	"strings"
	"sync"
)

// oneTenantsFiles is the MiB that docs/operations.md allows for them: half of --max-file-memory.
const oneTenantsFiles = 2048

const dryRun = "POST /v1/apply?dry_run=true"

// strainWithAliases sends 0.9 MiB that names one list of users for 90 groups.
func strainWithAliases() {
	users := strings.Join(numbered("user%d@example.com", 40_000), ", ")
	file := []byte("ambit: 1\ntenants:\n  acme:\n    members: &all [" + users + "]\n    groups:\n" +
		strings.Join(numbered("      g%d: {users: *all}\n", 90), ""))
	for _, sender := range []struct {
		name, user string
		status     int
		most       float64
	}{
		{"a plain member", "vic@example.com", http.StatusForbidden, 32},
		{"an owner", "olivia@example.com", http.StatusRequestEntityTooLarge, oneTenantsFiles},
	} {
		c, stop := serveExample()
		token := c.tokenOf(sender.user)
		var outcome string
		grew := c.growth(func() {
			took := timed(func() {
				var all sync.WaitGroup
				for range 40 {
					all.Go(func() { c.expect(token, dryRun, file, sender.status) })
				}
				all.Wait()
			})
			outcome = fmt.Sprintf("all %d, in %s", sender.status, rounded(took))
		})
		stop()
		reportGrowth("Forty files at once that use one alias 90 times, from "+sender.name, outcome, grew, sender.most)
	}
}

// strainWithFiles sends files that are far past the limits, and ones that are just under them.
func strainWithFiles() {
	members := func(count int) string {
		return "ambit: 1\ntenants:\n  acme:\n    bindings: [{user: olivia@example.com, role: tenant_owner}]\n" +
			"    members:\n    - olivia@example.com\n" + strings.Join(numbered("    - user%d@example.com\n", count), "")
	}
	rows := func(count int) string {
		return "email,group\n" + strings.Join(numbered("user%d@example.com,staff\n", count), "")
	}
	const importing, tooLarge = "POST /v1/tenants/acme/import", http.StatusRequestEntityTooLarge
	for _, file := range []struct {
		name, route string
		text        func(count int) string
		count       int
		status      int
	}{
		{"An owner's dry run of 75 MiB of plain YAML", dryRun, members, 2_650_000, tooLarge},
		{"An import of 75 MiB", importing, rows, 2_650_000, tooLarge},
		{"A file of 499,000 members, applied", "POST /v1/apply", members, 499_000, http.StatusOK},
		{"An import of 249,000 members of a group", importing, rows, 249_000, http.StatusOK},
	} {
		c, stop := serveExample()
		token, text := c.tokenOf("olivia@example.com"), []byte(file.text(file.count))
		var outcome string
		grew := c.growth(func() {
			took := timed(func() { c.expect(token, file.route, text, file.status) })
			outcome = fmt.Sprintf("%d in %s", file.status, rounded(took))
		})
		stop()
		reportGrowth(file.name, outcome, grew, oneTenantsFiles)
	}
}
