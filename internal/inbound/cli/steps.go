package cli

import (
	"errors"
	"reflect"
	"strings"

	"github.com/spf13/cobra"

	"example.com/ambit/internal/format/spec"
)

// step makes a change whose body is a shape's flags. An argument fills the field named first, if the flag does not.
func step[Shape any](
	a *app, use, short, example, first, skip string, run func(body fields, args []string) error,
) *cobra.Command {
	var given func() (fields, error)
	cmd := command(use, short, example, func(args []string) error {
		body, err := given()
		if err != nil {
			return err
		}
		if first != "" && len(args) > 0 {
			if body[first] != nil {
				return errors.New("give the " + first + " once: as an argument, or with --" + first)
			}
			body[first] = args[0]
		}
		return run(body, args)
	})
	given = a.fieldFlags(cmd, reflect.TypeFor[Shape](), skip)
	return a.changing(cmd)
}

func (a *app) grant() *cobra.Command {
	return step[spec.Binding](a, "grant [ROLE]", "Give a role to a user, a group or a service account, or share it",
		`ambit grant project_member --group engineering --tenant acme --project web
ambit grant drive.reader --everyone public --resource doc/logo --tenant studio
ambit grant platform_ops --user ops@example.com --db ambit.db --correlation-id INC-42`, "role", "",
		func(body fields, _ []string) error {
			return a.change(a.at("POST /bindings").sending(body), "Granted.")
		})
}

func (a *app) revoke() *cobra.Command {
	return step[spec.Binding](a, "revoke [ROLE]", "Take a role from a user, a group or a service account",
		`ambit revoke project_member --group engineering --tenant acme --project web
ambit revoke drive.reader --everyone public --resource doc/logo --tenant studio`,
		"role", "role_version expires_at requires_mfa allowed_ip_cidrs enabled", func(body fields, _ []string) error {
			return a.change(a.at("POST /revoke").sending(body), "Revoked.")
		})
}

func (a *app) breakGlass() *cobra.Command {
	return step[spec.BreakGlass](a, "break-glass [ROLE]", "Give a role for 24 hours at most, in an emergency",
		`ambit break-glass tenant_admin --user ops@example.com --tenant acme --duration 2h --reason "INC-42"`,
		"role", "", func(body fields, _ []string) error {
			body["reason"] = a.reason
			return a.change(a.at("POST /break-glass").sending(body), "Granted. It ends by itself.")
		})
}

func (a *app) roleCommands() []*cobra.Command {
	withReason := func(verb, done string) func(fields, []string) error {
		return func(body fields, args []string) error {
			body["reason"] = a.reason
			if verb == "upgrade" {
				body["correlation_id"] = a.correlationID
			}
			return a.change(a.at("POST /roles/{}/"+verb, args[0]).sending(body), done)
		}
	}
	return []*cobra.Command{
		step[spec.Binding](a, "set [ROLE]", "Replace someone's role by another of the same chain",
			"ambit role set core.admin --user alice@example.com --tenant acme", "role", "",
			func(body fields, _ []string) error { return a.change(a.at("POST /set-role").sending(body), "Set.") }),
		step[spec.Upgrade](a, "upgrade ROLE", "Move a custom role's bindings to another version",
			`ambit role upgrade auditor --from-version 1 --to-version 2 --reason "adds exports" --correlation-id CHG-7 --tenant acme`, "", "", withReason("upgrade", "")),
		step[spec.Disabling](a, "disable ROLE", "Stop new grants of a role, and its bindings",
			`ambit role disable auditor --mode block_all_now --reason "too wide" --tenant acme`,
			"", "", withReason("disable", "Disabled.")),
		step[spec.Disabling](a, "enable ROLE", "Enable a role again",
			`ambit role enable auditor --reason "reviewed" --tenant acme`, "",
			"mode", withReason("enable", "Enabled.")),
		command("versions ROLE", "List a role's versions",
			"ambit role versions auditor --tenant acme", func(args []string) error {
				return a.list(a.inTenant("GET /roles/{}/versions", args[0]), "version bindings actions")
			}),
	}
}

func (a *app) groupCommands() []*cobra.Command {
	member := func(verb, short string, run func(group string, body fields,
		one *request) error, method string) *cobra.Command {
		return step[spec.Principal](a, verb+"-member GROUP [USER]", short,
			"ambit group "+verb+"-member engineering bob@example.com --tenant acme\nambit group "+
				verb+"-member engineering --group contractors --tenant acme",
			"", "", func(body fields, args []string) error {
				if len(body)+len(args) != 2 {
					return errors.New("name one member: a user, --group or --service-account")
				}
				if len(args) == 2 {
					body["user"] = args[1]
				}
				var one *request
				for kind, name := range body {
					one = a.at(method+" /groups/{}/members/{}/{}", args[0],
						strings.ReplaceAll(kind, "_", "-")+"s", name.(string))
				}
				return run(args[0], body, one)
			})
	}
	switched := func(enabled bool, done string) func(string, fields, *request) error {
		return func(_ string, _ fields, one *request) error {
			return a.change(one.sending(fields{"enabled": enabled}), done)
		}
	}
	return []*cobra.Command{
		member("add",
			"Put a user, a group or a service account in a group", func(group string, body fields, _ *request) error {
				return a.change(a.at("POST /groups/{}/members", group).sending(body), "Added.")
			}, "POST"),
		member("remove", "Take a member out of a group",
			func(_ string, _ fields, one *request) error { return a.change(one, "Removed.") }, "DELETE"),
		member("disable", "Stop a membership from passing anything on", switched(false, "Disabled."), "PATCH"),
		member("enable", "Enable a membership again", switched(true, "Enabled."), "PATCH"),
		command("members GROUP", "List a group's direct members",
			"ambit group members engineering --tenant acme", func(args []string) error {
				return a.list(a.at("GET /groups/{}/members", args[0]), "user group service_account enabled")
			}),
	}
}

func (a *app) memberCommands() []*cobra.Command {
	status := func(verb, short, status string) *cobra.Command {
		return a.changing(command(verb+" USER", short, "ambit member "+verb+" bob@example.com --tenant acme",
			func(args []string) error {
				return a.change(a.inTenant("PATCH /members/{}", args[0]).sending(fields{"status": status}),
					args[0]+" is "+status+".")
			}))
	}
	return []*cobra.Command{
		status("suspend", "Deny a member everything, and keep their bindings", "suspended"),
		status("activate", "Lift a suspension, or skip an invitation", "active"),
		a.changing(command("invite USER", "Add a member who becomes active at their first sign-in",
			"ambit member invite bob@example.com --tenant acme", func(args []string) error {
				return a.change(a.inTenant("POST /members").sending(fields{"user": args[0], "status": "invited"}),
					"Invited. Pass on the server's address with /signin?tenant="+a.tenant)
			})),
		a.changing(command("sign-out USER", "End a member's sessions in a tenant",
			"ambit member sign-out bob@example.com --tenant acme", func(args []string) error {
				return a.change(a.inTenant("POST /members/{}/sign-out", args[0]), "Signed out.")
			})),
		command("groups USER", "List every group that a member reaches",
			"ambit member groups alice@example.com --tenant acme", func(args []string) error {
				return a.list(a.inTenant("GET /members/{}/groups", args[0]), "slug name source")
			}),
		a.eraseCommand("member", "Remove a member, and erase all that the tenant stores of them", " --tenant acme",
			func(user string) *request { return a.inTenant("POST /members/{}/erase", user) }),
		a.resourcesOf("member", "USER", "noor@example.com"),
		command("timeline USER", "List what a member has held, and who granted it",
			"ambit member timeline alice@example.com --tenant acme", func(args []string) error {
				return a.list(a.inTenant("GET /members/{}/timeline", args[0]),
					"role project resource via from until granted_by")
			}),
	}
}

func (a *app) userCommands() (commands []*cobra.Command) {
	for verb, short := range map[string]string{
		"disable": "Deny a user everywhere, and end their sessions and tokens",
		"enable":  "Enable a user again",
	} {
		commands = append(commands,
			a.changing(command(verb+" USER", short, "ambit user "+verb+" mallory@example.com",
				func(args []string) error {
					return a.change(a.at("POST /v1/platform/users").
						sending(fields{"user": args[0], "disabled": verb == "disable"}), args[0]+" is "+verb+"d.")
				})))
	}
	return append(commands,
		a.changing(command("rename USER NAME", "Give a user another name, in every tenant",
			"ambit user rename bob@example.com robert@example.com", func(args []string) error {
				return a.change(a.at("PATCH /v1/platform/users/{}", args[0]).sending(fields{"user": args[1]}),
					args[0]+" is now "+args[1]+".")
			})),
		a.eraseCommand("user", "Remove a user everywhere, and erase all that is stored of them", "",
			func(user string) *request { return a.at("POST /v1/platform/users/{}/erase", user) }))
}

func (a *app) requestCommands() (commands []*cobra.Command) {
	for verb, short := range map[string]string{
		"approve": "Grant what was asked, for the time asked",
		"decline": "Turn a request down",
	} {
		commands = append(commands,
			a.changing(command(verb+" ID", short, "ambit request "+verb+" ID --tenant acme", func(args []string) error {
				return a.change(a.inTenant("POST /requests/{}/"+verb, args[0]), "The request is "+verb+"d.")
			})))
	}
	return commands
}

// newSecret makes the command that prints only a new key or token of its owner.
func (a *app) newSecret(owner, kind string) []*cobra.Command {
	return []*cobra.Command{
		step[spec.Key](a, kind+" NAME", "Print a new "+kind+", which is shown only once",
			"ambit "+owner+" "+kind+" NAME --tenant acme", "", "powers modules",
			func(body fields, args []string) error {
				return a.change(a.inTenant("POST /"+owner+"s/{}/"+kind+"s", args[0]).sending(body), "")
			}),
	}
}
