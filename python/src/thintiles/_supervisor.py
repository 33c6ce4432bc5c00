"""A script that runs a command for as long as its parent wants it: FOLDER COMMAND...

The parent holds this script's standard input. When a byte comes, or the pipe closes because the
parent has died, the command is killed and its work folder removed. A parent's own handlers could
not do that, as none runs when a notebook's kernel is killed.
"""

import os
import shutil
import subprocess
import sys
import threading


def main(folder: str, *command: str) -> int:
    child = subprocess.Popen(command, stdin=subprocess.DEVNULL)
    is_unwanted = threading.Event()

    def watch_parent() -> None:
        os.read(sys.stdin.fileno(), 1)
        is_unwanted.set()
        child.kill()

    threading.Thread(target=watch_parent, daemon=True).start()
    status = child.wait()
    if is_unwanted.is_set():
        shutil.rmtree(folder, ignore_errors=True)
    # This is how shells tell of a signal.
    return status if status >= 0 else 128 - status


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
