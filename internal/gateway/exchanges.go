package gateway

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"log/slog"
	"net/http"
	"slices"
	"strconv"
	"sync"
	"time"
)

// This file gives each request its own stream, out of the one that a process has for all.

// exchanges are a process's open streams. Each request is numbered afresh, since two clients of one actor may
// use the same id. The number is its progress token too.
type exchanges struct {
	mu       sync.Mutex
	last     int
	open     []*exchange
	listener *exchange
	// backlog holds what the process said while no stream was open.
	backlog [][]byte
}

type exchange struct {
	number json.RawMessage
	// id and progress are the client's own.
	id, progress json.RawMessage
	out          chan rawObject
	ctx          context.Context
	cancel       context.CancelFunc
}

const (
	mostBacklog     = 32
	keepAlive       = 15 * time.Second
	subscriptionKey = "io.modelcontextprotocol/subscriptionId"
)

func newExchange(r *http.Request) *exchange {
	e := &exchange{out: make(chan rawObject)}
	e.ctx, e.cancel = context.WithCancel(r.Context())
	return e
}

// begin numbers a request, and rewrites it to match.
func (x *exchanges) begin(r *http.Request, m *message) *exchange {
	x.mu.Lock()
	defer x.mu.Unlock()
	x.last++
	e := newExchange(r)
	e.number, e.id = json.RawMessage(strconv.Itoa(x.last)), m.id
	m.fields["id"] = e.number
	if meta, _ := m.params["_meta"].(object); meta["progressToken"] != nil {
		e.progress, meta["progressToken"] = encode(meta["progressToken"]), e.number
	}
	x.open = append(x.open, e)
	return e
}

func (x *exchanges) finish(e *exchange) {
	x.mu.Lock()
	defer x.mu.Unlock()
	e.cancel()
	x.open = slices.DeleteFunc(x.open, func(each *exchange) bool { return each == e })
	if x.listener == e {
		x.listener = nil
	}
}

func (x *exchanges) find(matches func(*exchange) bool) *exchange {
	x.mu.Lock()
	defer x.mu.Unlock()
	if at := slices.IndexFunc(x.open, matches); at >= 0 {
		return x.open[at]
	}
	return nil
}

// deliver waits until a line of the process's has been taken by its stream, if it has one.
func (x *exchanges) deliver(line []byte) {
	said := objectIn(line)
	if said == nil {
		if len(bytes.TrimSpace(line)) > 0 {
			slog.Warn("the MCP server wrote a line that is no message to its standard output")
		}
		return
	}
	if e := x.route(said); e != nil {
		select {
		case e.out <- said:
		case <-e.ctx.Done():
		}
	}
}

// route finds a message's stream, and gives the message back the client's own id or token.
func (x *exchanges) route(said rawObject) *exchange {
	numbered := func(number json.RawMessage) *exchange {
		return x.find(func(e *exchange) bool { return bytes.Equal(e.number, number) })
	}
	params := objectIn(said["params"])
	var e *exchange
	switch {
	case said["method"] == nil:
		if e = numbered(said["id"]); e != nil {
			said["id"] = e.id
			e.restoreSubscription(said, "result")
		}
	case said.text("method") == "notifications/progress":
		if e = numbered(params["progressToken"]); e != nil {
			params["progressToken"] = e.progress
			said["params"] = encode(params)
		}
	case objectIn(params["_meta"])[subscriptionKey] != nil:
		if e = numbered(objectIn(params["_meta"])[subscriptionKey]); e != nil {
			e.restoreSubscription(said, "params")
		}
	default:
		e = x.anyStream(said)
	}
	return e
}

func (e *exchange) restoreSubscription(said rawObject, key string) {
	if !mentions(said[key], "_meta") {
		return
	}
	holder := objectIn(said[key])
	if meta := objectIn(holder["_meta"]); meta[subscriptionKey] != nil {
		meta[subscriptionKey] = e.id
		holder["_meta"] = encode(meta)
		said[key] = encode(holder)
	}
}

// anyStream is for a message that names no request, such as a log line or a question for the user.
func (x *exchanges) anyStream(said rawObject) *exchange {
	x.mu.Lock()
	defer x.mu.Unlock()
	switch {
	case x.listener != nil:
		return x.listener
	case len(x.open) > 0:
		return x.open[len(x.open)-1]
	case len(x.backlog) < mostBacklog:
		x.backlog = append(x.backlog, encode(said))
	}
	return nil
}

// request answers one, and reports whether the process gave a result. A client that leaves has cancelled it.
func (p *process) request(w http.ResponseWriter, r *http.Request, m *message) (succeeded bool) {
	e := p.begin(r, m)
	defer p.finish(e)
	s := &stream{w: w}
	var answer rawObject
	sent := p.send(e.ctx, m.fields) == nil
	if sent {
		answer = p.pump(s, e)
	}
	switch {
	case answer != nil:
		var failure fault
		_ = json.Unmarshal(answer["error"], &failure) // a result has none
		s.end(m.statusOf(failure.Code), encode(answer))
	case e.ctx.Err() == nil:
		wrong := upstreamFault(errEnded)
		s.end(wrong.status, wrong.answering(m.id))
	default:
		s.open()
		if sent {
			p.cancelRequest(e)
		}
	}
	return answer["result"] != nil
}

func (p *process) cancelRequest(e *exchange) {
	ctx, cancel := context.WithTimeout(p.stopping, patience)
	defer cancel()
	params := object{"requestId": e.number, "reason": "the client cancelled it"}
	_ = p.send(ctx, object{"jsonrpc": "2.0", "method": cancelled, "params": params}) // it may have ended
}

// pump passes on a stream's messages until its response, which it returns, or until either side has gone.
func (p *process) pump(s *stream, e *exchange) rawObject {
	quiet := time.NewTicker(keepAlive)
	defer quiet.Stop()
	for {
		var err error
		select {
		case said := <-e.out:
			if said["method"] == nil {
				return said
			}
			err = s.event(encode(said))
		case <-quiet.C:
			err = s.write(": still here\n\n")
		case <-e.ctx.Done():
			return nil
		case <-p.silent:
			return nil
		}
		if err != nil {
			e.cancel()
		}
	}
}

// notify passes on what has no answer. A cancellation ends its request's stream, which tells the process.
func (p *process) notify(w http.ResponseWriter, r *http.Request, m *message) {
	if m.method == cancelled {
		id := encode(m.params["requestId"])
		if e := p.find(func(e *exchange) bool { return bytes.Equal(e.id, id) }); e != nil {
			e.cancel()
		}
	} else if err := p.send(r.Context(), m.fields); err != nil {
		m.fail(w, upstreamFault(err))
		return
	}
	w.WriteHeader(http.StatusAccepted)
}

// listen is a session's own stream. A new one takes the place of the last.
func (p *process) listen(w http.ResponseWriter, r *http.Request) {
	e, s := newExchange(r), &stream{w: w}
	defer p.finish(e)
	p.mu.Lock()
	earlier, backlog := p.listener, p.backlog
	p.listener, p.backlog = e, nil
	p.mu.Unlock()
	if earlier != nil {
		earlier.cancel()
	}
	s.open()
	for _, said := range backlog {
		_ = s.event(said) // the next write fails too
	}
	p.pump(s, e)
}

// A stream is an answer that becomes server-sent events only if something comes before its response.
type stream struct {
	w      http.ResponseWriter
	opened bool
}

func (s *stream) open() {
	if !s.opened {
		s.opened = true
		s.w.Header().Set("Content-Type", streamType)
		s.w.WriteHeader(http.StatusOK)
	}
}

func (s *stream) write(format string, args ...any) error {
	s.open()
	_, err := fmt.Fprintf(s.w, format, args...)
	return err
}

func (s *stream) event(message []byte) error { return s.write("event: message\ndata: %s\n\n", message) }

func (s *stream) end(status int, response []byte) {
	if s.opened {
		_ = s.event(response) // the client has gone
	} else {
		writeJSON(s.w, status, response)
	}
}
