"""Runs the `thintiles` command that came with this package, and reads what it says."""

import json
import os
import re
import subprocess
import sys
from collections.abc import Iterator
from contextlib import suppress
from importlib import metadata
from pathlib import Path

from thintiles._errors import Error, warn
from thintiles._progress import Bar
from thintiles._rows import ROW_NUMBER
from thintiles._settings import Settings, as_flags

SUPERVISOR = Path(__file__).with_name("_supervisor.py")
LOG_FILTER = "error,thintiles=warn,progress=trace"


class Command:
    """A running command. `folder` holds its work files, and is removed if it is stopped."""

    def __init__(self, name: str, source: str, settings: Settings, folder: Path) -> None:
        self._table_file = source if Path(source).parent == folder else None
        arguments = [name, "--log-format=json", *as_flags(settings), "--", source]
        # The variables of a server on this machine, such as its catalog's, must not reach it.
        variables = {
            key: text for key, text in os.environ.items() if not key.startswith("THINTILES_")
        }
        self._process = subprocess.Popen(
            [sys.executable, "-I", "-S", SUPERVISOR, folder, _binary(), *arguments],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env=variables | {"THINTILES_LOG": LOG_FILTER},
            encoding="utf-8",
            errors="replace",
            # Ctrl-C is for Python to act on. It must not end a map that was shown earlier.
            start_new_session=True,
        )

    def lines(self) -> Iterator[str]:
        """What it prints, until it ends. Progress is shown, and warnings and errors are raised."""
        output = self._process.stdout
        assert output
        with Bar() as bar:
            for line in output:
                if line.startswith("error: "):
                    raise self._error(line + output.read())
                if line.startswith("warning: "):
                    warn(line.removeprefix("warning: ").rstrip())
                elif line.startswith("{"):
                    _act_on(json.loads(line), bar)
                else:
                    yield line.rstrip()
        if status := self._process.wait():
            hint = " It may have run out of memory: see memory_budget." if status == 137 else ""
            raise Error(f"The thintiles command ended with status {status}.{hint}")

    def run(self) -> None:
        """Returns once it has ended. It is stopped if anything is raised meanwhile."""
        try:
            for _ in self.lines():
                pass
        finally:
            self.stop()

    def _error(self, text: str) -> Error:
        """Leaves out what means nothing in Python: the usage, and how a table was passed on."""
        message = re.split(r"\n\n(?:Usage: |For more information)", text)[0]
        if self._table_file:
            message = message.replace(self._table_file, "the table")
            message = message.replace(f", '{ROW_NUMBER}'", "")
        return Error(message.removeprefix("error: ").rstrip())

    def stop_reading(self) -> None:
        """The command goes on. It drops what it cannot print, where a full pipe would block it."""
        assert self._process.stdout
        self._process.stdout.close()

    def wait(self) -> None:
        self._process.wait()

    def stop(self) -> None:
        """Returns once the command is gone."""
        lifeline = self._process.stdin
        assert lifeline
        self.stop_reading()
        if not lifeline.closed:
            # Closing would not be enough, as forked processes hold the pipe too.
            with suppress(BrokenPipeError), lifeline:
                lifeline.write("\n")
        self.wait()


def _binary() -> str:
    """It is found by the record of the installation, as its folder may not be on the PATH."""
    for file in metadata.files("thintiles") or ():
        if file.name in ("thintiles", "thintiles.exe"):
            return str(file.locate())
    raise Error("The thintiles command is missing from this installation. Install it again.")


def _act_on(event: dict[str, str], bar: Bar) -> None:
    if "fraction" in event:
        bar.show(event["stage"], float(event["fraction"]))
    else:
        warn(event["message"])
