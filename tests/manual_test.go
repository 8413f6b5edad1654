package tests

import (
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"

	"example.com/ambit/internal/core/model"
)

type codeBlock struct{ language, text string }

func codeBlocks(page string) (blocks []codeBlock) {
	for _, found := range regexp.MustCompile("(?s)```(\\w+)\n(.*?)```").FindAllStringSubmatch(page, -1) {
		blocks = append(blocks, codeBlock{found[1], found[2]})
	}
	return blocks
}

// requireExcerpts holds each block of a language to the files that it is taken from, but for its indentation by tabs.
func requireExcerpts(t *testing.T, blocks []codeBlock, language, files string) {
	t.Helper()
	source := strings.ReplaceAll(textOf(files), "\t", "")
	for _, block := range blocks {
		if block.language == language && !strings.Contains(source, block.text) {
			t.Errorf("this is not in %s:\n%s", files, block.text)
		}
	}
}

// Each sh block runs in one shell, and must print the lines of the text block after it, where … stands for anything.
func TestTheTutorialDoesWhatItSays(t *testing.T) {
	t.Parallel()
	program(t, "curl")
	ports := strings.NewReplacer("127.0.0.1:8080", freeAddress(t), "127.0.0.1:8091", freeAddress(t))
	blocks := codeBlocks(ports.Replace(textOf("../docs/tutorial.md")))
	requireExcerpts(t, blocks, "yaml", "../examples/notes/access.yaml")
	requireExcerpts(t, blocks, "go", "../examples/notes/main.go")

	const between = "\n=== next block\n"
	script, wanted := "set -e\n", []string{}
	for _, block := range blocks {
		switch block.language {
		case "sh":
			script, wanted = script+block.text+fmt.Sprintf("printf %q\n", between), append(wanted, "")
		case "text":
			wanted[len(wanted)-1] = block.text
		}
	}
	shell := exec.CommandContext(t.Context(), program(t, "bash"), "-c", script)
	inherited := slices.DeleteFunc(os.Environ(), func(pair string) bool { return strings.HasPrefix(pair, "AMBIT_") })
	shell.Dir, shell.Env = "..", append(inherited, "TMPDIR="+t.TempDir(), "GOFLAGS="+os.Getenv("GOFLAGS")+" -buildvcs=false")
	// A file, and not a pipe, which the servers would hold open if the script failed before it stopped them.
	log := must(os.Create(filepath.Join(t.TempDir(), "output")))
	defer log.Close()
	shell.Stdout, shell.Stderr, shell.SysProcAttr = log, log, &syscall.SysProcAttr{Setpgid: true}
	err := shell.Run()
	_ = syscall.Kill(-shell.Process.Pid, syscall.SIGKILL)
	output := textOf(log.Name())
	if err != nil {
		t.Fatalf("%v:\n%s", err, output)
	}
	t.Log(output)
	for i, printed := range strings.Split(output, between)[:len(wanted)] {
		pattern := ""
		for line := range strings.Lines(wanted[i]) {
			pattern += `^ *` + strings.ReplaceAll(regexp.QuoteMeta(strings.TrimSpace(line)), "…", ".*") + `$(?s:.*)`
		}
		if !regexp.MustCompile("(?m)" + pattern).MatchString(printed) {
			t.Errorf("block %d printed\n%s\nand the page says\n%s", i+1, printed, wanted[i])
		}
	}
}

func TestEachRecipePassesItsTestsAndIsQuotedTruly(t *testing.T) {
	t.Parallel()
	page, recipes := textOf("../docs/recipes.md"), must(filepath.Glob("../examples/recipes/*.yaml"))
	equal(t, len(recipes), 6)
	requireExcerpts(t, codeBlocks(page), "yaml", "../examples/recipes/*.yaml")
	for _, recipe := range recipes {
		contains(t, page, "("+recipe+")")
		db := sqlite(t)
		cliOK(t, "apply", recipe, "--db", db, "--correlation-id", "recipe")
		contains(t, cliOK(t, "test", recipe), " 0 failed")
	}
}

func builtinRolesTable() string {
	quoted := func(names []string) string {
		for i, name := range names {
			names[i] = "`" + name + "`"
		}
		return strings.Join(names, ", ")
	}
	var held func(key string) []string
	held = func(key string) (actions []string) {
		for _, permission := range model.Builtins[key].Current().Permissions {
			actions = append(actions, permission.Action)
		}
		for _, included := range model.Builtins[key].Current().Includes {
			actions = append(actions, held(included.RoleKey)...)
		}
		return actions
	}
	table := "| Built-in role | For | Includes | Adds |\n|---|---|---|---|\n"
	for _, key := range slices.Sorted(maps.Keys(model.Builtins)) {
		role, adds := model.Builtins[key].Current(), model.SortedSet(held(key))
		var includes []string
		for _, included := range role.Includes {
			includes = append(includes, included.RoleKey)
			adds = slices.DeleteFunc(adds, func(action string) bool { return slices.Contains(held(included.RoleKey), action) })
		}
		table += fmt.Sprintf("| `%s` | %s | %s | %s |\n", key, role.Description, quoted(includes), quoted(adds))
	}
	return table
}

func TestTheDocsListEachBuiltInRoleAsItIs(t *testing.T) {
	const path = "../docs/decisions.md"
	table := regexp.MustCompile(`\| Built-in role \|.*\n(\|.*\n)+`)
	if *update {
		ok(t, os.WriteFile(path, []byte(table.ReplaceAllLiteralString(textOf(path), builtinRolesTable())), 0o600))
	}
	equal(t, table.FindString(textOf(path)), builtinRolesTable())
}
