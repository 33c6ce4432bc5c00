-- For SQLite and PostgreSQL alike. Files are named by their key in the store.

-- One row for each dataset: its current version.
CREATE TABLE datasets (
    name       TEXT   NOT NULL PRIMARY KEY,
    -- Microseconds since 1970. Kept when the dataset is replaced.
    created_at BIGINT NOT NULL,
    -- Counts the changes that users see: uploads, changes of settings and batches of edits.
    version    BIGINT NOT NULL,
    -- Counts the changes to the columns below, compactions among them.
    revision   BIGINT NOT NULL,
    -- JSON.
    settings   TEXT   NOT NULL,
    segment    TEXT   NOT NULL,
    -- The segment holds the edits up to this version.
    applied    BIGINT NOT NULL,
    source     TEXT   NOT NULL,
    -- JSON: the file and flags that `serve` imported it with. Null after an upload.
    origin     TEXT
);

-- The edits to each upload. The latest for an id stays after compaction, so that the source can
-- be read again with other settings.
CREATE TABLE edits (
    source  TEXT   NOT NULL,
    -- The dataset's version that the batch made, and the edit's place in the batch.
    version BIGINT NOT NULL,
    place   BIGINT NOT NULL,
    -- A JSON string.
    id      TEXT   NOT NULL,
    -- A GeoJSON Feature. Null deletes.
    feature TEXT,
    PRIMARY KEY (source, version, place)
);

-- Files in a shared store that no dataset uses: not yet, or no longer.
CREATE TABLE loose_files (
    name   TEXT   NOT NULL PRIMARY KEY,
    -- Microseconds since 1970.
    since  BIGINT NOT NULL,
    -- 1 once its deletion has begun. No dataset can then take it.
    doomed BIGINT NOT NULL
);
