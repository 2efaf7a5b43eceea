"""A model compiled and solved in one call."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from ._arrays import numbers
from ._core import Error, fit_tables
from ._inputs import Constrained, Fit, Inputs
from ._model import Bounds, Interval, Model, Point, checked_text
from ._options import Keywords
from ._result import Result
from ._tables import Columns, Table, table

if TYPE_CHECKING:
    from typing_extensions import Unpack


def minimize(
    formula: str,
    x0: Point | None = None,
    *,
    bounds: Bounds | None = None,
    subject_to: str | Iterable[str] = (),
    params: Mapping[str, ArrayLike] | None = None,
    data: Mapping[str, Any] | None = None,
    **options: Unpack[Keywords],
) -> Result:
    """Minimises a formula, or solves a whole model.

    The variables of a bare formula are in natural order: a, b, x1, x2, x10. `subject_to` has
    constraints such as "total: x + y = 2". The other arguments are those of `Model` and
    `Model.solve`.
    """
    text, constraints = checked_text(formula), _lines(subject_to)
    inputs = Inputs("<formula>", Constrained(text, constraints) if constraints else text)
    return Model._of(inputs.with_values(params, data).with_bounds(bounds)).solve(x0, **options)


def fit(
    formula: str,
    data: Any,
    *,
    x0: Point | None = None,
    sigma: str | ArrayLike | None = None,
    weight: str | ArrayLike | None = None,
    loss: str | None = None,
    where: str | Iterable[str] = (),
    bounds: Mapping[str, Interval] | None = None,
    fixed: Mapping[str, ArrayLike] | None = None,
    **options: Unpack[Keywords],
) -> Result:
    """Fits a formula such as "y ~ a exp(-t/tau)" to a frame, a mapping of columns or a file.

    Names that are columns are data. The others are parameters, which need no start. Rows with a
    missing value are skipped, with a warning.

    `sigma` is each row's absolute standard deviation, and `weight` its relative weight: a formula
    in the columns, a number or an array. `loss` is "huber(s)", "soft_l1(s)", "cauchy(s)",
    "abs", "quantile(q)" or "poisson". `where` has conditions on the rows, and `fixed` holds
    parameters at values. `bounds` are by name. The other arguments are those of `Model` and
    `Model.solve`.
    """
    if bounds is not None and not isinstance(bounds, Mapping):
        # curve_fit has (all lower, all upper), where minimize has a pair for each variable.
        raise Error("a fit takes its bounds by name, as in bounds={'tau': (0, None)}")
    rows = table(data)
    name = str(rows) if isinstance(rows, Path) else "<data>"
    scales = _scale(sigma, "sigma", rows), _scale(weight, "weight", rows)
    source = Fit(checked_text(formula), name, _lines(where), *scales, loss)
    tables = [(own, rows) for own in fit_tables(source)]
    inputs = Inputs(name, source, tables=tables).with_bounds(bounds)
    if fixed:
        held = {key: numbers(own, f"the fixed value of `{key}`") for key, own in fixed.items()}
        inputs = inputs.with_bounds({key: (own, own) for key, own in held.items()})
    return Model._of(inputs).solve(x0, **options)


def _lines(lines: str | Iterable[str]) -> list[str]:
    every = [lines] if isinstance(lines, str) else list(lines)
    for line in every:
        if not isinstance(line, str):
            raise TypeError(f"a condition is text, such as 'x >= 1', not a {type(line).__name__}")
    return every


def _scale(given: str | ArrayLike | None, keyword: str, rows: Table) -> tuple[str, bool] | None:
    """As a formula, and whether it was given as one. An array becomes a further column."""
    if given is None or isinstance(given, str):
        return None if given is None else (given, True)
    values = numbers(given, keyword)
    if values.ndim == 0:
        return repr(float(values)), False
    if values.ndim > 1 or not isinstance(rows, Columns):
        raise Error(f"{keyword} must be a formula, or one number for each row of a frame")
    header = f"given_{keyword}"
    rows.numbers.append((header, values))
    return header, False
