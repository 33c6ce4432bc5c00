"""One server for the whole suite, on a free port of the loopback interface."""

import os
import re
import subprocess
from collections.abc import Iterator

import pytest

from support import Server


@pytest.fixture(scope="session")
def server(tmp_path_factory: pytest.TempPathFactory) -> Iterator[Server]:
    folder = tmp_path_factory.mktemp("server")
    binary = os.path.realpath(os.environ["THINTILES_BIN"])
    command = [binary, "serve", "--listen", "127.0.0.1:0", "--data-dir", str(folder / "data")]
    with (
        (folder / "log").open("w") as log,
        subprocess.Popen(
            command, cwd=folder, env={}, stdout=subprocess.PIPE, stderr=log, text=True
        ) as process,
    ):
        try:
            address = re.search(r"http://127\.0\.0\.1:\d+", process.stdout.readline())
            assert address, (folder / "log").read_text()
            yield Server(address[0])
        finally:
            process.terminate()
