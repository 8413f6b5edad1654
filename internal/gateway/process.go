package gateway

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"io"
	"os"
	"os/exec"
	"time"
)

// A process is one run of a command, which takes and gives a message on each line.
type process struct {
	exchanges
	cmd    *exec.Cmd
	stdin  io.WriteCloser
	stdout *os.File
	input  chan []byte
	// stopping ends once the process has been told to, and silent is closed once it can say no more.
	stopping context.Context
	stop     context.CancelFunc
	silent   chan struct{}
}

// patience is how long a process gets to end by itself, and then how long after it is asked to.
const patience = 2 * time.Second

func startProcess(cmd *exec.Cmd) (*process, error) {
	stdout, its, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	defer its.Close()
	cmd.Stdout = its
	inOwnGroup(cmd)
	stdin, err := cmd.StdinPipe()
	if err == nil {
		err = cmd.Start()
	}
	if err != nil {
		return nil, errors.Join(err, stdout.Close())
	}
	p := &process{cmd: cmd, stdin: stdin, stdout: stdout, input: make(chan []byte), silent: make(chan struct{})}
	p.stopping, p.stop = context.WithCancel(context.Background())
	return p, nil
}

// supervise returns once the process, and all that it started, have ended. It calls ending as that begins.
// Its error is that of output that could not be read, or of an exit that no signal caused.
func (p *process) supervise(ending func()) error {
	var exit, unreadable error
	exited := make(chan struct{})
	go func() {
		defer close(exited)
		exit = p.cmd.Wait()
	}()
	go func() {
		defer close(p.silent)
		unreadable = p.read(ending)
	}()
	go p.write()
	select {
	case <-exited:
	case <-p.stopping.Done():
	}
	ending()
	_ = p.stdin.Close() // Wait may have closed it
	for _, force := range []bool{false, true} {
		select {
		case <-exited:
		case <-time.After(patience):
			signalGroup(p.cmd.Process, force)
		}
	}
	<-exited
	signalGroup(p.cmd.Process, true)
	// Something that left the group may still hold the pipe.
	defer time.AfterFunc(patience, func() { _ = p.stdout.Close() }).Stop()
	<-p.silent
	_ = p.stdout.Close()
	if p.cmd.ProcessState == nil || p.cmd.ProcessState.Exited() {
		return cmp.Or(unreadable, exit)
	}
	return unreadable
}

func (p *process) read(ending func()) error {
	defer ending()
	lines := bufio.NewScanner(p.stdout)
	lines.Buffer(nil, longestAnswer)
	for lines.Scan() {
		p.deliver(lines.Bytes())
	}
	return lines.Err()
}

func (p *process) write() {
	for {
		select {
		case line := <-p.input:
			if _, err := p.stdin.Write(append(line, '\n')); err != nil {
				p.stop()
			}
		case <-p.stopping.Done():
			return
		}
	}
}

var errEnded = errors.New("its process has ended")

// send gives up when ctx ends, so that a process which does not read holds nobody.
func (p *process) send(ctx context.Context, message object) error {
	select {
	case p.input <- encode(message):
		return nil
	case <-p.stopping.Done():
		return errEnded
	case <-ctx.Done():
		return ctx.Err()
	}
}
