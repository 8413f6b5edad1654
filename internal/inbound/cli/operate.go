package cli

import (
	"cmp"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"example.com/ambit/internal/inbound/oauth"
	"example.com/ambit/internal/local"
	"example.com/ambit/internal/outbound/opa"
	"example.com/ambit/internal/service"
)

// operating makes a command that needs the database itself.
func (a *app) operating(
	use, short, example string, create bool, run func(*service.Service, []string) error,
) *cobra.Command {
	return command(use, short, example, func(args []string) error {
		svc, err := a.openDB(create)
		if err != nil {
			return err
		}
		return run(svc, args)
	})
}

func (a *app) initialise() *cobra.Command {
	var admin, base string
	cmd := a.operating("init", "Make the first superadmin, and print their token",
		"export AMBIT_TOKEN=$(ambit init --admin root@example.com --db ambit.db)", true,
		func(svc *service.Service, _ []string) error {
			token, err := svc.Bootstrap(a.ctx, local.Operator(), admin)
			if err != nil {
				return err
			}
			a.print("%s", token.Secret)
			link, err := a.makeLink(svc, admin, base)
			if err == nil {
				a.say("Once `ambit serve` runs, this opens the console, once, within an hour: %s", link)
			}
			return err
		})
	cmd.Flags().StringVar(&admin, "admin", "", "The superadmin's name")
	cmd.Flags().StringVar(&base, "base-url", baseURL(), "The server's address, for the link")
	_ = cmd.MarkFlagRequired("admin") // it is defined just above
	return cmd
}

func (a *app) makeLink(svc *service.Service, user, base string) (string, error) {
	secret, err := svc.MakeLink(a.ctx, local.Operator(), user)
	return strings.TrimRight(base, "/") + "/signin/link?secret=" + secret, err
}

func (a *app) signInLink() *cobra.Command {
	var base string
	cmd := a.operating("link USER", "Print a one-time link that signs a user in to the console",
		"ambit link root@example.com --db ambit.db", false, func(svc *service.Service, args []string) error {
			link, err := a.makeLink(svc, args[0], base)
			if err == nil {
				a.print("%s", link)
			}
			return err
		})
	cmd.Flags().StringVar(&base, "base-url", baseURL(), "The server's address")
	return cmd
}

func (a *app) reportCopy(verdict local.Report, err error) error {
	if err != nil {
		return err
	}
	a.print("Copied and verified %s and %s.", count(int(verdict.Events), "event"), count(verdict.Records, "record"))
	a.say("Stored secrets stay encrypted: the copy needs the same secret key.")
	return nil
}

func (a *app) backup() *cobra.Command {
	return a.operating("backup FILE", "Copy the database, while it serves, into a new SQLite file",
		"ambit backup monday.db --db ambit.db", false, func(svc *service.Service, args []string) error {
			return a.reportCopy(local.Backup(a.ctx, svc, args[0]))
		})
}

func (a *app) restore() *cobra.Command {
	return command("restore FILE", "Copy a backup into an empty database",
		"ambit restore monday.db --db restored.db", func(args []string) error {
			return a.reportCopy(local.Restore(a.ctx, args[0], cmp.Or(a.db, os.Getenv("AMBIT_DB"), defaultDB)))
		})
}

func (a *app) move() *cobra.Command {
	return a.operating("move TARGET", "Copy the database into an empty one, keeping ids, credentials and history",
		"ambit move postgres://ambit@db/ambit --db ambit.db", false,
		func(svc *service.Service, args []string) error { return a.reportCopy(local.Move(a.ctx, svc, args[0])) })
}

func (a *app) rotate() *cobra.Command {
	return parent("rotate", "Change keys",
		a.operating("secret-key", "Encrypt every stored secret under the first of the secret keys",
			`AMBIT_SECRET_KEY="$NEW,$OLD" ambit rotate secret-key --db ambit.db`, false,
			func(svc *service.Service, _ []string) error {
				resealed, err := svc.ResealSecrets(a.ctx)
				a.print("Encrypted %s under the first key.", count(resealed, "secret"))
				return err
			}),
		a.operating("signing-key",
			"Give a tenant, or else the catalog's servers, a new key for tokens; twice withdraws the old one",
			"ambit rotate signing-key --tenant acme --db ambit.db", false,
			func(svc *service.Service, _ []string) error {
				return oauth.Rotate(a.ctx, svc, a.tenant)
			}))
}

func (a *app) opa() *cobra.Command {
	return parent("opa", "Open Policy Agent",
		command("rego", "Print the Rego that reproduces Ambit's last three steps",
			"ambit opa rego > ambit.rego && opa run --server ambit.rego", func([]string) error {
				_, err := a.out.WriteString(opa.Rego)
				return err
			}),
		command("parity", "Show how often OPA has agreed with the engine", "ambit opa parity", func([]string) error {
			return a.show(a.at("GET /v1/platform/opa-parity"))
		}),
		command("reset", "Start counting parity again", "ambit opa reset", func([]string) error {
			return a.change(a.at("DELETE /v1/platform/opa-parity"), "Reset.")
		}))
}
