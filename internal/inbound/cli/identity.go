package cli

import (
	"fmt"

	"github.com/spf13/cobra"

	"example.com/ambit/internal/format/spec"
)

func (a *app) testConnection() *cobra.Command {
	cmd := command("test NAME", "Say what is wrong with a connection: exit 1 if anything is",
		"ambit connection test okta --tenant acme", func(args []string) error {
			checkup, err := fetch[spec.Checkup](a, a.at("POST /connections/{}/test", args[0]).needing(listing))
			if err != nil {
				return err
			}
			if a.json {
				err = a.printJSON(checkup)
			} else {
				for _, finding := range checkup.Findings {
					a.print("%s %s", map[bool]string{true: "ok   ", false: "WRONG"}[finding.OK], finding.Text)
				}
				a.print("The address to give the provider: %s", checkup.URL)
			}
			if err == nil && !checkup.OK {
				return errNo
			}
			return err
		})
	a.privateFlag(cmd)
	return cmd
}

func (a *app) unlinkIdentity() *cobra.Command {
	const short = "Forget which of the provider's accounts is a member's, so that a new one can sign in"
	return a.changing(command("unlink NAME USER", short, "ambit connection unlink okta kim@example.com --tenant acme",
		func(args []string) error {
			return a.change(a.at("DELETE /connections/{}/identities/{}", args[0], args[1]), "Unlinked.")
		}))
}

func (a *app) mapping() *cobra.Command {
	const example = "ambit mapping %s okta-engineers project_member --project web --tenant acme"
	withRole := func(body fields, args []string) fields {
		if len(args) > 1 {
			body["role"] = args[1]
		}
		return body
	}
	return parent("mapping", "Roles that a provider's groups give",
		step[spec.Mapping](a, "create VALUE [ROLE]", "Make the group for a claim value, and bind a role to it",
			fmt.Sprintf(example, "create"), "value", "value role",
			func(body fields, args []string) error {
				return a.change(a.at("POST /mappings").sending(withRole(body, args)), "Mapped.")
			}),
		command("list", "List them", "ambit mapping list --tenant acme", func([]string) error {
			return a.list(a.at("GET /mappings"), "connection value group role project")
		}),
		step[spec.Mapping](a, "delete VALUE [ROLE]", "Take a role from a claim value, or with no role remove its group",
			fmt.Sprintf(example, "delete"), "value", "value role group",
			func(body fields, args []string) error {
				r := a.at("DELETE /mappings")
				for name, value := range withRole(body, args) {
					r.with(name, value.(string))
				}
				return a.change(r, "Removed.")
			}))
}

func (a *app) drift() *cobra.Command {
	return parent("drift", "Claim values that have no group",
		command("list", "List them", "ambit drift list --tenant acme", func([]string) error {
			return a.list(a.at("GET /drift"), "connection value users first_seen last_seen")
		}),
		step[spec.Dismissal](a, "dismiss VALUE", "Take a value off the queue",
			"ambit drift dismiss enginering --cause typo --tenant acme", "value", "value",
			func(body fields, _ []string) error {
				return a.change(a.at("POST /drift/dismiss").sending(body), "Dismissed.")
			}),
		command("dismissed", "List the dismissed", "ambit drift dismissed --tenant acme", func([]string) error {
			return a.list(a.at("GET /drift").with("status", "dismissed"), "connection value dismissed users last_seen")
		}),
		step[spec.Dismissal](a, "restore VALUE", "Put a dismissed value back on the queue",
			"ambit drift restore enginering --tenant acme", "value", "value cause",
			func(body fields, _ []string) error {
				return a.change(a.at("POST /drift/restore").sending(body), "Restored.")
			}))
}
