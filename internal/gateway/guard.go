// Package gateway stands between agents and an MCP server. It reads each message, asks Ambit about it, and passes
// on only what Ambit allowed. It decides nothing, and keeps no answer from one call for the next.
package gateway

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"

	"example.com/ambit"
	"example.com/ambit/internal/format/agent"
	"example.com/ambit/internal/protected"
)

// Config says which server a Guard stands before, and how it reaches Ambit.
type Config struct {
	// URL is Ambit's, and Key an application key that decides.
	URL, Key string
	// Server is a name in the catalog, or else in Tenant.
	Server, Tenant string
	// Origins are the other sites whose pages may call the server.
	Origins []string
	// MaxBody bounds a client's message, in bytes. Zero is DefaultMaxBody.
	MaxBody int64
}

const DefaultMaxBody = 4 << 20

// A Guard is the handler that agents reach. The one behind it gets a request of the Guard's own making.
type Guard struct {
	ambit    *asker
	origins  Origins
	maxBody  int64
	sessions sessionKey
	upstream http.Handler
}

// New sends nothing yet.
func New(config Config, upstream http.Handler) (*Guard, error) {
	if config.Server == "" {
		return nil, errors.New("name the server, as the catalog or its tenant has it")
	}
	origins := Origins(slices.Clone(config.Origins))
	asks, err := newAsker(config)
	return &Guard{
		ambit:    asks,
		origins:  origins,
		maxBody:  cmp.Or(config.MaxBody, DefaultMaxBody),
		sessions: newSessionKey(config),
		upstream: upstream,
	}, cmp.Or(err, origins.Check())
}

// Endpoint asks Ambit about the server. A refusal is an *ambit.Error.
func (g *Guard) Endpoint(ctx context.Context) (agent.Endpoint, error) {
	return g.ambit.endpoint(ctx, false)
}

func (g *Guard) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	token, hasToken := protected.Token(r)
	endpoint, err := g.ambit.endpoint(r.Context(), hasToken) // the answer about a token brings it up to date
	if err != nil {
		protected.Unavailable(w, r, err)
		return
	}
	resource := protected.Resource(endpoint)
	switch {
	case !g.origins.Admit(w, r, endpoint.URL):
	case protected.WantsMetadata(r):
		resource.ServeMetadata(w)
	case strings.HasPrefix(r.URL.Path, "/.well-known/"):
		http.NotFound(w, r)
	case !hasToken:
		resource.AskForToken(w)
	default:
		w.Header().Set("Cache-Control", "private, no-store")
		g.serve(w, r, token)
	}
}

// longestUnproven is the length of a message that is read before its token is known to be good.
const longestUnproven = 16 << 10

func (g *Guard) serve(w http.ResponseWriter, r *http.Request, token string) {
	isLong := r.ContentLength < 0 || r.ContentLength > longestUnproven
	if isLong && !g.admit(w, r, token, &message{}, nil) {
		return
	}
	m, wrong := g.read(w, r)
	calls := m.calls
	if wrong != nil { // a stranger is told only to sign in
		calls = nil
	}
	switch {
	case !g.admit(w, r, token, m, calls):
	case wrong != nil:
		m.fail(w, wrong)
	default:
		g.forward(w, r, m, token)
	}
}

// admit asks about a message's calls, or with none about the token alone. It has answered unless all are allowed.
func (g *Guard) admit(w http.ResponseWriter, r *http.Request, token string, m *message, calls []agent.Call) bool {
	if len(calls) == 0 {
		calls = []agent.Call{{Purpose: agent.Connect}}
	}
	verdicts, err := g.ambit.ask(r.Context(), token, calls)
	if err != nil {
		protected.Unavailable(w, r, err)
		return false
	}
	for _, verdict := range verdicts {
		if verdict.Outcome != agent.Allowed {
			m.refuse(w, protected.Resource(g.ambit.known.Load().Endpoint), verdict)
			return false
		}
	}
	m.bearer = verdicts[0].Bearer
	return true
}

// read returns a message even with a fault, for the id that the answer must carry.
func (g *Guard) read(w http.ResponseWriter, r *http.Request) (*message, *fault) {
	m := &message{revision: revision(r.Header.Get(versionHeader))}
	if r.Method == http.MethodGet || r.Method == http.MethodDelete {
		return m, nil
	}
	if r.Method != http.MethodPost {
		w.Header().Set("Allow", "GET, POST, DELETE")
		return m, &fault{status: http.StatusMethodNotAllowed, Code: invalidRequest, Message: "send a POST"}
	}
	var err error
	if r.ContentLength <= g.maxBody {
		m.body, err = io.ReadAll(http.MaxBytesReader(w, r.Body, g.maxBody))
	}
	if _, tooLarge := errors.AsType[*http.MaxBytesError](err); tooLarge || r.ContentLength > g.maxBody {
		return m, &fault{
			status:  http.StatusRequestEntityTooLarge,
			Code:    invalidRequest,
			Message: fmt.Sprintf("the message is larger than %d bytes", g.maxBody),
		}
	}
	if err != nil {
		return m, malformed(parseError, "the message could not be read")
	}
	if wrong := m.parse(); wrong != nil {
		return m, wrong
	}
	return m, m.checkHeaders(r.Header)
}

func (g *Guard) forward(w http.ResponseWriter, r *http.Request, m *message, token string) {
	header := m.upstreamHeader(r.Header)
	if sealed := r.Header.Get(sessionHeader); sealed != "" && !m.revision.isSessionless() {
		session, own := g.sessions.open(sealed, &m.bearer)
		if !own {
			protected.Refuse(w, http.StatusNotFound, ambit.CodeNotFound, noSession)
			return
		}
		header.Set(sessionHeader, session)
		copyHeaders(header, r.Header, "Last-Event-Id")
	} else if m.isResponse() {
		m.fail(w, malformed(invalidRequest, "a response needs the session in which it was asked for"))
		return
	}
	passed := r.WithContext(context.WithValue(r.Context(), messageKey{}, m))
	passed.Header, passed.Trailer, passed.TransferEncoding = header, nil, nil
	passed.Body, passed.ContentLength = io.NopCloser(bytes.NewReader(m.body)), int64(len(m.body))
	back := &relay{
		client:  w,
		message: m,
		header:  http.Header{},
		seal:    func(session string) string { return g.sessions.seal(session, &m.bearer) },
		edit:    listFilter{r.Context(), g.ambit, token}.edit,
	}
	g.upstream.ServeHTTP(back, passed)
	back.finish()
}

type messageKey struct{}

// messageOf is for the handler behind a Guard.
func messageOf(ctx context.Context) *message { return ctx.Value(messageKey{}).(*message) }

// BearerOf tells the handler behind a Guard whose request it has.
func BearerOf(ctx context.Context) agent.Bearer { return messageOf(ctx).bearer }
