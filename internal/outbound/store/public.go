package store

import (
	"context"

	"example.com/ambit/internal/core/model"
)

// These read what a stranger's request needs of a tenant. Each follows an index, whatever the tenant's size.

const liveInTenant = "tenant_id = ? AND deleted_at IS NULL"

// LoadPublic is Load for a tenant's connections, OAuth clients, servers and own policy values.
func (c Conn) LoadPublic(ctx context.Context, tenant model.ID, each func(model.Record) error) error {
	for noun, which := range map[model.Noun]string{
		model.NounConnection: "",
		model.NounClient:     "",
		model.NounResource:   " AND name > '" + model.ServerPrefix + "' AND name < 'server0'", // 0 follows the slash
		model.NounValue:      " AND COALESCE(project_id, '') = ''",
	} {
		err := c.records(ctx, tenant, noun, "", liveInTenant+which, []any{tenant.String()},
			func(record model.Record, _ row) error { return each(record) })
		if err != nil {
			return err
		}
	}
	return nil
}

// Credential finds one by the hash of its secret, or returns nil.
func (c Conn) Credential(ctx context.Context, tenant model.ID, hash string) (found *model.Credential, err error) {
	err = c.records(ctx, tenant, model.NounCredential, "", liveInTenant+" AND hash = ?", []any{tenant.String(), hash},
		func(record model.Record, _ row) error {
			found = record.(*model.Credential)
			return nil
		})
	return found, err
}

// SignedInAt reports whether anyone has signed in at a connection, and whether one subject has.
func (c Conn) SignedInAt(
	ctx context.Context, tenant, connection model.ID, subject string,
) (anyone, theSubject bool, err error) {
	const query = "SELECT id FROM identities WHERE " + liveInTenant + " AND connection_id = ? AND subject <> ''"
	args := []any{tenant.String(), connection.String()}
	first, err := c.ids(ctx, query+" LIMIT 1", args...)
	if err != nil {
		return false, false, err
	}
	own, err := c.ids(ctx, query+" AND subject = ?", append(args, storable(subject))...)
	return len(first) > 0, len(own) > 0, err
}
