//go:build unix

package gateway

import (
	"os"
	"os/exec"
	"syscall"
)

// inOwnGroup lets a signal reach what a launcher, such as npx, starts.
func inOwnGroup(cmd *exec.Cmd) { cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true} }

func signalGroup(leader *os.Process, force bool) {
	signal := syscall.SIGTERM
	if force {
		signal = syscall.SIGKILL
	}
	_ = syscall.Kill(-leader.Pid, signal) // they may all have ended
}
