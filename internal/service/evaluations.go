package service

import (
	"cmp"
	"context"
	"iter"
	"slices"
	"strings"

	"example.com/ambit"
	"example.com/ambit/internal/core/engine"
	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
)

// An Evaluator answers a gateway's questions about one tenant, at one revision.
type Evaluator struct{ g *Gate }

func (g *Gate) requireDecidePower() { g.fail(g.call.RequireDecidePower()) }

// RequireDecidePower refuses any caller but a key that decides. Passing it says nothing of whether the key is live.
func (c *Caller) RequireDecidePower() error {
	if !c.has(model.PowerDecide) {
		return model.Forbidden(model.CodeDenied, "this needs an application key with the decide power")
	}
	return nil
}

// AdmitDecider is RequireDecidePower, but a tenant that the caller cannot see is not there, as on any route.
func (s *Service) AdmitDecider(ctx context.Context, call *Call) error {
	if call.has(model.PowerDecide) {
		return nil
	}
	_, err := Evaluate(ctx, s, *call, func(Evaluator) (bool, error) { return true, nil })
	return err
}

// Evaluate lets in a key that decides.
func Evaluate[T any](ctx context.Context, s *Service, call Call, ask func(Evaluator) (T, error)) (T, error) {
	return read(ctx, s, call, func(g *Gate) (answer T) {
		g.requireDecidePower()
		if g.OK() {
			s.processors.Serve(g.View.Home().ID)
			var err error
			answer, err = ask(Evaluator{g})
			g.fail(err)
		}
		return answer
	})
}

// User finds whom an id names as a user: a member by name or else by external id, or the user behind a token's subject.
// It gives no name for an id that would name two, since either answer could be about the wrong person.
func (e Evaluator) User(id string) engine.Actor {
	return oneActor(model.ActorUser, id, e.memberNamed(id), e.userWithID(id))
}

// Account finds whom an id names as a service account: one by name, or the one behind a token's subject.
func (e Evaluator) Account(id string) engine.Actor {
	named := ""
	if engine.ByKey[model.Account](e.g.View.Home(), id) != nil {
		named = id
	}
	return oneActor(model.ActorAccount, id, named, e.accountWithID(id))
}

// Identity is User for a gateway that does not know whether a token is a user's or a service account's.
func (e Evaluator) Identity(id string) engine.Actor {
	account := e.accountWithID(id)
	switch {
	case account == "":
		return e.User(id)
	case e.memberNamed(id) != "":
		return engine.Actor{}
	}
	return engine.Actor{Type: model.ActorAccount, Name: account}
}

// oneActor takes an id that names nobody as written, so that the check gives its own reason.
func oneActor(kind model.ActorType, written, byName, byID string) engine.Actor {
	if byName != "" && byID != "" && !model.SameUser(byName, byID) {
		return engine.Actor{}
	}
	return engine.Actor{Type: kind, Name: cmp.Or(byName, byID, written)}
}

func (e Evaluator) memberNamed(name string) string {
	ix := e.g.View.Home()
	if engine.ByKey[model.Member](ix, name) != nil {
		return name
	}
	if member := ix.MemberByExternalID(name); member != nil {
		return member.Name
	}
	return ""
}

// userWithID looks on the platform too, since a superadmin can hold a token without being a member.
func (e Evaluator) userWithID(text string) string {
	id, valid := model.ParseID(text)
	if !valid {
		return ""
	}
	return cmp.Or(e.g.View.Home().MemberByUserID(id), e.g.View.Platform.MemberByUserID(id), &model.Member{}).Name
}

func (e Evaluator) accountWithID(text string) string {
	id, _ := model.ParseID(text) // what is no id finds nothing
	return e.g.View.Home().Slug(model.NounAccount, id)
}

// HasTypes reports whether the catalog says of any resource what it may be inside.
func (e Evaluator) HasTypes() bool { return e.g.View.Platform.HasTypes() }

func (e Evaluator) Check(req ambit.Request) (ambit.Decision, error) {
	req.Tenant = e.g.View.Slug()
	return e.g.s.answer(e.g.ctx, &e.g.call, asker{view: e.g.View}, &req)
}

// inTurn runs one search, once the tenant's others are done.
func (e Evaluator) inTurn(search func() spec.Page[string]) (spec.Page[string], error) {
	g := e.g
	leave, err := g.s.searches.Enter(g.ctx, g.View.Home().ID)
	if err != nil {
		return spec.Page[string]{}, err
	}
	defer leave()
	return search(), g.ctx.Err()
}

// allowed gives one page of the names, which come in order, for which the request as vary leaves it is allowed.
func (e Evaluator) allowed(
	req ambit.Request, names iter.Seq[string], vary func(*ambit.Request, string), q Query,
) (spec.Page[string], error) {
	g := e.g
	return e.inTurn(func() spec.Page[string] {
		after, size := g.position(q.Cursor), g.pageSize(q.Limit)
		var found []string
		for name := range names {
			if len(found) > size || g.ctx.Err() != nil {
				break
			}
			vary(&req, name)
			if name > after && g.permits(&req) {
				found = append(found, name)
			}
		}
		return cut(found, size, func(name string) string { return name })
	})
}

// Actors searches the tenant's users, or its service accounts.
func (e Evaluator) Actors(req ambit.Request, kind model.ActorType, q Query) (spec.Page[string], error) {
	g := e.g
	req.Tenant = g.View.Slug()
	names := func(yield func(string) bool) {
		after := engine.Actor{Type: kind, Name: g.position(q.Cursor)}
		for actor := range g.View.ActorsFor(req, after, g.s.opa.Enforces()) {
			outsider := kind == model.ActorUser && g.View.Home().Keyed(model.NounMember, actor.Name) == nil
			if actor.Type != kind || !outsider && !yield(actor.Name) {
				return
			}
		}
	}
	return e.allowed(req, names, func(req *ambit.Request, name string) {
		engine.Actor{Type: kind, Name: name}.Into(req)
	}, q)
}

// Resources searches the stored resources of one type, and gives their ids.
func (e Evaluator) Resources(req ambit.Request, kind string, q Query) (spec.Page[string], error) {
	return e.inTurn(func() spec.Page[string] {
		e.g.Refuse(model.CheckTypeName("resource", kind))
		if after := e.g.position(q.Cursor); after != "" { // the cursor holds an id
			q.Cursor = encodeCursor(kind + "/" + after)
		}
		page := e.g.allowedResources(req, ResourceQuery{Query: q, Type: kind})
		for i, name := range page.Items {
			page.Items[i] = strings.TrimPrefix(name, kind+"/")
		}
		if page.NextCursor != "" {
			page.NextCursor = encodeCursor(page.Items[len(page.Items)-1])
		}
		return page
	})
}

// Actions searches the catalog.
func (e Evaluator) Actions(req ambit.Request, q Query) (spec.Page[string], error) {
	req.Tenant = e.g.View.Slug()
	names := slices.Values(slices.Sorted(e.g.View.Platform.ActionNames()))
	return e.allowed(req, names, func(req *ambit.Request, name string) { req.Action = name }, q)
}
