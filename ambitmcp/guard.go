package ambitmcp

import (
	"context"
	"fmt"
	"net/http"
	"time"

	"github.com/modelcontextprotocol/go-sdk/auth"
	"github.com/modelcontextprotocol/go-sdk/mcp"

	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/gateway"
)

// Config says which server [Guard] serves, and how it reaches Ambit.
type Config struct {
	// URL is Ambit's base URL, and Key an application key that decides.
	URL, Key string
	// Server is the server's name in the catalog, or else in Tenant.
	Server, Tenant string
	// Origins are the other sites whose pages may call the server, such as "https://app.example.com".
	Origins []string
}

// Guard serves an MCP server over streamable HTTP as `ambit gateway` would: mount it at "/". Ambit checks each call
// by the server's tools, prompts and resources, and what they do not map is hidden. Guard sends nothing yet.
//
// A tool learns whose call it has from its request's Extra.TokenInfo. UserID is the actor's id, and Extra holds
// "tenant", "name", "client" and "service_account", which is true if the name is one's.
func Guard(server *mcp.Server, config Config) (http.Handler, error) {
	streams := mcp.NewStreamableHTTPHandler(func(*http.Request) *mcp.Server { return server },
		&mcp.StreamableHTTPOptions{
			Stateless:                    true,
			PropagateRequestCancellation: true,
			// Tokens and origins are checked already, and this would refuse a proxy on the same host.
			DisableLocalhostProtection: true,
		})
	verified := auth.RequireBearerToken(tokenOfBearer, nil)(streams)
	guard, err := gateway.New(gateway.Config{
		URL:     config.URL,
		Key:     config.Key,
		Server:  config.Server,
		Tenant:  config.Tenant,
		Origins: config.Origins,
	}, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		r.Header.Set("Authorization", "Bearer verified") // the SDK learns of a caller only from a request that has one
		verified.ServeHTTP(w, r)
	}))
	if err != nil {
		return nil, fmt.Errorf("ambitmcp: %w", err)
	}
	return guard, nil
}

func tokenOfBearer(ctx context.Context, _ string, _ *http.Request) (*auth.TokenInfo, error) {
	bearer := gateway.BearerOf(ctx)
	return &auth.TokenInfo{
		Scopes:     bearer.Scopes,
		Expiration: time.Now().Add(time.Minute), // the SDK wants one, and Ambit has just found the token live
		UserID:     bearer.Subject.String(),
		Extra: map[string]any{
			"tenant":          bearer.Tenant,
			"name":            bearer.Name,
			"client":          bearer.Client,
			"service_account": bearer.Type == model.ActorAccount,
		},
	}, nil
}
