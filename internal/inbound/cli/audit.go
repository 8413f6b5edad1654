package cli

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
)

const bomUsage = "Begin the CSV with a byte-order mark, for a spreadsheet"

func (a *app) audit() *cobra.Command {
	var follow, decisions, agents, csv, bom bool
	var last int
	filters := map[string]*string{}
	cmd := command("audit", "Print the audit trail, or the decision log",
		"ambit audit --tenant acme --follow\nambit audit --tenant acme --type 'binding.*' --since 2030-01-01 "+
			"--csv\nambit audit --tenant acme --decisions --last 20", func([]string) error {
			r := a.at("GET /events")
			decisions = decisions || agents
			if decisions {
				r = a.at("GET /decisions").withFlag("agents", agents)
			}
			for name, value := range filters {
				r.with(name, *value)
			}
			switch {
			case follow && (decisions || csv), csv && last > 0:
				return errors.New("--csv goes with neither --follow nor --last, and only events can be followed")
			case agents && a.tenant == "":
				return errors.New("agents' calls are in each tenant's log: give --tenant")
			case csv:
				return a.download(r.with("format", "csv").withFlag("bom", bom))
			case last > 0:
				page, err := fetch[spec.Page[json.RawMessage]](a, r.with("newest", "true", "limit", strconv.Itoa(last)))
				for _, item := range slices.Backward(page.Items) {
					a.printLogLine(r, item)
				}
				r.query.Del("newest")
				if err != nil || !follow {
					return err
				}
			}
			if follow {
				return a.follow(r)
			}
			return a.printLog(r.with("format", "jsonl"), "")
		})
	cmd.Flags().BoolVar(&follow, "follow", false, "Go on printing events as they happen")
	cmd.Flags().BoolVar(&decisions, "decisions", false, "The decision log, in place of events")
	cmd.Flags().BoolVar(&agents, "agents", false, "Only what the decision log has of agents' calls")
	cmd.Flags().BoolVar(&csv, "csv", false, "Print CSV")
	cmd.Flags().BoolVar(&bom, "bom", false, bomUsage)
	cmd.Flags().IntVar(&last, "last", 0, "Only the newest N")
	for name, doc := range map[string]string{
		"type":           "An event's type or an entry's kind; a trailing * matches a prefix",
		"actor":          "Who acted",
		"actor_search":   "Part of the name of who acted",
		"severity":       "info or high",
		"search":         "Part of a name",
		"since":          "From this time on",
		"until":          "Before this time",
		"after":          "Start after this revision",
		"correlation_id": "One request's",
	} {
		filters[name] = cmd.Flags().String(strings.ReplaceAll(name, "_", "-"), "", doc)
	}
	return cmd
}

// follow goes on from the last event that it printed whenever the stream is cut, but ends at a refusal.
func (a *app) follow(r *request) error {
	r.accept = "text/event-stream"
	for connected := false; ; connected = true {
		err := a.printLog(r, "data: ")
		_, unreachable := errors.AsType[unreachableError](err)
		if a.ctx.Err() != nil {
			return nil
		}
		if err != nil && (!unreachable || !connected) {
			return err
		}
		time.Sleep(time.Second)
	}
}

func (a *app) printLog(r *request, prefix string) error {
	body, err := a.send(r)
	if err != nil {
		return err
	}
	defer body.Close()
	for lines := bufio.NewReader(body); ; {
		line, err := lines.ReadString('\n')
		if err != nil && (prefix != "" || errors.Is(err, io.EOF)) {
			return nil
		}
		if data, found := strings.CutPrefix(line, prefix); found && err == nil {
			a.printLogLine(r, []byte(data))
		}
		if err == nil && lines.Buffered() == 0 {
			err = a.out.Flush()
		}
		if err != nil {
			return err
		}
	}
}

// printLogLine also moves the request on, past this line.
func (a *app) printLogLine(r *request, data []byte) {
	var line object
	_ = json.Unmarshal(data, &line) // a line that is not an object prints as blanks
	r.with("after", line.text("revision"))
	if a.json {
		_, _ = a.out.Write(append(bytes.TrimSpace(data), '\n')) // Flush reports it
		return
	}
	at, _ := model.ParseTime(line.text("time"))
	what := model.Joined(" ", line.text("type"), line.text("kind"), line.text("decision"), line.text("reason_code"))
	if line.text("severity") == string(model.SeverityHigh) {
		what += " (high)"
	}
	resource := model.Joined(" in ", line.text("resource_name"), line.text("parent"))
	about := model.Joined("  ", line.text("tool"), line.text("action"), resource,
		"by "+line.text("actor_id"), line.text("client"), line.text("reason"), line.text("detail"))
	if line.text("kind") == string(model.EntryDropped) {
		about = line.text("dropped") + " entries, since the log fell behind"
	}
	a.print("%s  %-24s %s", at.Std().Format(time.RFC3339), what, about)
}
