package api

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

func TestTheDocumentListsEveryConstantOfAnEnum(t *testing.T) {
	for kind, listed := range enums {
		files, _ := filepath.Glob("../../.." + strings.TrimPrefix(kind.PkgPath(), "example.com/ambit") + "/*.go")
		constant, found := regexp.MustCompile(`\w+ +`+kind.Name()+` += "(.+)"`), 0
		for _, file := range files {
			source, err := os.ReadFile(file)
			if err != nil {
				t.Fatal(err)
			}
			for _, match := range constant.FindAllSubmatch(source, -1) {
				found++
				if !slices.Contains(listed.values, string(match[1])) {
					t.Errorf("promised.go does not list %s among the values of %s", match[1], kind)
				}
			}
		}
		if found == 0 {
			t.Errorf("no constant of %s was found", kind)
		}
	}
}

func TestEveryPromisedFieldExists(t *testing.T) {
	known := Document().Components.Schemas
	for kind, fields := range promised {
		for name := range strings.FieldsSeq(fields.sent + " " + fields.shown) {
			if known[schemaName(kind)].Properties[name] == nil {
				t.Errorf("%s has no field %s", kind, name)
			}
		}
	}
}
