"""Runs thintiles, timing its start and watching its memory."""

import json
import os
import re
import statistics
import threading
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from peers import client
from peers.datasets import feature_count
from peers.process import HOST, BenchError, daemon, free_port, run, scratch
from peers.timing import RUNS, settle

UNCACHED = ("--cache-size", "0")
SAMPLE_SECONDS = 0.01


@dataclass(frozen=True)
class Server:
    tiles: client.Endpoint
    first_tile_seconds: float
    # The most anonymous memory seen before the first tile, in bytes.
    peak_memory: int
    pid: int


@contextmanager
def memory_samples(pid: int) -> Iterator[list[int]]:
    """Samples RssAnon, for which the kernel keeps no high-water mark."""
    samples: list[int] = []
    done = threading.Event()

    def watch() -> None:
        status = Path(f"/proc/{pid}/status")
        with suppress(OSError):  # The process has ended, which its starter reports.
            while not done.is_set():
                if found := re.search(r"RssAnon:\s*(\d+) kB", status.read_text()):
                    samples.append(int(found[1]) * 1024)
                done.wait(SAMPLE_SECONDS)

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        yield samples
    finally:
        done.set()
        watcher.join()


def _environment() -> dict[str, str]:
    """The caller's own settings would change what is measured, and where it is stored."""
    return {name: value for name, value in os.environ.items() if not name.startswith("THINTILES_")}


def thin(source: Path, output: Path, *flags: str) -> None:
    run([os.environ["THINTILES_BIN"], "thin", source, "-o", output, *flags], env=_environment())


def _has_first_tile(port: int) -> bool:
    status = client.status(port, "/tiles/0/0/0")
    if status not in (200, 503, None):
        raise BenchError(f"/tiles/0/0/0 answered {status}")
    return status == 200


def metric(port: int, name: str) -> float:
    text = client.get(port, "/metrics").decode()
    if found := re.search(rf"^thintiles_{name} (\S+)$", text, re.MULTILINE):
        return float(found[1])
    raise BenchError(f"/metrics has no {name}")


def expect_whole(port: int, source: Path) -> None:
    """Refuses an import that left features out, whose time would mean nothing."""
    _expect_features(
        json.loads(client.get(port, f"/datasets/{source.stem}")), feature_count(source)
    )


def _expect_features(description: dict[str, object], count: int) -> None:
    if description["features"] != count:
        raise BenchError(f"{description['name']} has {description['features']} of {count} features")


def start(
    source: Path, data_dir: Path, *flags: str, binary: str | None = None
) -> AbstractContextManager[Server]:
    """Serves a file from this data folder, which may already hold its import."""
    return start_on(str(source), feature_count(source), data_dir, *flags, binary=binary)


@contextmanager
def start_on(
    source: str, features: int, data_dir: Path, *flags: str, binary: str | None = None
) -> Iterator[Server]:
    """Serves a source of any kind, which must have this many features."""
    port = free_port()
    command = [binary or os.environ["THINTILES_BIN"], "serve", source]
    command += ["--listen", f"{HOST}:{port}", "--data-dir", str(data_dir), *flags]
    started = time.perf_counter()
    with daemon(command, env=_environment()) as server:
        with memory_samples(server.process.pid) as samples:
            server.wait_until(lambda: _has_first_tile(port))
            seconds = time.perf_counter() - started
        _expect_features(json.loads(client.get(port, "/datasets"))["datasets"][0], features)
        yield Server(client.Endpoint(port, "/tiles"), seconds, max(samples), server.process.pid)


@contextmanager
def serve(source: Path, *flags: str, binary: str | None = None) -> Iterator[Server]:
    """Imports a file afresh and serves it."""
    with scratch() as data_dir:
        settle(source)
        with start(source, data_dir, *flags, binary=binary) as server:
            yield server


def first_tile_seconds(source: Path, *flags: str) -> float:
    times = []
    for _ in range(RUNS):
        with serve(source, *flags) as server:
            times.append(server.first_tile_seconds)
    return statistics.median(times)
