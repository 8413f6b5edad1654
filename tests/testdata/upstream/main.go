// Command upstream is an MCP server on the official Go SDK that checks nothing. It speaks stdio, or with an
// address HTTP, and tells its standard error of all that reaches it.
package main

import (
	"context"
	"fmt"
	"log"
	"net/http"
	"os"
	"os/exec"
	"strings"

	"github.com/modelcontextprotocol/go-sdk/mcp"
)

type arguments struct {
	ID      any    `json:"id,omitempty"`
	Project string `json:"project,omitempty"`
	Amount  int    `json:"amount,omitempty"`
	Note    string `json:"note,omitempty"`
	Steps   int    `json:"steps,omitempty"`
}

func newServer() *mcp.Server {
	server := mcp.NewServer(&mcp.Implementation{Name: "upstream", Version: "1"}, &mcp.ServerOptions{
		SubscribeHandler:   func(context.Context, *mcp.SubscribeRequest) error { return nil },
		UnsubscribeHandler: func(context.Context, *mcp.UnsubscribeRequest) error { return nil },
	})
	server.AddReceivingMiddleware(func(next mcp.MethodHandler) mcp.MethodHandler {
		return func(ctx context.Context, method string, request mcp.Request) (mcp.Result, error) {
			log.Print("got ", method)
			return next(ctx, method, request)
		}
	})
	tool := func(name string, run func(context.Context, *mcp.CallToolRequest, arguments) string) {
		mcp.AddTool(server, &mcp.Tool{Name: name},
			func(ctx context.Context, call *mcp.CallToolRequest, in arguments) (*mcp.CallToolResult, any, error) {
				return &mcp.CallToolResult{Content: []mcp.Content{&mcp.TextContent{Text: run(ctx, call, in)}}}, nil, nil
			})
	}
	for _, name := range []string{"read_doc", "edit_doc", "delete_doc", "refund", "deploy", "unmapped"} {
		tool(name, func(_ context.Context, call *mcp.CallToolRequest, _ arguments) string {
			log.Print("ran ", name)
			return name + " " + string(call.Params.Arguments)
		})
	}
	tool("whoami", func(_ context.Context, call *mcp.CallToolRequest, _ arguments) string {
		if call.Extra == nil || call.Extra.Header == nil {
			return fmt.Sprint("pid=", os.Getpid(), " ", os.Environ())
		}
		return fmt.Sprint(call.Extra.Header)
	})
	// count never ends by itself if it has a note, so its progress can only be seen if nothing holds it back.
	tool("count", func(ctx context.Context, call *mcp.CallToolRequest, in arguments) string {
		for step := range in.Steps {
			_ = call.Session.NotifyProgress(ctx, &mcp.ProgressNotificationParams{
				ProgressToken: call.Params.GetProgressToken(),
				Progress:      float64(step + 1),
				Message:       strings.Repeat("x", 1000),
			})
		}
		if in.Note != "" {
			<-ctx.Done()
			log.Print("cancelled ", in.Note)
		}
		return "counted"
	})
	tool("touch", func(ctx context.Context, _ *mcp.CallToolRequest, in arguments) string {
		return fmt.Sprint(server.ResourceUpdated(ctx, &mcp.ResourceUpdatedNotificationParams{URI: in.Note}))
	})
	tool("spawn", func(context.Context, *mcp.CallToolRequest, arguments) string {
		child := exec.Command("sleep", "600")
		if err := child.Start(); err != nil {
			return err.Error()
		}
		return fmt.Sprint("pid=", child.Process.Pid)
	})
	tool("crash", func(context.Context, *mcp.CallToolRequest, arguments) string { panic("asked to") })
	read := func(_ context.Context, r *mcp.ReadResourceRequest) (*mcp.ReadResourceResult, error) {
		return &mcp.ReadResourceResult{Contents: []*mcp.ResourceContents{{URI: r.Params.URI, Text: "text"}}}, nil
	}
	for _, uri := range []string{"doc://logo", "doc://budget", "unmapped://x"} {
		server.AddResource(&mcp.Resource{Name: uri, URI: uri}, read)
	}
	server.AddResourceTemplate(&mcp.ResourceTemplate{Name: "doc", URITemplate: "doc://{id}"}, read)
	for _, name := range []string{"summarise", "unmapped"} {
		server.AddPrompt(&mcp.Prompt{Name: name}, func(context.Context, *mcp.GetPromptRequest) (*mcp.GetPromptResult, error) {
			return &mcp.GetPromptResult{Description: name}, nil
		})
	}
	return server
}

func main() {
	server := newServer()
	if len(os.Args) == 1 {
		_ = server.Run(context.Background(), &mcp.StdioTransport{})
		return
	}
	one := func(*http.Request) *mcp.Server { return server }
	withSessions := mcp.NewStreamableHTTPHandler(one, nil)
	without := mcp.NewStreamableHTTPHandler(one,
		&mcp.StreamableHTTPOptions{Stateless: true, PropagateRequestCancellation: true})
	log.Fatal(http.ListenAndServe(os.Args[1], http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		log.Print("reached by ", r.Method)
		switch {
		case r.URL.Path == "/locked":
			w.Header().Set("WWW-Authenticate", "Bearer realm=upstream")
			w.WriteHeader(http.StatusUnauthorized)
		case r.Header.Get("Mcp-Protocol-Version") >= "2026":
			without.ServeHTTP(w, r)
		default:
			withSessions.ServeHTTP(w, r)
		}
	})))
}
