package gateway

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"iter"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/modelcontextprotocol/go-sdk/mcp"

	"example.com/ambit/internal/core/model"
)

// A draft is the guess at one rule. What a server says of itself is only a hint, so a person must go over it.
type draft struct {
	name      string
	arguments []string
	// required are the arguments that every call has, and so those that a template can use.
	required            []string
	writes, destructive bool
}

// Discover writes, as YAML, a draft of the rules for all that a server offers. Its actions begin with module.
func Discover(ctx context.Context, transport mcp.Transport, module string, out io.Writer) error {
	session, err := mcp.NewClient(&mcp.Implementation{Name: "ambit"}, nil).Connect(ctx, transport, nil)
	if err != nil {
		return fmt.Errorf("no MCP server answers there (a URL needs its path, often /mcp): %w", err)
	}
	defer session.Close()
	drafts := map[model.CallKind][]draft{}
	offers := cmp.Or(session.InitializeResult().Capabilities, new(mcp.ServerCapabilities))
	if offers.Tools != nil {
		err = collect(drafts, model.CallTools, session.Tools(ctx, nil), draftOfTool)
	}
	if offers.Prompts != nil && err == nil {
		err = collect(drafts, model.CallPrompts, session.Prompts(ctx, nil), draftOfPrompt)
	}
	if offers.Resources != nil && err == nil {
		err = collect(drafts, model.CallResources, session.Resources(ctx, nil), func(r *mcp.Resource) draft {
			return draft{name: r.URI}
		})
		// Many servers that have resources have no method for templates.
		_ = collect(drafts, model.CallResources, session.ResourceTemplates(ctx, nil), draftOfTemplate)
	}
	if err != nil {
		return err
	}
	text := "# A draft. Use your own actions, check each resource, and leave out what agents may not use.\n"
	for _, kind := range model.CallKinds {
		if len(drafts[kind]) > 0 || kind == model.CallTools {
			text += string(kind) + ":\n"
		}
		for _, d := range drafts[kind] {
			text += d.line(module)
		}
	}
	_, err = io.WriteString(out, text)
	return err
}

func collect[T any](
	drafts map[model.CallKind][]draft, kind model.CallKind, items iter.Seq2[T, error], describe func(T) draft,
) error {
	for item, err := range items {
		if err != nil {
			return fmt.Errorf("the MCP server's %s cannot be listed: %w", kind, err)
		}
		drafts[kind] = append(drafts[kind], describe(item))
	}
	return nil
}

func draftOfTool(tool *mcp.Tool) draft {
	var schema struct {
		Properties map[string]json.RawMessage
		Required   []string
	}
	_ = json.Unmarshal(encode(tool.InputSchema), &schema) // one that cannot be read names no arguments
	hints := cmp.Or(tool.Annotations, new(mcp.ToolAnnotations))
	return draft{
		name:        tool.Name,
		arguments:   slices.Sorted(maps.Keys(schema.Properties)),
		required:    schema.Required,
		writes:      !hints.ReadOnlyHint,
		destructive: !hints.ReadOnlyHint && hints.DestructiveHint != nil && *hints.DestructiveHint,
	}
}

func draftOfPrompt(prompt *mcp.Prompt) draft {
	d := draft{name: prompt.Name}
	for _, argument := range prompt.Arguments {
		d.arguments = append(d.arguments, argument.Name)
		if argument.Required {
			d.required = append(d.required, argument.Name)
		}
	}
	return d
}

func draftOfTemplate(template *mcp.ResourceTemplate) draft {
	return draft{name: template.URITemplate, required: model.Template(template.URITemplate).Names()}
}

var (
	idArgument = regexp.MustCompile(`^(?:([A-Za-z]+?)(?:_id|Id|ID)|id)$`)
	plainName  = regexp.MustCompile(`^[A-Za-z][\w-]*$`)
)

func (d draft) line(module string) string {
	rule := "action: " + module + ".read"
	if d.writes {
		rule = "action: " + module + ".write"
	}
	if at := slices.IndexFunc(d.required, idArgument.MatchString); at >= 0 {
		kind := cmp.Or(idArgument.FindStringSubmatch(d.required[at])[1], module)
		rule += fmt.Sprintf(`, resource: "%s/{%s}"`, strings.ToLower(kind), d.required[at])
	}
	if d.destructive {
		rule += ", approve: true"
	}
	line := fmt.Sprintf("  %s: {%s}", quoted(d.name), rule)
	if len(d.arguments) > 0 {
		line += " # arguments:"
	}
	for _, argument := range d.arguments {
		line += " " + quoted(argument)
	}
	return line + "\n"
}

// quoted keeps a server's text from being read as YAML, or by a terminal.
func quoted(name string) string {
	if plainName.MatchString(name) {
		return name
	}
	return strconv.Quote(name)
}
