package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"log"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"

	"example.com/ambit/examples"
)

// scenarios each put one kind of strain on a server. `-only bounds` runs all, and `-only bounds/NAME` one.
var scenarios = []struct {
	name string
	run  func()
}{
	{"strangers", strainWithStrangers}, {"registration", strainWithRegistration},
	{"aliases", strainWithAliases}, {"files", strainWithFiles}, {"largest-files", strainWithLargestFiles},
	{"denials", strainWithDenials}, {"log-share", strainLogShare}, {"batches", strainWithBatches},
	{"frozen", strainWithFrozenReplica}, {"large-commits", strainWithLargeCommits},
	{"group-deletion", strainWithGroupDeletion}, {"restart", strainWithRestart}, {"budget", strainMemoryBudget},
}

func measureBounds() {
	picked := strings.Split(*only, ",")
	for _, scenario := range scenarios {
		if !strings.Contains(*only, "bounds/") || slices.Contains(picked, "bounds/"+scenario.name) {
			log.Print("scenario ", scenario.name)
			scenario.run()
		}
	}
}

// memoryCap is how many MiB a capped server may take before it is out of memory.
const memoryCap = 6 << 10

// A capped is Ambit's own binary on loopback, as a child process that cannot outgrow memoryCap.
type capped struct {
	running
	process *os.Process
}

func serveCapped(db string, flags ...string) *capped { return serveBinary(ambitBinary(), db, flags...) }

func serveBinary(binary, db string, flags ...string) *capped {
	c := &capped{running: running{db: db}}
	c.address, c.process, c.stop = serveProcess("sh", append([]string{
		"-c", fmt.Sprintf(`ulimit -d %d; exec "$0" "$@"`, memoryCap<<10),
		binary, "serve", "--db", db, "--listen", "ADDRESS", "--log-level", "error",
	}, flags...)...)
	return c
}

// databaseOf applies an access file to a new SQLite database.
func databaseOf(file []byte) (db string, remove func()) {
	db, remove = newDatabase()
	svc := open(db)
	apply(svc, file)
	check(svc.Close())
	return db, remove
}

// newDatabase names a SQLite file that is not there yet.
func newDatabase() (db string, remove func()) {
	home := must(os.MkdirTemp(*dir, "bounds-"))
	return filepath.Join(home, "ambit.db"), func() { check(os.RemoveAll(home)) }
}

// command runs the command line on the server's database, and returns what it prints.
func (c *capped) command(args ...string) string {
	return run(ambitBinary(), append(args, "--db", c.db)...)
}

func (c *capped) decideKey() string { return c.command("key", "create", "bench", "--power", "decide") }

func (c *capped) tokenOf(user string) string {
	return c.command("token", "create", "bench", "--user", user)
}

// send makes a request, whose route is "METHOD /path".
func (c *capped) send(secret, route string, body []byte) (status int, answer string) {
	method, path, _ := strings.Cut(route, " ")
	request := must(http.NewRequestWithContext(ctx, method, "http://"+c.address+path, bytes.NewReader(body)))
	request.Header.Set("Content-Type", "application/json")
	if secret != "" {
		request.Header.Set("Authorization", "Bearer "+secret)
	}
	response, err := client.Do(request)
	check(err)
	defer response.Body.Close()
	return response.StatusCode, string(must(io.ReadAll(response.Body)))
}

// expect is send, and stops the run unless the status is one of those wanted.
func (c *capped) expect(secret, route string, body []byte, wanted ...int) (answer string) {
	status, answer := c.send(secret, route, body)
	if !slices.Contains(wanted, status) {
		panic(fmt.Sprintf("%s: got %d, want one of %v: %.300s", route, status, wanted, answer))
	}
	return answer
}

// peak is the most memory that has been resident, in MiB. It stops the run if the server has died.
func (c *capped) peak() float64 {
	mebibytes := peakOf(fmt.Sprintf("/proc/%d/status", c.process.Pid))
	if mebibytes == 0 {
		panic("the server has died")
	}
	return mebibytes
}

// resident is the memory that is resident now, in MiB. The peak starts again from it.
func (c *capped) resident() float64 {
	check(os.WriteFile(fmt.Sprintf("/proc/%d/clear_refs", c.process.Pid), []byte("5"), 0))
	return c.peak()
}

// growth is how far the resident memory rose during some work, in MiB.
func (c *capped) growth(work func()) float64 {
	before := c.resident()
	work()
	return c.peak() - before
}

// serveExample serves examples/acme.yaml and some more files, until stop is called.
func serveExample(more ...object) (c *capped, stop func()) {
	db, remove := databaseOf(examples.Acme)
	svc := open(db)
	for _, file := range more {
		apply(svc, must(json.Marshal(file)))
	}
	check(svc.Close())
	c = serveCapped(db)
	return c, func() { c.stop(); remove() }
}

// flood has some connections each repeat some work, until stop is called.
func flood(conns int, work func()) (stop func()) {
	var all sync.WaitGroup
	var stopped atomic.Bool
	for range conns {
		all.Go(func() {
			for !stopped.Load() {
				work()
			}
		})
	}
	return func() { stopped.Store(true); all.Wait() }
}

// reportGrowth gives a rise in memory, in MiB.
func reportGrowth(what, outcome string, mebibytes, most float64) {
	report(what+": MiB more", outcome, mebibytes, target{most: most})
}
