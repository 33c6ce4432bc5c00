-- The tables and views with a spatial column that the role may read, but not those of extensions.
SELECT n.nspname::text, c.relname::text, c.relispartition, pg_table_is_visible(c.oid)
FROM pg_class c
JOIN pg_namespace n ON n.oid = c.relnamespace
WHERE c.relkind IN ('r', 'p', 'v', 'm', 'f')
    AND c.relpersistence <> 't'
    AND c.relispopulated
    AND has_schema_privilege(n.oid, 'USAGE')
    AND NOT EXISTS (
        SELECT FROM pg_depend d
        WHERE d.classid = 'pg_class'::regclass AND d.objid = c.oid AND d.deptype = 'e'
    )
    AND EXISTS (
        SELECT FROM pg_attribute a
        JOIN pg_type t ON t.oid = a.atttypid
        JOIN pg_proc send ON send.oid = t.typsend
        WHERE a.attrelid = c.oid AND a.attnum > 0 AND NOT a.attisdropped
            AND send.proname IN ('geometry_send', 'geography_send')
            AND has_column_privilege(c.oid, a.attnum, 'SELECT')
    )
ORDER BY 1, 2
