package store

import (
	"context"
	"slices"
	"strings"

	"example.com/ambit/internal/core/model"
)

// searchLog keeps the rows with a text in one of some columns. A log holds a project only by id and break-glass
// only as a type, so it looks for those too. inProject is true of a row that is about the project p.
func (c *conditions) searchLog(tenant model.ID, text, typeColumn, inProject string, columns ...string) {
	if text == "" {
		return
	}
	var projects, ways conditions
	projects.add("p.tenant_id = ?", tenant.String())
	projects.search(text, "p.slug", "p.name")
	ways.search(text, columns...)
	ways.add("EXISTS (SELECT 1 FROM projects p WHERE "+inProject+" AND "+projects.String()+")", projects.args...)
	words := strings.FieldsFunc(strings.ToLower(text), func(r rune) bool { return strings.ContainsRune(" -_", r) })
	if slices.Contains([]string{"break", "glass", "breakglass"}, strings.Join(words, "")) {
		ways.search("break_glass", typeColumn)
	}
	c.add("("+strings.Join(ways.parts, " OR ")+")", ways.args...)
}

// ShadowHits returns what some of the platform's shadow rules would have denied in any tenant, newest first,
// from before an entry if one is given.
func (c Conn) ShadowHits(ctx context.Context, rules []string, before model.ID, limit int) ([]*model.Entry, error) {
	var where conditions
	where.equal("kind", string(model.EntryShadow))
	where.holding(rules, "entry")
	if !before.IsZero() {
		where.add("id < ?", before.String())
	}
	return c.entries(ctx, where.String()+" ORDER BY id DESC LIMIT ?", append(where.args, limit))
}
