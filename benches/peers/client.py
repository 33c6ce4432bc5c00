"""A small HTTP client for servers on loopback."""

import http.client
import socket
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

from peers.process import HOST, PATIENCE_SECONDS, BenchError
from peers.tiles import Cell

GZIP = {"Accept-Encoding": "gzip"}
BROWSER_ENCODINGS = "gzip, deflate, br, zstd"


@contextmanager
def connect(port: int) -> Iterator[http.client.HTTPConnection]:
    connection = http.client.HTTPConnection(HOST, port, PATIENCE_SECONDS, blocksize=1 << 20)
    try:
        with closing(connection):
            yield connection
    except (OSError, http.client.HTTPException) as error:
        raise BenchError(f"{HOST}:{port}: {error!r}") from error


@contextmanager
def bare_put(port: int) -> Iterator[Callable[[str, bytes], None]]:
    """For timing PUTs that JSON answers. http.client itself takes nearly as long as a commit."""
    with socket.create_connection((HOST, port), PATIENCE_SECONDS) as connection:

        def send_put(path: str, body: bytes) -> None:
            head = f"PUT {path} HTTP/1.1\r\nHost: {HOST}\r\nContent-Length: {len(body)}\r\n\r\n"
            connection.sendall(head.encode() + body)
            reply = b""
            while not reply.endswith(b"}") and (more := connection.recv(4096)):
                reply += more
            if not reply.startswith(b"HTTP/1.1 2"):
                raise BenchError(f"{path} answered {reply[:500]!r}")

        yield send_put


def body_of(connection: http.client.HTTPConnection, path: str) -> bytes:
    reply = connection.getresponse()
    body = reply.read()
    if reply.status // 100 != 2:
        raise BenchError(f"{path} answered {reply.status}: {body[:500]!r}")
    return body


def status(port: int, path: str) -> int | None:
    """The status of a GET, or None if nothing answers."""
    try:
        with connect(port) as connection:
            connection.request("GET", path, headers=GZIP)
            reply = connection.getresponse()
            reply.read()
            return reply.status
    except BenchError:
        return None


def get(port: int, path: str) -> bytes:
    with connect(port) as connection:
        connection.request("GET", path)
        return body_of(connection, path)


def send(
    connection: http.client.HTTPConnection, method: str, path: str, body: bytes = b""
) -> bytes:
    connection.request(method, path, body or None, GZIP if method == "GET" else {})
    return body_of(connection, path)


def seconds_to_get(connection: http.client.HTTPConnection, path: str) -> float:
    started = time.perf_counter()
    send(connection, "GET", path)
    return time.perf_counter() - started


def put(port: int, path: str, source: Path) -> None:
    with connect(port) as connection, source.open("rb") as file:
        connection.request("PUT", path, file, {"Content-Length": str(source.stat().st_size)})
        body_of(connection, path)


@dataclass(frozen=True)
class Endpoint:
    """Where a server has the tiles of one dataset."""

    port: int
    prefix: str
    query: str = ""
    # The `Accept-Encoding` of `fetch`, and of load.
    encodings: str = "gzip"

    def path(self, cell: Cell) -> str:
        return f"{self.prefix}/{cell}{self.query}"

    def fetch(self, cells: Iterable[Cell]) -> Iterator[tuple[Cell, bytes]]:
        """Each distinct tile as it is sent to a client that accepts the encodings."""
        with connect(self.port) as connection:
            for cell in dict.fromkeys(cells):
                path = self.path(cell)
                connection.request("GET", path, headers={"Accept-Encoding": self.encodings})
                yield cell, body_of(connection, path)

    def seconds_each(self, cells: Iterable[Cell]) -> list[float]:
        """The time of each gzipped tile, when they are asked for one at a time."""
        with connect(self.port) as connection:
            connection.connect()
            return [seconds_to_get(connection, self.path(cell)) for cell in cells]
