package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"os"
	"os/exec"
	"runtime/debug"
	"strings"
	"time"

	"github.com/modelcontextprotocol/go-sdk/mcp"
	"github.com/spf13/cobra"

	"example.com/ambit"
	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/gateway"
	"example.com/ambit/internal/inbound/web"
)

// upstreamFlags say where an MCP server is: at a URL, or in the command after --.
type upstreamFlags struct {
	url, tokenFile string
	stdio          gateway.Stdio
}

// attach makes the words after -- the command, and leaves those before it as the arguments.
func (u *upstreamFlags) attach(cmd *cobra.Command) *cobra.Command {
	cmd.Flags().StringVar(&u.url, "upstream", "", "The MCP server's own URL, in place of -- COMMAND")
	cmd.Flags().StringVar(&u.tokenFile, "upstream-token-file", "",
		"A file with the bearer token that it wants (or AMBIT_UPSTREAM_TOKEN)")
	check, run := cmd.Args, cmd.RunE
	cmd.Use, cmd.Args = cmd.Use+" [flags] [-- COMMAND…]", cobra.ArbitraryArgs
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if at := cmd.ArgsLenAtDash(); at >= 0 {
			args, u.stdio.Command = args[:at], args[at:]
		}
		if err := check(cmd, args); err != nil {
			return err
		}
		return run(cmd, args)
	}
	return cmd
}

// remote returns nil for a command.
func (u *upstreamFlags) remote() (*gateway.Remote, error) {
	if (u.url == "") == (len(u.stdio.Command) == 0) {
		return nil, errors.New("give one of --upstream URL and -- COMMAND")
	}
	if u.url == "" {
		_, err := exec.LookPath(u.stdio.Command[0])
		return nil, err
	}
	token, err := readToken("--upstream-token-file", u.tokenFile, "AMBIT_UPSTREAM_TOKEN")
	if err != nil {
		return nil, err
	}
	return gateway.NewRemote(u.url, token)
}

func (a *app) gateway() *cobra.Command {
	var (
		config   gateway.Config
		upstream upstreamFlags
		listen   string
	)
	cmd := command("gateway", "Put an MCP server behind Ambit, and check each call",
		"ambit gateway --server docs --listen :8090 --upstream http://127.0.0.1:3001/mcp\n"+
			"ambit gateway --server files --tenant acme --listen :8090 -- node server.js", func([]string) error {
			remote, err := upstream.remote()
			if err != nil {
				return err
			}
			config.URL, config.Tenant = os.Getenv("AMBIT_URL"), a.tenant
			config.Key = cmp.Or(os.Getenv("AMBIT_KEY"), os.Getenv("AMBIT_TOKEN"))
			switch {
			case config.URL == "" || config.Key == "":
				return errors.New("set AMBIT_URL, and AMBIT_TOKEN to a key from `ambit key create NAME --power decide`")
			case config.MaxBody <= 0 || upstream.stdio.Idle <= 0 || upstream.stdio.Most <= 0:
				return errors.New("--max-message, --max-processes and --idle must be above zero")
			case remote != nil:
				return a.serveGateway(config, listen, remote)
			}
			defer upstream.stdio.Close()
			return a.serveGateway(config, listen, &upstream.stdio)
		})
	flags := cmd.Flags()
	flags.StringVar(&config.Server, "server", "", "The server's name in the catalog, or with --tenant in that tenant")
	flags.StringVar(&listen, "listen", "127.0.0.1:8090", "The address to listen on")
	flags.StringSliceVar(&config.Origins, "origin", nil, "Another site whose pages may call it")
	flags.Int64Var(&config.MaxBody, "max-message", gateway.DefaultMaxBody, "The most bytes in a client's message")
	flags.IntVar(&upstream.stdio.Most, "max-processes", 64, "How many processes of the command may run")
	flags.DurationVar(&upstream.stdio.Idle, "idle", 5*time.Minute, "How long a process stays with no request open")
	return upstream.attach(cmd)
}

func (a *app) serveGateway(config gateway.Config, listen string, upstream http.Handler) error {
	slog.SetDefault(slog.New(slog.NewJSONHandler(a.err, nil)))
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(400) // it keeps next to nothing, so by default it would collect many times a second
	}
	guard, err := gateway.New(config, upstream)
	if err != nil {
		return err
	}
	endpoint, err := guard.Endpoint(a.ctx)
	if refused, is := errors.AsType[*ambit.Error](err); is && refused.Code != ambit.CodeUnavailable {
		return errors.New(refused.Detail)
	} else if err != nil {
		slog.Warn("Ambit does not answer, and until it does calls get 503", "error", err)
	}
	listener, err := new(net.ListenConfig).Listen(a.ctx, "tcp", listen)
	if err != nil {
		return err
	}
	// A stream may last as long as it likes, so nothing bounds the writing of an answer as a whole.
	server := &http.Server{
		Handler:           guard,
		ReadHeaderTimeout: 10 * time.Second,
		ReadTimeout:       time.Minute,
		IdleTimeout:       2 * time.Minute,
		MaxHeaderBytes:    64 << 10,
	}
	failed := make(chan error, 1)
	go func() { failed <- server.Serve(listener) }()
	slog.Info("listening", "address", listener.Addr().String(), "url", endpoint.URL)
	select {
	case err := <-failed:
		return err
	case <-a.ctx.Done():
	}
	drain, cancel := context.WithTimeout(context.WithoutCancel(a.ctx), 5*time.Second)
	defer cancel()
	if server.Shutdown(drain) != nil {
		return server.Close() // streams that listen never end by themselves
	}
	return nil
}

func (a *app) discoverServer() *cobra.Command {
	var upstream upstreamFlags
	return upstream.attach(command("discover [NAME]", "Draft the tools, prompts and resources of a running MCP server",
		"ambit server discover docs --upstream http://127.0.0.1:3001/mcp\nambit server discover files -- node server.js",
		func(args []string) error {
			module := cmp.Or(strings.Join(args, ""), "mcp")
			if strings.Contains(module, "://") && upstream.url == "" {
				upstream.url, module = module, "mcp"
			}
			if refused := model.CheckSlug("server", module); refused != nil {
				return fmt.Errorf("%w; its actions begin with that name", refused)
			}
			remote, err := upstream.remote()
			if err != nil {
				return err
			}
			ctx, cancel := context.WithTimeout(a.ctx, time.Minute)
			defer cancel()
			if remote == nil {
				return gateway.Discover(ctx, &mcp.CommandTransport{Command: upstream.stdio.Cmd()}, module, a.out)
			}
			client := &http.Client{Transport: remote, CheckRedirect: web.NoRedirects}
			transport := &mcp.StreamableClientTransport{
				Endpoint:             remote.URL,
				HTTPClient:           client,
				DisableStandaloneSSE: true,
			}
			return gateway.Discover(ctx, transport, module, a.out)
		}))
}
