package gateway

import (
	"context"
	"crypto/rand"
	"errors"
	"log/slog"
	"net/http"
	"os"
	"os/exec"
	"slices"
	"strings"
	"sync"
	"time"

	"example.com/ambit"
	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/agent"
	"example.com/ambit/internal/protected"
)

// A Stdio is an MCP server that runs as a command. It is a handler to put behind a Guard. Each session has a process
// of its own, and so do one actor's requests that have no session. No process ever serves two actors.
type Stdio struct {
	// Command is the program and its arguments.
	Command []string
	// Idle is how long a process stays once no request is open, and Most is how many may run.
	Idle time.Duration
	Most int

	mu     sync.Mutex
	leases map[string]*lease
	// alive counts each actor's processes, those that have been told to end too.
	alive   map[actor]int
	closed  bool
	running sync.WaitGroup
}

// A lease is a process with those who are using it. Stdio's lock guards it.
type lease struct {
	*process
	key   string
	actor actor
	users int
	// idle ends the lease, and runs only while it has no users.
	idle      *time.Timer
	idleSince time.Time
}

// An actor is someone in one tenant. Another tenant's provider can speak for the same user there.
type actor struct{ tenant, subject model.ID }

// mostForActor keeps one actor from taking every process.
const mostForActor = 8

var errFull = errors.New("too many sessions are open: close one, or try again")

// Cmd is the command, with none of Ambit's own variables: they hold the gateway's key.
func (s *Stdio) Cmd() *exec.Cmd {
	cmd := exec.CommandContext(context.Background(), s.Command[0], s.Command[1:]...)
	cmd.Env = slices.DeleteFunc(os.Environ(), func(pair string) bool {
		return strings.HasPrefix(strings.ToUpper(pair), "AMBIT_")
	})
	cmd.Stderr = os.Stderr
	return cmd
}

func (s *Stdio) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	m, session := messageOf(r.Context()), r.Header.Get(sessionHeader)
	if m.method == initialize {
		session = rand.Text()
	}
	if session == "" && m.id == nil {
		s.answerStray(w, r)
		return
	}
	l, err := s.acquire(session, m)
	switch {
	case errors.Is(err, errFull):
		w.Header().Set("Retry-After", "1")
		protected.Refuse(w, http.StatusServiceUnavailable, ambit.CodeUnavailable, err.Error())
		return
	case err != nil:
		m.fail(w, upstreamFault(err))
		return
	case l == nil:
		protected.Refuse(w, http.StatusNotFound, ambit.CodeNotFound, noSession)
		return
	}
	keep := true
	defer func() { s.release(l, keep) }()
	switch {
	case r.Method == http.MethodDelete:
		s.end(l)
		w.WriteHeader(http.StatusNoContent)
	case r.Method == http.MethodGet:
		l.listen(w, r)
	case m.id == nil || m.isResponse():
		l.notify(w, r, m)
	default:
		if m.method == initialize {
			w.Header().Set(sessionHeader, session)
		}
		// A client whose greeting fails does not come back to the same process.
		keep = l.request(w, r, m) || m.method != initialize && m.method != discover
	}
}

// answerStray answers what means something only in a session, and has none.
func (*Stdio) answerStray(w http.ResponseWriter, r *http.Request) {
	if r.Method == http.MethodPost {
		w.WriteHeader(http.StatusAccepted)
		return
	}
	w.Header().Set("Allow", http.MethodPost)
	w.WriteHeader(http.StatusMethodNotAllowed)
}

// acquire finds the message's process or starts it. It returns nil for a session that has ended.
func (s *Stdio) acquire(session string, m *message) (l *lease, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	key := ownerOf(&m.bearer) + " " + session
	l = s.leases[key]
	if l == nil && (session == "" || m.method == initialize) {
		l, err = s.start(key, &m.bearer)
	}
	if l != nil {
		l.users++
		l.idle.Stop()
	}
	return l, err
}

func (s *Stdio) start(key string, b *agent.Bearer) (*lease, error) {
	who := actor{b.TenantID, b.Subject}
	isOwn := func(l *lease) bool { return l.actor == who }
	if s.closed || s.alive[who] >= 2*mostForActor || !s.makeRoom(mostForActor, isOwn) {
		return nil, errFull
	}
	if !s.makeRoom(s.Most, func(*lease) bool { return true }) && !s.takeFromLargestTenant(who.tenant) {
		return nil, errFull
	}
	cmd := s.Cmd()
	for header, value := range identity(b) {
		cmd.Env = append(cmd.Env, strings.ToUpper(strings.ReplaceAll(header, "-", "_"))+"="+value)
	}
	p, err := startProcess(cmd)
	if err != nil {
		return nil, err
	}
	l := &lease{process: p, key: key, actor: who}
	l.idle = time.AfterFunc(s.Idle, func() { s.endIfIdle(l) })
	if s.leases == nil {
		s.leases, s.alive = map[string]*lease{}, map[actor]int{}
	}
	s.leases[key] = l
	s.alive[who]++
	s.running.Go(func() {
		if err := p.supervise(func() { s.end(l) }); err != nil {
			slog.Warn("the MCP server's process failed", "error", err)
		}
		s.mu.Lock()
		defer s.mu.Unlock()
		s.alive[who]--
		if s.alive[who] == 0 {
			delete(s.alive, who)
		}
	})
	return l, nil
}

// takeFromLargestTenant ends a lease that is in use, so that one tenant's open streams cannot keep the others out.
func (s *Stdio) takeFromLargestTenant(wanting model.ID) bool {
	counts := map[model.ID]int{}
	var taken *lease
	for _, l := range s.leases {
		counts[l.actor.tenant]++
		if taken == nil || counts[l.actor.tenant] > counts[taken.actor.tenant] {
			taken = l
		}
	}
	if taken == nil || counts[taken.actor.tenant] <= counts[wanting]+1 {
		return false
	}
	s.drop(taken)
	return true
}

// makeRoom sees that fewer than most of some leases remain, by ending the one that has been idle longest.
func (s *Stdio) makeRoom(most int, counts func(*lease) bool) bool {
	var oldest *lease
	count := 0
	for _, l := range s.leases {
		if !counts(l) {
			continue
		}
		count++
		if l.users == 0 && (oldest == nil || l.idleSince.Before(oldest.idleSince)) {
			oldest = l
		}
	}
	if count >= most && oldest != nil {
		s.drop(oldest)
	}
	return count < most || oldest != nil
}

func (s *Stdio) release(l *lease, keep bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	l.users--
	switch {
	case l.users > 0 || s.leases[l.key] != l:
	case keep:
		l.idleSince = time.Now()
		l.idle.Reset(s.Idle)
	default:
		s.drop(l)
	}
}

func (s *Stdio) endIfIdle(l *lease) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if l.users == 0 {
		s.drop(l)
	}
}

func (s *Stdio) end(l *lease) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.drop(l)
}

// drop needs the lock.
func (s *Stdio) drop(l *lease) {
	if s.leases[l.key] == l {
		delete(s.leases, l.key)
	}
	l.idle.Stop()
	l.stop()
}

// Close returns once every process has ended.
func (s *Stdio) Close() {
	s.mu.Lock()
	s.closed = true
	for _, l := range s.leases {
		s.drop(l)
	}
	s.mu.Unlock()
	s.running.Wait()
}
