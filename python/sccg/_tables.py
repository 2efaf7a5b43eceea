"""Frames and mappings, as columns of numbers and columns of text."""

import os
from collections.abc import Iterable
from numbers import Number
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ._arrays import Array, numbers
from ._core import Error


class Columns(NamedTuple):
    numbers: list[tuple[str, Array]]
    texts: list[tuple[str, list[str]]]


class Contents(NamedTuple):
    file: str
    contents: bytes


Table = Columns | Contents | Path


def headers(frame: Any) -> Iterable[Any]:
    """Of a mapping, a pandas or Polars frame, or a structured array."""
    if hasattr(frame, "keys"):
        return list(frame.keys())
    found = getattr(frame, "columns", None) or getattr(getattr(frame, "dtype", None), "names", None)
    if found is None:
        raise Error(
            f"a table is a mapping of columns, a frame or a path, not a {type(frame).__name__}; "
            "write it as {'t': t, 'y': y}"
        )
    return list(found)


def table(data: Any) -> Table:
    if isinstance(data, (str, os.PathLike)):
        return Path(data)
    columns = Columns([], [])
    for header in headers(data):
        name, cells = str(header), np.asanyarray(data[header])
        if cells.ndim == 2 and cells.shape[1] == 1:
            cells = cells[:, 0]
        if cells.ndim != 1:
            raise Error(f"the column `{name}` has the shape {cells.shape}, not one value a row")
        if cells.dtype.kind in "biuf":
            columns.numbers.append((name, numbers(cells, f"the column `{name}`")))
            continue
        # Dates and complex numbers count as text, so that a formula cannot use them as numbers.
        items = list(cells) if cells.dtype.kind in "mM" else cells.tolist()
        known = [None if _is_missing(item) else item for item in items]
        if cells.dtype.kind == "O" and all(item is None or _is_real(item) for item in known):
            columns.numbers.append((name, numbers(known, f"the column `{name}`")))
        else:
            columns.texts.append((name, [text(item) for item in known]))
    return columns


def text(cell: object) -> str:
    if isinstance(cell, bytes):
        return cell.decode(errors="replace")
    return "" if cell is None else str(cell)


def _is_real(cell: object) -> bool:
    return isinstance(cell, (Number, np.bool_)) and not isinstance(cell, complex)


def _is_missing(cell: object) -> bool:
    """NaN and NaT differ from themselves, and pandas' NA does not know."""
    differs: object = cell != cell  # noqa: PLR0124
    is_known = isinstance(differs, (bool, np.bool_))
    return cell is None or (bool(differs) if is_known else differs is cell)
