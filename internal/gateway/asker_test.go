package gateway

import (
	"testing"

	"example.com/ambit/internal/format/agent"
)

func TestALargeCallFillsARequestWhicheverPartIsLarge(t *testing.T) {
	large := make([]byte, fullRequest)
	for part, call := range map[string]agent.Call{"arguments": {Arguments: large}, "input": {Input: large}} {
		a := &asker{waiting: []*question{{calls: []agent.Call{call}}, {calls: []agent.Call{call}}}}
		if taken, _ := a.take(); len(taken) != 1 {
			t.Errorf("large %s: one request took %d questions, want 1", part, len(taken))
		}
	}
}
