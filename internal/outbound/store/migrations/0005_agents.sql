-- Written in the shorthands that 0001_schema.sql explains.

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
