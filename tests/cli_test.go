package tests

import (
	"bufio"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"
)

// Each script runs with --db, and those named both-* also through a server, on PostgreSQL, as the superadmin.
func TestScripts(t *testing.T) {
	t.Parallel()
	binary, example := built(t, "cmd/ambit"), must(filepath.Abs("../examples/acme.yaml"))
	run := func(t *testing.T, pattern string, state func(*testscript.Env)) {
		testscript.Run(t, testscript.Params{
			Files: must(filepath.Glob("testdata/script/" + pattern)),
			Setup: func(env *testscript.Env) error {
				env.Setenv("PATH", filepath.Dir(binary)+string(os.PathListSeparator)+env.Getenv("PATH"))
				env.Setenv("ACME", example)
				env.Setenv("DRIVE", must(filepath.Abs(driveFile)))
				state(env)
				return nil
			},
			Cmds: map[string]func(*testscript.TestScript, bool, []string){
				"exits": func(ts *testscript.TestScript, _ bool, args []string) {
					status := 0
					if exit, ok := errors.AsType[*exec.ExitError](ts.Exec(args[1], args[2:]...)); ok {
						status = exit.ExitCode()
					}
					if fmt.Sprint(status) != args[0] {
						ts.Fatalf("exit %d, not %s", status, args[0])
					}
				},
			},
		})
	}
	t.Run("database", func(t *testing.T) {
		run(t, "*.txt", func(env *testscript.Env) { env.Setenv("AMBIT_DB", "state.db") })
	})
	t.Run("server", func(t *testing.T) {
		postgres(t) // skips where there is none
		run(t, "both-*.txt", func(env *testscript.Env) {
			db, address := postgres(t), freeAddress(t)
			env.Setenv("AMBIT_TOKEN", strings.Fields(cliOK(t, "init", "--admin", root, "--db", db))[0])
			env.Setenv("AMBIT_URL", "http://"+address)
			serveAt(t, address, db)
		})
	})
}

func TestBatchAnswersEachLineWithoutWaitingForMore(t *testing.T) {
	t.Parallel()
	cmd := exec.CommandContext(t.Context(), built(t, "cmd/ambit"), "check", "--batch", "-f", "../examples/acme.yaml")
	in, out := must(cmd.StdinPipe()), bufio.NewReader(must(cmd.StdoutPipe()))
	ok(t, cmd.Start())
	for user, want := range map[string]string{alice: "allow", vic: "deny"} {
		must(fmt.Fprintf(in, `{"tenant": "acme", "user": %q, "action": "audit_log.read"}`+"\n", user))
		contains(t, must(out.ReadString('\n')), `"decision":"`+want)
	}
	ok(t, errors.Join(in.Close(), cmd.Wait()))
}

func TestLoginAndFollowingTheAudit(t *testing.T) {
	t.Parallel()
	w, config := example(t, sqlite(t)), t.TempDir()
	env := []string{"XDG_CONFIG_HOME=" + config, "HOME=" + config}
	login := exec.CommandContext(t.Context(), built(t, "cmd/ambit"), "login", w.BaseURL)
	login.Env, login.Stdin = cleanEnv(env...), strings.NewReader(w.as(olivia).secret+"\n")
	contains(t, string(must(login.CombinedOutput())), "as "+olivia)
	follower := spawn(t, "", env, built(t, "cmd/ambit"), "audit", "--tenant", "acme", "--follow", "--last", "1")
	eventually(t, "it has begun", func() bool { return follower.output.String() != "" })
	w.as(adam).newGroups("followed")
	eventually(t, "the event is printed", func() bool {
		return strings.Contains(follower.output.String(), "followed  by "+adam)
	})
	equal(t, strings.Count(follower.output.String(), "\n"), 2)
}

func TestTheDemosThingsToTryWork(t *testing.T) {
	t.Parallel()
	program(t, "curl")
	address := freeAddress(t)
	demo := spawn(t, address, nil, built(t, "cmd/ambit"), "demo", "--listen", address)
	eventually(t, "it has printed them", func() bool { return strings.Contains(demo.output.String(), "--dry-run") })
	script := regexp.MustCompile(`(?m)^ +(curl|-d|export|ambit) .*\n`).FindAllString(demo.output.String(), -1)
	shell := exec.CommandContext(t.Context(), "sh", "-c", strings.Join(script, ""))
	shell.Env = cleanEnv("PATH=" + scratch + ":" + os.Getenv("PATH"))
	contains(t, string(must(shell.CombinedOutput())), `"decision":"allow"`,
		"engineering → staff", "\ndeploy:run\n", "deny: permission_denied", "+ gains github.pr.write",
		"group illustrators", "\nfolder/bakery\n", "anonymous → everyone public")
	ok(t, demo.Process.Signal(syscall.SIGINT))
	<-demo.ended
	equal(t, demo.ProcessState.ExitCode(), 0)
}

func TestALinkPointsAtTheServerInAmbitURL(t *testing.T) {
	t.Parallel()
	db := example(t, sqlite(t)).db
	link := func(args ...string) string {
		cmd := exec.CommandContext(t.Context(), built(t, "cmd/ambit"), append([]string{"link", root}, args...)...)
		cmd.Env = cleanEnv("AMBIT_URL=https://ambit.example.com")
		output, _ := cmd.CombinedOutput()
		return string(output)
	}
	contains(t, link("--db", db), "https://ambit.example.com/signin/link?secret=")
	contains(t, link(), "give --db or AMBIT_DB")
}

func TestAListFollowsAServersShorterPages(t *testing.T) {
	t.Parallel()
	db := sqlite(t)
	prepare(t, db)
	contains(t, cliOK(t, "member", "list", "-t", "acme", "--db", db, "--max-page", "2"), adam, vic)
}
