package cli

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/spf13/cobra"

	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/core/trail"
	"example.com/ambit/internal/format/spec"
	"example.com/ambit/internal/local"
)

func (a *app) checkpoint() *cobra.Command {
	var keyOnly bool
	cmd := command("checkpoint", "Print a signed note of where a tenant's chain ends, or where all do",
		"ambit checkpoint > monday.checkpoint\nambit checkpoint --public-key", func([]string) error {
			signed, err := fetch[spec.Checkpoint](a, a.at("GET /checkpoint").needing(asking))
			switch {
			case err != nil:
			case a.json:
				err = a.printJSON(signed)
			case keyOnly:
				a.print("%s", signed.PublicKey)
			default:
				_, err = a.out.WriteString(signed.Checkpoint)
			}
			return err
		})
	cmd.Flags().BoolVar(&keyOnly, "public-key", false, "Print the key that checks checkpoints, in place of one")
	return cmd
}

// A verification is the flags of verify.
type verification struct {
	checkpoint, feed string
	publicKeys       []string
}

func (a *app) verify() *cobra.Command {
	var v verification
	cmd := command("verify", "Check the audit chain, and that it replays to the tables: exit 1 if not",
		`ambit verify --db ambit.db
ambit verify --db ambit.db --checkpoint monday.checkpoint
ambit verify --feed events.jsonl --checkpoint monday.checkpoint --public-key "$KEY"`, func([]string) error {
			verify := a.verifyDatabase
			if v.feed != "" {
				verify = a.verifyFeed
			}
			verdict, err := verify(v)
			if err != nil {
				return err
			}
			return a.printVerdict(verdict, v)
		})
	cmd.Flags().StringVar(&v.checkpoint, "checkpoint", "", "A file from `ambit checkpoint`, to hold the chains to")
	cmd.Flags().StringVar(&v.feed, "feed", "", "Check these events, from `ambit audit --json`, in place of a database")
	cmd.Flags().StringArrayVar(&v.publicKeys, "public-key", nil,
		"A key that may have signed the checkpoint, or an erasure since (default the database's own)")
	return cmd
}

func (a *app) printVerdict(verdict local.Report, v verification) (err error) {
	switch {
	case a.json:
		err = a.printJSON(verdict)
	case len(verdict.Faults) > 0:
		for _, fault := range verdict.Faults {
			a.print("FAULT %s", fault)
		}
	default:
		what := "replay to " + count(verdict.Records, "record")
		if v.feed != "" {
			what = "follow one another"
		}
		if v.checkpoint != "" {
			what += ", and agree with the checkpoint"
		}
		a.print("ok: %s in %s %s", count(int(verdict.Events), "event"), count(verdict.Chains, "chain"), what)
	}
	if err == nil && len(verdict.Faults) > 0 {
		return errNo
	}
	return err
}

// openCheckpoint returns nil if none was asked for.
func (a *app) openCheckpoint(v verification) (*trail.Checkpoint, error) {
	if v.checkpoint == "" && len(v.publicKeys) > 0 {
		return nil, errors.New("--public-key is for a --checkpoint")
	}
	if v.checkpoint == "" {
		return nil, nil
	}
	if len(v.publicKeys) == 0 {
		return nil, errors.New("give the --public-key that checks the checkpoint")
	}
	signed, err := a.read(v.checkpoint)
	if err != nil {
		return nil, err
	}
	return trail.OpenCheckpoint(signed, v.publicKeys)
}

func (a *app) verifyDatabase(v verification) (local.Report, error) {
	svc, err := a.openDB(false)
	if err == nil && v.checkpoint != "" && len(v.publicKeys) == 0 {
		v.publicKeys, err = svc.PublicKeys(a.ctx)
	}
	if err != nil {
		return local.Report{}, err
	}
	against, err := a.openCheckpoint(v)
	if err != nil {
		return local.Report{}, err
	}
	return local.Verify(a.ctx, svc, against)
}

func (a *app) verifyFeed(v verification) (verdict local.Report, err error) {
	against, err := a.openCheckpoint(v)
	if err != nil {
		return verdict, err
	}
	from := a.in
	if v.feed != "-" {
		file, err := os.Open(v.feed)
		if err != nil {
			return verdict, err
		}
		defer file.Close()
		from = file
	}
	feed := trail.NewFeed(against)
	for events := json.NewDecoder(from); ; verdict.Events++ {
		event, err := nextEvent(events)
		if errors.Is(err, io.EOF) && verdict.Events > 0 {
			verdict.Chains, verdict.Faults = feed.Chains(), append([]string{}, feed.Faults()...)
			return verdict, nil
		}
		if err != nil {
			return verdict, fmt.Errorf("%s: item %d is not an event of `ambit audit --json`: %w",
				v.feed, verdict.Events+1, err)
		}
		feed.Chain(event.TenantID).Add(event)
	}
}

// nextEvent undoes what a tool may have done to the spaces and the escapes in its records.
func nextEvent(events *json.Decoder) (*model.Event, error) {
	event := new(model.Event)
	if err := events.Decode(event); err != nil {
		return nil, err
	}
	if event.Hash == "" {
		return nil, errors.New("it has no hash")
	}
	for _, record := range []*json.RawMessage{&event.Before, &event.After} {
		if len(*record) > 0 {
			*record, _ = json.Marshal(*record) // it has just been decoded
		}
	}
	return event, nil
}

// eraseCommand is the same for a user and for a member.
func (a *app) eraseCommand(noun, short, scope string, route func(user string) *request) *cobra.Command {
	example := "ambit " + noun + " erase bob@example.com" + scope + ` --reason "at their request"`
	return a.changing(command("erase USER", short, example, func(args []string) error {
		if a.json || a.dryRun {
			return a.change(route(args[0]), "")
		}
		erased, err := fetch[spec.Erased](a, route(args[0]))
		a.warn(erased.Warnings)
		if err == nil {
			a.print("Erased. History now knows them as %s.", erased.Pseudonym)
		}
		return err
	}))
}
