package store

import (
	"context"
	"crypto/rand"
	"strings"
	"time"

	"example.com/ambit/internal/core/model"
)

// NoteTenantUses records that some tenants are in use.
func (c Conn) NoteTenantUses(ctx context.Context, tenants []model.ID, now model.Time) error {
	_, err := c.exec(ctx, "INSERT INTO tenant_uses SELECT id, ? FROM streams WHERE id"+c.dialect.inList+
		" ORDER BY id ON CONFLICT (tenant_id) DO UPDATE SET used_at = excluded.used_at", stamp(now), jsonList(tenants))
	return err
}

// BusyTenants lists those that were in use no longer than some time before the last that was, the latest first.
func (c Conn) BusyTenants(ctx context.Context, within time.Duration) (tenants []model.ID, err error) {
	var latest model.Time
	err = c.query(ctx, "SELECT tenant_id, used_at FROM tenant_uses ORDER BY used_at DESC", nil, func(r row) error {
		latest = max(latest, r.time(1))
		if r.time(1).Add(within) >= latest {
			tenants = append(tenants, r.id(0))
		}
		return nil
	})
	return tenants, err
}

const writeProbes Tickets[string] = "probe"

// TryWrite stores as much as a small change would, since a few bytes can still fit on a full disk.
func (c Conn) TryWrite(ctx context.Context) error {
	var filler strings.Builder
	for filler.Len() < 128<<10 {
		filler.WriteString(rand.Text())
	}
	return writeProbes.Put(ctx, c, "ready", "", filler.String(), time.Minute)
}
