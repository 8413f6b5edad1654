package api

import (
	"cmp"
	"context"
	"io"
	"time"

	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/sheet"
	"example.com/ambit/internal/service"
)

// datedName names a download for its tenant and its day, as in acme-events-2030-01-31.
func datedName(viewer service.Viewer, what string, at model.Time) string {
	place := "platform"
	if viewer.Tenant != nil {
		place = viewer.Tenant.Slug
	}
	return place + "-" + what + "-" + cmp.Or(at, model.Now()).Std().Format(time.DateOnly)
}

// downloadCSV begins a file. A spreadsheet needs a byte-order mark to read it as UTF-8, but a program would take the
// mark for part of the first heading. So a browser gets one, and others if they ask.
func (r *request) downloadCSV(name string, headings ...string) sheet.Writer {
	r.download(csvType, name+".csv")
	if r.flag("bom") || r.call.Session() != nil && !r.query.Has("bom") {
		_, _ = io.WriteString(r.w, "\ufeff") // the rows that follow fail too
	}
	table := sheet.NewWriter(r.w)
	table.Write(headings...)
	return table
}

func (a *api) accessReport(ctx context.Context, r *request, _ none) (none, error) {
	lines, err := a.Report(ctx, r.call, r.time("at"))
	if err != nil {
		return none{}, err
	}
	viewer, err := a.Viewer(ctx, r.call)
	if err != nil {
		return none{}, err
	}
	out := r.downloadCSV(datedName(viewer, "access-report", r.time("at")),
		"type", "name", "role", "project", "resource", "via_group", "conditions", "origin", "granted_by", "granted_at")
	for _, line := range lines {
		out.Write(string(line.Type), line.Name, line.Role, line.Project, line.Resource, line.Via, line.Conditions,
			line.Origin, line.GrantedBy, line.GrantedAt.String())
	}
	return none{}, out.Flush()
}
