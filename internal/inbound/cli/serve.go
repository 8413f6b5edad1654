package cli

import (
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"os"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/inbound/web"
	"example.com/ambit/internal/local"
	"example.com/ambit/internal/outbound/opa"
	"example.com/ambit/internal/server"
	"example.com/ambit/internal/service"
	"example.com/ambit/internal/service/decisionlog"
)

const defaultListen = "127.0.0.1:8080"

// networks is a flag that takes CIDRs.
type networks []netip.Prefix

func (n *networks) Type() string   { return "CIDRs" }
func (n *networks) String() string { return strings.Trim(fmt.Sprint(*n), "[]") }

func (n *networks) Set(text string) error {
	for each := range strings.SplitSeq(text, ",") {
		network, refused := model.ParseCIDR(strings.TrimSpace(each))
		if refused != nil {
			return refused
		}
		*n = append(*n, network)
	}
	return nil
}

func (a *app) privateFlag(cmd *cobra.Command) {
	cmd.Flags().Var(&a.private, "allow-private-networks",
		"Private or loopback networks that tenants' issuers, webhooks and client documents may be on")
}

type opaFlags struct {
	url, mode string
	tokenFile string
	parity    float64
	force     bool
}

func (o *opaFlags) judge(logger *slog.Logger) (*opa.Judge, error) {
	switch mode := opa.Mode(o.mode); {
	case mode != opa.Shadow && mode != opa.Enforce:
		return nil, errors.New("--opa-mode is shadow or enforce")
	case o.url != "":
		token, err := readToken("--opa-token-file", o.tokenFile, "AMBIT_OPA_TOKEN")
		if err != nil {
			return nil, err
		}
		return opa.New(opa.Options{URL: o.url, Mode: mode, Token: token, Logger: logger})
	case mode == opa.Enforce:
		return nil, errors.New("--opa-mode enforce needs --opa-url")
	case o.tokenFile != "":
		return nil, errors.New("--opa-token-file needs --opa-url")
	}
	return nil, nil
}

// readToken takes one from a flag's file, or else from the environment: anyone on the host can read a command line.
func readToken(flag, file, variable string) (string, error) {
	if file == "" {
		return strings.TrimSpace(os.Getenv(variable)), nil
	}
	data, err := os.ReadFile(file)
	if err != nil {
		return "", fmt.Errorf("%s cannot be read: %w", flag, err)
	}
	token := strings.TrimSpace(strings.TrimPrefix(string(data), "\ufeff"))
	if token == "" {
		return "", fmt.Errorf("%s %s is empty", flag, file)
	}
	return token, nil
}

func (a *app) checkParity(svc *service.Service, o *opaFlags) error {
	if !a.options.OPA.Enforces() || o.force {
		return nil
	}
	parity, err := svc.Parity(a.ctx, local.Operator(), false)
	if err == nil && parity.Share() < o.parity {
		return fmt.Errorf(
			"OPA agreed on %d of %d checks in shadow mode, below --opa-min-parity %g: see `ambit opa parity`, or "+
				"give --opa-force", parity.Agreed, parity.Compared, o.parity)
	}
	return err
}

func readLogo(brand *web.Brand, file string) error {
	if file == "" {
		return nil
	}
	image, err := os.ReadFile(file)
	if err != nil {
		return fmt.Errorf("--brand-logo cannot be read: %w", err)
	}
	return brand.SetLogo(image)
}

func (a *app) serve() *cobra.Command {
	var (
		site      web.Site
		listen    server.Options
		sidecar   opaFlags
		proxies   networks
		level     slog.Level
		megabytes int64
		logo      string
	)
	cmd := command("serve", "Serve the API, the console, SCIM and OAuth",
		"ambit serve --db ambit.db\nambit serve --db postgres://ambit@db/ambit --listen :8080 --base-url "+
			"https://ambit.example.com", func([]string) (err error) {
			a.options.Logger, a.options.Replica.MemoryBudget = slog.New(slog.NewJSONHandler(a.err,
				&slog.HandlerOptions{Level: level})), megabytes<<20
			a.options.OPA, err = sidecar.judge(a.options.Logger)
			if err != nil {
				return err
			}
			if err := readLogo(&site.Brand, logo); err != nil {
				return err
			}
			site.Service, err = a.openDB(true)
			if err != nil {
				return err
			}
			if err := errors.Join(site.CheckSecretKey(a.ctx), a.checkParity(site.Service, &sidecar)); err != nil {
				return err
			}
			if keys := a.options.Keys; !local.HasKeyFile(site.Service) && keys.Text+keys.File == "" {
				site.Logger.Warn(
					"with no AMBIT_SECRET_KEY or --secret-key-file, OAuth tokens cannot be signed and client " +
						"secrets cannot be stored")
			}
			site.Sizes, site.TrustedProxies, site.Outbound = a.sizes, proxies, web.NewOutbound(a.private)
			listening, err := server.Listen(a.ctx, &site, listen)
			if err != nil {
				return err
			}
			return listening.Serve(a.ctx)
		})
	flags, log := cmd.Flags(), &a.options.DecisionLog
	flags.StringVar(&listen.Listen, "listen", defaultListen, "The address to listen on")
	flags.StringVar(&site.BaseURL, "base-url", os.Getenv("AMBIT_BASE_URL"),
		"The address at which users reach it (default the listen address)")
	flags.StringVar(&listen.MetricsListen, "metrics-listen", "",
		"Serve /metrics here, with /debug/pprof, and not with the rest")
	flags.StringVar(&listen.CertFile, "tls-cert", "", "A PEM certificate chain, to serve HTTPS")
	flags.StringVar(&listen.KeyFile, "tls-key", "", "Its PEM key")
	flags.StringVar(&site.LoginURL, "login-url", "",
		"Your application's sign-in page, for those who have no connection to use")
	flags.StringVar(&site.Brand.Name, "brand-name", "", "Your product's name, which pages show in place of Ambit's")
	flags.StringVar(&logo, "brand-logo", "", "An image file to show beside it")
	flags.StringVar(&site.Brand.Color, "brand-color", "", "The pages' accent colour, as #rrggbb")
	flags.StringVar(&site.Brand.URL, "brand-url", "", "The way back to your application, where a link names none")
	flags.Var(&proxies, "trusted-proxies", "Networks whose X-Forwarded-For is believed")
	flags.BoolVar(&site.Dev, "dev", false, "Let anyone sign in as anyone, on loopback only")
	flags.DurationVar(&a.options.Replica.MaxStaleness, "max-staleness", 0,
		"Let a check miss writes this recent, for speed")
	flags.Var(sized{numberAt(&megabytes), inMiB}, "memory-budget",
		"MiB of tenants to keep loaded; idle ones are unloaded (default all)")
	flags.TextVar(&level, "log-level", slog.LevelInfo, "debug, info, warn or error")
	flags.BoolVar(&log.All, "log-all-decisions", false, "Put allows in the decision log too")
	flags.BoolVar(&log.Lossless, "lossless-decision-log", false, "Make checks wait when the decision log falls behind")
	flags.DurationVar(&log.Retention, "decision-retention", decisionlog.DefaultOptions.Retention,
		"How long the decision log is kept")
	flags.StringVar(&sidecar.url, "opa-url", "", "An OPA server to put behind the decision")
	flags.StringVar(&sidecar.mode, "opa-mode", string(opa.Shadow), "shadow or enforce")
	flags.StringVar(&sidecar.tokenFile, "opa-token-file", "", "A file with OPA's bearer token (or AMBIT_OPA_TOKEN)")
	flags.Float64Var(&sidecar.parity, "opa-min-parity", 0.999,
		"The share of agreement in shadow mode that enforce needs")
	flags.BoolVar(&sidecar.force, "opa-force", false, "Enforce whatever the parity")
	a.privateFlag(cmd)
	cmd.SetHelpFunc(func(cmd *cobra.Command, args []string) {
		cmd.Root().PersistentFlags().VisitAll(func(f *pflag.Flag) { f.Hidden = false })
		cmd.Root().HelpFunc()(cmd, args)
	})
	return cmd
}
