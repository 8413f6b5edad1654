package main

import (
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"
)

// noisyTenant has one user, who is in 1,000 groups.
func noisyTenant() object {
	groups := object{}
	for _, slug := range numbered("g%d", 1000) {
		groups[slug] = object{"users": []string{"joiner"}}
	}
	return object{"ambit": 1, "tenants": object{"noisy": object{
		"members":  []string{"owner", "joiner"},
		"groups":   groups,
		"bindings": []binding{{User: "owner", Role: "tenant_owner"}},
	}}}
}

func noisyDenial() object {
	return object{"tenant": "noisy", "user": "joiner", "action": "tenant.billing.read"}
}

func batchOf(count int, request object) []byte {
	return must(json.Marshal(object{"requests": slices.Repeat([]object{request}, count)}))
}

// flushLog reads a tenant's decision log, which has the server write all that waits.
func (c *capped) flushLog(tenant, owner string) {
	c.expect(c.tokenOf(owner), "GET /v1/tenants/"+tenant+"/decisions?limit=1", nil, http.StatusOK)
}

func strainWithDenials() {
	const length = 10 * time.Second
	large := noisyDenial()
	large["context"] = object{"ip": strings.Repeat("x", 900<<10)}
	withContext, twenty := must(json.Marshal(large)), batchOf(20, noisyDenial())
	for _, kind := range []struct {
		name  string
		begin func(c *capped, key string) (stop func())
	}{
		{"A user in 1,000 groups, denied 2,000 times a second", func(c *capped, key string) func() {
			return every(10*time.Millisecond, func() { c.expect(key, "POST /v1/check/batch", twenty, http.StatusOK) })
		}},
		{"Denials with a 0.9 MiB context, on 64 connections", func(c *capped, key string) func() {
			return flood(connections, func() {
				c.expect(key, "POST /v1/check", withContext,
					http.StatusOK, http.StatusTooManyRequests, http.StatusServiceUnavailable)
			})
		}},
	} {
		c, stop := serveExample(noisyTenant())
		key := c.decideKey()
		c.expect(key, "POST /v1/check/batch", twenty, http.StatusOK)
		const size = "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size"
		before := c.figure(size)
		grew := c.growth(func() {
			end := kind.begin(c, key)
			time.Sleep(length)
			end()
			c.flushLog("noisy", "owner")
		})
		entries, stored := c.figure("SELECT COUNT(*) FROM decisions"), c.figure(size)-before
		stop()
		reportGrowth(kind.name, fmt.Sprintf("for %s", length), grew, 256)
		report("The same: bytes on disk for each entry", fmt.Sprintf("%.0f entries", entries),
			stored/entries, target{most: 1000})
	}
}

// strainLogShare counts the entries of a tenant that is denied now and then, during another's flood.
func strainLogShare() {
	const sent = 104
	c, stop := serveExample(noisyTenant())
	defer stop()
	key, thousand := c.decideKey(), batchOf(1000, noisyDenial())
	end := flood(4, func() { c.expect(key, "POST /v1/check/batch", thousand, http.StatusOK) })
	for range sent {
		time.Sleep(50 * time.Millisecond)
		c.expect(key, "POST /v1/check",
			[]byte(`{"tenant": "acme", "user": "vic@example.com", "action": "tenant.billing.read"}`), http.StatusOK)
	}
	end()
	c.flushLog("acme", "olivia@example.com")
	dropped := c.figure("SELECT COALESCE(SUM(entry ->> 'dropped'), 0) FROM decisions")
	report("Of a quiet tenant's 104 denials during another's flood, those logged",
		fmt.Sprintf("%.0f of the flood's were dropped", dropped),
		c.figure("SELECT COUNT(*) FROM decisions WHERE actor_id = 'vic@example.com'"), target{least: sent})
}
