"""Runs the steps of a sharded build, on whichever machine this is.

The Rust code does the work, and says which step gets each message. An address starts with its turn:
messages wait until none of an earlier turn is left.
"""

from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path

import pyarrow as pa

from thintiles._command import Command
from thintiles._data import work_folder
from thintiles._settings import Settings

MESSAGES = pa.schema([("address", pa.string()), ("body", pa.binary())])

# About how much of a frame one step reads. It bounds the step's memory, and the size of a message.
BATCH_BYTES = 64 << 20


def turn_of(address: str) -> int:
    return int(address.partition("-")[0])


def start(output: str, settings: Settings) -> bytes:
    """The job of a new build, once its settings and its output have been checked."""
    with work_folder() as folder:
        return only_body(_run(folder, b"", {**settings, "step": "start", "output": output}))


def only_body(messages: Iterable[pa.RecordBatch]) -> bytes:
    """What a step has sent to its caller."""
    [body] = pa.Table.from_batches(messages, MESSAGES)["body"].to_pylist()
    return bytes(body)


def read(
    rows: Iterable[pa.RecordBatch], job: bytes, flags: Settings, max_bytes: float = BATCH_BYTES
) -> Iterator[pa.RecordBatch]:
    """Runs the step that `flags` name on each `max_bytes` of some rows."""
    remaining = (batch for batch in rows if batch.num_rows)
    for first in remaining:
        with work_folder() as folder:
            with (
                (folder / "input").open("wb") as file,
                pa.ipc.new_stream(file, first.schema) as writer,
            ):
                for batch in chain([first], remaining):
                    writer.write_batch(batch)
                    if file.tell() >= max_bytes:
                        break
            yield from _run(folder, job, flags)


def deliver(
    messages: Iterable[pa.RecordBatch], job: bytes, turn: int, flags: Settings
) -> Iterator[pa.RecordBatch]:
    """Runs the step of each address of a turn on all its messages, and passes the others on."""
    with work_folder() as inboxes:
        for batch in messages:
            addresses = batch["address"].to_pylist()
            is_later = [turn_of(address) != turn for address in addresses]
            if any(is_later):
                yield batch.filter(pa.array(is_later))
            for address, body in zip(addresses, batch["body"], strict=True):
                if turn_of(address) == turn:
                    with (inboxes / address).open("ab") as inbox:
                        inbox.write(body.as_buffer())
        for path in sorted(inboxes.iterdir()):
            with work_folder() as folder:
                path.rename(folder / "input")
                yield from _run(folder, job, {**flags, "step": path.name})


def _run(folder: Path, job: bytes, flags: Settings) -> Iterator[pa.RecordBatch]:
    (folder / "job").write_bytes(job)
    Command("step", str(folder), flags, folder).run()
    sent = sorted((folder / "out").iterdir())
    bodies = [path.read_bytes() for path in sent]
    yield pa.record_batch([[path.name for path in sent], bodies], schema=MESSAGES)
