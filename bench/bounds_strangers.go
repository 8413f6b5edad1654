package main

import (
	"database/sql"
	"encoding/json"
	"fmt"
	"net"
	"net/http"
	"strings"
	"sync"
	"time"
)

// strainWithStrangers holds 5,000 connections open, each just short of the end of its request.
func strainWithStrangers() {
	const start = "POST /tenants/acme/oauth/token HTTP/1.1\r\nHost: ambit\r\n"
	almostAll := strings.Repeat("x", 1<<20-1)
	for _, kind := range []struct{ name, text string }{
		{"one byte short of 1 MiB", start + "Content-Length: 1048576\r\n\r\n" + almostAll},
		{"the same in chunks", start + "Transfer-Encoding: chunked\r\n\r\n100000\r\n" + almostAll},
		{"60 KB of headers that never end", start + strings.Join(numbered("h%d:\r\n", 7500), "")},
	} {
		c, stop := serveExample()
		key, answered := c.decideKey(), 0
		ask := []byte(`{"tenant": "acme", "user": "alice@example.com", "action": "audit_log.read"}`)
		c.expect(key, "POST /v1/check", ask, http.StatusOK)
		grew := c.growth(func() {
			defer flood(1, func() {
				c.expect(key, "POST /v1/check", ask, http.StatusOK)
				answered++
				time.Sleep(10 * time.Millisecond)
			})()
			hangUp := stall(c.address, 5000, []byte(kind.text))
			time.Sleep(time.Second)
			hangUp()
		})
		stop()
		reportGrowth("5,000 strangers at the token endpoint, "+kind.name,
			fmt.Sprintf("%d checks meanwhile, all answered", answered), grew, 256)
	}
}

// stall sends the same bytes on many connections, and leaves them open.
func stall(address string, count int, text []byte) (hangUp func()) {
	var all sync.WaitGroup
	conns := make([]net.Conn, count)
	for i := range conns {
		conns[i] = must(new(net.Dialer).DialContext(ctx, "tcp", address))
		all.Go(func() {
			check(conns[i].SetWriteDeadline(time.Now().Add(15 * time.Second)))
			_, _ = conns[i].Write(text) // the server may refuse it part of the way
		})
	}
	all.Wait()
	return func() {
		for _, conn := range conns {
			check(conn.Close())
		}
	}
}

// strainWithRegistration asks for less and less, until a client is registered.
func strainWithRegistration() {
	c, stop := serveExample()
	defer stop()
	refused := 0
	for length := 2000; ; length = length * 3 / 4 {
		uris := numbered("https://example.com/%d?"+strings.Repeat("&", length), 20)
		status, _ := c.send("", "POST /tenants/acme/oauth/register", must(json.Marshal(object{"redirect_uris": uris})))
		if status == http.StatusCreated {
			break
		}
		if status != http.StatusRequestEntityTooLarge {
			panic(status)
		}
		refused++
	}
	report("An anonymous client registers with `&` in its URIs: KiB stored",
		fmt.Sprintf("%d larger ones refused", refused),
		c.figure("SELECT MAX(LENGTH(body)) FROM tickets")/1024, target{most: 8})
}

// figure reads one number from the server's SQLite database.
func (c *capped) figure(query string) (value float64) {
	db := must(sql.Open("sqlite", "file:"+c.db+"?_pragma=busy_timeout(60000)"))
	defer db.Close()
	check(db.QueryRowContext(ctx, query).Scan(&value))
	return value
}
