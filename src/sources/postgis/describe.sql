-- The relation $1.$2 as JSON, in the shape of `Definition` in catalog.rs. It takes no lock on it.
-- Columns that later releases of PostgreSQL added are read through to_jsonb, so that all can run it.
WITH RECURSIVE root AS (
    SELECT c.oid, c.relkind, c.reltuples
    FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
    WHERE n.nspname = $1::name AND c.relname = $2::name
), tree AS (
    SELECT oid, ARRAY[oid] AS lineage FROM root
    UNION ALL
    SELECT i.inhrelid, lineage || i.inhrelid FROM pg_inherits i JOIN tree ON i.inhparent = tree.oid
), members AS (
    SELECT c.oid, c.relkind, c.relpersistence, c.relreplident, c.relfilenode, c.reltuples,
        c.relname, n.nspname, lineage
    FROM tree JOIN pg_class c USING (oid) JOIN pg_namespace n ON n.oid = c.relnamespace
), published AS (
    SELECT t.pubname, m.oid
    FROM pg_publication_tables t
    JOIN members m ON m.nspname = t.schemaname AND m.relname = t.tablename
    WHERE to_jsonb(t) ->> 'rowfilter' IS NULL
)
SELECT json_build_object(
    'kind', root.relkind,
    'has_row_security', row_security_active(root.oid),
    'members', (
        SELECT json_agg(json_build_object(
            'oid', m.oid::bigint,
            'schema', m.nspname,
            'name', m.relname,
            'kind', m.relkind,
            'file', m.relfilenode::bigint,
            'attachment', (SELECT min(xmin::text) FROM pg_inherits WHERE inhrelid = m.oid),
            'is_logged', m.relpersistence = 'p',
            'logs_key', m.relreplident IN ('d', 'f') OR EXISTS (
                SELECT FROM pg_index WHERE indrelid = m.oid AND indisprimary AND indisreplident
            )
        ) ORDER BY m.oid) FROM members m
    ),
    'columns', (
        SELECT coalesce(json_agg(json_build_object(
            'name', a.attname,
            'number', a.attnum,
            'type_oid', a.atttypid::bigint,
            'type_name', format_type(a.atttypid, a.atttypmod),
            'modifier', CASE WHEN t.typtype = 'd' THEN t.typtypmod ELSE a.atttypmod END,
            'send', coalesce(send.proname, ''),
            'send_schema', coalesce(send_schema.nspname, ''),
            'element_send', coalesce(element_send.proname, ''),
            'labels', (
                SELECT md5(string_agg(enumlabel, ',' ORDER BY oid))
                FROM pg_enum WHERE enumtypid IN (t.oid, t.typelem, t.typbasetype)
            )
        ) ORDER BY a.attnum), '[]')
        FROM pg_attribute a
        JOIN pg_type t ON t.oid = a.atttypid
        LEFT JOIN pg_proc send ON send.oid = t.typsend
        LEFT JOIN pg_namespace send_schema ON send_schema.oid = send.pronamespace
        LEFT JOIN pg_type element ON element.oid = t.typelem
        LEFT JOIN pg_proc element_send ON element_send.oid = element.typsend
        WHERE a.attrelid = root.oid AND a.attnum > 0 AND NOT a.attisdropped
            AND has_column_privilege(root.oid, a.attnum, 'SELECT')
    ),
    'key', (
        SELECT coalesce(json_agg(a.attname ORDER BY array_position(k.conkey, a.attnum)), '[]')
        FROM pg_constraint k
        JOIN pg_attribute a ON a.attrelid = k.conrelid AND a.attnum = ANY (k.conkey)
        WHERE k.conrelid = root.oid AND k.contype = 'p'
    ),
    'is_key_deferrable', EXISTS (
        SELECT FROM pg_constraint WHERE conrelid = root.oid AND contype = 'p' AND condeferrable
    ),
    'own_publication_has_table', (
        SELECT EXISTS (SELECT FROM pg_publication_rel WHERE prpubid = p.oid AND prrelid = root.oid)
        FROM pg_publication p WHERE pubname = 'thintiles'
    ),
    -- A publication that sends every change of every partition. Its version tells if it was
    -- altered and altered back between two looks, as changes are lost then.
    'publication', (
        SELECT json_build_object('name', p.pubname, 'version', concat(p.xmin, ' ', (
            SELECT string_agg(r.oid::text, ' ' ORDER BY r.oid) FROM pg_publication_rel r
            WHERE r.prpubid = p.oid AND r.prrelid IN (SELECT oid FROM members)
        ), ' ', (
            SELECT string_agg(d.objid::text, ' ' ORDER BY d.objid) FROM pg_depend d
            WHERE d.refclassid = 'pg_publication'::regclass AND d.refobjid = p.oid
                AND d.classid = to_regclass('pg_catalog.pg_publication_namespace')
        )))
        FROM pg_publication p
        WHERE p.pubinsert AND p.pubupdate AND p.pubdelete AND p.pubtruncate
            AND p.pubname IN (SELECT pubname FROM published)
            AND NOT EXISTS (
                SELECT FROM members m WHERE m.relkind <> 'p' AND NOT EXISTS (
                    SELECT FROM published t WHERE t.pubname = p.pubname AND t.oid = ANY (m.lineage)
                )
            )
        ORDER BY p.pubname <> 'thintiles', p.pubname LIMIT 1
    ),
    'server', json_build_object(
        'version', current_setting('server_version_num')::int,
        'wal_level', current_setting('wal_level'),
        'synchronous_standbys', current_setting('synchronous_standby_names'),
        'is_standby', pg_is_in_recovery()
    )
)::text,
(SELECT sum(greatest(reltuples, 0))::float8 FROM members WHERE relkind <> 'p')
FROM root
