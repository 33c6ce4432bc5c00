"""Martin, on a PMTiles archive or on a PostGIS function."""

import gzip
import json
import os
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

import pmtiles.tile
import pmtiles.writer

from peers import client
from peers.install import install
from peers.options import CACHE
from peers.process import HOST, daemon, free_port, scratch
from peers.programs import postgis
from peers.tiles import Cell, is_gzipped

VERSION = "1.14.0"
SOURCE = "tiles"


def _binary() -> Path:
    root = CACHE / "martin"
    if not (root / "bin/martin").exists():
        features = ["--no-default-features", "--features", "pmtiles,postgres"]
        crate = ["martin", "--version", VERSION, "--locked"]
        install(["cargo", "install", *crate, *features, "--root", root])
    return root / "bin/martin"


@contextmanager
def _serve(sources: dict[str, object], cached: bool) -> Iterator[client.Endpoint]:
    binary = _binary()
    endpoint = client.Endpoint(free_port(), f"/{SOURCE}")
    # Only the tile cache is ever turned off. The cache of PMTiles directories stays.
    cache = {"size_mb": 512, "tile_size_mb": 256 if cached else 0}
    settings = {"listen_addresses": f"{HOST}:{endpoint.port}", "cache": cache, **sources}
    env = {name: value for name, value in os.environ.items() if name != "DATABASE_URL"}
    with scratch() as folder:
        config = folder / "martin.yaml"
        config.write_text(json.dumps(settings, indent=2))
        with daemon([binary, "--config", config], env=env | {"RUST_LOG": "warn"}) as server:
            server.wait_until(lambda: client.status(endpoint.port, "/health") == 200)
            yield endpoint


def _write_archive(path: Path, tiles: dict[Cell, bytes]) -> None:
    by_id = {pmtiles.tile.zxy_to_tileid(*cell): body for cell, body in tiles.items()}
    header = {
        "tile_type": pmtiles.tile.TileType.MVT,
        "tile_compression": pmtiles.tile.Compression.GZIP,
        "min_lon_e7": -1_800_000_000,
        "min_lat_e7": -850_000_000,
        "max_lon_e7": 1_800_000_000,
        "max_lat_e7": 850_000_000,
        "center_zoom": 0,
        "center_lon_e7": 0,
        "center_lat_e7": 0,
    }
    with pmtiles.writer.write(path) as writer:
        for tile_id, body in sorted(by_id.items()):
            writer.write_tile(tile_id, body if is_gzipped(body) else gzip.compress(body))
        writer.finalize(header, {"vector_layers": []})


@contextmanager
def serve_archive(tiles: dict[Cell, bytes], *, cached: bool) -> Iterator[client.Endpoint]:
    with scratch() as folder:
        archive = folder / "tiles.pmtiles"
        _write_archive(archive, tiles)
        with _serve({"pmtiles": {"sources": {SOURCE: str(archive)}}}, cached) as endpoint:
            yield endpoint


@contextmanager
def serve_postgis(source: Path, more_sql: str = "") -> Iterator[client.Endpoint]:
    """Serves a CSV of points from PostGIS, with no tile cache."""
    with postgis.cluster() as database:
        database.load(source)
        database.execute(f"{more_sql} CHECKPOINT;")
        with serve_function(database, postgis.FUNCTION) as endpoint:
            yield endpoint


def serve_function(
    database: postgis.Database, function: str
) -> AbstractContextManager[client.Endpoint]:
    """Serves what a function of the database draws, with no tile cache."""
    functions = {SOURCE: {"schema": "public", "function": function}}
    postgres = {"connection_string": database.url(), "functions": functions}
    return _serve({"postgres": postgres}, cached=False)
