package store

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	"example.com/ambit/internal/core/model"
)

// A Row is a record with its trail.
type Row struct {
	Record model.Record
	Trail  model.Trail
	// Position is where a list goes on from after this row.
	Position string
}

// records reads one table. each also gets the values of the extra columns.
func (c Conn) records(
	ctx context.Context, tenant model.ID, noun model.Noun, extra, where string,
	args []any, each func(model.Record, row) error,
) error {
	var versions map[model.ID][]model.Definition
	if noun == model.NounRole {
		var err error
		versions, err = c.roleVersions(ctx, tenant)
		if err != nil {
			return err
		}
	}
	t, rd := tables[noun], reader{}
	return c.query(ctx, "SELECT "+t.list()+extra+" FROM "+t.name+" t WHERE "+where, args, func(r row) error {
		record := noun.New()
		if err := rd.fill(t.layout, record, r); err != nil {
			return err
		}
		if role, ok := record.(*model.Role); ok {
			role.Versions = versions[role.ID]
			if len(role.Versions) == 0 {
				return fmt.Errorf("the role %s has no version", role.RoleKey)
			}
		}
		return each(record, r.from(len(t.names)))
	})
}

func (c Conn) roleVersions(ctx context.Context, tenant model.ID) (map[model.ID][]model.Definition, error) {
	versions := map[model.ID][]model.Definition{}
	err := c.query(ctx, "SELECT role_id, definition FROM role_versions WHERE tenant_id = ? ORDER BY role_id, version",
		[]any{tenant.String()}, func(r row) error {
			var definition model.Definition
			r.decode(1, &definition)
			versions[r.id(0)] = append(versions[r.id(0)], definition)
			return nil
		})
	return versions, err
}

// Load calls each with every live record of a chain, each after those that it
// refers to. Call it within a Snapshot or under the chain's lock.
func (c Conn) Load(ctx context.Context, tenant model.ID, each func(model.Record) error) error {
	for _, noun := range model.Nouns {
		err := c.records(ctx, tenant, noun, "",
			liveInTenant, []any{tenant.String()}, func(record model.Record, _ row) error {
				return each(record)
			})
		if err != nil {
			return err
		}
	}
	return nil
}

// LoadAt is Load for a past time. A row that has not changed since is read as it
// is, and any other from its last event by then, so the cost follows the size
// of the tenant and not the length of its history.
func (c Conn) LoadAt(ctx context.Context, tenant model.ID, at model.Time, each func(model.Record) error) error {
	const asItWas = `, CASE WHEN updated_at > ? THEN (SELECT record_after FROM events e
		WHERE e.record_id = t.id AND e.happened_at <= ? ORDER BY e.revision DESC LIMIT 1) END`
	const existed = "tenant_id = ? AND created_at <= ? AND (deleted_at IS NULL OR deleted_at > ?)"
	then := stamp(at)
	for _, noun := range model.Nouns {
		err := c.records(ctx, tenant, noun, asItWas, existed, []any{then, then, tenant.String(), then, then},
			func(record model.Record, extra row) (err error) {
				if !extra.isNull(0) {
					record, err = noun.Decode([]byte(extra.text(0)))
					if err != nil {
						return err
					}
				}
				return each(record)
			})
		if err != nil {
			return err
		}
	}
	return nil
}

// EverBound lists the platform's users who by that time had had a binding or a group.
func (c Conn) EverBound(ctx context.Context, at model.Time) ([]model.ID, error) {
	const had = " WHERE tenant_id = ? AND member_id IS NOT NULL AND created_at <= ?"
	platform, then := model.PlatformID.String(), "9"
	if at != model.Forever {
		then = stamp(at)
	}
	return c.ids(ctx, "SELECT member_id FROM bindings"+had+" UNION SELECT member_id FROM group_members"+had,
		platform, then, platform, then)
}

// A Filter picks one page of a table.
type Filter struct {
	// Equal holds columns, named by code and never by users, and their values.
	// An empty value of an id column stands for NULL.
	Equal map[string]string
	// Servers, if set, picks the resources that are servers, or those that are not.
	Servers *bool
	// Roots keeps the resources that have no parent, and Unrestricted those that inherit.
	Roots, Unrestricted bool
	Search              string
	// Removed takes in the rows that have been removed.
	Removed bool
	After   string
	Limit   int
}

type conditions struct {
	parts []string
	args  []any
}

func (c *conditions) add(condition string, args ...any) {
	c.parts, c.args = append(c.parts, condition), append(c.args, args...)
}

// equal skips an empty value, which is a filter that was not asked for.
func (c *conditions) equal(column, value string) {
	if value != "" {
		c.add(column+" = ?", storable(value))
	}
}

func (c *conditions) search(text string, columns ...string) {
	if text == "" {
		return
	}
	pattern := "%" + strings.NewReplacer(`\`, `\\`, "%", `\%`, "_", `\_`).Replace(storable(text)) + "%"
	c.add("(LOWER("+strings.Join(columns, `) LIKE LOWER(?) ESCAPE '\' OR LOWER(`)+`) LIKE LOWER(?) ESCAPE '\')`,
		slices.Repeat([]any{pattern}, len(columns))...)
}

func (c *conditions) String() string { return strings.Join(c.parts, " AND ") }

// storable replaces what PostgreSQL refuses in text.
func storable(text string) string {
	return strings.ReplaceAll(strings.ToValidUTF8(text, "\uFFFD"), "\x00", "\uFFFD")
}

// List returns rows in the table's stable order.
func (c Conn) List(ctx context.Context, tenant model.ID, noun model.Noun, filter Filter) (rows []Row, err error) {
	t, where := tables[noun], conditions{}
	where.add("tenant_id = ?", tenant.String())
	if !filter.Removed {
		where.add("deleted_at IS NULL")
	}
	for _, column := range slices.Sorted(maps.Keys(filter.Equal)) {
		if filter.Equal[column] == "" {
			where.add(column + " IS NULL")
		}
		where.equal(column, filter.Equal[column])
	}
	if filter.Servers != nil {
		where.add(map[bool]string{true: "url <> ''", false: "url = ''"}[*filter.Servers])
	}
	if filter.Roots {
		where.add("parent = ''")
	}
	if filter.Unrestricted {
		where.add("NOT restricted")
	}
	if filter.After != "" {
		where.add(t.order+" > ?", storable(filter.After))
	}
	where.search(filter.Search, t.search...)
	order := " ORDER BY t." + t.order
	if filter.Limit > 0 {
		order, where.args = order+" LIMIT ?", append(where.args, filter.Limit)
	}
	rd := reader{}
	err = c.records(ctx, tenant, noun, ", "+trailLayout.list()+", "+t.order,
		where.String()+order, where.args, func(record model.Record, extra row) error {
			rows = append(rows, Row{Record: record, Position: extra.text(extra.last())})
			return rd.fill(trailLayout, &rows[len(rows)-1].Trail, extra)
		})
	return rows, err
}

// Trails returns who made and changed the records with those ids.
func (c Conn) Trails(ctx context.Context, noun model.Noun, ids []model.ID) (map[model.ID]model.Trail, error) {
	trails, rd := map[model.ID]model.Trail{}, reader{}
	err := c.query(ctx, "SELECT "+trailLayout.list()+", id FROM "+tables[noun].name+" WHERE id"+c.dialect.inList,
		[]any{jsonList(ids)}, func(r row) error {
			var trail model.Trail
			err := rd.fill(trailLayout, &trail, r)
			trails[r.id(r.last())] = trail
			return err
		})
	return trails, err
}

// BreakGlassDue lists the chains that hold break-glass access which has run out.
func (c Conn) BreakGlassDue(ctx context.Context, now model.Time) ([]model.ID, error) {
	// With DISTINCT, SQLite would read every binding in the order of tenants.
	ids, err := c.ids(ctx,
		"SELECT tenant_id FROM bindings WHERE origin = 'break_glass' AND deleted_at IS NULL AND expires_at <= ?",
		stamp(now))
	slices.SortFunc(ids, model.ID.Compare)
	return slices.Compact(ids), err
}
