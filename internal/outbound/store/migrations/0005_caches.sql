-- Written in the shorthands that 0001_schema.sql explains. Nothing here is needed to answer: it only speeds a start.

-- A large chain's records at one revision, packed, in parts that are numbered from 0.
CREATE TABLE images (
  tenant_id TEXT NOT NULL REFERENCES streams (id) ON DELETE CASCADE,
  revision BIGINT NOT NULL,
  head_hash TEXT NOT NULL,
  layout TEXT NOT NULL,
  part BIGINT NOT NULL,
  parts BIGINT NOT NULL,
  checksum BIGINT NOT NULL,
  records BYTEA NOT NULL,
  PRIMARY KEY (tenant_id, part)
);
-- postgres: ALTER TABLE images ALTER COLUMN records SET STORAGE EXTERNAL;

-- When some replica last noted that a tenant was in use.
CREATE TABLE tenant_uses (
  tenant_id TEXT PRIMARY KEY REFERENCES streams (id) ON DELETE CASCADE,
  used_at TEXT NOT NULL
);
