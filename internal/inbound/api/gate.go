package api

import (
	"cmp"
	"context"

	"example.com/ambit"
	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/agent"
)

func (a *api) gateRoutes() {
	handle(a, operation{
		route:   "GET /gate",
		at:      inTenant,
		query:   "action project resource",
		id:      "gate",
		summary: "Decide for the user in the Ambit-User header, and answer a proxy by status alone",
		gates:   true,
		needs:   "action",
	}, func(ctx context.Context, r *request, _ none) (none, error) { return none{}, a.gate(ctx, r) })
}

func (a *api) gate(ctx context.Context, r *request) error {
	if err := a.AdmitDecider(ctx, &r.call); err != nil {
		return err
	}
	for name, values := range r.query {
		// A proxy that pastes part of a URL into the query must not let its client change the question.
		if len(values) > 1 || values[0] == "" {
			return model.Invalid("give %s once, and not empty", name).On(name)
		}
	}
	users := r.Header.Values(agent.UserHeader)
	if len(users) > 1 {
		return model.Invalid("%s must name one user: have the proxy drop the client's own", agent.UserHeader)
	}
	if r.Header.Get(agent.UserHeader) == "" {
		return model.Errorf(model.CodeUnauthenticated, "%s names no user", agent.UserHeader)
	}
	decision, err := a.Check(ctx, &r.call, &ambit.Request{
		Tenant:   r.call.Tenant,
		User:     users[0],
		Action:   r.query.Get("action"),
		Project:  r.query.Get("project"),
		Resource: r.query.Get("resource"),
	})
	switch {
	case model.IsCode(err, model.CodeBusy):
		return model.Errorf(model.CodeUnavailable, "%v", err)
	case err != nil && !model.IsCode(err, model.CodeNotFound): // a tenant that the key cannot see is a denial
		return err
	case !decision.Allowed():
		reason := cmp.Or(decision.Reason, ambit.MembershipMissing)
		return model.Forbidden(model.Code(reason), "this needs %s", model.Clip(r.query.Get("action")))
	}
	return nil
}
