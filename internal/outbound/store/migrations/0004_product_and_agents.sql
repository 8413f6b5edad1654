-- Written in the shorthands that 0001_schema.sql explains.

CREATE TABLE plans (
  tenant_id TEXT NOT NULL REFERENCES streams (id) DEFERRED,
  id TEXT PRIMARY KEY,
  RECORD_COLUMNS,
  slug TEXT NOT NULL,
  name TEXT NOT NULL DEFAULT '',
  without_actions TEXT,
  plan_values TEXT
);
CREATE UNIQUE INDEX plans_slug ON plans (tenant_id, slug)
  WHERE deleted_at IS NULL;
CREATE INDEX plans_by_tenant ON plans (tenant_id, id);

-- A plan is a name, since a plan's never changes.
ALTER TABLE tenants ADD COLUMN plan TEXT NOT NULL DEFAULT '';

CREATE TABLE hidden_names (
  tenant_id TEXT NOT NULL REFERENCES streams (id) DEFERRED,
  id TEXT PRIMARY KEY,
  RECORD_COLUMNS,
  pattern TEXT NOT NULL
);
CREATE UNIQUE INDEX hidden_names_pattern ON hidden_names (tenant_id, pattern)
  WHERE deleted_at IS NULL;
CREATE INDEX hidden_names_by_tenant ON hidden_names (tenant_id, id);

ALTER TABLE actions ADD COLUMN former_names TEXT;
ALTER TABLE actions ADD COLUMN retired BOOLEAN NOT NULL DEFAULT FALSE;

CREATE TABLE webhooks (
  tenant_id TEXT NOT NULL REFERENCES streams (id) DEFERRED,
  id TEXT PRIMARY KEY,
  RECORD_COLUMNS,
  slug TEXT NOT NULL,
  url TEXT NOT NULL,
  types TEXT,
  secret_set_at TEXT
);
CREATE UNIQUE INDEX webhooks_slug ON webhooks (tenant_id, slug)
  WHERE deleted_at IS NULL;
CREATE INDEX webhooks_by_tenant ON webhooks (tenant_id, id);

-- How far each webhook has got. While a replica holds the lease, due_at is when that runs out.
CREATE TABLE deliveries (
  webhook_id TEXT PRIMARY KEY,
  chain_id TEXT NOT NULL,
  passed BIGINT NOT NULL,
  lease TEXT NOT NULL DEFAULT '',
  due_at TEXT NOT NULL,
  delivered_at TEXT,
  failures BIGINT NOT NULL DEFAULT 0,
  failed_at TEXT,
  last_error TEXT NOT NULL DEFAULT ''
);

-- Each commit's run of one chain's events. A run gets its place in the feed only after
-- it has been committed, so a slow writer never lands behind a reader's cursor.
CREATE TABLE feed (
  chain_id TEXT NOT NULL,
  first_revision BIGINT NOT NULL,
  last_revision BIGINT NOT NULL,
  committed_at TEXT NOT NULL,
  last_place BIGINT,
  PRIMARY KEY (chain_id, first_revision)
);
CREATE UNIQUE INDEX feed_in_order ON feed (last_place) WHERE last_place IS NOT NULL;
CREATE INDEX feed_unplaced ON feed (committed_at) WHERE last_place IS NULL;
INSERT INTO feed (chain_id, first_revision, last_revision, committed_at)
  SELECT id, 1, revision, '' FROM streams WHERE revision > 0;

-- What each of a server's calls is checked as.
ALTER TABLE resources ADD COLUMN tools TEXT;
ALTER TABLE resources ADD COLUMN prompts TEXT;
ALTER TABLE resources ADD COLUMN resources TEXT;

ALTER TABLE clients ADD COLUMN auth_method TEXT NOT NULL DEFAULT '';
ALTER TABLE clients ADD COLUMN secret_hash TEXT NOT NULL DEFAULT '';
ALTER TABLE clients ADD COLUMN public_key TEXT NOT NULL DEFAULT '';
ALTER TABLE clients ADD COLUMN jwks_uri TEXT NOT NULL DEFAULT '';

-- The member or service account whose agent made a call. It is an id, since a name can pass to someone else.
ALTER TABLE decisions ADD COLUMN agent_of TEXT NOT NULL DEFAULT '';
CREATE INDEX decisions_by_agent ON decisions (agent_of, id) WHERE agent_of <> '';
