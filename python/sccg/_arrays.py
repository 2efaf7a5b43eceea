"""Numbers of any type and layout, as arrays of doubles."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._core import Error

Array = NDArray[np.float64]
Sparse = tuple[str, tuple[int, int], tuple[NDArray[np.uintp], NDArray[np.uintp]], Array]


def numbers(values: Any, what: str) -> Array:
    """A copy in the same shape. What is masked or None becomes NaN."""
    try:
        array = np.asanyarray(values)
        if array.dtype.kind not in "biufO":
            raise TypeError(f"it has values of the type {array.dtype}")
        # NumPy imports `ma` only when it is first used.
        if type(array) is not np.ndarray and isinstance(array, np.ma.MaskedArray):
            array = np.where(array.mask, np.nan, array.data)
        return np.array(array, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError) as cause:
        raise Error(f"{what} must be real numbers: {cause}") from None


def compressed(name: str, matrix: Any) -> Sparse:
    """A copy of a matrix of `scipy.sparse`, by its compressed rows."""
    if len(matrix.shape) != 2:
        raise Error(f"`{name}` is sparse, so it must be a matrix; use toarray() for a vector")
    rows = matrix.tocsr()
    positions = rows.indptr.astype(np.uintp), rows.indices.astype(np.uintp)
    return name, rows.shape, positions, numbers(rows.data, f"`{name}`")


def fitted_to(values: Array, shape: tuple[int, ...], what: str) -> Array:
    """The elements row by row, if they are one number for all, a flat list or of this shape."""
    size = int(np.prod(shape)) if shape else 1
    if (
        values.ndim == 0
        or values.shape == shape
        or (values.squeeze().ndim <= 1 and values.size == size)
    ):
        return values.ravel()
    raise Error(f"{what} has the shape {values.shape}, where {shape} is needed")


def interval(pair: Any, what: str) -> tuple[Array, Array]:
    """A pair of bounds, in which None stands for none."""
    try:
        lower, upper = pair
    except (TypeError, ValueError):
        raise Error(f"{what} must be a pair (lower, upper), not {pair!r}") from None

    def side(values: Any, none: float) -> Array:
        array = np.asarray(values)
        if array.dtype.kind == "O":
            array = np.where(np.equal(array, np.array(None)), none, array)
        return numbers(array, what)

    return side(lower, -np.inf), side(upper, np.inf)


def box(bounds: Any, count: int) -> tuple[Array, Array]:
    """Bounds as SciPy takes them: a pair for each variable, or a `scipy.optimize.Bounds`."""
    if hasattr(bounds, "lb"):
        sides = interval((bounds.lb, bounds.ub), "the bounds")
    else:
        pairs = [interval(pair, "each of the bounds") for pair in bounds]
        if len(pairs) != count:
            raise Error(f"there are {count} variables, but {len(pairs)} pairs of bounds")
        sides = (
            numbers([own[0] for own in pairs], "bounds"),
            numbers([own[1] for own in pairs], "bounds"),
        )
    if any(side.size not in (1, count) for side in sides):
        raise Error(f"there are {count} variables, but {max(side.size for side in sides)} bounds")
    return np.resize(sides[0], count), np.resize(sides[1], count)
