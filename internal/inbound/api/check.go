package api

import (
	"bytes"
	"context"
	"net/http"
	"reflect"
	"strconv"

	"example.com/ambit"
	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/inbound/web"
	"example.com/ambit/internal/service"
)

type Batch struct {
	Requests []ambit.Request `json:"requests"`
}

type Decisions struct {
	Decisions []ambit.Decision `json:"decisions"`
}

func (a *api) checkRoutes() {
	a.declare(operation{route: "POST /check", at: atRoot, asks: true, id: "check", summary: "Decide one request"},
		reflect.TypeFor[ambit.Request](), reflect.TypeFor[ambit.Decision](), func(*operation) http.HandlerFunc {
			return a.check
		})
	handle(a, operation{
		route:   "POST /check/batch",
		at:      atRoot,
		asks:    true,
		batches: true,
		id:      "check-batch",
		summary: "Decide several requests, each tenant's at one revision",
	},
		func(ctx context.Context, r *request, in Batch) (out Decisions, err error) {
			if in.Requests == nil {
				return out, model.Invalid(`a batch is {"requests": […]}`).On("requests")
			}
			out.Decisions, err = a.CheckAll(ctx, &r.call, in.Requests)
			return out, err
		})
	handle(a, operation{
		route:   "POST /history/check",
		at:      atRoot,
		asks:    true,
		id:      "check-history",
		summary: "Decide a request as things stood at its time",
	},
		func(ctx context.Context, r *request, in ambit.Request) (*ambit.Decision, error) {
			return a.CheckAt(ctx, r.call, in)
		})
}

var jsonType = []string{"application/json"}

func noParameters() error {
	return model.Invalid("this route has no parameters: put all of the request in the body")
}

// check has a handler of its own, since it is on every request of the applications that use Ambit.
func (a *api) check(w http.ResponseWriter, r *http.Request) {
	w.Header()[versionHeader] = versionValue
	var req ambit.Request
	var body []byte
	var decision ambit.Decision
	call, err := a.Call(w, r)
	if err == nil && r.URL.RawQuery != "" {
		err = noParameters()
	}
	if err == nil {
		body, err = a.ReadJSON(w, r, web.Small)
	}
	if err == nil {
		err = ReadRequest(a.Site, body, &req)
	}
	if err == nil {
		decision, err = a.Check(r.Context(), &call, &req)
	}
	web.EndTurn(w)
	switch {
	case err != nil:
		a.Fail(w, r, err)
	case decision.Explanation != nil || decision.UpgradeTo != nil:
		web.WriteJSON(w, http.StatusOK, decision)
	default:
		w.Header()["Content-Type"] = jsonType
		_, _ = w.Write(appendDecision(make([]byte, 0, 160), &decision)) // the client has gone
	}
}

// ReadRequest decodes one check, and refuses a field that it does not know.
func ReadRequest(site *web.Site, body []byte, req *ambit.Request) error {
	if readPlainRequest(body, req) {
		return nil
	}
	var whole ambit.Request // so that req stays off the heap on the plain path
	err := site.Decode(body, &whole, true)
	*req = whole
	return err
}

// appendDecision writes what encoding/json would. Every value is one of Ambit's own constants.
func appendDecision(to []byte, d *ambit.Decision) []byte {
	to = append(append(to, `{"decision":"`...), d.Outcome...)
	if d.Reason != "" {
		to = append(append(to, `","reason_code":"`...), d.Reason...)
	}
	to = append(append(to, `","applied_scope":"`...), d.AppliedScope...)
	to = append(append(append(to, `","policy_source":"`...), d.PolicySource...), '"')
	if d.Revision != 0 {
		to = strconv.AppendInt(append(to, `,"revision":`...), d.Revision, 10)
	}
	return append(to, "}\n"...)
}

// longestPlainRequest bounds the one string that a plain request's fields share, and that the decision log may keep.
const longestPlainRequest = 1024

// readPlainBatch is readPlainRequest for a batch.
func readPlainBatch(body []byte, batch *Batch) bool {
	const space = " \n\t\r"
	take := func(token string) (found bool) {
		body, found = bytes.CutPrefix(bytes.TrimLeft(body, space), []byte(token))
		return found
	}
	if !take("{") || !take(`"requests"`) || !take(":") || !take("[") {
		return false
	}
	requests := make([]ambit.Request, 0, min(bytes.Count(body, []byte("}")), service.DefaultLimits.Batch))
	for more := true; more; more = take(",") {
		var req ambit.Request
		end := bytes.IndexByte(body, '}') + 1 // one within a string leaves that unclosed, which is declined
		if !readPlainRequest(body[:end], &req) {
			return false
		}
		requests, body = append(requests, req), body[end:]
	}
	if !take("]") || !take("}") || len(bytes.TrimLeft(body, space)) > 0 {
		return false
	}
	batch.Requests = requests
	return true
}

// readPlainRequest reads the commonest request, an object of plain ASCII names,
// several times faster than encoding/json. It declines anything else.
func readPlainRequest(body []byte, req *ambit.Request) bool {
	if len(body) > longestPlainRequest {
		return false
	}
	rest, opened := skip(string(body), '{')
	for opened {
		var key, value string
		var ok bool
		key, rest, ok = plainString(rest)
		if !ok {
			return false
		}
		rest, ok = skip(rest, ':')
		if !ok {
			return false
		}
		field := plainField(req, key)
		value, rest, ok = plainString(rest)
		if !ok || field == nil {
			return false
		}
		*field = value
		rest, opened = skip(rest, ',')
		if !opened {
			rest, ok = skip(rest, '}')
			return ok && skipSpace(rest) == ""
		}
	}
	return false
}

func plainField(req *ambit.Request, key string) *string {
	switch key {
	case "tenant":
		return &req.Tenant
	case "project":
		return &req.Project
	case "user":
		return &req.User
	case "service_account":
		return &req.ServiceAccount
	case "action":
		return &req.Action
	case "role":
		return &req.Role
	case "resource":
		return &req.Resource
	case "parent":
		return &req.Parent
	}
	return nil
}

func skipSpace(text string) string {
	for text != "" && (text[0] == ' ' || text[0] == '\n' || text[0] == '\t' || text[0] == '\r') {
		text = text[1:]
	}
	return text
}

func skip(text string, mark byte) (rest string, found bool) {
	text = skipSpace(text)
	if text != "" && text[0] == mark {
		return text[1:], true
	}
	return text, false
}

func plainString(text string) (value, rest string, ok bool) {
	text, ok = skip(text, '"')
	for i := 0; ok && i < len(text) && text[i] >= ' ' && text[i] <= '~' && text[i] != '\\'; i++ {
		if text[i] == '"' {
			return text[:i], text[i+1:], true
		}
	}
	return "", "", false
}
