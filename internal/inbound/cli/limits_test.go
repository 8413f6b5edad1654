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

func TestASizeTakesAUnitAndACountDoesNot(t *testing.T) {
	for _, c := range []struct {
		text string
		unit unit
		want int64
	}{
		{"512", inBytes, 512}, {"2MiB", inBytes, 2 << 20}, {"16 MiB", inKiB, 16 << 10}, {"1GiB", inMiB, 1024},
		{"1KiB", inMiB, 1}, {"1KiB", counted, 0}, {"-1", inMiB, 0}, {"2MB", inBytes, 0},
	} {
		var got int64
		if err := (sized{numberAt(&got), c.unit}).Set(c.text); got != c.want || (err != nil) != (c.want == 0) {
			t.Errorf("%q: got %d and %v, want %d", c.text, got, err, c.want)
		}
	}
}
