package cli

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"example.com/ambit"
	"example.com/ambit/internal/accessfile"
	"example.com/ambit/internal/model"
	"example.com/ambit/internal/service"
)

type testReport struct {
	Passed   int           `json:"passed"`
	Failed   int           `json:"failed"`
	Failures []model.Place `json:"failures"`
}

func (a *app) test() *cobra.Command {
	return command("test FILE…", "Run the tests in access files: exit 1 if any fails", "ambit test examples/acme.yaml\nambit test --db ambit.db examples/acme.yaml", func(paths []string) (err error) {
		var stored *service.Service
		if a.db != "" {
			if stored, err = a.openDB(false); err != nil {
				return err
			}
		}
		report := testReport{Failures: []model.Place{}}
		for _, path := range paths {
			err = errors.Join(err, a.testFile(path, stored, &report))
		}
		if a.json {
			err = errors.Join(err, a.printJSON(report))
		} else if err == nil || report.Passed+report.Failed > 0 {
			for _, failure := range report.Failures {
				a.print("FAIL %s", failure)
			}
			a.print("%d passed, %d failed", report.Passed, report.Failed)
		}
		if err == nil && report.Failed > 0 {
			return errNo
		}
		return err
	})
}

func (a *app) testFile(path string, svc *service.Service, report *testReport) error {
	file, faults, err := a.parse(path)
	switch {
	case err != nil:
	case svc == nil:
		svc, err = service.FromFile(a.ctx, file, faults, a.options)
	case len(faults) > 0:
		err = model.FileError(model.CodeInvalid, faults)
	}
	if err != nil {
		return err
	}
	if len(file.Tests) == 0 {
		a.say("%s has no tests", path)
	}
	for i := range file.Tests {
		test, place := &file.Tests[i].Value, model.Place{File: path, Line: file.Tests[i].Line("", "")}
		wrong, failed := a.runTest(svc, test)
		name := cmp.Or(test.Name, joined(" ", test.User, test.ServiceAccount, test.Action, test.Role, test.Server))
		switch {
		case failed != nil:
			place.Message = name + ": " + failed.Error()
			err = errors.Join(err, errors.New(place.String()))
		case wrong != "":
			place.Message = name + ": " + wrong
			report.Failed, report.Failures = report.Failed+1, append(report.Failures, place)
		default:
			report.Passed++
		}
	}
	return err
}

// runTest says how the answer differs from the one expected, if it does.
func (a *app) runTest(svc *service.Service, test *accessfile.Test) (wrong string, err error) {
	if test.ExpectScopes != nil {
		got, err := svc.SupposeScopes(a.ctx, &test.Request, test.Server, test.Requested)
		if want := slices.Compact(slices.Sorted(slices.Values(*test.ExpectScopes))); !slices.Equal(got, want) {
			wrong = fmt.Sprintf("expected the scopes %v, got %v", want, got)
		}
		return wrong, err
	}
	test.Explain = true
	got, err := svc.Suppose(a.ctx, &test.Request)
	switch want := string(test.Expect); {
	case err != nil:
	case want != string(got.Outcome) && ambit.Reason(want) != got.Reason:
		wrong = fmt.Sprintf("expected %s, got %s: %s", want, cmp.Or(string(got.Reason), string(got.Outcome)), got.Explanation.Summary)
	case cmp.Or(test.ExpectScope, got.AppliedScope) != got.AppliedScope:
		wrong = fmt.Sprintf("expected the scope %s, got %s", test.ExpectScope, got.AppliedScope)
	case cmp.Or(test.ExpectSource, got.PolicySource) != got.PolicySource:
		wrong = fmt.Sprintf("expected the source %s, got %s", test.ExpectSource, got.PolicySource)
	}
	return wrong, err
}

func (a *app) apply(verb string) *cobra.Command {
	short := map[string]string{"apply": "Make the store agree with an access file", "plan": "Show what apply would change, and who gains and loses: exit 1 if anything"}
	return a.changing(command(verb+" FILE", short[verb], "ambit "+verb+" examples/acme.yaml --db ambit.db", func(args []string) error {
		data, err := a.read(args[0])
		if err != nil {
			return err
		}
		r := a.at("POST /v1/apply").with("name", args[0]).sending(data)
		if a.dryRun = a.dryRun || verb == "plan"; !a.dryRun && a.wouldCreate() { // a bad file leaves no empty database behind
			file, faults := accessfile.Parse(args[0], data, a.sizes.Limits)
			if _, err := service.FromFile(a.ctx, file, faults, a.options); err != nil {
				return err
			}
		}
		got, err := a.changeWithReceipt(r, "")
		if err == nil && verb == "plan" && got.Changed > 0 {
			return errNo
		}
		return err
	}))
}

func (a *app) export() *cobra.Command {
	return command("export", "Print the store, or one tenant, as an access file", "ambit export --db ambit.db > access.yaml", func([]string) error {
		if a.tenant == "" {
			return a.download(a.at("GET /v1/export").needing(asking))
		}
		return a.download(a.at("GET /export").needing(asking))
	})
}

func (a *app) importCSV() *cobra.Command {
	var legacy bool
	var roles []string
	cmd := command("import FILE", "Read members, group memberships or bindings from CSV", "ambit import people.csv --tenant acme --dry-run\nambit import users.csv --legacy-roles --map staff=platform_ops", func(args []string) error {
		data, err := a.read(args[0])
		if err != nil {
			return err
		}
		r := a.inTenant("POST /import")
		if legacy {
			r = a.at("POST /import").with("legacy_roles", "true")
		}
		defer a.showProgress(bytes.Count(data, []byte("\n")))()
		return a.change(r.with("name", args[0], "map", strings.Join(roles, ",")).sending(data), "")
	})
	cmd.Flags().BoolVar(&legacy, "legacy-roles", false, "Read the role column as an older system's, and bind platform roles")
	cmd.Flags().StringSliceVar(&roles, "map", nil, "OLD=ROLE, in place of the platform's map of legacy roles")
	return a.changing(cmd)
}

// showProgress reports on a long import until stop is called. A server says nothing until it is done, so there only the time is known.
func (a *app) showProgress(lines int) (stop func()) {
	a.ctx = service.WithProgress(a.ctx, func(done, total int) {
		if total > 5000 {
			_, _ = fmt.Fprintf(a.err, "checked %d of %d rows\n", done, total)
		}
	})
	began, ticker, stopped := time.Now(), time.NewTicker(3*time.Second), make(chan struct{})
	go func() {
		for {
			select {
			case <-ticker.C:
				_, _ = fmt.Fprintf(a.err, "importing %d lines: %s so far\n", lines, time.Since(began).Round(time.Second))
			case <-stopped:
				return
			}
		}
	}()
	return func() { ticker.Stop(); close(stopped) }
}

func (a *app) schema() *cobra.Command {
	return command("schema", "Print the access file's JSON Schema, for editors", "ambit schema > access-file.schema.json", func([]string) error {
		data, err := accessfile.JSONSchema()
		_, _ = a.out.Write(data) // Flush reports it
		return err
	})
}
