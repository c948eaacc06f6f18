"""The library's own error and warning."""

import sys
import warnings


class DataError(ValueError):
    """The data or an argument cannot be used. The message names the cause and the way out."""


class DataWarning(UserWarning):
    """There is a result, and something about it that its reader should know."""


def warn(message: str) -> None:
    """Issue a `DataWarning` that points at the user's line, however deep the call."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("bayesbook."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, DataWarning, stacklevel=level)
