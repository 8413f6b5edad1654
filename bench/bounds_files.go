package main

import (
	"fmt"
	"net/http"
	"strings"
	"sync"
	"time"
)

// oneTenantsFiles is the MiB that docs/operations.md allows for them: half of --max-file-memory.
const oneTenantsFiles = 2048

const dryRun, importing = "POST /v1/apply?dry_run=true", "POST /v1/tenants/acme/import"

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

// strainWithFiles sends files that are far past the limits.
func strainWithFiles() {
	const count = 2_650_000
	sendFile("An owner's dry run of 75 MiB of plain YAML", dryRun, membersFile(count), http.StatusRequestEntityTooLarge)
	sendFile("An import of 75 MiB", importing, membersSheet(count), http.StatusRequestEntityTooLarge)
}

// strainWithLargestFiles sends files that are just under the limit on records.
func strainWithLargestFiles() {
	sendFile("A file of 499,000 members, applied", "POST /v1/apply", membersFile(499_000), http.StatusOK)
	sendFile("An import of 249,000 members of a group", importing, membersSheet(249_000), http.StatusOK)
}

func membersFile(count int) string {
	return "ambit: 1\ntenants:\n  acme:\n    bindings: [{user: olivia@example.com, role: tenant_owner}]\n" +
		"    members:\n    - olivia@example.com\n" + strings.Join(numbered("    - user%d@example.com\n", count), "")
}

func membersSheet(count int) string {
	return "email,group\n" + strings.Join(numbered("user%d@example.com,staff\n", count), "")
}

func sendFile(what, route, text string, status int) {
	c, stop := serveExample()
	defer stop()
	token := c.tokenOf("olivia@example.com")
	var took time.Duration
	grew := c.growth(func() { took = timed(func() { c.expect(token, route, []byte(text), status) }) })
	reportGrowth(what, fmt.Sprintf("%d in %s", status, rounded(took)), grew, oneTenantsFiles)
}
