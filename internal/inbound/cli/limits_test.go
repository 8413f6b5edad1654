package cli

import (
	"flag"
	"fmt"
	"os"
	"regexp"
	"strconv"
	"testing"

	"golang.org/x/text/language"
	"golang.org/x/text/message"
)

var update = flag.Bool("update", false, "rewrite the table of limits in docs/operations.md")

func shownDefault(t *testing.T, l limit) string {
	value, err := strconv.ParseInt(l.value.String(), 10, 64)
	if err != nil {
		t.Fatal(err)
	}
	switch bytes := value * int64(l.unit); {
	case l.unit == counted:
		return message.NewPrinter(language.English).Sprint(value)
	case bytes%(1<<30) == 0:
		return fmt.Sprint(bytes>>30, " GiB")
	default:
		return fmt.Sprint(float64(bytes)/(1<<20), " MiB")
	}
}

func TestTheDocsListEachLimitWithItsDefault(t *testing.T) {
	const path = "../../../docs/operations.md"
	want := "| Flag | Default | Bounds |\n|---|---|---|\n"
	for _, each := range new(app).limits() {
		want += fmt.Sprintf("| `--%s` | %s | %s |\n", each.flag, shownDefault(t, each), each.bounds)
	}
	page, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	table := regexp.MustCompile(`\| Flag \| Default \| Bounds \|\n(\|.*\n)+`)
	if *update {
		page = table.ReplaceAllLiteral(page, []byte(want))
		if err := os.WriteFile(path, page, 0o600); err != nil {
			t.Fatal(err)
		}
	}
	if got := string(table.Find(page)); got != want {
		t.Errorf("run scripts/generate: the page has\n%s\nand the flags are\n%s", got, want)
	}
}
