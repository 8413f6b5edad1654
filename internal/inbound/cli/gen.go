package cli

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"example.com/ambit/internal/format/constants"
)

func (a *app) gen() *cobra.Command {
	var pkg, output string
	const short = "Write the catalog's actions, roles and types as go constants or typescript types"
	const example = `ambit gen go -f access.yaml --package access --output access/catalog.go
ambit gen typescript -f access.yaml --output src/catalog.ts`
	cmd := command("gen LANGUAGE", short, example, func(args []string) error {
		if args[0] != "go" && args[0] != "typescript" && args[0] != "ts" {
			return fmt.Errorf("the language is go or typescript, not %q", args[0])
		}
		names, err := a.catalogNames()
		if err != nil {
			return err
		}
		source := names.TypeScript()
		if args[0] == "go" {
			source, err = names.Go(pkg)
		}
		switch {
		case err != nil:
			return err
		case output != "":
			return cmp.Or(os.MkdirAll(filepath.Dir(output), 0o755), os.WriteFile(output, source, 0o644))
		}
		_, _ = a.out.Write(source) // Flush reports it
		return nil
	})
	cmd.Long = short + ".\nWith --tenant, that tenant's custom roles are among them."
	cmd.Flags().StringVar(&pkg, "package", "access", "The Go package's name")
	cmd.Flags().StringVarP(&output, "output", "o", "", "Write this file, which an error leaves as it was")
	return cmd
}

func (a *app) catalogNames() (names constants.Names, err error) {
	for _, list := range []struct {
		route, field string
		into         *[]string
	}{
		{"GET /actions", "name", &names.Actions},
		{"GET /roles", "key", &names.Roles},
		{"GET /types", "name", &names.Types},
	} {
		items, err := fetchAll[object](a, a.at(list.route))
		if err != nil {
			return names, err
		}
		for _, item := range items {
			if string(item["retired"]) != "true" { // code that still asks about it should stop compiling
				*list.into = append(*list.into, item.text(list.field))
			}
		}
	}
	return names, nil
}
