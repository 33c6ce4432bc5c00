"""A map of some data, from a server that lives as long as Python does."""

import atexit
import html
import os
import secrets
import shutil
import tempfile
from pathlib import Path

from thintiles._command import Command
from thintiles._data import Data, as_source, with_defaults
from thintiles._errors import Error

ANNOUNCEMENT = "Serving at "


class Map:
    """A running server, as `show` returns it. A notebook displays its page, which is at `url`.

    It runs until `close`, the end of its `with` block, or the end of Python.
    """

    url: str

    def __init__(self, data: Data, **settings: object) -> None:
        self._folder = Path(tempfile.mkdtemp(prefix="thintiles-"))
        self._command: Command | None = None
        self._owner = os.getpid()
        # This also keeps the map alive when the caller holds no reference to it.
        atexit.register(self.close)
        try:
            self.url = self._start(data, settings)
        except BaseException:
            self.close()
            raise

    def _start(self, data: Data, settings: dict[str, object]) -> str:
        folder = self._folder
        options = {
            "listen": "127.0.0.1:0",
            "data_dir": folder / "server",
            "allow_framing": "any",
            # Any site may frame the page, so nobody may write through it.
            "token": secrets.token_hex(),
        }
        source = as_source(data, folder, "data")
        self._command = Command(
            "serve", source, {**options, **with_defaults(data, settings)}, folder
        )
        for line in self._command.lines():
            if line.startswith(ANNOUNCEMENT):
                self._command.stop_reading()
                return line.removeprefix(ANNOUNCEMENT)
        raise Error("The server stopped before it was ready.")

    def wait(self) -> None:
        """Keeps a script from ending, and so the map from closing, until Ctrl-C."""
        if self._command:
            self._command.wait()

    def close(self) -> None:
        """Stops the server, and removes its files."""
        # A forked process inherits the handler of its exit, but not the map.
        if os.getpid() != self._owner:
            return
        atexit.unregister(self.close)
        if self._command:
            self._command.stop()
        shutil.rmtree(self._folder, ignore_errors=True)

    def __enter__(self) -> "Map":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<thintiles.Map at {self.url}>"

    def _repr_html_(self) -> str:
        # The fragment hides the controls that write.
        page = html.escape(f"{self.url}#shared=on")
        return (
            f'<iframe src="{page}" title="Map" style="width: 100%; height: 600px; border: 0">'
            f'</iframe><a href="{page}" target="_blank">Open in a tab</a>'
        )


def show(data: Data, **settings: object) -> Map:
    """Starts a server on a free port of this machine, and returns once its map is ready.

    It also takes the server's options, as in `listen="127.0.0.1:8080"`.
    """
    return Map(data, **settings)
