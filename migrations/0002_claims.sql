-- Which replica keeps each dataset fresh from its source. A single server leaves it empty.
CREATE TABLE claims (
    name    TEXT   NOT NULL PRIMARY KEY,
    -- A random name of the replica's process.
    holder  TEXT   NOT NULL,
    -- Milliseconds since 1970, by the catalog's clock.
    expires BIGINT NOT NULL
);
