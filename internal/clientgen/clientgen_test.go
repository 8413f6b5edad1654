package clientgen

import (
	"bytes"
	"flag"
	"os"
	"testing"

	"example.com/ambit/internal/inbound/api"
)

var update = flag.Bool("update", false, "rewrite the generated files")

func TestTheGeneratedClientsAreCurrent(t *testing.T) {
	files, err := Files(api.Document())
	if err != nil {
		t.Fatal(err)
	}
	for path, want := range files {
		if *update {
			if err := os.WriteFile("../../"+path, want, 0o644); err != nil {
				t.Fatal(err)
			}
		}
		if got, _ := os.ReadFile("../../" + path); !bytes.Equal(got, want) {
			t.Errorf("%s is stale: run scripts/generate", path)
		}
	}
}
