package store

import (
	"context"
	"slices"

	"example.com/ambit/internal/core/model"
)

// A Sighting is one user's having brought a claim value that has no group.
type Sighting struct {
	ConnectionID, MemberID model.ID
	Value                  string
	FirstSeen, LastSeen    model.Time
}

// NewDrift returns those of some values that a member has not brought before.
func (c Conn) NewDrift(ctx context.Context, tenant, connection, member model.ID, values []string) ([]string, error) {
	known := map[string]bool{}
	err := c.query(ctx, "SELECT claim_value FROM drift WHERE tenant_id = ? AND connection_id = ? AND member_id = ?",
		[]any{tenant.String(), connection.String(), member.String()}, func(r row) error {
			known[r.text(0)] = true
			return nil
		})
	return slices.DeleteFunc(slices.Clone(values), func(value string) bool { return known[value] }), err
}

// NoteDrift records that a member brought these values.
func (t *Tx) NoteDrift(
	ctx context.Context, tenant, connection, member model.ID, values []string, now model.Time,
) error {
	var rows []any
	for _, value := range values {
		rows = append(rows, tenant.String(), connection.String(), member.String(), value, stamp(now), stamp(now))
	}
	return t.insertAll(ctx,
		"INSERT INTO drift (tenant_id, connection_id, member_id, claim_value, first_seen, last_seen)",
		" ON CONFLICT (tenant_id, connection_id, member_id, claim_value) DO UPDATE SET last_seen = excluded.last_seen",
		6, rows)
}

// Drift returns a tenant's sightings, by connection and value.
func (c Conn) Drift(ctx context.Context, tenant model.ID) (sightings []Sighting, err error) {
	err = c.query(ctx, `SELECT connection_id, member_id, claim_value, first_seen, last_seen FROM drift
		WHERE tenant_id = ? ORDER BY connection_id, claim_value, member_id`, []any{tenant.String()}, func(r row) error {
		sightings = append(sightings, Sighting{r.id(0), r.id(1), r.text(2), r.time(3), r.time(4)})
		return nil
	})
	return sightings, err
}

// WithDirectories lists the chains that have a connection with a directory.
func (c Conn) WithDirectories(ctx context.Context) ([]model.ID, error) {
	return c.ids(ctx,
		`SELECT DISTINCT tenant_id FROM connections WHERE deleted_at IS NULL AND settings LIKE '%"directory":%'`)
}
