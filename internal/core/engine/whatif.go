package engine

import (
	"cmp"
	"context"
	"iter"
	"maps"
	"slices"

	"example.com/ambit"
	"example.com/ambit/internal/core/model"
)

// An Effect is what a change gives one actor in one place, and takes from them. A module role, which
// applications gate on, is listed as "role:KEY", and a scope of a server that changes as "scope:NAME".
type Effect struct {
	Tenant string `json:"tenant,omitempty"`
	Actor
	Project  string   `json:"project,omitempty"`
	Resource string   `json:"resource,omitempty"`
	Gains    []string `json:"gains,omitempty"`
	Loses    []string `json:"loses,omitempty"`
	// Conditional lists those of the above that need a condition, before or after.
	Conditional []string `json:"conditional,omitempty"`

	Altered    []string     `json:"altered,omitempty" doc:"Held on a condition before, and on another after"`
	Conditions []string     `json:"conditions,omitempty" doc:"The conditions in words"`
	From       model.Time   `json:"from,omitzero" doc:"When it begins, if not at once"`
	Until      model.Time   `json:"until,omitzero" doc:"When a gain ends, or what is lost would have ended anyway"`
	Awaits     model.Status `json:"awaits,omitempty" enum:"invited,suspended" doc:"It begins when the member is no longer so"`
}

// IsLater reports whether a check would not show the effect yet.
func (e *Effect) IsLater() bool { return e.From != 0 || e.Awaits != "" }

// When says in words when the effect begins and ends. It is empty for one that is at once and for good.
func (e *Effect) When() string {
	var words []string
	switch e.Awaits {
	case model.StatusInvited:
		words = append(words, "once they accept their invitation")
	case model.StatusSuspended:
		words = append(words, "once their suspension is lifted")
	}
	if e.From != 0 {
		words = append(words, "from "+e.From.Words())
	}
	if e.Until != 0 && len(e.Gains) == 0 && len(e.Altered) == 0 {
		words = append(words, "which they had until "+e.Until.Words())
	} else if e.Until != 0 {
		words = append(words, "until "+e.Until.Words())
	}
	return model.Joined(", ", words...)
}

const (
	rolePrefix  = "role:"
	scopePrefix = "scope:"
)

type place struct{ project, resource string }

func (p place) compare(other place) int {
	return cmp.Or(cmp.Compare(p.project, other.project), cmp.Compare(p.resource, other.resource))
}

// WhatIf compares two views of one tenant, or of the platform, by deciding in both. It asks only about those
// whom the changes reach, the platform's included, and only where they do. It stops early when the context ends.
func WhatIf(ctx context.Context, before, after View, changes []model.Change, now model.Time) iter.Seq[Effect] {
	return func(yield func(Effect) bool) {
		tenant := cmp.Or(after.Slug(), before.Slug())
		was, is := newSide(before, tenant, now), newSide(after, tenant, now)
		concerns := concernsOf(was, is, changes)
		for _, actor := range concerns.actors() {
			c := comparison{actor: actor, tenant: tenant, now: now, awaits: awaited(actor, was, is, now)}
			for _, at := range concerns.placesOf(actor) {
				if ctx.Err() != nil {
					return
				}
				for _, effect := range c.effectsAt(at, was, is, concerns.servers[at.resource]) {
					if !yield(effect) {
						return
					}
				}
			}
		}
	}
}

// awaited returns the status that keeps a member out on both sides, and that may yet be lifted.
func awaited(actor Actor, was, is *side, now model.Time) (status model.Status) {
	for _, s := range []*side{was, is} {
		a := s.find(actor)
		if a == nil || a.member == "" {
			continue
		}
		switch m := a.member.unpack(); {
		case m.ActiveAt(now):
			return ""
		case m.Status == model.StatusInvited, m.Status == model.StatusSuspended && status == "":
			status = m.Status
		}
	}
	return status
}

// A comparison is of one actor's access, place by place, with the tenant as a whole first.
type comparison struct {
	actor  Actor
	tenant string
	now    model.Time
	awaits model.Status
	// tenantWide holds what changes across the tenant, which is not said again for each project.
	tenantWide map[shiftOf]bool
}

// A period is zero at either end for "at once" and for "for good".
type period struct{ from, until model.Time }

type shiftOf struct {
	question string
	period
	shift
}

func (c *comparison) effectsAt(at place, was, is *side, ofServer bool) (effects []Effect) {
	req := ambit.Request{Project: at.project, Resource: at.resource}
	c.actor.Into(&req)
	before, after := was.survey(req, c.awaits, ofServer), is.survey(req, c.awaits, ofServer)
	questions := model.SortedSet(slices.Concat(before.questions, after.questions))
	moments := slices.Compact(slices.Sorted(slices.Values(slices.Concat(before.ends, after.ends))))
	byPeriod := map[period]*Effect{}
	for _, question := range questions {
		for found, conditions := range c.shifts(question, moments, before, after) {
			if at == (place{}) {
				if c.tenantWide == nil {
					c.tenantWide = map[shiftOf]bool{}
				}
				c.tenantWide[found] = true
			} else if c.tenantWide[found] {
				continue
			}
			if byPeriod[found.period] == nil {
				byPeriod[found.period] = &Effect{
					Tenant: c.tenant, Actor: c.actor, Project: at.project, Resource: at.resource,
					From: found.from, Until: found.until, Awaits: c.awaits,
				}
			}
			byPeriod[found.period].add(found, conditions)
		}
	}
	for _, when := range slices.SortedFunc(maps.Keys(byPeriod), func(a, b period) int {
		return cmp.Or(cmp.Compare(a.from, b.from), cmp.Compare(a.until.OrForever(), b.until.OrForever()))
	}) {
		effects = append(effects, *byPeriod[when])
	}
	return effects
}

// shifts yields each period in which the answer to one question differs, with the conditions that bear on it.
// moments are those at which something ends.
func (c *comparison) shifts(question string, moments []model.Time, before, after *survey) iter.Seq2[shiftOf, []string] {
	return func(yield func(shiftOf, []string) bool) {
		open, conditions := shiftOf{question: question}, []string(nil)
		for i := range len(moments) + 1 {
			var from model.Time
			if i > 0 {
				from = moments[i-1]
			}
			was, is := before.outlook(question, cmp.Or(from, c.now)), after.outlook(question, cmp.Or(from, c.now))
			next := was.shiftTo(is)
			if next == open.shift {
				continue
			}
			open.until = from
			if open.direction != unmoved && !yield(open, conditions) {
				return
			}
			open, conditions = shiftOf{question, period{from: from}, next}, is.words()
			if len(conditions) == 0 {
				conditions = formerly(was.words())
			}
		}
		if open.direction != unmoved {
			yield(open, conditions)
		}
	}
}

// formerly marks the conditions that a change ends.
func formerly(conditions []string) []string {
	for i, words := range conditions {
		conditions[i] = "until now: " + words
	}
	return conditions
}

func (e *Effect) add(found shiftOf, conditions []string) {
	switch found.direction {
	case wider:
		e.Gains = append(e.Gains, found.question)
	case narrower:
		e.Loses = append(e.Loses, found.question)
	default:
		e.Altered = append(e.Altered, found.question)
	}
	if found.conditional && found.direction != altered {
		e.Conditional = append(e.Conditional, found.question)
	}
	if len(conditions) > 0 {
		e.Conditions = model.SortedSet(append(e.Conditions, conditions...))
	}
}
