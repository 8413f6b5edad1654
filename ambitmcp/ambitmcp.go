// Package ambitmcp puts a server of the official MCP Go SDK behind Ambit. With [Guard] each call is checked, with
// its arguments. With [Handler] each tool needs a scope.
package ambitmcp

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"slices"

	"github.com/modelcontextprotocol/go-sdk/auth"
	"github.com/modelcontextprotocol/go-sdk/mcp"

	"example.com/ambit/ambithttp"
	"example.com/ambit/internal/gateway"
)

// Handler serves an MCP server over streamable HTTP, with its OAuth metadata: mount it at "/".
// scopes gives each tool's scope. A token sees and calls only the tools whose scope it holds,
// and a tool that is not in scopes is hidden from everyone. Prompts and resources need any good token.
// A web page may call it only from the server's own origin, or from loopback if the server is there too.
func Handler(server *mcp.Server, resource *ambithttp.Resource, scopes map[string]string) http.Handler {
	return HandlerWith(server, resource, scopes, Options{})
}

// Options are the settings that most servers do without.
type Options struct {
	// Origins are the other sites whose pages may call the server, such as "https://app.example.com".
	Origins []string
}

// HandlerWith is [Handler] with options. It panics if an origin lacks its scheme or host, or has a wildcard.
func HandlerWith(
	server *mcp.Server, resource *ambithttp.Resource, scopes map[string]string, options Options,
) http.Handler {
	origins := gateway.Origins(slices.Clone(options.Origins))
	if err := origins.Check(); err != nil {
		panic("ambitmcp: " + err.Error())
	}
	server.AddReceivingMiddleware(guardTools(scopes))
	streams := mcp.NewStreamableHTTPHandler(func(*http.Request) *mcp.Server { return server },
		&mcp.StreamableHTTPOptions{Stateless: true})
	// This is how the SDK learns of the token, which Protect has verified by then.
	verified := auth.RequireBearerToken(func(ctx context.Context, _ string, _ *http.Request) (*auth.TokenInfo, error) {
		token := ambithttp.TokenFrom(ctx)
		return &auth.TokenInfo{
			Scopes:     token.Scopes,
			Expiration: token.Expires,
			UserID:     token.Subject,
			Extra:      map[string]any{"name": token.Name, "tenant": token.Tenant},
		}, nil
	}, nil)(streams)
	protected := resource.Protect(challengeCalls(resource, scopes, verified))
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if origins.Admit(w, r, resource.URL) {
			protected.ServeHTTP(w, r)
		}
	})
}

// guardTools is the check itself. It sees each message as the SDK has read it.
func guardTools(scopes map[string]string) mcp.Middleware {
	return func(next mcp.MethodHandler) mcp.MethodHandler {
		return func(ctx context.Context, method string, request mcp.Request) (mcp.Result, error) {
			may := func(tool string) bool {
				extra := request.GetExtra()
				return extra != nil && extra.TokenInfo != nil && slices.Contains(extra.TokenInfo.Scopes, scopes[tool])
			}
			if call, ok := request.(*mcp.CallToolRequest); ok && !may(call.Params.Name) {
				return nil, fmt.Errorf("this token may not call the tool %q", call.Params.Name)
			}
			result, err := next(ctx, method, request)
			if list, ok := result.(*mcp.ListToolsResult); ok && list != nil {
				list.Tools = slices.DeleteFunc(slices.Clone(list.Tools), func(tool *mcp.Tool) bool {
					return !may(tool.Name)
				})
				list.CacheScope = "private"
			}
			return result, err
		}
	}
}

// challengeCalls answers a call that lacks its scope with the 403 from which a client learns to ask for it.
func challengeCalls(resource *ambithttp.Resource, scopes map[string]string, next http.Handler) http.Handler {
	const mostPeeked = 4 << 20
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		var peeked bytes.Buffer
		var message struct {
			Method string
			Params struct{ Name string }
		}
		_ = json.NewDecoder(io.TeeReader(io.LimitReader(r.Body, mostPeeked), &peeked)).
			Decode(&message) // the SDK answers what is not a call
		r.Body = io.NopCloser(io.MultiReader(&peeked, r.Body))
		if scope := scopes[message.Params.Name]; message.Method == "tools/call" && scope != "" {
			resource.RequireScope(scope)(next).ServeHTTP(w, r)
			return
		}
		next.ServeHTTP(w, r)
	})
}
