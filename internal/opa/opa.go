// Package opa asks an Open Policy Agent sidecar about the last three steps of a
// decision. It never turns an error, or silence, into an allow.
package opa

import (
	"bytes"
	"context"
	_ "embed"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	"example.com/ambit"
	"example.com/ambit/internal/engine"
	"example.com/ambit/internal/model"
)

// Rego reproduces steps 5 to 7, for an operator to extend.
//
//go:embed ambit.rego
var Rego string

type Mode string

const (
	Off     Mode = "off"
	Shadow  Mode = "shadow"
	Enforce Mode = "enforce"
)

// A Judge is one OPA. A nil Judge is off.
type Judge struct {
	url    string
	mode   Mode
	client *http.Client
	// slots bounds the shadow questions in flight. Past it they are skipped, not queued.
	slots chan struct{}

	mu     sync.Mutex
	parity Parity
}

// New takes OPA's address, or the whole URL of a decision other than the shipped one.
func New(url string, mode Mode) *Judge {
	if !strings.Contains(url, "/v1/data/") {
		url = strings.TrimSuffix(url, "/") + "/v1/data/ambit/decision"
	}
	transport := &http.Transport{MaxIdleConnsPerHost: 64, MaxConnsPerHost: 64}
	return &Judge{url: url, mode: mode, client: &http.Client{Timeout: 2 * time.Second, Transport: transport}, slots: make(chan struct{}, 256)}
}

func (j *Judge) Mode() Mode {
	if j == nil {
		return Off
	}
	return j.mode
}

func (j *Judge) Enforces() bool { return j.Mode() == Enforce }

// Review returns the decision that stands, given the engine's own for a request that got past step 4.
func (j *Judge) Review(ctx context.Context, view engine.View, req ambit.Request, options engine.Options, own ambit.Decision) ambit.Decision {
	if options.At == 0 {
		options.At = model.Now()
	}
	if j.Enforces() {
		decision, _ := j.ask(ctx, inputOf(view, &req, options)) // an error is a denial
		return decision
	}
	select {
	case j.slots <- struct{}{}:
		go func() {
			defer func() { <-j.slots }()
			theirs, err := j.ask(context.Background(), inputOf(view, &req, options))
			j.compare(req, own, theirs, err)
		}()
	default:
	}
	return own
}

// Wait returns once the shadow questions in flight have been answered.
func (j *Judge) Wait() {
	for j != nil && len(j.slots) > 0 {
		time.Sleep(time.Millisecond)
	}
}

func (j *Judge) ask(ctx context.Context, in input) (ambit.Decision, error) {
	denial := ambit.Decision{Outcome: ambit.Deny, Reason: ambit.PolicyConstraintDenied, AppliedScope: in.Scope, PolicySource: ambit.SourceOPA}
	body, err := json.Marshal(map[string]input{"input": in})
	if err != nil {
		return denial, err
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, j.url, bytes.NewReader(body))
	if err != nil {
		return denial, err
	}
	request.Header.Set("Content-Type", "application/json")
	response, err := j.client.Do(request)
	if err != nil {
		return denial, err
	}
	defer response.Body.Close()
	var answer struct{ Result ambit.Decision }
	if err := json.NewDecoder(io.LimitReader(response.Body, 1<<20)).Decode(&answer); err != nil || response.StatusCode != http.StatusOK {
		return denial, fmt.Errorf("OPA answered %s with no decision", response.Status)
	}
	theirs := answer.Result
	if slices.Contains([]ambit.Scope{ambit.ScopeGlobal, ambit.ScopeTenant, ambit.ScopeProject}, theirs.AppliedScope) {
		denial.AppliedScope = theirs.AppliedScope
	}
	switch theirs.Outcome {
	case ambit.Allow:
		return ambit.Decision{Outcome: ambit.Allow, AppliedScope: denial.AppliedScope, PolicySource: ambit.SourceOPA}, nil
	case ambit.Deny:
		if theirs.Reason == ambit.RoleDisabled || theirs.Reason == ambit.PermissionDenied {
			denial.Reason = theirs.Reason
		}
		return denial, nil
	}
	return denial, fmt.Errorf("OPA's result is undefined")
}

// Parity counts how often OPA agreed with the engine, in outcome, reason and scope.
type Parity struct {
	Mode     Mode           `json:"mode,omitempty"`
	Compared int64          `json:"compared"`
	Agreed   int64          `json:"agreed"`
	Examples []Disagreement `json:"examples,omitempty" doc:"The latest of each kind of disagreement"`
}

type Disagreement struct {
	Request ambit.Request `json:"request"`
	Ambit   string        `json:"ambit"`
	OPA     string        `json:"opa"`
}

// Share is the part that agreed. With nothing compared it is zero.
func (p Parity) Share() float64 { return float64(p.Agreed) / float64(max(1, p.Compared)) }

const mostExamples = 50

// Plus adds a later count.
func (p Parity) Plus(later Parity) Parity {
	sum := Parity{Compared: p.Compared + later.Compared, Agreed: p.Agreed + later.Agreed, Examples: slices.Clone(later.Examples)}
	for _, old := range p.Examples {
		alike := func(d Disagreement) bool {
			return d.Ambit == old.Ambit && d.OPA == old.OPA && d.Request.Action == old.Request.Action
		}
		if len(sum.Examples) < mostExamples && !slices.ContainsFunc(sum.Examples, alike) {
			sum.Examples = append(sum.Examples, old)
		}
	}
	return sum
}

func (j *Judge) compare(req ambit.Request, own, theirs ambit.Decision, err error) {
	words := func(d ambit.Decision) string {
		return strings.Join(strings.Fields(fmt.Sprint(d.Outcome, " ", d.Reason, " at ", d.AppliedScope)), " ")
	}
	// The context and attributes stay out: they are the tenant's, and may be large.
	asked := ambit.Request{Tenant: req.Tenant, Project: req.Project, User: req.User, ServiceAccount: req.ServiceAccount, Action: model.Clip(req.Action), Role: model.Clip(req.Role), Resource: req.Resource}
	example, one := Disagreement{asked, words(own), words(theirs)}, Parity{Compared: 1, Agreed: 1}
	if err != nil {
		example.OPA = err.Error()
	}
	if example.Ambit != example.OPA {
		one.Agreed, one.Examples = 0, []Disagreement{example}
	}
	j.mu.Lock()
	defer j.mu.Unlock()
	j.parity = j.parity.Plus(one)
}

// TakeParity returns what has been counted since it was last called.
func (j *Judge) TakeParity() (taken Parity) {
	if j != nil {
		j.mu.Lock()
		defer j.mu.Unlock()
		taken, j.parity = j.parity, Parity{}
	}
	return taken
}
