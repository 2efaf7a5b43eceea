"""The right side of a fit in new rows."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from . import _core
from ._arrays import Array, numbers
from ._core import Error
from ._tables import headers, text


def predicted(
    model: _core.Model, x: Array, fit: int, data: Any, columns: Mapping[str, Any]
) -> Array:
    fits = model.fits()
    if not 0 <= fit < len(fits):
        raise Error(f"there is no fit {fit} to predict from: the model has {len(fits)}")
    predictors, groups = fits[fit]
    grouping = [] if groups is None else groups[0].split(", ")
    needed = [*predictors, *grouping]
    # A column goes by its header, or by the name that the formula has for it.
    header_of = dict(model.columns())
    given = {} if data is None else {str(own): data[own] for own in headers(data)}
    given |= columns
    named = list(given)
    given |= {header_of[name]: given[name] for name in named if name in header_of}
    is_stray = any(header_of.get(name, name) not in needed for name in columns)
    if is_stray or any(name not in given for name in needed):
        raise Error(f"predict takes {', '.join(needed)}, but is given {', '.join(named) or 'none'}")

    values = [numbers(given[name], f"`{name}`") for name in predictors]
    try:
        cells = np.broadcast_arrays(*values, *(np.asarray(given[name]) for name in grouping))
    except ValueError as cause:
        raise Error(f"the columns to predict from do not go together: {cause}") from None
    result = np.empty(cells[0].shape if cells else ())
    of_row = np.zeros(result.shape, dtype=int)
    if groups is not None:
        of_row.flat[:] = _places(groups[1], [own.ravel().tolist() for own in cells[len(values) :]])
    for group in np.unique(of_row):
        rows = of_row == group
        fitted = model.fitted_at(x, fit, int(group), [own[rows] for own in cells[: len(values)]])
        if fitted is None:
            raise Error("cannot predict: the right side depends on more than the values in a row")
        result[rows] = fitted
    return result


def _places(labels: list[str], columns: list[list[Any]]) -> list[int]:
    """Each row's place among the labels, which join its cells with commas."""
    places = {_key(label.split(", ")): place for place, label in enumerate(labels)}
    places |= {(label,): place for place, label in enumerate(labels)}
    found = []
    for cells in zip(*columns):
        label = ", ".join(text(cell).strip() for cell in cells)
        place = places.get((label,), places.get(_key(cells)))
        if place is None:
            raise Error(f"the fit has no group `{label}`; it has {', '.join(labels[:12])}")
        found.append(place)
    return found


def _key(cells: Any) -> tuple[object, ...]:
    """In which 1, 1.0 and "1" are equal."""

    def value(cell: Any) -> object:
        try:
            return float(cell)
        except (TypeError, ValueError):
            return text(cell).strip()

    return tuple(map(value, cells))
