"""Installs the peers that are missing."""

import os
import shlex
import shutil
import subprocess
import sys

from peers.process import BenchError, Command


def install(command: Command) -> None:
    """Runs an installer with its output on show, as it may take long or ask for a password."""
    line = shlex.join(map(str, command))
    print(f"installing: {line}", file=sys.stderr)
    try:
        subprocess.run(command, stdout=sys.stderr, check=True)
    except (OSError, subprocess.CalledProcessError) as error:
        raise BenchError(f"could not install with `{line}`: {error}") from error


def apt(*packages: str) -> None:
    if not shutil.which("apt-get"):
        raise BenchError(f"no apt-get here; install the equivalent of {' '.join(packages)}")
    sudo = [] if os.geteuid() == 0 else ["sudo"]
    apt_get = [*sudo, "env", "DEBIAN_FRONTEND=noninteractive", "apt-get", "--yes", "--quiet"]
    install([*apt_get, "update"])
    install([*apt_get, "install", "--no-install-recommends", *packages])


def program(name: str, package: str) -> str:
    """The path of a program, from this Debian package if the machine lacks it."""
    path = os.pathsep.join([*os.get_exec_path(), "/usr/sbin"])
    if not shutil.which(name, path=path):
        apt(package)
    if found := shutil.which(name, path=path):
        return found
    raise BenchError(f"the package {package} did not provide {name}")
