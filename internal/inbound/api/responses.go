package api

import (
	"maps"
	"net/http"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"example.com/ambit"
	"example.com/ambit/internal/format/openapi"
	"example.com/ambit/internal/format/spec"
	"example.com/ambit/internal/inbound/web"
)

// answerHeaders describes every header that Ambit adds to an answer.
var answerHeaders = map[string]*openapi.Header{
	versionHeader:         {Description: "The API's version, under /v1", Schema: text()},
	web.CorrelationHeader: {Description: "The request's own, which any route takes, or else a new one", Schema: text()},
	"Cache-Control":       {Description: "no-store", Schema: text()},
	"Content-Disposition": {Description: "The name of a file", Schema: text()},
	"Etag":                {Description: "The record's etag", Schema: text()},
	"Retry-After":         {Description: "Seconds to wait", Required: true, Schema: text()},
	"Www-Authenticate":    {Description: "A Bearer challenge", Required: true, Schema: text()},
	"X-Request-Id":        {Description: "The request's own, in AuthZEN", Schema: text()},
}

// headers refers to those that any answer may have, and to more.
func headers(more ...string) map[string]*openapi.Header {
	all := map[string]*openapi.Header{}
	for _, name := range append(more, versionHeader, web.CorrelationHeader, "Cache-Control") {
		all[name] = &openapi.Header{Ref: "#/components/headers/" + name}
	}
	return all
}

// refusals describes each status that a problem can have. The status 0 stands for any other.
var refusals = map[int]struct {
	name, doc string
	headers   []string
	// only picks the routes that can give it, if not all can.
	only func(*operation) bool
}{
	0:   {name: "OtherRefusal", doc: "Any other refusal"},
	400: {name: "BadRequest", doc: "The request is wrong in itself"},
	401: {name: "Unauthenticated", doc: "There is no valid credential", headers: []string{"Www-Authenticate"}},
	403: {name: "Forbidden", doc: "The caller lacks the authority"},
	404: {name: "NotFound", doc: "It is not there, or the caller may not know of it"},
	409: {name: "Conflict", doc: "What is stored does not allow it"},
	412: {name: "Stale", doc: "The record has changed since If-Match", only: (*operation).changes},
	413: {name: "TooLarge", doc: "It is past one of the server's limits"},
	422: {name: "Unsupported", doc: "No condition can say what an expression does", only: (*operation).isFilter},
	429: {name: "Busy", doc: "Too many of the tenant's calls are waiting", headers: []string{"Retry-After"}},
	503: {name: "Unavailable", doc: "A change may or may not have been made", headers: []string{"Retry-After"}},
}

func (op *operation) isFilter() bool { return op.out == reflect.TypeFor[ambit.Filter]() }

func describeRefusals(known schemas) map[string]*openapi.Body {
	problem := openapi.Media{Schema: known.of(reflect.TypeFor[web.Problem](), shown)}
	all := map[string]*openapi.Body{}
	for _, refusal := range refusals {
		all[refusal.name] = &openapi.Body{
			Description: refusal.doc,
			Headers:     headers(append(slices.Clone(refusal.headers), "X-Request-Id")...),
			Content:     map[string]openapi.Media{"application/problem+json": problem},
		}
	}
	return all
}

// describeAnswers gives each answer by its status.
func (op *operation) describeAnswers(known schemas) map[string]*openapi.Body {
	done := op.describeSuccess(known)
	dryRun := &openapi.Body{Description: "A dry run", Headers: done.Headers, Content: done.Content}
	all := map[string]*openapi.Body{"200": done}
	switch {
	case op.creates && op.changes():
		all["200"], all["201"] = dryRun, done
	case op.creates:
		all = map[string]*openapi.Body{"201": done}
	case op.gates:
		all = map[string]*openapi.Body{"204": {Description: "Allowed", Headers: headers()}}
	case op.method == http.MethodDelete:
		all["200"], all["204"] = dryRun, &openapi.Body{Description: "Removed", Headers: headers()}
	}
	for status, refusal := range refusals {
		key := strconv.Itoa(status)
		if status == 0 {
			key = "default"
		}
		if refusal.only == nil || refusal.only(op) {
			all[key] = &openapi.Body{Ref: "#/components/responses/" + refusal.name}
		}
	}
	return all
}

func (op *operation) describeSuccess(known schemas) *openapi.Body {
	done := &openapi.Body{Description: "Done", Headers: headers(), Content: map[string]openapi.Media{}}
	if op.out != reflect.TypeFor[none]() {
		done.Content[openapi.JSON] = openapi.Media{Schema: known.of(op.out, shown)}
	}
	for mediaType, offered := range map[string]bool{
		op.download:         op.download != "",
		"application/jsonl": slices.Contains(strings.Fields(op.query), "format"),
		"text/event-stream": op.follows,
	} {
		if offered {
			done.Content[mediaType] = openapi.Media{Schema: text()}
		}
	}
	switch {
	case op.download != "":
		maps.Copy(done.Headers, headers("Content-Disposition"))
	case op.isAuthZEN():
		maps.Copy(done.Headers, headers("X-Request-Id"))
	case op.out.Implements(reflect.TypeFor[interface{ About() *spec.Meta }]()):
		maps.Copy(done.Headers, headers("Etag"))
	}
	return done
}

// fillLists makes an empty list of each nil one that JSON would write as null, since the document allows no null
// in an answer.
func fillLists(v reflect.Value) {
	switch v.Kind() {
	case reflect.Pointer:
		fillLists(v.Elem())
	case reflect.Slice:
		if v.IsNil() && v.CanSet() {
			v.Set(reflect.MakeSlice(v.Type(), 0, 0))
		}
		for i := range v.Len() {
			fillLists(v.Index(i))
		}
	case reflect.Struct:
		for field, value := range v.Fields() {
			if field.IsExported() && (!isOptional(field) || !value.IsZero()) && !isRawJSON(field.Type) {
				fillLists(value)
			}
		}
	}
}
