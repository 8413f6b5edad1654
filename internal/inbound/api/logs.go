package api

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"time"

	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/sheet"
	"example.com/ambit/internal/format/spec"
	"example.com/ambit/internal/inbound/web"
	"example.com/ambit/internal/service"
)

const logFilters = "limit cursor search type actor actor_search correlation_id severity since until newest format bom"

func (r *request) logQuery() service.LogQuery {
	get := r.query.Get
	return service.LogQuery{Cursor: get("cursor"), After: int64(r.number("after")), LogFilter: service.LogFilter{
		Type:          get("type"),
		Actor:         get("actor"),
		ActorSearch:   get("actor_search"),
		CorrelationID: get("correlation_id"),
		Search:        get("search"),
		Severity:      model.Severity(get("severity")),
		Decision:      get("decision"),
		Agents:        r.flag("agents"),
		Since:         r.time("since"),
		Until:         r.time("until"),
		Newest:        r.flag("newest"),
		Limit:         r.number("limit"),
	}}
}

func (a *api) logRoutes() {
	handle(a, operation{
		route:    "GET /events",
		at:       anywhere,
		download: "text/csv",
		query:    logFilters + " after",
		follows:  true,
		id:       "list-events",
		summary:  "The audit trail, in order; with Accept: text/event-stream, as it grows",
	},
		func(ctx context.Context, r *request, _ none) (spec.Page[*model.Event], error) {
			if strings.Contains(r.Header.Get("Accept"), "text/event-stream") {
				return spec.Page[*model.Event]{}, a.follow(r)
			}
			return listLog(ctx, a, r, "events", a.Events, eventColumns, namedEventCells)
		})
	handle(a, operation{
		route:    "GET /decisions",
		at:       anywhere,
		download: "text/csv",
		query:    logFilters + " decision agents",
		id:       "list-decisions",
		summary:  "The decision log",
	},
		func(ctx context.Context, r *request, _ none) (spec.Page[*model.Entry], error) {
			return listLog(ctx, a, r, "decisions", a.Decisions, entryColumns+" project", namedEntryCells)
		})
}

const (
	eventColumns = "revision time type severity resource_name actor_type actor_id via platform_role authority_roles " +
		"authority_groups reason reason_code correlation_id tenant_id project_id before after hash project details"
	entryColumns = "time kind severity decision reason_code actor_type actor_id user_id action resource_name " +
		"scope_type scope_id platform_role role_names group_ids correlation_id detail dropped parent anonymous " +
		"client server tool group_count role_count"
)

func namedEventCells(names *service.LogNames, e *model.Event) []string {
	return append(eventCells(e), names.Project(e.ProjectID), strings.Join(names.Details(e), "; "))
}

func namedEntryCells(names *service.LogNames, e *model.Entry) []string {
	return append(entryCells(e), names.Project(e.ProjectID))
}

func eventCells(e *model.Event) []string {
	return []string{
		strconv.FormatInt(e.Revision, 10), e.Time.String(), string(e.Type),
		string(e.Severity), e.ResourceName, string(e.ActorType), e.ActorID, e.Via, e.PlatformRole,
		strings.Join(e.AuthorityRoles, " "), strings.Join(e.AuthorityGroups, " "),
		e.Reason, string(e.ReasonCode), e.CorrelationID,
		e.TenantID.String(), e.ProjectID.String(), string(e.Before), string(e.After), e.Hash,
	}
}

func entryCells(e *model.Entry) []string {
	return []string{
		e.Time.String(), string(e.Kind), string(e.Severity), e.Decision,
		string(e.ReasonCode), string(e.ActorType), e.ActorID, e.UserID.String(), e.Action, e.ResourceName,
		e.ScopeType, e.ScopeID.String(), e.PlatformRole, strings.Join(e.RoleNames, " "),
		strings.Trim(fmt.Sprint(e.GroupIDs), "[]"), e.CorrelationID, e.Detail, strconv.FormatInt(e.Dropped, 10),
		e.Parent, strconv.FormatBool(e.Anonymous), e.Client, e.Server, e.Tool,
		strconv.Itoa(max(e.GroupCount, len(e.GroupIDs))), strconv.Itoa(max(e.RoleCount, len(e.RoleNames))),
	}
}

// listLog answers with one page, or in a format with all of them.
func listLog[T any](
	ctx context.Context, a *api, r *request, name string, list func(context.Context,
		service.Call, service.LogQuery) (spec.Page[T], error), columns string, cells func(*service.LogNames, T) []string,
) (spec.Page[T], error) {
	q, format := r.logQuery(), r.query.Get("format")
	if format == "" || format == "json" {
		return list(ctx, r.call, q)
	}
	q.Limit = a.Limits.Page
	page, err := list(ctx, r.call, q)
	if err != nil {
		return page, err
	}
	viewer, err := a.Viewer(ctx, r.call)
	lines, table, names := json.NewEncoder(r.w), sheet.NewWriter(r.w), viewer.LogNames()
	switch {
	case err != nil:
		return page, err
	case format == "csv":
		table = r.downloadCSV(datedName(viewer, name, 0), strings.Fields(columns)...)
	case format == "jsonl":
		r.download("application/jsonl", datedName(viewer, name, 0)+".jsonl")
	default:
		return page, model.Invalid("format is csv or jsonl").On("format")
	}
	for err == nil {
		for _, item := range page.Items {
			if format == "csv" {
				table.Write(cells(names, item)...)
			} else if err := lines.Encode(item); err != nil {
				return page, err
			}
		}
		err = table.Flush()
		if err != nil || page.NextCursor == "" {
			break
		}
		q.Cursor = page.NextCursor
		page, err = list(ctx, r.call, q)
	}
	return page, err
}

// follow sends server-sent events. Each page is authorised afresh, so a revoked consumer's stream ends.
func (a *api) follow(r *request) error {
	const pause, quietPauses = 200 * time.Millisecond, 75
	q := r.logQuery()
	q.Newest, q.Limit = false, a.Limits.Page
	if r.Header.Get("Last-Event-ID") != "" {
		var err error
		q.After, err = strconv.ParseInt(r.Header.Get("Last-Event-ID"), 10, 64)
		if err != nil || q.After < 0 {
			return model.Invalid("Last-Event-ID is the revision of the last event that was read")
		}
		q.Cursor = ""
	}
	for round := 0; ; round++ {
		page, err := a.Follow(r.Context(), r.call, q)
		if err != nil {
			return err
		}
		r.stream("text/event-stream")
		web.Extend(r.w, web.ShortWork)
		if round%quietPauses == 0 {
			_, err = fmt.Fprint(r.w, ": still here\n\n")
		}
		for _, event := range page.Items {
			data, _ := json.Marshal(event) // it was read from JSON
			_, err = fmt.Fprintf(r.w, "id: %d\ndata: %s\n\n", event.Revision, data)
		}
		q.After, q.Cursor = page.Through, ""
		err = cmp.Or(err, http.NewResponseController(r.w).Flush())
		if err != nil {
			return err
		}
		if page.NextCursor != "" {
			continue
		}
		select {
		case <-time.After(pause):
		case <-r.Context().Done():
			return nil
		case <-a.Closing:
			return nil
		}
	}
}
