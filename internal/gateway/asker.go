package gateway

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"runtime"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"example.com/ambit"
	"example.com/ambit/internal/format/agent"
)

// An asker puts calls to Ambit. Those that wait together go in one request. None joins a request that has
// been sent, so each is decided on what was true after it arrived.
type asker struct {
	config Config
	http   *http.Client
	known  atomic.Pointer[knownEndpoint]

	mu      sync.Mutex
	waiting []*question
	sending bool
}

type knownEndpoint struct {
	agent.Endpoint
	at time.Time
}

// A question is the calls of one message. done is closed once it has its verdicts, or an error.
type question struct {
	calls    []agent.Call
	verdicts []agent.Verdict
	err      error
	done     chan struct{}
}

const (
	// longestWait is how long a slow request holds up the next.
	longestWait = 25 * time.Millisecond
	// A request takes no more questions once it has this many bytes.
	fullRequest = 256 << 10
	// endpointLife is how long the server's metadata is repeated without asking. No decision rests on it.
	endpointLife = 2 * time.Second
	longestToken = 16 << 10
)

func newAsker(config Config) (*asker, error) {
	client, err := ambit.Connect(config.URL, config.Key)
	if err != nil {
		return nil, err
	}
	return &asker{config: config, http: client.HTTP}, nil
}

// endpoint goes on giving the last that it knew while Ambit is away. With anyAge it asks only if it knows none.
func (a *asker) endpoint(ctx context.Context, anyAge bool) (agent.Endpoint, error) {
	known := a.known.Load()
	if known != nil && (anyAge || time.Since(known.at) < endpointLife) {
		return known.Endpoint, nil
	}
	_, err := a.ask(ctx, "", nil)
	if known = a.known.Load(); known == nil {
		return agent.Endpoint{}, err
	}
	return known.Endpoint, nil
}

// ask returns a verdict for each call.
func (a *asker) ask(ctx context.Context, token string, calls []agent.Call) ([]agent.Verdict, error) {
	for i := range calls {
		calls[i].Token = token[:min(len(token), longestToken)]
	}
	q := &question{calls: calls, done: make(chan struct{})}
	a.mu.Lock()
	a.waiting = append(a.waiting, q)
	if !a.sending {
		a.sending = true
		go a.sendAll()
	}
	a.mu.Unlock()
	select {
	case <-q.done:
		return q.verdicts, q.err
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

func (a *asker) sendAll() {
	for {
		runtime.Gosched() // handlers that are ready to run get to join
		questions, calls := a.take()
		if len(questions) == 0 {
			return
		}
		go a.answer(questions, calls)
		select {
		case <-questions[0].done:
		case <-time.After(longestWait):
		}
	}
}

func (a *asker) answer(questions []*question, calls []agent.Call) {
	verdicts, err := a.send(calls)
	for _, q := range questions {
		q.err = err
		if err == nil {
			q.verdicts, verdicts = verdicts[:len(q.calls)], verdicts[len(q.calls):]
		}
		close(q.done)
	}
}

// take empties the front of the queue. If it gets nothing, the next question starts the sending again.
func (a *asker) take() (questions []*question, calls []agent.Call) {
	a.mu.Lock()
	defer a.mu.Unlock()
	for size := 0; size < fullRequest && len(a.waiting) > 0; a.waiting = a.waiting[1:] {
		q := a.waiting[0]
		questions, calls = append(questions, q), append(calls, q.calls...)
		for _, call := range q.calls {
			size += len(call.Token) + len(call.Name) + len(call.Arguments) + len(call.Input) + 64*len(call.Names)
		}
	}
	if len(questions) == 0 {
		a.waiting, a.sending = nil, false
	}
	return questions, calls
}

func (a *asker) send(calls []agent.Call) ([]agent.Verdict, error) {
	body, err := json.Marshal(agent.Calls{Server: a.config.Server, Tenant: a.config.Tenant, Calls: calls})
	if err != nil {
		return nil, err
	}
	address := strings.TrimRight(a.config.URL, "/") + "/v1" + agent.Path
	request, err := http.NewRequestWithContext(context.Background(), http.MethodPost, address, bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	request.Header = http.Header{
		"Authorization": {"Bearer " + strings.TrimSpace(a.config.Key)},
		"Content-Type":  {"application/json"},
		// This lets net/http send it again on a connection that had gone stale. A repeat allows nothing more.
		"Idempotency-Key": nil,
	}
	response, err := a.http.Do(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	body, err = io.ReadAll(response.Body)
	if response.StatusCode != http.StatusOK {
		refusal := &ambit.Error{Code: ambit.CodeUnavailable, Detail: "the server answered " + response.Status}
		_ = json.Unmarshal(body, refusal) // a proxy's own page leaves the status as the cause
		return nil, refusal
	}
	var answer agent.Verdicts
	if err := errors.Join(err, json.Unmarshal(body, &answer)); err != nil {
		return nil, fmt.Errorf("the answer cannot be read: %w", err)
	}
	if len(answer.Verdicts) != len(calls) || answer.Endpoint.URL == "" {
		return nil, errors.New("the answer lacks a verdict, or the server's URL")
	}
	a.known.Store(&knownEndpoint{answer.Endpoint, time.Now()})
	return answer.Verdicts, nil
}
