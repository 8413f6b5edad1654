package engine

import (
	"encoding/json"
	"maps"
	"slices"
	"strings"

	"example.com/ambit"
	"example.com/ambit/internal/core/expr"
	"example.com/ambit/internal/core/model"
)

// This file says how surely an actor may do something, over all the requests that they could make.

type level uint8

const (
	// The zero level is never.
	_ level = iota
	// onlyIf is denied to a request that brings nothing, and unless is allowed to one.
	onlyIf
	unless
	always
)

// A condition is something that a request must meet. inputs holds the stored data that it reads.
type condition struct{ words, inputs string }

// An outlook is an actor's prospect of one action in one place, at one time.
type outlook struct {
	level level
	// A request must meet one of ways, if there are any, and all of rules.
	ways, rules []condition
}

type direction uint8

const (
	unmoved direction = iota
	wider
	narrower
	altered
)

type shift struct {
	direction   direction
	conditional bool
}

func (o outlook) isConditional() bool { return o.level == onlyIf || o.level == unless }

func (o outlook) shiftTo(next outlook) shift {
	conditional := o.isConditional() || next.isConditional()
	gains, loses := !o.covers(next), !next.covers(o)
	switch {
	case next.level > o.level, next.level == o.level && gains && !loses:
		return shift{wider, conditional}
	case next.level < o.level, loses && !gains:
		return shift{narrower, conditional}
	case gains:
		return shift{altered, conditional}
	}
	return shift{}
}

// covers reports whether every request that meets the other's conditions is sure to meet these.
func (o outlook) covers(other outlook) bool {
	within := func(some, all []condition) bool {
		return !slices.ContainsFunc(some, func(c condition) bool { return !slices.Contains(all, c) })
	}
	return within(o.rules, other.rules) && (len(o.ways) == 0 || len(other.ways) > 0 && within(other.ways, o.ways))
}

func (o outlook) words() (words []string) {
	for _, c := range slices.Concat(o.ways, o.rules) {
		words = append(words, c.words)
	}
	return words
}

// A side is one of the two views that WhatIf compares.
type side struct {
	View
	// absent is set where the tenant does not exist.
	absent bool
	now    model.Time
	// expressions keeps what expressionsOn found, and groupsRead what readsGroup did.
	expressions map[*Role][]scopedExpression
	groupsRead  map[string]bool
}

func newSide(v View, tenant string, now model.Time) *side {
	return &side{
		View:        v,
		absent:      tenant != "" && v.Tenant == nil,
		now:         now,
		expressions: map[*Role][]scopedExpression{},
		groupsRead:  map[string]bool{},
	}
}

func (s *side) find(who Actor) *actor {
	if s.absent {
		return nil
	}
	var req ambit.Request
	who.Into(&req)
	return s.Home().actor(s.ActorOf(&req))
}

// A survey is what reaches one actor in one place, on one side.
type survey struct {
	*side
	req       ambit.Request
	options   Options
	sightings []Sighting
	// server is set where its scopes are asked about too.
	server *model.Resource
	// questions are all that could be allowed there, and ends the times to come at which some of that stops.
	questions []string
	ends      []model.Time
	prospect  *Prospect
}

func (s *side) survey(req ambit.Request, admitting model.Status, ofServer bool) *survey {
	req.Tenant = s.Slug()
	found := &survey{side: s, req: req, options: Options{NoOverride: true, admitting: admitting, claimsAt: s.now}}
	if s.absent {
		return found
	}
	options := found.options
	req.Action, options.At, options.Trace = model.ActTenantRead, s.now, &Trace{}
	s.Decide(&req, options)
	found.sightings = options.Trace.Sightings
	for _, seen := range found.sightings {
		found.addRole(seen.Role)
		found.addEnd(seen.Binding.ExpiresAt)
	}
	if a := s.Home().actor(s.ActorOf(&req)); a != nil && a.member != "" {
		found.addEnd(a.member.unpack().ExpiresAt)
	}
	if ofServer {
		found.addServer()
	}
	return found
}

func (s *survey) addRole(role *Role) {
	for at := range role.ever.each {
		s.questions = append(s.questions, (*role.platform.actionList.At(at)).Name)
	}
	for key, until := range role.holds {
		s.addEnd(until)
		if model.KindOfRole(key) == model.RoleModule {
			s.questions = append(s.questions, rolePrefix+key)
		}
	}
}

func (s *survey) addEnd(end model.Time) {
	if s.now < end && end != model.Forever {
		s.ends = append(s.ends, end)
	}
}

func (s *survey) addServer() {
	s.server = ByKey[model.Resource](s.Home(), s.req.Resource)
	if s.server == nil {
		s.server = ByKey[model.Resource](s.Platform, s.req.Resource)
	}
	if s.server == nil || s.SwitchedOff(s.server) {
		s.server = nil
		return
	}
	for scope := range s.server.Scopes {
		s.questions = append(s.questions, scopePrefix+scope)
	}
}

func (s *survey) outlook(question string, at model.Time) outlook {
	if s.absent {
		return outlook{}
	}
	req, options := s.req, s.options
	req.Action, options.At = question, at
	if s.Platform.Action(question) == nil {
		if scope, is := strings.CutPrefix(question, scopePrefix); is {
			return s.scopeOutlook(scope, options)
		}
		if key, is := strings.CutPrefix(question, rolePrefix); is {
			req.Action, req.Role = "", key
		}
	}
	result := s.Decide(&req, options)
	if !result.Allowed() && !result.Conditional {
		return outlook{}
	}
	ways, possible := s.ways(&req, at)
	rules, passable := s.rules(&req)
	switch {
	case result.Allowed() && len(ways)+len(rules) == 0:
		return outlook{level: always}
	case result.Allowed():
		return outlook{unless, ways, rules}
	case possible && passable || len(s.sightings) == 0: // a stranger may be let in as a visitor
		return outlook{onlyIf, ways, rules}
	}
	return outlook{}
}

func (s *survey) scopeOutlook(scope string, options Options) outlook {
	if s.server == nil || s.req.Anonymous {
		return outlook{}
	}
	switch token := s.Token(s.req, s.server, []string{scope}, options); {
	case len(token.Scopes) > 0:
		return outlook{level: always}
	case token.Refused[0].NeedsMFA:
		return outlook{level: onlyIf, ways: []condition{{words: model.Terms{RequiresMFA: true}.Conditions()[0]}}}
	}
	return outlook{}
}

// ways lists the conditions of each binding that could grant the request, or none if one has none.
func (s *survey) ways(req *ambit.Request, at model.Time) (ways []condition, possible bool) {
	for _, seen := range s.sightings {
		if seen.Binding.ExpiredAt(at) {
			continue
		}
		guards := seen.Role.ways(s.Platform.actions.Get(req.Action).slot)
		if req.Role != "" {
			guards = []guard{{until: seen.Role.holds[req.Role]}}
		}
		terms := model.Terms{RequiresMFA: seen.Binding.RequiresMFA, Networks: seen.Binding.Networks}.Conditions()
		for _, g := range guards {
			if at >= g.until {
				continue
			}
			way, met := condition{words: strings.Join(terms, " and ")}, expr.AlwaysTrue
			if g.when != nil {
				met = s.foresee(g.when, req.Action, expr.AlwaysTrue)
			}
			switch {
			case met == expr.Depends:
				ways = append(ways, condition{model.Joined(" and ", way.words, "when "+g.when.Source), s.inputs(g.when)})
			case met == expr.AlwaysTrue && way.words == "":
				return nil, true
			case met == expr.AlwaysTrue:
				ways = append(ways, way)
			}
		}
	}
	return ways, len(ways) > 0
}

// rules lists those that may deny the request, and reports whether some request could pass them all.
func (s *survey) rules(req *ambit.Request) (rules []condition, passable bool) {
	if req.Role != "" || s.Platform.policy == nil && s.Home().policy == nil {
		return nil, true
	}
	for r := range s.ownProspect().enforced(req.Action) {
		switch s.foresee(r.denyWhen, req.Action, expr.AlwaysFalse) {
		case expr.AlwaysFalse:
		case expr.Depends:
			rules = append(rules, condition{"denied when " + r.DenyWhen, s.inputs(r.denyWhen)})
		default:
			return nil, false
		}
	}
	return rules, true
}

func (s *survey) ownProspect() *Prospect {
	if s.prospect == nil {
		s.prospect = s.ProspectOf(s.req, s.now)
	}
	return s.prospect
}

// foresee allows for a request that brings attributes of its subject, which may yet turn a stored refusal.
func (s *survey) foresee(program *expr.Program, action string, favourable expr.Outlook) expr.Outlook {
	found := s.ownProspect().foresee(program, action)
	if found != favourable && program.Reads.SubjectAttributes.Any() {
		return expr.Depends
	}
	return found
}

// inputs writes out the stored data that an expression reads, so that a change to it shows.
func (s *survey) inputs(program *expr.Program) string {
	in, reads := s.ownProspect().walk.variables(), &program.Reads
	only := func(all map[string]any, keys expr.Keys) map[string]any {
		read := map[string]any{}
		maps.Copy(read, all)
		maps.DeleteFunc(read, func(name string, _ any) bool { return !keys.Has(name) })
		return read
	}
	var groups []string
	if reads.Groups.Any() {
		groups = slices.DeleteFunc(in.Groups(), func(slug string) bool { return !reads.Groups.Has(slug) })
	}
	data, _ := json.Marshal([]any{ // it all came from JSON
		only(in.Values, reads.Values),
		only(in.SubjectAttributes, reads.SubjectAttributes),
		only(in.ResourceAttributes, reads.ResourceAttributes),
		strings.Join(groups, " "),
	})
	return string(data)
}
