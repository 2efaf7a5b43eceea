"""Warnings, which point at the caller's line."""

import inspect
import warnings
from collections.abc import Iterable


class Warning(UserWarning):
    """A solve has found no minimum, or something is legal but perhaps not meant."""

    __module__ = "sccg"


def warn(messages: Iterable[str]) -> None:
    for message in messages:
        level, frame = 1, inspect.currentframe()
        while frame is not None and frame.f_globals.get("__package__") == "sccg":
            level, frame = level + 1, frame.f_back
        warnings.warn(message, Warning, stacklevel=level)
