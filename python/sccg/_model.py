"""The model, which is compiled once and solved many times."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._arrays import Array
from ._compiled import Compiled
from ._core import Error
from ._inputs import Inputs
from ._options import Iteration, Options, asks_to_stop
from ._result import Result
from ._warning import warn

Point = ArrayLike | Mapping[str, ArrayLike]
Interval = tuple[ArrayLike | None, ArrayLike | None]
Bounds = Mapping[str, Interval] | Iterable[Interval]


class Model:
    """A compiled model. It may be solved from many threads, and pickles with its data.

    `text` is a formula or a whole model, which may name data files in the current directory and
    below it. `params` sets its params, and `data` gives the table of each `data` statement as a
    frame, a mapping of columns or a path. `bounds` replaces the declared ones: a pair
    (lower, upper) by name, or one for each variable in order, with None for no bound.
    """

    __module__ = "sccg"

    def __init__(
        self,
        text: str,
        *,
        params: Mapping[str, ArrayLike] | None = None,
        data: Mapping[str, Any] | None = None,
        bounds: Bounds | None = None,
    ) -> None:
        self._compiled = Compiled(
            Inputs("<model>", checked_text(text)).with_values(params, data).with_bounds(bounds)
        )

    @classmethod
    def open(
        cls,
        path: str | os.PathLike[str],
        *,
        params: Mapping[str, ArrayLike] | None = None,
        data: Mapping[str, Any] | None = None,
        bounds: Bounds | None = None,
    ) -> Model:
        """Reads a `.obj` or `.nl` file. It may name any data file, relative to its own place."""
        return cls._of(
            Inputs(str(Path(path)), Path(path)).with_values(params, data).with_bounds(bounds)
        )

    @classmethod
    def _of(cls, inputs: Inputs) -> Model:
        model = cls.__new__(cls)
        model._compiled = Compiled(inputs)
        return model

    @property
    def names(self) -> list[str]:
        """Of the variables, in the order of every point and gradient. Arrays go row by row."""
        return self._compiled.core.names()

    @property
    def x0(self) -> Array:
        """The start that the model declares."""
        return self._compiled.core.start()

    def value_and_gradient(self, x: Point) -> tuple[float, Array]:
        """The objective as written, and its exact gradient."""
        return self._compiled.core.value_and_gradient(self._point(x, "x", self.x0))

    def hessian(self, x: Point) -> Array:
        """The exact Hessian of the objective, for up to 10,000 variables."""
        point = self._point(x, "x", self.x0)
        return self._compiled.core.hessian(point).reshape(point.size, point.size)

    def solve(
        self,
        x0: Point | None = None,
        *,
        method: str = "auto",
        max_iter: int | None = None,
        time_limit: float | None = None,
        gtol: float | None = None,
        starts: int | None = None,
        seed: int = 0,
        local: bool = False,
        full_precision: bool = False,
        callback: Callable[[Iteration], object] | None = None,
    ) -> Result:
        """Finds a minimum, or returns with a warning and `success` false.

        `x0` is numbers in order, one for all, values by name, or an earlier result. What it leaves
        out has the model's start or, in a fit, is searched for unless `local` is true.

        `method` is "auto", "sccg" or another of the command's. `time_limit` is in seconds. With
        `gtol` it stops at that norm of the gradient, and tests nothing else. With `starts` it
        returns the best of so many runs, whose starts `seed` chooses. With `full_precision` a long
        solve goes on beyond nine digits.

        `callback` is given each `Iteration`, and stops the solve by returning True.
        """
        options = Options(method, max_iter, time_limit, gtol, starts, seed, local, full_precision)
        guesses = np.empty(0) if x0 is None else self._point(x0, "x0", self.x0 * np.nan)

        def show(nit: int, x: Array, fun: float) -> bool:
            return callback is not None and asks_to_stop(callback, Iteration(nit, x, fun))

        solution = self._compiled.core.solve(guesses, options, None if callback is None else show)
        warn(solution.warnings())
        return Result._of(self._compiled, solution)

    def _point(self, values: Point, what: str, others: Array) -> Array:
        if isinstance(values, Result):
            values = values.x if values._compiled is self._compiled else self._shared_with(values)
        return self._compiled.point(values, what, others)

    def _shared_with(self, result: Result) -> dict[str, float]:
        """The values of a result of another model, for the variables that this one has too."""
        own = set(self.names)
        shared = {name: value for name, value in zip(result.names, result.x) if name in own}
        if not shared:
            raise Error(
                f"that result has none of this model's variables: {self._compiled.listed()}"
            )
        return shared

    def __repr__(self) -> str:
        return self._compiled.core.text().rstrip()


def checked_text(text: object) -> str:
    if isinstance(text, str):
        if text.endswith((".obj", ".nl")) and os.path.isfile(text):
            raise Error(f"{text} is a file, not a formula; read it with sccg.Model.open")
        return text
    advice = (
        "a file is read by sccg.Model.open"
        if isinstance(text, os.PathLike)
        else "for a Python function, call scipy.optimize.minimize with method=sccg.scipy_method"
    )
    raise TypeError(f"expected the text of a formula, not a {type(text).__name__}; {advice}")
