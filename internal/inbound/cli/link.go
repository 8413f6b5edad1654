package cli

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"

	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
	"example.com/ambit/internal/inbound/web"
	"example.com/ambit/internal/service"
)

// A link reaches the API.
type link struct {
	login
	client *http.Client
	// service is nil when the API is a server's.
	service *service.Service
}

func linkTo(server login) *link {
	return &link{login: server, client: &http.Client{CheckRedirect: web.NoRedirects}}
}

// A request is one call of the API.
type request struct {
	method, path string
	query        url.Values
	// body is sent as JSON, unless it is bytes.
	body   any
	accept string
	need   intent
	// err is why the request could not be built.
	err error
}

// segment keeps a name, whatever it holds, as one part of a path.
func segment(name string) string {
	if strings.Trim(name, ".") == "" {
		return strings.ReplaceAll(name, ".", "%2E")
	}
	return url.PathEscape(name)
}

// at starts a request in the tenant, or without one on the platform. Each {} takes one name.
func (a *app) at(route string, names ...string) *request {
	r := &request{query: url.Values{}, need: listing}
	r.method, r.path, _ = strings.Cut(route, " ")
	if r.method != http.MethodGet {
		r.need = writing
	}
	for _, name := range names {
		r.path = strings.Replace(r.path, "{}", segment(name), 1)
		if name == "" {
			r.err = errors.New("a name is empty")
		}
	}
	switch {
	case strings.HasPrefix(r.path, "/v1/"):
	case a.tenant == "":
		r.path = "/v1/platform" + r.path
	default:
		r.path = "/v1/tenants/" + segment(a.tenant) + r.path
	}
	return r
}

// inTenant is at for what the platform does not have.
func (a *app) inTenant(route string, names ...string) *request {
	r := a.at(route, names...)
	if a.tenant == "" {
		r.err = errors.New("name the tenant with --tenant")
	}
	return r
}

// with adds parameters, in pairs, leaving out the empty ones.
func (r *request) with(pairs ...string) *request {
	for i := 0; i < len(pairs); i += 2 {
		if pairs[i+1] != "" {
			r.query.Set(pairs[i], pairs[i+1])
		}
	}
	return r
}

// withFlag adds a parameter that is true, and leaves out one that is not.
func (r *request) withFlag(name string, on bool) *request {
	if on {
		r.query.Set(name, "true")
	}
	return r
}

func (r *request) sending(body any) *request {
	r.body = body
	return r
}

func (r *request) needing(need intent) *request {
	r.need = need
	return r
}

type unreachableError struct{ error }

// send returns the body of a successful answer, which the caller closes.
func (a *app) send(r *request) (io.ReadCloser, error) {
	if r.err != nil {
		return nil, r.err
	}
	if r.need >= previewing {
		r.with("reason", a.reason).with("review", a.review)
		if a.dryRun {
			r.with("dry_run", "true").needing(previewing)
		}
	}
	l, err := a.connect(r.need)
	if err != nil {
		return nil, err
	}
	data, raw := r.body.([]byte)
	if !raw && r.body != nil {
		data, err = json.Marshal(r.body)
		if err != nil {
			return nil, err
		}
	}
	out, err := http.NewRequestWithContext(a.ctx, r.method,
		strings.TrimRight(l.URL, "/")+r.path+"?"+r.query.Encode(), bytes.NewReader(data))
	if err != nil {
		return nil, err
	}
	for name, value := range map[string]string{
		"Authorization":       "Bearer " + l.Token,
		web.CorrelationHeader: a.correlationID,
		"Accept":              r.accept,
	} {
		if value != "" && value != "Bearer " {
			out.Header.Set(name, value)
		}
	}
	response, err := l.client.Do(out)
	if failed, ok := errors.AsType[*url.Error](err); ok {
		return nil, unreachableError{fmt.Errorf("cannot reach %s: %w", l.URL, failed.Err)}
	} else if err != nil {
		return nil, err
	}
	if response.StatusCode < http.StatusMultipleChoices {
		return response.Body, nil
	}
	defer response.Body.Close()
	var problem web.Problem
	if json.NewDecoder(response.Body).Decode(&problem) != nil || problem.Detail == "" {
		return nil, fmt.Errorf("%s answered %s: is it an Ambit server?", l.URL, response.Status)
	}
	if len(problem.Errors) > 0 || problem.Status == http.StatusBadRequest || problem.Status == http.StatusNotFound {
		return nil, model.Errorf(problem.Code, "%s", problem.Detail).On(problem.Field)
	}
	return nil, model.Errorf(problem.Code, "%s (%s)", problem.Detail, problem.Code)
}

// fetch sends a request and reads its JSON answer, if it has one.
func fetch[T any](a *app, r *request) (answer T, err error) {
	body, err := a.send(r)
	if err != nil {
		return answer, err
	}
	defer body.Close()
	decoder := json.NewDecoder(body)
	decoder.UseNumber()
	if err := decoder.Decode(&answer); err != nil && (r.method != http.MethodDelete || !errors.Is(err, io.EOF)) {
		return answer, fmt.Errorf("the answer cannot be read: %w", err)
	}
	return answer, nil
}

// fetchAll follows a list to its end.
func fetchAll[T any](a *app, r *request) ([]T, error) {
	items := []T{}
	for r.with("limit", "1000"); ; {
		page, err := fetch[spec.Page[T]](a, r)
		if refused := model.AsError(err); refused != nil && refused.Field == "limit" && r.query.Has("limit") {
			r.query.Del("limit") // the server's pages are shorter
			continue
		}
		items = append(items, page.Items...)
		if err != nil || page.NextCursor == "" {
			return items, err
		}
		r.with("cursor", page.NextCursor)
	}
}

// download copies an answer to stdout.
func (a *app) download(r *request) error {
	body, err := a.send(r)
	if err != nil {
		return err
	}
	defer body.Close()
	_, err = io.Copy(a.out, body)
	return err
}
