package console

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"example.com/ambit"
	"example.com/ambit/internal/core/engine"
	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
	"example.com/ambit/internal/inbound/page"
	"example.com/ambit/internal/service"
)

type path = ambit.Path

func checkPage(v *view) {
	v.Title, v.Lead = "Check", "Ask what an application would ask, and see why. The answer comes from the same engine."
	reads := v.may(model.ActAccessRead)
	f := v.form("ask", "Ask", nil,
		v.userField("user", "Person").orNew().hinting(when(reads, "Leave it empty to ask who can.")),
		v.pick(model.NounAction, "action", "Action").orNew(),
		v.projectField(""),
		input("resource", "Resource").hinting("type/id"),
		input("at", "As of").hinting(pastHint+" Empty is now."),
		tick("mfa", "Signed in with MFA", false),
		input("role", "A role, in place of an action"),
		when(reads, v.pick(model.NounAccount, "service_account", "A service account, in place of a person")),
		tick("anonymous", "Someone not signed in, in place of a person", false),
		input("parent", "The resource's parent").hinting("For a resource that is not stored."),
		input("ip", "From the address"),
		area("context", "More context").hinting("key=value, one a line."),
	).fold("role")
	v.aside(&block{Title: "Question", Form: f})
	if v.query.Get("action")+v.query.Get("role") == "" {
		if !reads {
			f.Fields[0].Values = []string{v.User}
		}
		v.main(&block{
			Title: "Try one",
			Lead:  "Or fill in the question.",
			Chips: []chipSet{{Links: slices.DeleteFunc([]link{
				{Text: "Can I read this tenant?", URL: v.with("user", v.User, "action", model.ActTenantRead)},
				{Text: "Can I change its billing?", URL: v.with("user", v.User, "action", "tenant.billing.write")},
				when(reads, link{Text: "Who can grant roles?", URL: v.with("action", model.ActRoleAssign)}),
			}, func(l link) bool { return l.URL == "" })}},
		})
		return
	}
	v.answer(f, func(e entry) {
		req := e.question(v.viewer.Tenant.Slug)
		req.Resource, req.Parent = v.resourceIn(e, "resource"), v.resourceIn(e, "parent")
		if *e.err != nil {
			return
		}
		if req.At != nil {
			v.main(&block{
				Title: "This is about the past",
				Lead:  "It is how things stood on " + moment(model.TimeOf(*req.At)) + ", and may not be so now.",
				Tone:  warn,
				Links: []link{{Text: "Ask about now", URL: v.with("at", "")}},
			})
		}
		if req.User+req.ServiceAccount == "" && !req.Anonymous {
			v.showWhoCan(req)
		} else {
			v.showDecision(req)
		}
	})
}

// answer shows the answer to a form that only asks, or else the refusal beside its field.
func (v *view) answer(f *form, show func(entry)) {
	if v.err != nil {
		return
	}
	e := entry{maps.Clone(v.query), v.call, new(error)}
	v.readFields(f, e)
	show(e)
	if refused := model.AsError(cmp.Or(*e.err, v.err)); refused != nil && refused.Code != model.CodeUnauthenticated {
		v.showRefusal(f, v.query, refused)
		v.err = nil
	}
}

func (e entry) question(tenant string) ambit.Request {
	req := ambit.Request{
		Tenant:         tenant,
		Project:        e.text("project"),
		User:           e.text("user"),
		ServiceAccount: e.text("service_account"),
		Action:         e.text("action"),
		Role:           e.text("role"),
		Anonymous:      e.ticked("anonymous"),
		Explain:        true,
		Context:        map[string]any{"mfa": e.ticked("mfa")},
	}
	if e.text("ip") != "" {
		req.Context["ip"] = e.text("ip")
	}
	for _, line := range e.lines("context") {
		key, value, paired := strings.Cut(line, "=")
		req.Context[strings.TrimSpace(key)] = model.JSONOrText(strings.TrimSpace(value))
		if !paired {
			e.wrong("context", "write key=value on each line")
		}
	}
	if at := e.asOf("at"); at != 0 {
		req.At = new(at.Std())
	}
	return req
}

func (v *view) showDecision(req ambit.Request) {
	decision := new(ambit.Decision)
	var err error
	if req.At == nil {
		*decision, err = v.svc.Check(v.ctx, &v.call, &req)
	} else {
		decision, err = v.svc.CheckAt(v.ctx, v.call, req)
	}
	if v.failed(err) {
		return
	}
	why := decision.Explanation
	v.main(&block{
		Title:   "Answer",
		Verdict: statusBadge(decision.Outcome).noting(page.Sentence(why.Summary)),
		Paths:   why.Paths,
		Lead:    strings.Join(why.Notes, "; "),
		Facts: slices.DeleteFunc([]fact{
			when(decision.Reason != "", fact{"Reason", codes(string(decision.Reason))}),
			{"Decided at", text("the", string(decision.AppliedScope), "scope")},
		}, func(f fact) bool { return f.Name == "" }),
	})
	if !decision.Allowed() && req.At == nil {
		v.showRemedies(req, decision)
	}
	if len(why.NearMisses) > 0 {
		v.main(&block{
			Title: "Near misses",
			Lead:  "Each of these would allow it, but for what is said under it.",
			Paths: why.NearMisses,
		})
	}
}

func (v *view) showWhoCan(req ambit.Request) {
	nobody := cmp.Or(when(req.At != nil, "Nobody could."), "Nobody can. Grant a role that holds it.")
	l := listing{title: "Who can", columns: "Who,Allowed,Through,", empty: nobody}
	if req.Project+req.Resource == "" && v.listWhoCanByProject(req) {
		l.lead, l.quiet = "In the tenant as a whole.", true
	}
	list(v, l,
		func(q service.Query) (spec.Page[engine.Able], error) {
			return v.svc.WhoCan(v.ctx, v.call, req, q)
		}, func(a engine.Able) []cell {
			how := badge("yes", good).noting(when(a.Override, "as superadmin"))
			if a.Conditional {
				how = badge("on a condition", warn)
			}
			through := slices.Clone(a.Groups)
			for _, audience := range a.Everyone {
				through = append(through, audienceNames[audience])
			}
			asked := cmp.Or(when(a.Type == model.ActorAnonymous, "on"), a.Name)
			return []cell{
				text(actorName(a.Actor)).noting(when(a.Type == model.ActorAccount, "service account")),
				how, text(cmp.Or(strings.Join(through, ", "), "a role of their own")),
				linked("Why", v.with(string(a.Type), asked, "after-who-can", "", "find-who-can", "")),
			}
		})
}

// listWhoCanByProject reports whether a project's own roles allow anyone.
func (v *view) listWhoCanByProject(req ambit.Request) bool {
	shown := len(v.Main)
	list(v, listing{title: "Who can, by project", columns: "Project,Who,", quiet: true},
		func(q service.Query) (spec.Page[engine.AbleInProject], error) {
			return v.svc.WhoCanByProject(v.ctx, v.call, req, q)
		}, func(found engine.AbleInProject) []cell {
			var who cell
			for _, actor := range found.Some {
				who.Names = append(who.Names, actorName(actor))
			}
			return []cell{
				text(found.Project), who.noting(when(found.More, "and others")),
				linked("See all", v.with("project", found.Project)),
			}
		})
	return len(v.Main) > shown
}
