package tests

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"example.com/ambit"
	"example.com/ambit/ambitsql"
	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
)

const sdk = "../sdk/typescript"

// inPackage makes a command in one of the project's npm packages, if Node and the package's parts are installed.
// It has the developer's environment, where npm's own settings are.
func inPackage(t *testing.T, dir, name string, args ...string) *exec.Cmd {
	t.Helper()
	program(t, "node")
	if _, err := os.Stat(dir + "/node_modules"); err != nil {
		missing(t, dir+"/node_modules")
	}
	cmd := exec.CommandContext(t.Context(), program(t, name), args...)
	cmd.Dir = dir
	return cmd
}

func outputOf(t *testing.T, cmd *exec.Cmd) string {
	t.Helper()
	output, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("%s: %v\n%s", cmd, err, output)
	}
	return string(output)
}

func TestTheTypeScriptClient(t *testing.T) {
	t.Parallel()
	args := []string{"--import=tsx", "--test", "--test-concurrency=1", "--test-reporter=tap"}
	for _, path := range must(filepath.Glob(sdk + "/test/*.test.ts")) {
		args = append(args, "test/"+filepath.Base(path))
	}
	cmd := inPackage(t, sdk, "node", args...)
	w := example(t, sqlite(t), dev)
	f := w.flow(alice)
	cmd.Env = cleanEnv("AMBIT_URL="+w.BaseURL, "AMBIT_KEY="+w.key(spec.Key{Powers: backendPowers}).secret,
		"ALICES_TOKEN="+f.redeem(f.code()).is(200).at("access_token"))
	contains(t, outputOf(t, cmd), "100 checks in one tick are one request", "# fail 0\n", "# skipped 0\n")
}

var backendPowers = []model.Power{model.PowerDecide, model.PowerManage, model.PowerActAs, model.PowerEvents}

func TestAProjectOutsideTheCheckoutInstallsThePackedTypeScriptSDK(t *testing.T) {
	t.Parallel()
	source := must(os.ReadFile("testdata/outside/main.ts"))
	dir := filepath.Dir(writeFile(t, "main.ts", source))
	run := func(name string, args ...string) *exec.Cmd {
		cmd := inPackage(t, sdk, name, args...)
		cmd.Dir = dir
		return cmd
	}
	outputOf(t, inPackage(t, sdk, "npm", "pack", "--pack-destination", dir))
	ok(t, os.WriteFile(dir+"/package.json", []byte(`{"type": "module"}`), 0o600))
	outputOf(t, run("npm", "install", "--prefer-offline", "--no-audit", must(filepath.Glob(dir + "/*.tgz"))[0]))
	cliOK(t, "gen", "typescript", "-f", "../examples/acme.yaml", "--output", dir+"/catalog.ts")
	parts := must(filepath.Abs(sdk + "/node_modules"))
	compile := func() *exec.Cmd {
		return run(parts+"/.bin/tsc", "--strict", "--module", "nodenext", "--target", "es2023",
			"--typeRoots", parts+"/@types", "--types", "node", "main.ts")
	}
	outputOf(t, compile())
	w := example(t, sqlite(t))
	equal(t, outputOf(t, run("node", "main.js", w.BaseURL, w.app.secret)), alice+" true\n"+vic+" false\n")

	ok(t, os.WriteFile(dir+"/main.ts", bytes.Replace(source, []byte("log.read"), []byte("log.raed"), 1), 0o600))
	output, err := compile().CombinedOutput()
	contains(t, fmt.Sprint(err, string(output)), "exit status", `"audit_log.raed"' is not assignable`)
}

// typeScriptRows starts a program that gives the rows which the TypeScript writers keep. It returns a function
// that compares them with the Go writer's, and says how many parameters the clause had.
func typeScriptRows(t *testing.T, dialect ambitsql.Dialect, address string) func(*sqlTable, ambit.Condition) int {
	cmd := inPackage(t, sdk, "node", "--import=tsx", "test/rows.ts", string(dialect), address)
	var complaints syncBuffer
	cmd.Stderr = &complaints
	questions, answers := must(cmd.StdinPipe()), json.NewDecoder(must(cmd.StdoutPipe()))
	ok(t, cmd.Start())
	t.Cleanup(func() { _ = cmd.Wait() })
	return func(table *sqlTable, c ambit.Condition) int {
		t.Helper()
		filter := ambit.Filter{Kind: ambit.FilterConditional, Condition: &c}
		text := must(json.Marshal(filter))
		must(fmt.Fprintf(questions, "%s %s\n", table.name, text))
		var got struct {
			Plain, Drizzle []int
			Parameters     int
		}
		if err := answers.Decode(&got); err != nil {
			t.Fatalf("%v: %.3000s\n%.2000s", err, complaints.String(), text)
		}
		if want := table.keeps(filter); !slices.Equal(got.Plain, want) || !slices.Equal(got.Drizzle, want) {
			t.Fatalf("got %.500s\nwant %.500s\nfilter: %.2000s", fmt.Sprint(got), fmt.Sprint(want), text)
		}
		return got.Parameters
	}
}

// laxTableAt makes a table, and says where another program finds it.
func laxTableAt(t *testing.T, dialect ambitsql.Dialect) (table *sqlTable, address string) {
	if dialect == ambitsql.MySQL {
		db := mariadb(t)
		const query = "SELECT CONCAT('mysql://root@127.0.0.1:', @@port, '/app')"
		ok(t, db.QueryRowContext(t.Context(), query).Scan(&address))
		return newLaxTable(t, db, dialect), address
	}
	address = sqlite(t)
	if dialect == ambitsql.Postgres {
		address = postgres(t)
	}
	return newLaxTable(t, byHand(t, address), dialect), address
}

func TestTheTypeScriptWritersKeepTheRowsThatTheGoWriterKeeps(t *testing.T) {
	t.Parallel()
	inPackage(t, sdk, "node")
	for _, dialect := range []ambitsql.Dialect{ambitsql.SQLite, ambitsql.Postgres, ambitsql.MySQL} {
		t.Run(string(dialect), func(t *testing.T) {
			table, address := laxTableAt(t, dialect)
			compare, d := typeScriptRows(t, dialect, address), newDice(0)
			table.fill(d.rows(&refTenant{}, "doc"))
			for range rounds(400) {
				compare(table, d.condition(d.IntN(3)))
			}
			wide := ambit.Condition{Op: ambit.OpOr}
			owners := ambit.Condition{Op: ambit.OpIn, Field: "attributes.owner"}
			for i := range 1200 {
				wide.Args = append(wide.Args,
					ambit.Condition{Op: ambit.OpLt, Field: "attributes.score", Value: int64(-i)})
				owners.Values = append(owners.Values, awkwardTexts[i%8*2], fmt.Sprint(i), "a", "b", "c")
			}
			compare(table, wide)
			equal(t, compare(table, owners), 1)
			compareTypedIDs(t, table, compare)
		})
	}
}

// compareTypedIDs has ids past 2^53, and near misses that name other resources.
func compareTypedIDs(t *testing.T, beside *sqlTable, compare func(*sqlTable, ambit.Condition) int) {
	uuidType := map[bool]string{true: "uuid", false: "VARCHAR(36)"}[beside.Dialect == ambitsql.Postgres]
	must(beside.db.ExecContext(t.Context(), "CREATE TABLE typed (position INT, id BIGINT, folder_id "+uuidType+")"))
	table := &sqlTable{t, beside.db, ambitsql.Table{Dialect: beside.Dialect, Columns: ambitsql.Columns{
		"id":     ambitsql.IntegerID("id"),
		"parent": ambitsql.UUID("folder_id").WithPrefix("folder/"),
	}}, "typed", []ambit.Field{"number", "uuid"}}
	var rows []row
	values := map[ambit.Field][]any{"id": {"-0", "99999999999999999999"}}
	for i, id := range []int64{0, 7, -7, 1 << 53, 1<<53 + 1, 1<<53 + 2, 1<<63 - 1} {
		uuid := fmt.Sprintf("00000000-0000-4000-a000-%012x", i)
		rows = append(rows, row{"number": id, "uuid": uuid})
		values["id"] = append(values["id"], fmt.Sprint(id), fmt.Sprint("0", id), fmt.Sprint("+", id))
		values["parent"] = append(values["parent"], "folder/"+uuid, "doc/"+uuid, "folder/"+strings.ToUpper(uuid))
	}
	table.fill(rows)
	for field, all := range values {
		for i, value := range all {
			for _, op := range []ambit.Op{ambit.OpEq, ambit.OpNe, ambit.OpLt, ambit.OpStartsWith} {
				compare(table, ambit.Condition{Op: op, Field: field, Value: value})
			}
			compare(table, ambit.Condition{Op: ambit.OpIn, Field: field, Values: all[i:min(i+5, len(all))]})
		}
	}
}
