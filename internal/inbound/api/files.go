package api

import (
	"cmp"
	"context"
	"strings"

	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/accessfile"
	"example.com/ambit/internal/format/sheet"
	"example.com/ambit/internal/format/spec"
	"example.com/ambit/internal/inbound/web"
	"example.com/ambit/internal/service/reconcile"
)

const yamlType, csvType = "application/yaml", "text/csv; charset=utf-8"

func (a *api) fileRoutes() {
	handle(a, operation{
		route:   "POST /apply",
		at:      atRoot,
		upload:  yamlType,
		query:   "name",
		id:      "apply",
		summary: "Make the store agree with an access file; a dry run is its plan",
	},
		func(ctx context.Context, r *request, _ none) (*spec.Outcome, error) {
			file, faults, err := accessfile.ParseWithin(web.Meter(r.w), r.fileName(), r.body, a.Sizes.Limits)
			web.EndTurn(r.w)
			if err != nil {
				return nil, err
			}
			return reconcile.Apply(ctx, a.Service, r.call, file, faults)
		})
	for at, id := range map[places]string{atRoot: "export", inTenant: "export-tenant"} {
		handle(a, operation{
			route:    "GET /export",
			at:       at,
			download: yamlType,
			id:       id,
			summary:  "The store as an access file",
		},
			func(ctx context.Context, r *request, _ none) (none, error) {
				file, err := reconcile.Export(ctx, a.Service, r.call)
				if err != nil {
					return none{}, err
				}
				r.stream(yamlType)
				return none{}, file.Write(r.w)
			})
	}
	handle(a, operation{
		route:   "POST /import",
		at:      anywhere,
		upload:  "text/csv",
		query:   "name legacy_roles map group column",
		id:      "import",
		summary: "Read members, group memberships or bindings from CSV",
	},
		func(ctx context.Context, r *request, _ none) (*spec.Outcome, error) {
			in := reconcile.Rows{Legacy: r.flag("legacy_roles"), Roles: map[string]string{}}
			for pair := range strings.FieldsFuncSeq(r.query.Get("map"), func(r rune) bool { return r == ',' }) {
				old, role, paired := strings.Cut(pair, "=")
				in.Roles[old] = role
				if !paired || !in.Legacy {
					return nil, model.Invalid("map is OLD=ROLE, and goes with legacy_roles").On("map")
				}
			}
			columns, err := sheet.ParseChoices(r.query["column"])
			if err != nil {
				return nil, err
			}
			options := sheet.Options{Group: r.query.Get("group"), Columns: columns}
			in.Sheet, err = options.ReadWithin(web.Meter(r.w), r.fileName(), r.body)
			web.EndTurn(r.w)
			if err != nil {
				return nil, err
			}
			return reconcile.Import(ctx, a.Service, r.call, in)
		})
	handle(a, operation{
		route:    "GET /access-report",
		at:       anywhere,
		download: "text/csv",
		query:    "at bom",
		id:       "get-access-report",
		summary:  "Everyone's access at a time, as CSV",
	}, a.accessReport)
}

func (r *request) fileName() string { return model.Clip(cmp.Or(r.query.Get("name"), "the file")) }

func (r *request) download(mediaType, name string) {
	r.w.Header().Set("Content-Disposition", `attachment; filename="`+name+`"`)
	r.stream(mediaType)
}
