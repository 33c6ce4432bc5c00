"""PostGIS in a throwaway cluster, with a function that draws a tile's top K points."""

import os
import pwd
import secrets
import shutil
import subprocess
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from peers.install import apt
from peers.options import K
from peers.process import HOST, BenchError, daemon, free_port, run, scratch
from peers.timing import timed

FUNCTION = "top_points"
# On disk, and within reach of the unprivileged user that the server runs as.
PARENT = Path("/var/tmp")

# The whole table fits in memory, and a bulk load skips the write-ahead log. Commits are durable,
# as thintiles' imports are.
SETTINGS = {
    "listen_addresses": HOST,
    "unix_socket_directories": "",
    "shared_buffers": "1GB",
    "work_mem": "64MB",
    "maintenance_work_mem": "512MB",
    "random_page_cost": "1.1",
    "jit": "off",
    "wal_level": "minimal",
    "max_wal_senders": "0",
}

REPLICATING = {"wal_level": "logical", "max_wal_senders": "10"}

LOAD = """
BEGIN;
CREATE TEMPORARY TABLE staged (id bigint, kind text, value bigint, lon float8, lat float8);
COPY staged FROM :'source' (FORMAT csv, HEADER);
CREATE TABLE points AS
  SELECT id, kind, value, hashint8(id) AS priority,
         ST_Transform(ST_Point(lon, lat, 4326), 3857)::geometry(Point, 3857) AS geom
  FROM staged;
CREATE INDEX ON points USING gist (geom);
CREATE INDEX ON points (priority);
ANALYZE points;
COMMIT;
"""

KIND_INDEXES = "CREATE INDEX ON points (kind); CREATE INDEX ON points (kind, priority);"

# Planning each call lets a wide tile walk the priority index, and a narrow one the spatial index.
# Martin passes the URL's parameters as `query`.
TOP_K = f"""
CREATE FUNCTION {FUNCTION}(z integer, x integer, y integer, query json) RETURNS bytea
LANGUAGE plpgsql STABLE
SET plan_cache_mode = force_custom_plan SET max_parallel_workers_per_gather = 0 AS $$
DECLARE
  bounds geometry := ST_TileEnvelope(z, x, y);
  wanted text := query->>'kind';
BEGIN
  RETURN (
    SELECT ST_AsMVT(tile, 'points', 4096, 'geom', 'id') FROM (
      SELECT id, kind, value, ST_AsMVTGeom(geom, bounds, 4096, 0, false) AS geom
      FROM (
        SELECT * FROM points WHERE geom && bounds AND (wanted IS NULL OR kind = wanted)
        ORDER BY priority LIMIT {K}
      ) AS top
    ) AS tile);
END $$;
"""


def _programs() -> Path:
    """The folder of the newest PostgreSQL server that has PostGIS."""

    def versions() -> list[int]:
        found = Path("/usr/share/postgresql").glob("*/extension/postgis.control")
        return [int(path.parents[1].name) for path in found]

    if not versions():
        apt("postgresql", "postgresql-postgis", "postgresql-postgis-scripts")
    if not versions():
        raise BenchError("found no PostGIS under /usr/share/postgresql")
    return Path(f"/usr/lib/postgresql/{max(versions())}/bin")


@dataclass(frozen=True)
class Database:
    programs: Path
    folder: Path
    port: int
    password: str

    def url(self) -> str:
        return f"postgres://bench:{self.password}@{HOST}:{self.port}/postgres?sslmode=disable"

    def _address(self) -> list[str]:
        return [f"--host={HOST}", f"--port={self.port}", "--username=bench", "--dbname=postgres"]

    def is_ready(self) -> bool:
        return subprocess.call([self.programs / "pg_isready", "--quiet", *self._address()]) == 0

    def execute(self, sql: str, **variables: object) -> str:
        flags = ["--no-psqlrc", "--quiet", "--tuples-only", "--set=ON_ERROR_STOP=1"]
        flags += [f"--set={name}={value}" for name, value in variables.items()]
        flags += self._address()
        env = os.environ | {"PGPASSWORD": self.password}
        return run([self.programs / "psql", *flags], input=sql, env=env)

    @contextmanager
    def session(self) -> Iterator[Callable[[str], None]]:
        """Sends statements on one connection, without waiting for their answers."""
        command = [str(self.programs / "psql"), "--no-psqlrc", "--quiet", *self._address()]
        env = os.environ | {"PGPASSWORD": self.password}
        with subprocess.Popen(command, stdin=subprocess.PIPE, text=True, env=env) as psql:
            yield lambda sql: print(sql, file=psql.stdin, flush=True)

    def load(self, source: Path) -> float:
        """Loads a CSV of points, and returns the seconds from the COPY to the first tile."""
        copy = self.folder / source.name  # The server reads it itself, the fastest way to load.
        shutil.copyfile(source, copy)
        copy.chmod(0o644)
        sql = f"{LOAD} SELECT length({FUNCTION}(0, 0, 0, NULL));"
        seconds = timed(copy, lambda: self.execute(sql, source=copy))
        self.execute("VACUUM points; CHECKPOINT;")  # So that neither starts under load.
        return seconds


@contextmanager
def cluster(settings: dict[str, str] | None = None) -> Iterator[Database]:
    programs = _programs()
    with scratch(PARENT) as folder:
        database = Database(programs, folder, free_port(), secrets.token_hex(16))
        data, password = folder / "data", folder / "password"
        password.write_text(database.password)
        password.chmod(0o644)  # The folder itself is private.
        owner: dict[str, Any] = {"cwd": folder}
        if os.geteuid() == 0:  # PostgreSQL refuses to run as root.
            account = pwd.getpwnam("postgres")
            os.chown(folder, account.pw_uid, account.pw_gid)
            owner |= {"user": account.pw_uid, "group": account.pw_gid, "extra_groups": []}
        login = ["--username=bench", "--auth=scram-sha-256", f"--pwfile={password}"]
        locale = ["--no-locale", "--encoding=UTF8"]
        run([programs / "initdb", "--no-sync", *login, *locale, data], **owner)
        flags = [f"--{name}={value}" for name, value in (SETTINGS | (settings or {})).items()]
        flags.append(f"--port={database.port}")
        with daemon([programs / "postgres", "-D", data, *flags], **owner) as server:
            server.wait_until(database.is_ready)
            database.execute(f"CREATE EXTENSION postgis; {TOP_K}")
            yield database


def first_tile_seconds(source: Path) -> float:
    with cluster() as database:
        return database.load(source)
