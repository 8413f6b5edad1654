//go:build !unix

package gateway

import (
	"os"
	"os/exec"
)

func inOwnGroup(*exec.Cmd) {}

// signalGroup reaches only the process itself here.
func signalGroup(leader *os.Process, _ bool) {
	_ = leader.Kill() // it may have ended
}
