// Package cli is the command line. It speaks the REST API, to a server or within
// its own process, so that a command meets the same rules wherever its state is.
package cli

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"runtime/debug"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"example.com/ambit/internal/inbound/web"
	"example.com/ambit/internal/service"
)

// An app is one run of the command.
type app struct {
	ctx context.Context
	in  io.Reader
	out *bufio.Writer
	err io.Writer
	// piped is set when stdout is not a terminal.
	piped bool

	file, db, tenant      string
	review                string
	json, dryRun          bool
	reason, correlationID string
	options               service.Options
	sizes                 web.Limits
	expressionCost        uint64
	private               networks

	link     *link
	cleanups []func() error
}

// errNo is an answer, not a failure: a denial, a failed test, a plan with changes.
var errNo = errors.New("the answer is no")

// Main runs the command in os.Args, and returns its exit status.
func Main() int {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	context.AfterFunc(ctx, stop) // a second signal ends the process at once
	a := &app{
		ctx:   ctx,
		in:    os.Stdin,
		out:   bufio.NewWriterSize(os.Stdout, 64<<10),
		err:   os.Stderr,
		piped: !isTerminal(os.Stdout),
	}
	err := a.root().Execute()
	failed := a.out.Flush()
	for i := len(a.cleanups) - 1; i >= 0; i-- {
		failed = errors.Join(failed, a.cleanups[i]())
	}
	switch {
	case failed == nil && err == nil:
		return 0
	case failed == nil && errors.Is(err, errNo):
		return 1
	case errors.Is(err, errNo):
		err = nil
	}
	for line := range strings.Lines(errors.Join(err, failed).Error()) {
		a.say("ambit: %s", strings.TrimSuffix(line, "\n"))
	}
	return 2
}

func version() string {
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" {
		return info.Main.Version
	}
	return "(devel)"
}

func (a *app) root() *cobra.Command {
	root := &cobra.Command{
		Use:           "ambit",
		Short:         "Authorization for multi-tenant products",
		Version:       version(),
		SilenceErrors: true,
		SilenceUsage:  true,
		Long: `Ambit decides who may do what, and says why.

A command takes its state from -f FILE, from --db (or AMBIT_DB), or from a server
(AMBIT_URL and AMBIT_TOKEN, or ambit login). Exit 1 is a "no"; exit 2 is an error.`,
		Example: `  ambit demo
  ambit check -f examples/acme.yaml --tenant acme --user alice@example.com --action audit_log.read --explain`,
	}
	root.SetOut(a.out)
	root.SetErr(a.err)
	root.SetFlagErrorFunc(func(cmd *cobra.Command, err error) error {
		return fmt.Errorf("%w: see `%s --help`", err, cmd.CommandPath())
	})
	flags := root.PersistentFlags()
	flags.StringVarP(&a.file, "file", "f", "", "Ask this access file, with no database")
	flags.StringVar(&a.db, "db", "", "Use this SQLite file or postgres:// URL, as the operator (or AMBIT_DB)")
	flags.StringVarP(&a.tenant, "tenant", "t", "", "The tenant; without one a command is about the platform")
	flags.BoolVar(&a.json, "json", false, "Print JSON, for scripts")
	flags.StringVar(&a.options.Keys.File, "secret-key-file", os.Getenv("AMBIT_SECRET_KEY_FILE"),
		"The key for stored secrets (or AMBIT_SECRET_KEY)")
	a.options.Keys.Text = os.Getenv("AMBIT_SECRET_KEY")
	a.limitFlags(flags)
	for _, section := range []struct {
		title    string
		commands []*cobra.Command
	}{
		{"Ask", []*cobra.Command{a.check(), a.filter(), a.scopes(), a.access(), a.whoCan(), a.audit(), a.report()}},
		{"Files", []*cobra.Command{
			a.test(), a.apply("plan"), a.apply("apply"), a.export(), a.importCSV(), a.schema(), a.gen(),
		}},
		{
			"Administer",
			append([]*cobra.Command{a.grant(), a.revoke(), a.breakGlass(), a.mapping(), a.drift()}, a.nouns()...),
		},
		{
			"Operate", []*cobra.Command{
				a.demo(), a.serve(), a.gateway(), a.initialise(), a.signInLink(), a.login(),
				a.logout(), a.whoami(), a.verify(), a.checkpoint(),
				a.backup(), a.restore(), a.move(), a.rotate(), a.opa(),
			},
		},
	} {
		root.AddGroup(&cobra.Group{ID: section.title, Title: section.title + ":"})
		for _, command := range section.commands {
			command.GroupID = section.title
			root.AddCommand(command)
		}
	}
	return root
}

// command makes one from its usage, in which each capitalised word is an argument:
// required, or in brackets optional, or with … repeated.
func command(use, short, example string, run func(args []string) error) *cobra.Command {
	words := strings.Fields(use)[1:]
	least, most := len(words)-strings.Count(use, "["), len(words)
	return &cobra.Command{
		Use: use, Short: short, Example: "  " + strings.ReplaceAll(example, "\n", "\n  "),
		Args: func(cmd *cobra.Command, args []string) error {
			if len(args) < least || len(args) > most && !strings.HasSuffix(use, "…") {
				return fmt.Errorf("usage: %s", cmd.UseLine())
			}
			return nil
		},
		RunE: func(_ *cobra.Command, args []string) error { return run(args) },
	}
}

// parent makes a command that only holds others. A misspelt one is an error, not a page of help.
func parent(name, short string, commands ...*cobra.Command) *cobra.Command {
	cmd := &cobra.Command{
		Use:                        name,
		Short:                      short,
		SuggestionsMinimumDistance: 2,
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) == 0 {
				return cmd.Help()
			}
			hint := "see `" + cmd.CommandPath() + " --help`"
			if near := cmd.SuggestionsFor(args[0]); len(near) > 0 {
				hint = fmt.Sprintf("did you mean %q?", near[0])
			}
			return fmt.Errorf("%s has no command %q: %s", cmd.CommandPath(), args[0], hint)
		},
	}
	cmd.AddCommand(commands...)
	return cmd
}

// changing adds the flags that every change takes.
func (a *app) changing(cmd *cobra.Command) *cobra.Command {
	cmd.Flags().BoolVar(&a.dryRun, "dry-run", false, "Change nothing, and show who would gain and lose what")
	cmd.Flags().Func("review", "Refuse the change unless it does what the dry run with this `digest` showed",
		func(digest string) error {
			if a.review = digest; digest == "" { // as from a shell variable that was never set
				return errors.New("give the digest that the dry run printed")
			}
			return nil
		})
	cmd.Flags().StringVar(&a.reason, "reason", "", "Why, for the audit trail")
	cmd.Flags().StringVar(&a.correlationID, "correlation-id", "", "The ticket or incident that this belongs to")
	return cmd
}
