package cli

import (
	"cmp"
	"errors"
	"reflect"
	"strings"

	"github.com/spf13/cobra"

	"example.com/ambit/internal/format/spec"
)

// A noun is one kind of record, with the commands that list, show, create, update and delete it.
type noun struct {
	name, short string
	// path may hold one {}, which the flag named parent fills. Without one, parent is a parameter.
	path, parent string
	// key is the field that create's argument fills. Without one a record has only its id.
	key              string
	shape            reflect.Type
	columns, filters string
	// tree is set if these can be inside one another.
	tree bool
	// anywhere is set if the platform has these too.
	anywhere bool
	// sample is the arguments of an example of create.
	sample string
	more   []*cobra.Command
}

func (a *app) nouns() (commands []*cobra.Command) {
	key := reflect.TypeFor[spec.Key]()
	const keyColumns = "name id expires_at last_used_at"
	for _, n := range []noun{
		{
			name:    "tenant",
			short:   "Customers",
			path:    "/v1/tenants",
			key:     "slug",
			shape:   reflect.TypeFor[spec.Tenant](),
			columns: "slug name plan id",
			sample:  "acme --owner olivia@example.com",
		},
		{
			name:    "user",
			short:   "Users, as the platform knows them",
			path:    "/v1/platform/users",
			key:     "user",
			shape:   reflect.TypeFor[spec.User](),
			columns: "user disabled",
			sample:  "mallory@example.com --disabled",
			more:    a.userCommands(),
		},
		{
			name:    "member",
			short:   "A tenant's people",
			path:    "/members",
			key:     "user",
			shape:   reflect.TypeFor[spec.Member](),
			columns: "user name kind status",
			filters: "status",
			sample:  "bob@example.com --status invited",
			more:    a.memberCommands(),
		},
		{
			name:    "project",
			short:   "Projects",
			path:    "/projects",
			key:     "slug",
			shape:   reflect.TypeFor[spec.Project](),
			columns: "slug name id",
			sample:  "web --owner pat@example.com",
		},
		{
			name:    "project-member",
			short:   "Written memberships of a project",
			path:    "/projects/{}/members",
			parent:  "project",
			key:     "user",
			shape:   reflect.TypeFor[spec.ProjectMember](),
			columns: "user status",
			filters: "status",
			sample:  "bob@example.com --project web",
		},
		{
			name:    "service-account",
			short:   "Machines that act in one project",
			path:    "/service-accounts",
			key:     "slug",
			shape:   reflect.TypeFor[spec.Account](),
			columns: "slug project disabled",
			filters: "project",
			sample:  "ci --project web",
			more:    append(a.newSecret("service-account", "key"), a.resourcesOf("service-account", "NAME", "ci")),
		},
		{
			name:    "service-account-key",
			short:   "Service accounts' keys",
			path:    "/service-accounts/{}/keys",
			parent:  "service-account",
			key:     "name",
			shape:   key,
			columns: keyColumns,
			sample:  "deploys --service-account ci",
		},
		{
			name:     "group",
			short:    "Groups and their members",
			path:     "/groups",
			anywhere: true,
			key:      "slug",
			shape:    reflect.TypeFor[spec.Group](),
			columns:  "slug name source enabled size",
			sample:   "engineering --name Engineering",
			more:     a.groupCommands(),
		},
		{
			name:     "role",
			short:    "Built-in, module and custom roles",
			path:     "/roles",
			anywhere: true,
			key:      "key",
			shape:    reflect.TypeFor[spec.Role](),
			columns:  "key kind tier version bindings disabled",
			filters:  "project",
			sample:   "auditor --permission audit_log.read",
			more:     a.roleCommands(),
		},
		{
			name:     "binding",
			short:    "Roles given to users, groups and service accounts",
			path:     "/bindings",
			anywhere: true,
			shape:    reflect.TypeFor[spec.Binding](),
			columns:  "id role user group service_account everyone project resource expires_at enabled",
			filters:  "user group service_account role project resource",
			sample:   "--user bob@example.com --role tenant_member",
		},
		{
			name:    "action",
			short:   "The catalog's actions",
			path:    "/v1/platform/actions",
			key:     "name",
			shape:   reflect.TypeFor[spec.Action](),
			columns: "name administrative override_eligible description",
			sample:  "report.read",
		},
		{
			name:    "tenant-plan",
			short:   "The catalog's plans",
			path:    "/v1/platform/plans",
			key:     "slug",
			shape:   reflect.TypeFor[spec.Plan](),
			columns: "slug name without values",
			sample:  "free --without report.export --value max_seats=5",
		},
		{
			name:    "hidden-name",
			short:   "Built-in actions and roles that lists leave out",
			path:    "/v1/platform/hidden-names",
			key:     "pattern",
			shape:   reflect.TypeFor[spec.HiddenName](),
			columns: "pattern",
			sample:  "terminal.connect",
		},
		{
			name:    "type",
			short:   "The catalog's types of resource, and what may contain each",
			path:    "/v1/platform/types",
			key:     "name",
			shape:   reflect.TypeFor[spec.ResourceType](),
			columns: "name parents",
			sample:  "doc --parent folder",
		},
		{
			name:    "resource",
			short:   "Stored resources",
			path:    "/resources",
			key:     "name",
			shape:   reflect.TypeFor[spec.Resource](),
			columns: "name project parent restricted children attributes",
			filters: "project parent",
			tree:    true,
			more:    []*cobra.Command{a.resourceAccess()},
			sample:  "bucket/logs --project web --attribute owner=pat@example.com",
		},
		{
			name:     "server",
			short:    "MCP servers: a tenant's own, or the catalog's",
			anywhere: true,
			more:     []*cobra.Command{a.discoverServer()},
			path:     "/servers",
			key:      "slug",
			shape:    reflect.TypeFor[spec.Server](),
			columns:  "slug url project",
			filters:  "project",
			sample:   "reports --url https://reports.example.com/mcp --scope reports:read=report.read",
		},
		{
			name:     "client",
			short:    "Registered OAuth clients",
			anywhere: true,
			path:     "/clients",
			key:      "slug",
			shape:    reflect.TypeFor[spec.OAuthClient](),
			columns:  "slug name redirect_uris auth_method",
			sample:   "editor --redirect-uri http://127.0.0.1/callback",
		},
		{
			name:     "rule",
			short:    "Policy rules, which only deny",
			path:     "/rules",
			anywhere: true,
			key:      "slug",
			shape:    reflect.TypeFor[spec.Rule](),
			columns:  "slug project mode actions deny_when",
			filters:  "project",
			sample:   `eu-only --action 'storage.*' --deny-when 'context.region != "eu"'`,
		},
		{
			name:     "value",
			short:    "Policy values",
			path:     "/values",
			parent:   "project",
			anywhere: true,
			key:      "name",
			shape:    reflect.TypeFor[spec.Value](),
			columns:  "name value project locked",
			sample:   "max_gpus --value 8",
		},
		{
			name:     "connection",
			short:    "Links to identity providers",
			path:     "/connections",
			anywhere: true,
			key:      "slug",
			shape:    reflect.TypeFor[spec.Connection](),
			columns:  "slug kind issuer",
			sample:   "okta --kind scim",
			more:     append(a.newSecret("connection", "token"), a.testConnection(), a.unlinkIdentity()),
		},
		{
			name:    "scim-token",
			short:   "SCIM connections' tokens",
			path:    "/connections/{}/tokens",
			parent:  "connection",
			key:     "name",
			shape:   key,
			columns: keyColumns,
			sample:  "okta --connection okta",
		},
		{
			name:     "webhook",
			short:    "Addresses to which events are posted",
			path:     "/webhooks",
			anywhere: true,
			key:      "slug",
			shape:    reflect.TypeFor[spec.Webhook](),
			columns:  "slug url types enabled failures last_error",
			sample:   "backend --url https://app.example.com/hooks --type 'member.*'",
		},
		{
			name:    "request",
			short:   "Members' requests for roles",
			path:    "/requests",
			shape:   reflect.TypeFor[spec.AccessRequest](),
			columns: "id user role project resource duration status reason",
			filters: "user project resource status",
			sample:  `--role auditor --duration 8h --reason "quarterly review"`,
			more:    a.requestCommands(),
		},
		{
			name:    "key",
			short:   "Application keys",
			path:    "/v1/platform/keys",
			key:     "name",
			shape:   key,
			columns: "name powers tenant id expires_at last_used_at",
			sample:  "web-app --power decide",
		},
		{
			name:     "token",
			short:    "Personal access tokens",
			path:     "/tokens",
			parent:   "user",
			anywhere: true,
			key:      "name",
			shape:    key,
			columns:  keyColumns,
			sample:   "laptop --user olivia@example.com --db ambit.db",
		},
	} {
		commands = append(commands, a.nounCommands(&n))
	}
	return commands
}

func (a *app) nounCommands(n *noun) *cobra.Command {
	var parentName string
	var recursive, erase bool
	words, scope := strings.ReplaceAll(n.name, "-", " "), " --tenant acme"
	atRoot, nested := strings.HasPrefix(n.path, "/v1/"), strings.Contains(n.path, "{}")
	if atRoot {
		scope = ""
	}
	route := func(method string, name ...string) *request {
		at, path := a.inTenant, method+" "+n.path+strings.Repeat("/{}", len(name))
		if n.anywhere || atRoot {
			at = a.at
		}
		if !nested {
			return at(path, name...).with(n.parent, parentName)
		}
		r := at(path, append([]string{parentName}, name...)...)
		if parentName == "" {
			r.err = errors.New("give --" + n.parent)
		}
		return r
	}
	argument, sample, _ := strings.Cut("NAME "+strings.Fields(n.sample)[0], " ")
	if n.key == "" {
		argument, sample = "ID", "ID"
	}
	if nested {
		sample += " --" + n.parent + " NAME"
	}
	example := func(rest string) string { return "ambit " + n.name + " " + rest + scope }
	show := command("show "+argument, "Show one "+words, example("show "+sample), func(args []string) error {
		return a.show(route("GET", args[0]))
	})
	remove := a.changing(command("delete "+argument, "Remove one "+words,
		example("delete "+sample+" --dry-run"), func(args []string) error {
			r := route("DELETE", args[0]).withFlag("recursive", recursive).withFlag("erase", erase)
			return a.change(r, "Removed the "+words+" "+args[0]+".")
		}))
	if n.tree {
		remove.Flags().BoolVar(&recursive, "recursive", false, "Remove all that is inside it too")
	}
	if n.name == "tenant" {
		remove.Flags().BoolVar(&erase, "erase", false, "Leave nothing of it but one event; its audit trail goes too")
	}
	remove.Aliases = []string{"remove", "rm"}
	cmd := parent(n.name, n.short, a.listCommand(n, example("list"), route), show,
		a.createCommand(n, example("create "+n.sample), route),
		a.updateCommand(n, argument, example("update "+sample+" …"), route), remove)
	if n.parent != "" {
		for _, each := range cmd.Commands() {
			each.Flags().StringVar(&parentName, n.parent, "",
				"The "+strings.ReplaceAll(n.parent, "-", " ")+" that it belongs to")
		}
	}
	cmd.AddCommand(n.more...)
	cmd.Aliases = []string{n.name + "s"}
	return cmd
}

type router func(method string, name ...string) *request

func (a *app) listCommand(n *noun, example string, route router) *cobra.Command {
	var roots bool
	filters := map[string]*string{}
	cmd := command("list", "List every "+strings.ReplaceAll(n.name, "-", " "), example, func([]string) error {
		r := route("GET").withFlag("roots", roots)
		for name, value := range filters {
			r.with(name, *value)
		}
		return a.list(r, n.columns)
	})
	cmd.Aliases, filters["search"] = []string{"ls"}, cmd.Flags().String("search", "", "Part of a name")
	if n.tree {
		cmd.Flags().BoolVar(&roots, "roots", false, "Only those with no parent")
	}
	for name := range strings.FieldsSeq(n.filters) {
		filters[name] = cmd.Flags().
			String(strings.ReplaceAll(name, "_", "-"), "", "Only those with this "+strings.ReplaceAll(name, "_", " "))
	}
	return cmd
}

// unsent names the fields that a noun's flags leave out.
func (n *noun) unsent() string {
	if n.shape == reflect.TypeFor[spec.Key]() && n.name != "key" {
		return n.parent + " powers modules"
	}
	return n.parent
}

func (a *app) createCommand(n *noun, example string, route router) *cobra.Command {
	var given func() (fields, error)
	use := "create NAME"
	if n.key == "" {
		use = "create"
	}
	cmd := command(use, "Make one "+strings.ReplaceAll(n.name, "-", " "), example, func(args []string) error {
		body, err := given()
		if err != nil {
			return err
		}
		if n.key != "" {
			body[n.key] = args[0]
		}
		switch n.name {
		case "key":
			body["tenant"] = a.tenant
		case "request":
			body["reason"] = a.reason
		}
		return a.change(route("POST").sending(body),
			"Made the "+strings.ReplaceAll(n.name, "-", " ")+" "+cmp.Or(strings.Join(args, ""), newID)+".")
	})
	cmd.Aliases, given = []string{"add"}, a.fieldFlags(cmd, n.shape, n.key+" "+n.unsent())
	return a.changing(cmd)
}

func (a *app) updateCommand(n *noun, argument, example string, route router) *cobra.Command {
	var given func() (fields, error)
	cmd := command("update "+argument, "Replace the fields that are given", example, func(args []string) error {
		body, err := given()
		if err != nil || len(body) == 0 {
			return cmp.Or(err, errors.New("give the flag of at least one field to change"))
		}
		return a.change(route("PATCH", args[0]).sending(body), "Updated "+args[0]+".")
	})
	cmd.Aliases, given = []string{"edit"}, a.fieldFlags(cmd, n.shape, n.unsent()+" bindings")
	return a.changing(cmd)
}
