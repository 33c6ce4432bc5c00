"""What the package raises and warns of."""

import sys
import warnings
from pathlib import Path
from types import FrameType


class Error(Exception):
    """A refusal or a failure, in the words of the command or the server.

    `status` is the HTTP status if a server has answered, and else None.
    """

    def __init__(self, message: str, status: int | None = None) -> None:
        super().__init__(message)
        self.status = status


class DataWarning(UserWarning):
    """Rows were skipped, or something was assumed about the data."""


def warn(message: str) -> None:
    """Warns at the line that called this package, however deep in it the warning arose."""
    package = Path(__file__).parent
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and Path(frame.f_code.co_filename).parent == package:
        frame = frame.f_back
        level += 1
    warnings.warn(message, DataWarning, stacklevel=level)
