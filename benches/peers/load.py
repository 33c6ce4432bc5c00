"""Load from wrk: one thread, 16 connections, cycling through a list of tiles."""

import json
import signal
import subprocess
import time
from collections.abc import Callable
from dataclasses import dataclass

from peers.client import Endpoint
from peers.install import program
from peers.process import HOST, BenchError, scratch
from peers.tiles import Cell

# wrk leaves slower answers out of its latencies, so any such answer fails the run.
TIMEOUT_SECONDS = 30
LONGEST_SECONDS = 600

# There is no `response` hook, which would slow wrk enough to cap the fastest servers.
SCRIPT = """
local requests, at = {}, 0

function init(args)
  for path in io.lines(args[1]) do
    requests[#requests + 1] = wrk.format("GET", path)
  end
end

function request()
  at = at % #requests + 1
  return requests[at]
end

function done(summary, latency)
  local e = summary.errors
  print(string.format('{"requests": %d, "micros": %d, "p99": %d, "errors": %d}',
    summary.requests, summary.duration, latency:percentile(99),
    e.connect + e.read + e.write + e.status + e.timeout))
end
"""


@dataclass(frozen=True)
class Load:
    rate: float
    p99: float


def measure(endpoint: Endpoint, cells: list[Cell], seconds: int) -> Load:
    """Requests a second, and the 99th percentile of their latency in seconds."""
    return _wrk(endpoint, cells, seconds, None)


def measure_during(endpoint: Endpoint, cells: list[Cell], work: Callable[[], None]) -> Load:
    """The same, for just as long as some other work takes."""
    return _wrk(endpoint, cells, LONGEST_SECONDS, work)


def _wrk(
    endpoint: Endpoint, cells: list[Cell], seconds: int, work: Callable[[], None] | None
) -> Load:
    wrk = program("wrk", "wrk")
    # This pass warms the server, and refuses what wrk would count as success: 3xx, and no tile
    # unless a query narrows it.
    for cell, body in endpoint.fetch(cells):
        if not body and not endpoint.query:
            raise BenchError(f"{endpoint.path(cell)} is empty, though it lies over a feature")
    with scratch() as folder:
        script, paths = folder / "tiles.lua", folder / "paths"
        script.write_text(SCRIPT)
        paths.write_text("".join(f"{endpoint.path(cell)}\n" for cell in cells))
        command = [wrk, "-t1", "-c16", f"-d{seconds}s", f"--timeout={TIMEOUT_SECONDS}s"]
        command += ["-H", f"Accept-Encoding: {endpoint.encodings}", "-s", str(script)]
        command += [f"http://{HOST}:{endpoint.port}", "--", str(paths)]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
            try:
                if work:
                    time.sleep(0.1)  # For wrk to connect, and to set its SIGINT handler.
                    work()
                    process.send_signal(signal.SIGINT)
                output, _ = process.communicate()
            finally:
                process.kill()
    if process.returncode != 0:
        raise BenchError(f"wrk exited with {process.returncode}:\n{output}")
    result = json.loads(output.splitlines()[-1])
    if result["errors"] or not result["requests"]:
        raise BenchError(f"requests failed under load:\n{output}")
    return Load(result["requests"] / result["micros"] * 1e6, result["p99"] / 1e6)
