"""Uploads to a running server."""

import re
import threading
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO
from urllib.parse import quote

import requests

from thintiles._data import Data, as_source, with_defaults, work_folder
from thintiles._errors import Error, warn
from thintiles._progress import Bar
from thintiles._settings import as_texts

URL = re.compile(r"[a-z][a-z0-9+.-]*://", re.IGNORECASE)
# The files that are read together with one of each ending.
COMPANIONS = {".shp": (".shx", ".dbf", ".prj", ".cpg"), ".gpkg": (".gpkg-wal",)}
CONNECT_SECONDS = 30
POLL_SECONDS = 0.5


class Client:
    """A server at `url`. `token` is its `THINTILES_TOKEN`, if it has one."""

    def __init__(self, url: str, token: str | None = None) -> None:
        self.url = url.rstrip("/")
        self._token = token

    def upload(self, name: str, data: Data, **settings: object) -> dict[str, Any]:
        """Creates or replaces a dataset, and returns its description once it serves tiles.

        A URL is read by the server itself, which must allow it.
        """
        url = f"{self.url}/datasets/{quote(name, safe='')}"
        parameters = as_texts(with_defaults(data, settings))
        with work_folder() as folder:
            source = as_source(data, folder, "data")
            if URL.match(source):
                description = self._put(url, parameters | {"source": source}, None)
            else:
                with _open_as_one(Path(source), folder) as body:
                    description = self._put(url, parameters, body)
        for warning in description["warnings"]:
            warn(warning)
        return description

    def _put(self, url: str, parameters: dict[str, str], body: BinaryIO | None) -> dict[str, Any]:
        with self._showing_progress(url, body):
            # An import may take any time, so only connecting has a deadline.
            return self._send(
                "PUT", url, params=parameters, data=body, timeout=(CONNECT_SECONDS, None)
            )

    def _send(self, method: str, url: str, **request: Any) -> dict[str, Any]:
        try:
            answer = requests.request(
                method, url, auth=self._authorize, allow_redirects=False, **request
            )
        except requests.RequestException as error:
            raise Error(f"No answer from {url}.") from error
        content = None
        with suppress(ValueError):
            content = answer.json()
        if not isinstance(content, dict):
            content = {}
        if answer.ok and "status" in content:
            return content
        other = f"{url} answered {answer.status_code} {answer.reason}, and not as thintiles does."
        raise Error(content.get("detail", other), answer.status_code)

    def _authorize(self, request: requests.PreparedRequest) -> requests.PreparedRequest:
        """As a plain header, the token would lose to an entry in `.netrc`."""
        if self._token:
            request.headers["Authorization"] = f"Bearer {self._token}"
        return request

    @contextmanager
    def _showing_progress(self, url: str, body: BinaryIO | None) -> Iterator[None]:
        """Shows how much of `body` is sent, and then what the server says of its import."""
        size = Path(body.name).stat().st_size if body else 0
        is_over = threading.Event()

        def watch(bar: Bar) -> None:
            while not is_over.wait(POLL_SECONDS):
                if body and body.tell() < size:
                    bar.show("sending", body.tell() / size)
                    continue
                # The upload's own answer tells of any fault.
                with suppress(Error):
                    if progress := self._send("GET", url, timeout=POLL_SECONDS).get("progress"):
                        bar.show(progress["stage"], progress["fraction"])

        with Bar() as bar:
            watcher = threading.Thread(target=watch, args=[bar], daemon=True)
            watcher.start()
            try:
                yield
            finally:
                is_over.set()
                watcher.join()


def _open_as_one(path: Path, folder: Path) -> BinaryIO:
    """Opens the file. If others belong to it, that is a zip archive of them all in `folder`."""
    if not path.is_file():
        raise Error(f"There is no file {path}. An upload takes one file, a table or a URL.")
    endings = COMPANIONS.get(path.suffix.lower(), ())
    wanted = {(path.stem + ending).lower() for ending in endings}
    companions = (
        [other for other in path.parent.iterdir() if other.name.lower() in wanted] if wanted else []
    )
    if not companions:
        return path.open("rb")
    packed = folder / "packed.zip"
    with zipfile.ZipFile(packed, "w", strict_timestamps=False) as archive:
        for member in [path, *companions]:
            archive.write(member, member.name)
    return packed.open("rb")
