package main

import (
	"bufio"
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"example.com/ambit"
	"example.com/ambit/internal/testpg"
)

const connections = 64

// A service under load gives each connection its own way to ask.
type dialer func() (ask func(i int) bool, hangUp func())

// overHTTP sends requests that are already bytes, and reads no more of the answer than it
// must, since the load shares the machine with what it measures.
func (w *workload) overHTTP(address, path, key, yes string, wrap func(ambit.Request) object) dialer {
	wire := make([][]byte, len(w.requests))
	for i, req := range w.requests {
		body := must(json.Marshal(req))
		if wrap != nil {
			body = must(json.Marshal(wrap(req)))
		}
		wire[i] = fmt.Appendf(nil,
			"POST %s HTTP/1.1\r\nHost: %s\r\nAuthorization: Bearer %s\r\nContent-Type: "+
				"application/json\r\nContent-Length: %d\r\n\r\n%s", path, address, key, len(body), body)
	}
	return func() (func(int) bool, func()) {
		conn := must(new(net.Dialer).DialContext(ctx, "tcp", address))
		in, body, allowed := bufio.NewReader(conn), make([]byte, 4096), []byte(yes)
		return func(i int) bool {
			must(conn.Write(wire[i]))
			if status := must(in.ReadSlice('\n')); !bytes.HasPrefix(status, []byte("HTTP/1.1 200")) {
				panic(string(status))
			}
			length := 0
			for line := must(in.ReadSlice('\n')); len(line) > 2; line = must(in.ReadSlice('\n')) {
				if value, found := bytes.CutPrefix(line, []byte("Content-Length: ")); found {
					length = must(strconv.Atoi(string(bytes.TrimSpace(value))))
				}
			}
			must(io.ReadFull(in, body[:length]))
			return bytes.Contains(body[:length], allowed)
		}, func() { check(conn.Close()) }
	}
}

// agreeAt also warms the service up.
func (w *workload) agreeAt(name string, count int, dial dialer) {
	ask, hangUp := dial()
	defer hangUp()
	w.agree(name, count, ask)
}

// next goes on from round to round, so that no cache sees a request again sooner than it must.
var next atomic.Int64

// drive keeps some connections busy for one round, and gives the time of each answer.
func (w *workload) drive(dial dialer, conns int) []time.Duration {
	var all sync.WaitGroup
	times, end := make([][]time.Duration, conns), time.Now().Add(*seconds)
	for c := range conns {
		all.Go(func() {
			ask, hangUp := dial()
			defer hangUp()
			for began := time.Now(); began.Before(end); began = time.Now() {
				ask(int(next.Add(1)) % len(w.requests))
				times[c] = append(times[c], time.Since(began))
			}
		})
	}
	all.Wait()
	return slices.Concat(times...)
}

func (w *workload) rate(dial dialer) func() float64 {
	return func() float64 {
		began := time.Now()
		return float64(len(w.drive(dial, connections))) / time.Since(began).Seconds()
	}
}

// build makes a program once: one of the project's from its directory, or a peer at its version.
func build(name string, args ...string) string {
	path := must(filepath.Abs(filepath.Join(*dir, name)))
	if _, err := os.Stat(path); err != nil || name == "ambit" {
		cmd := exec.CommandContext(ctx, "go", append([]string{"install", "-buildvcs=false"}, args...)...)
		cmd.Dir, cmd.Env, cmd.Stderr = "..", append(os.Environ(), "GOBIN="+filepath.Dir(path)), os.Stderr
		check(cmd.Run())
	}
	return path
}

var ambitBinary = sync.OnceValue(func() string { return build("ambit", "./cmd/ambit") })

func run(program string, args ...string) string {
	cmd := exec.CommandContext(ctx, program, args...)
	cmd.Stderr = os.Stderr
	return string(bytes.TrimSpace(must(cmd.Output())))
}

func freeAddress() string { return must(testpg.FreeAddress(ctx)) }

// serve starts a program, with ADDRESS in its arguments replaced, and waits until it listens.
func serve(program string, args ...string) (address string, stop func()) {
	address, _, stop = serveProcess(program, args...)
	return address, stop
}

func serveProcess(program string, args ...string) (address string, process *os.Process, stop func()) {
	address = freeAddress()
	args[slices.Index(args, "ADDRESS")] = address
	cmd := exec.CommandContext(ctx, program, args...)
	cmd.Stderr = os.Stderr
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL} // a panic in a goroutine runs no clean-up
	check(cmd.Start())
	for range 60_000 {
		if conn, err := new(net.Dialer).DialContext(ctx, "tcp", address); err == nil {
			check(conn.Close())
			break
		}
		time.Sleep(2 * time.Millisecond)
	}
	return address, cmd.Process, func() { check(cmd.Process.Kill()); _ = cmd.Wait() } // it reports the kill
}
