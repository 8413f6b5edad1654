package tests

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/santhosh-tekuri/jsonschema/v6"
	"go.yaml.in/yaml/v3"

	"example.com/ambit/examples"
	"example.com/ambit/internal/format/accessfile"
)

func textOf(pattern string) (all string) {
	for _, path := range must(filepath.Glob(pattern)) {
		all += string(must(os.ReadFile(path)))
	}
	return all
}

func TestTheInvariantsPageNamesOnlyTestsAndFilesThatExist(t *testing.T) {
	page, tests := textOf("../docs/invariants.md"), textOf("*_test.go")+textOf("../internal/core/authority/*_test.go")
	names := regexp.MustCompile(`\bTest[A-Z]\w+`).FindAllString(page, -1)
	equal(t, len(names) > 20, true)
	for _, name := range names {
		if !strings.Contains(tests, "\nfunc "+name+"(") {
			t.Errorf("there is no test %s", name)
		}
	}
	for _, file := range regexp.MustCompile("`([\\w/]+\\.(?:go|sql))`").FindAllStringSubmatch(page, -1) {
		if _, err := os.Stat("../internal/" + file[1]); err != nil {
			t.Error(err)
		}
	}
}

func TestTheDocsLinksAndCommandsExist(t *testing.T) {
	t.Parallel()
	commands := 0
	for _, path := range append(must(filepath.Glob("../docs/*.md")), "../README.md", "../CONTRIBUTING.md") {
		text := strings.ReplaceAll(textOf(path), "\\\n", "")
		for _, link := range regexp.MustCompile(`\]\(([^)#:]+)[)#]`).FindAllStringSubmatch(text, -1) {
			if _, err := os.Stat(filepath.Join(filepath.Dir(path), link[1])); err != nil {
				t.Errorf("%s: %v", path, err)
			}
		}
		for _, line := range regexp.MustCompile(`(?m)^ambit ((?:[a-z-]+ ?){1,2})(.*)$`).
			FindAllStringSubmatch(text, -1) {
			words := slices.DeleteFunc(strings.Fields(line[1]), func(word string) bool { return word[0] == '-' })
			help, _ := cli(t, append(words, "--help")...)
			for _, flag := range append(regexp.MustCompile(`--[a-z-]+`).FindAllString(line[0], -1), "ambit "+words[0]) {
				commands++
				if !strings.Contains(help, flag+" ") {
					t.Errorf("%s: %q: its help has no %s", path, line[0], flag)
				}
			}
		}
	}
	equal(t, commands > 40, true)
}

func TestTheSchemaIsCurrentAndTakesTheExamples(t *testing.T) {
	const path = "../docs/access-file.schema.json"
	current := must(accessfile.JSONSchema())
	if *update {
		ok(t, os.WriteFile(path, current, 0o600))
	}
	equal(t, bytes.Equal(must(os.ReadFile(path)), current), true)
	schema := must(jsonschema.NewCompiler().Compile(path))
	validate := func(text string) error {
		var value any
		ok(t, yaml.Unmarshal([]byte(text), &value))
		return schema.Validate(must(jsonschema.UnmarshalJSON(bytes.NewReader(must(json.Marshal(value))))))
	}
	reference := regexp.MustCompile("(?s)```yaml\n(.*?)```").FindStringSubmatch(textOf("../docs/access-file.md"))[1]
	ok(t, errors.Join(validate(string(examples.Acme)), validate(reference)))
	contains(t, cliOK(t, "test", writeFile(t, "reference.yaml", []byte(reference))), " 0 failed")
	contains(t, fmt.Sprint(validate("ambit: 1\ntenants: {acme: {member: []}}")), "member")
}
