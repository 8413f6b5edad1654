// Package ambitapi is the whole of Ambit's REST API, typed. Its methods and shapes are generated from the OpenAPI
// document. For checks and sharing alone, package ambit is smaller, and an embedded engine can stand in for it.
//
// A refusal is a [*Problem]. A call that Ambit could not answer is tried again: a change carries an
// Idempotency-Key, so it is made once.
package ambitapi

import (
	"bytes"
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	mathrand "math/rand/v2"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"example.com/ambit"
)

// A Client calls an Ambit server. It is safe for concurrent use. Set its fields before its first call.
type Client struct {
	// HTTP follows no redirect, and sets no time limit: give each call's context one.
	HTTP *http.Client
	// Retries is how many more times a call is tried when Ambit is busy or cannot be reached. The default is 3.
	Retries int

	url, key string
}

// Connect returns a client for a server's base URL and any credential. It sends nothing yet.
func Connect(baseURL, key string) (*Client, error) {
	plain, err := ambit.Connect(baseURL, key)
	if err != nil {
		return nil, err
	}
	stay := func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	return &Client{
		HTTP:    &http.Client{Transport: plain.HTTP.Transport, CheckRedirect: stay},
		Retries: 3,
		url:     strings.TrimRight(baseURL, "/"),
		key:     strings.TrimSpace(key),
	}, nil
}

func (p *Problem) Error() string { return "ambit: " + p.Detail }

// Unwrap gives the refusal as package ambit has it.
func (p *Problem) Unwrap() error { return &ambit.Error{Code: ambit.Code(p.Code), Detail: p.Detail} }

// A call is one request, while it is put together.
type call struct {
	client       *Client
	ctx          context.Context
	method, path string
	query        url.Values
	header       http.Header
	body         []byte
	// err is why it cannot be sent.
	err error
}

// call starts a request. Each {parameter} of the route takes one name.
func (c *Client) call(ctx context.Context, route string, names ...string) *call {
	r := &call{client: c, ctx: ctx, query: url.Values{}, header: http.Header{"Authorization": {"Bearer " + c.key}}}
	r.method, r.path, _ = strings.Cut(route, " ")
	for _, name := range names {
		before, rest, _ := strings.Cut(r.path, "{")
		parameter, after, _ := strings.Cut(rest, "}")
		if name == "" { // the path would be another route's
			r.err = fmt.Errorf("ambit: the %s is empty", parameter)
		}
		r.path = before + strings.ReplaceAll(url.PathEscape(name), ".", "%2E") + after
	}
	return r
}

func (r *call) sending(body any) *call {
	data, err := json.Marshal(body)
	if err != nil {
		r.err = fmt.Errorf("ambit: %w", err)
	}
	return r.uploading("application/json", data)
}

func (r *call) uploading(mediaType string, file []byte) *call {
	r.header.Set("Content-Type", mediaType)
	r.body = file
	return r
}

// changing makes a change safe to repeat.
func (r *call) changing() *call {
	r.header.Set("Idempotency-Key", rand.Text())
	return r
}

func (r *call) with(options []Option) *call {
	for _, option := range options {
		option.apply(r)
	}
	return r
}

// open returns the body of a successful answer, which the caller closes.
func (r *call) open() (body io.ReadCloser, err error) {
	err = r.send(func(response *http.Response) error {
		body = response.Body
		return nil
	})
	return body, err
}

// fetch reads a JSON answer. That of a removal is zero, unless it is a dry run.
func fetch[Answer any](r *call) (answer Answer, err error) {
	var data []byte
	err = r.send(func(response *http.Response) (err error) {
		defer response.Body.Close()
		data, err = io.ReadAll(response.Body)
		return err
	})
	if err != nil || len(data) == 0 && r.method == http.MethodDelete {
		return answer, err
	}
	decoder := json.NewDecoder(bytes.NewReader(data))
	decoder.UseNumber()
	if err := decoder.Decode(&answer); err != nil {
		return *new(Answer), fmt.Errorf("ambit: the answer cannot be read: %w", err)
	}
	return answer, nil
}

var passingStatuses = []int64{
	http.StatusTooManyRequests, http.StatusBadGateway, http.StatusServiceUnavailable, http.StatusGatewayTimeout,
}

// send tries until take has had a successful answer, or another try would not help.
func (r *call) send(take func(*http.Response) error) error {
	if r.err != nil {
		return r.err
	}
	for try := 0; ; try++ {
		asked, err := r.try(take)
		problem, refused := errors.AsType[*Problem](err)
		if err == nil || try >= r.client.Retries || refused && !slices.Contains(passingStatuses, problem.Status) {
			return err
		}
		backOff := 100 * time.Millisecond << min(try, 5)
		select {
		case <-time.After(max(asked, backOff) + mathrand.N(backOff)):
		case <-r.ctx.Done():
			return errors.Join(err, r.ctx.Err())
		}
	}
}

// try sends the request once. With a refusal it says how long the server asked it to wait.
func (r *call) try(take func(*http.Response) error) (wait time.Duration, err error) {
	address := r.client.url + r.path + "?" + r.query.Encode()
	request, err := http.NewRequestWithContext(r.ctx, r.method, address, bytes.NewReader(r.body))
	if err != nil {
		return 0, fmt.Errorf("ambit: %w", err)
	}
	request.Header = r.header.Clone()
	response, err := r.client.HTTP.Do(request)
	if err != nil {
		return 0, fmt.Errorf("ambit: %w", err)
	}
	if response.StatusCode < http.StatusMultipleChoices {
		return 0, take(response)
	}
	defer response.Body.Close()
	problem := &Problem{Code: CodeUnavailable, Detail: "the server answered " + response.Status}
	_ = json.NewDecoder(response.Body).Decode(problem) // a proxy's own page leaves the status as the cause
	problem.Status = int64(response.StatusCode)
	seconds, _ := strconv.Atoi(response.Header.Get("Retry-After"))
	return time.Duration(min(seconds, 30)) * time.Second, problem
}
