CREATE TABLE IF NOT EXISTS jobs (
    id TEXT PRIMARY KEY NOT NULL,
    state TEXT NOT NULL,
    -- The place in the queue; the lowest runs first.
    position INTEGER NOT NULL,
    -- Each time it went back to the queue, and those times that a worker died under it.
    restarts INTEGER NOT NULL DEFAULT 0,
    interruptions INTEGER NOT NULL DEFAULT 0,
    is_cancelled INTEGER NOT NULL DEFAULT 0,
    idempotency_key TEXT,
    fingerprint TEXT NOT NULL,
    -- JSON: the job as the API reports it, and once it has ended, its events but the last as [id, event] pairs.
    body TEXT NOT NULL,
    events TEXT
);
CREATE INDEX IF NOT EXISTS jobs_by_state ON jobs (state, id);
CREATE UNIQUE INDEX IF NOT EXISTS jobs_by_key ON jobs (idempotency_key) WHERE idempotency_key IS NOT NULL;

CREATE TABLE IF NOT EXISTS labels (
    job TEXT NOT NULL,
    key TEXT NOT NULL,
    value TEXT NOT NULL,
    PRIMARY KEY (job, key)
) WITHOUT ROWID;
CREATE INDEX IF NOT EXISTS labels_by_value ON labels (key, value, job);

CREATE TABLE IF NOT EXISTS arrays (
    id TEXT PRIMARY KEY NOT NULL,
    info TEXT NOT NULL,
    -- An uploaded array stays until it is deleted; any other, while it has a user.
    is_uploaded INTEGER NOT NULL,
    size INTEGER NOT NULL,
    -- NULL for a large one, which is the file arrays/<id>.
    bytes BLOB
);

CREATE TABLE IF NOT EXISTS uses (
    -- "job <id>" or "operator <id>"
    user TEXT NOT NULL,
    array TEXT NOT NULL,
    PRIMARY KEY (user, array)
) WITHOUT ROWID;
CREATE INDEX IF NOT EXISTS uses_by_array ON uses (array);

CREATE TABLE IF NOT EXISTS operators (
    id TEXT PRIMARY KEY NOT NULL,
    body TEXT NOT NULL
);

-- When each uploaded array was last uploaded or used, in Unix milliseconds. A release without this table ignores it.
CREATE TABLE IF NOT EXISTS uploads (
    array TEXT PRIMARY KEY NOT NULL,
    touched_at INTEGER NOT NULL
) WITHOUT ROWID;
-- Lets the files' sizes be summed without reading the small arrays.
CREATE INDEX IF NOT EXISTS large_arrays ON arrays (size) WHERE bytes IS NULL;
