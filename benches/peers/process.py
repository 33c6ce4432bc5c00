"""Child processes and scratch folders that never outlive their measurement."""

import shlex
import socket
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from peers.options import DATA

HOST = "127.0.0.1"
PATIENCE_SECONDS = 1800
POLL_SECONDS = 0.002

Command = Sequence[str | Path]


class BenchError(Exception):
    """A measurement could not be made, or cannot be trusted."""


def run(command: Command, **popen: Any) -> str:
    """Runs a command to its end and returns what it printed."""
    try:
        done = subprocess.run(command, capture_output=True, text=True, check=False, **popen)
    except OSError as error:
        raise BenchError(f"cannot run {command[0]}: {error}") from error
    if done.returncode != 0:
        line = shlex.join(map(str, command))
        raise BenchError(f"{line} exited with {done.returncode}:\n{done.stderr[-2000:]}")
    return str(done.stdout)


@contextmanager
def scratch(parent: Path = DATA) -> Iterator[Path]:
    """An empty folder. By default it is beside the data, as /tmp may be held in memory."""
    parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix="thintiles-scratch-", dir=parent) as folder:
        yield Path(folder)


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind((HOST, 0))
        return int(probe.getsockname()[1])


@dataclass(frozen=True)
class Daemon:
    name: str
    process: subprocess.Popen[bytes]

    def wait_until(self, ready: Callable[[], bool]) -> None:
        deadline = time.monotonic() + PATIENCE_SECONDS
        while not ready():
            if self.process.poll() is not None:
                raise BenchError(f"{self.name} exited with {self.process.returncode}")
            if time.monotonic() > deadline:
                raise BenchError(f"{self.name} was not ready in {PATIENCE_SECONDS} s")
            time.sleep(POLL_SECONDS)


@contextmanager
def daemon(command: Command, **popen: Any) -> Iterator[Daemon]:
    """Runs a server until the block ends. If the block fails, its error gains the server's log."""
    name = Path(command[0]).name
    with tempfile.TemporaryFile("a+b") as log:
        try:
            process = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, **popen
            )
        except OSError as error:
            raise BenchError(f"cannot run {command[0]}: {error}") from error
        try:
            yield Daemon(name, process)
        except BenchError as error:
            log.seek(0)
            tail = log.read()[-2000:].decode(errors="replace")
            raise BenchError(f"{error}\n-- the end of {name}'s log:\n{tail}") from error
        finally:
            process.terminate()
            try:
                process.wait(timeout=30)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()
