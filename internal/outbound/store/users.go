package store

import (
	"cmp"
	"context"
	"maps"
	"slices"

	"example.com/ambit/internal/core/model"
)

// UserIDs returns the id of each folded name, adding the users who are new.
// Their rows stay locked, so that no other tenant renames one meanwhile.
func (t *Tx) UserIDs(ctx context.Context, keys []string) (map[string]model.ID, error) {
	ids := make(map[string]model.ID, len(keys))
	// One order for all, so that two tenants adding the same users cannot deadlock.
	for chunk := range slices.Chunk(slices.Compact(slices.Sorted(slices.Values(keys))), 4096) {
		var values []any
		for _, key := range chunk {
			values = append(values, model.NewUserID().String(), key)
		}
		if err := t.insertAll(ctx, "INSERT INTO users (id, name_key)",
			" ON CONFLICT DO NOTHING", 2, values); err != nil {
			return nil, err
		}
		found := map[string]model.ID{}
		err := t.query(ctx, "SELECT name_key, id FROM users WHERE name_key"+t.dialect.inList+t.dialect.forShare,
			[]any{jsonList(chunk)}, func(r row) error {
				found[r.text(0)] = r.id(1)
				return nil
			})
		if err != nil {
			return nil, err
		}
		if len(found) != len(chunk) {
			return nil, model.Errorf(model.CodeConflict, "a user was renamed at the same moment; try again")
		}
		maps.Copy(ids, found)
	}
	return ids, nil
}

// RenameUser gives a user a new name, and reports whether it could. It cannot when
// the name is taken, or when a tenant is given and anything outside it refers to them.
func (t *Tx) RenameUser(ctx context.Context, tenant, user model.ID, key string) (bool, error) {
	if _, err := t.ids(ctx, "SELECT id FROM users WHERE id = ?"+t.dialect.forUpdate, user.String()); err != nil {
		return false, err
	}
	renamed, err := t.exec(ctx, `UPDATE users SET name_key = ? WHERE id = ?
		AND NOT EXISTS (SELECT 1 FROM users WHERE name_key = ?)
		AND NOT EXISTS (SELECT 1 FROM members WHERE user_id = ? AND tenant_id <> COALESCE(NULLIF(?, ''), tenant_id))`,
		key, user.String(), key, user.String(), tenant.String())
	return renamed == 1, err
}

// UserNamed returns zero for a name that no user has.
func (c Conn) UserNamed(ctx context.Context, name string) (model.ID, error) {
	ids, err := c.ids(ctx, "SELECT id FROM users WHERE name_key = ?", model.UserKey(name))
	return cmp.Or(ids...), err
}

// ChainsKnowing lists those in which a user has or had a membership, or has made a service account's key.
func (c Conn) ChainsKnowing(ctx context.Context, user model.ID, name string) ([]model.ID, error) {
	return c.ids(ctx, `SELECT tenant_id FROM members WHERE user_id = ?
		UNION SELECT tenant_id FROM credentials WHERE maker = ? AND deleted_at IS NULL`, user.String(), model.UserKey(name))
}

// TenantsOf lists the tenants of which a user is an active or invited member.
func (c Conn) TenantsOf(ctx context.Context, name string) ([]model.ID, error) {
	return c.ids(ctx, `SELECT m.tenant_id FROM users u JOIN members m ON m.user_id = u.id
		WHERE u.name_key = ? AND m.deleted_at IS NULL AND m.status IN ('active', 'invited')`, model.UserKey(name))
}

// TenantsWithIssuer lists the tenants, and perhaps the platform, that may have a connection to an issuer.
func (c Conn) TenantsWithIssuer(ctx context.Context, issuer string) (tenants []model.ID, err error) {
	where := conditions{}
	where.add("deleted_at IS NULL")
	where.search(`"issuer":`+model.JSONString(issuer), "settings")
	err = c.query(ctx, "SELECT DISTINCT tenant_id FROM connections WHERE "+where.String(), where.args,
		func(r row) error {
			tenants = append(tenants, r.id(0))
			return nil
		})
	return tenants, err
}

// UserKeys lists in order the users whom the platform or some tenant has as a member.
func (c Conn) UserKeys(ctx context.Context, filter Filter) (keys []string, err error) {
	where := conditions{}
	where.add(`EXISTS (SELECT 1 FROM members m LEFT JOIN tenants n ON n.id = m.tenant_id
		WHERE m.user_id = t.id AND m.deleted_at IS NULL AND n.deleted_at IS NULL)`)
	where.add("name_key > ?", storable(filter.After))
	where.search(filter.Search, "name_key")
	query := "SELECT name_key FROM users t WHERE " + where.String() + " ORDER BY name_key LIMIT ?"
	err = c.query(ctx, query, append(where.args, filter.Limit), func(r row) error {
		keys = append(keys, r.text(0))
		return nil
	})
	return keys, err
}

// MembershipsOf lists the ids of a user's members, in the tenants and on the platform.
func (c Conn) MembershipsOf(ctx context.Context, name string) ([]model.ID, error) {
	return c.ids(ctx, `SELECT m.id FROM users u JOIN members m ON m.user_id = u.id
		WHERE u.name_key = ? AND m.deleted_at IS NULL`, model.UserKey(name))
}

// MembersNamed returns the status and the expiry of each of a user's memberships, by chain.
func (c Conn) MembersNamed(ctx context.Context, name string) (map[model.ID]model.Member, error) {
	const query = `SELECT m.tenant_id, m.status, m.expires_at FROM users u JOIN members m ON m.user_id = u.id
		WHERE u.name_key = ? AND m.deleted_at IS NULL`
	members := map[model.ID]model.Member{}
	err := c.query(ctx, query, []any{model.UserKey(name)}, func(r row) error {
		members[r.id(0)] = model.Member{Status: model.Status(r.text(1)), ExpiresAt: r.time(2)}
		return nil
	})
	return members, err
}
