package authzen

import (
	"encoding/json"
	"strings"

	"example.com/ambit"
	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
	"example.com/ambit/internal/service"
)

type results struct {
	Page    resultPage `json:"page"`
	Results []entity   `json:"results"`
}

type resultPage struct {
	NextToken string `json:"next_token" doc:"Empty on the last page"`
	Count     int    `json:"count"`
}

// A finder gives one page of the names for which a request is allowed.
type finder func(ambit.Request, service.Query) (spec.Page[string], error)

func (s endpoints) search(
	e service.Evaluator, in *message, open part, find finder, describe func(string) entity,
) (results, error) {
	out := results{Results: []entity{}}
	req, err := in.request(e, open)
	if err != nil || actorTypes[in.Subject.Type] == "" || open != subjectID && !hasActor(req) {
		return out, err
	}
	// A token goes on only with the search that gave it.
	asked, _ := json.Marshal(in.question) // it came from JSON
	mark := service.HashSecret(string(asked))[:12]
	cursor, marked := strings.CutPrefix(in.Page.Token, mark)
	if in.Page.Token != "" && (!marked || cursor == "") {
		return out, model.Invalid("page.token is not one that this same search gave").On("page")
	}
	q := service.Query{Cursor: cursor, Limit: s.Limits.Page}
	if in.Page.Limit != 0 {
		q.Limit = min(in.Page.Limit, q.Limit)
	}
	page, err := find(req, q)
	for _, name := range page.Items {
		out.Results = append(out.Results, describe(name))
	}
	out.Page.Count = len(page.Items)
	if page.NextCursor != "" {
		out.Page.NextToken = mark + page.NextCursor
	}
	return out, err
}

func (s endpoints) subjects(e service.Evaluator, in *message) (results, error) {
	return s.search(e, in, subjectID, func(req ambit.Request, q service.Query) (spec.Page[string], error) {
		return e.Actors(req, actorTypes[in.Subject.Type], q)
	}, func(name string) entity { return entity{Type: in.Subject.Type, ID: name} })
}

func (s endpoints) resources(e service.Evaluator, in *message) (results, error) {
	return s.search(e, in, resourceID, func(req ambit.Request, q service.Query) (spec.Page[string], error) {
		return e.Resources(req, in.Resource.Type, q)
	}, func(id string) entity { return entity{Type: in.Resource.Type, ID: id} })
}

func (s endpoints) actions(e service.Evaluator, in *message) (results, error) {
	return s.search(e, in, actionName, e.Actions, func(name string) entity { return entity{Name: name} })
}
