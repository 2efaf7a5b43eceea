"""The result of a solve."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._arrays import Array
from ._compiled import Compiled
from ._prediction import predicted


class Named(Mapping[str, Any]):
    """Numbers by name: a float for one, and an array in its declared shape for several."""

    def __init__(
        self,
        values: Array,
        names: Callable[[], list[str]],
        positions: Callable[[str], tuple[int, int, list[int]] | None],
        more: Mapping[str, float],
    ) -> None:
        self._values, self._names, self._positions, self._more = values, names, positions, more

    def __getitem__(self, name: str) -> Any:
        if name in self._more:
            return self._more[name]
        found = self._positions(name) if isinstance(name, str) else None
        if found is None:
            return self._gathered(name)
        start, stop, shape = found
        return self._values[start:stop].reshape(shape) if shape else float(self._values[start])

    def _gathered(self, name: str) -> Array:
        """A `let` array, from its elements. The last has the lengths as its indices."""
        elements = [key for key in self._more if key.startswith(f"{name}[")]
        lengths = elements[-1][len(name) + 1 : -1].split(",") if elements else ["none"]
        shape = [int(length) if length.isdigit() else 0 for length in lengths]
        if np.prod(shape) != max(len(elements), 1):
            raise KeyError(name)
        return np.array([self._more[key] for key in elements]).reshape(shape)

    def __iter__(self) -> Iterator[str]:
        return iter([*self._names(), *self._more])

    def __len__(self) -> int:
        return len(self._names()) + len(self._more)

    def __repr__(self) -> str:
        return repr(dict(self))

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)


class Result(Mapping[str, Any]):
    """The best point of a solve, and the verdict on it. It prints as the command's report.

    `result["u"]` is a variable, an element, a whole array in its declared shape, or a `let` that is
    reported with the solution.
    """

    __module__ = "sccg"

    x: Array
    """The variables, in the order of `names`."""
    fun: float
    """The objective as written: for `maximize`, the maximum itself."""
    success: bool
    """Whether the status is "converged"."""
    status: str
    """As the command's JSON has it, such as "converged", "infeasible" or "time_limit"."""
    message: str
    """The verdict in words, with what to try next."""
    is_global: bool = False
    """Whether the model is convex as written, so that the verdict holds for all points."""
    nit: int
    """The iterations taken."""

    _compiled: Compiled
    _solution: _core.Solution
    _multipliers: Array
    _errors: tuple[Array, Array] | None
    _derived: list[tuple[str, float, float]]

    @classmethod
    def _of(cls, compiled: Compiled, solution: _core.Solution) -> Result:
        result = cls()
        result._compiled, result._solution = compiled, solution
        result.x, result.fun, result.nit = solution.end()
        result.status, result.message, result.is_global = solution.verdict()
        result.success = result.status == "converged"
        result._multipliers, result._errors = solution.multipliers(), solution.errors()
        result._derived = solution.derived()
        return result

    @property
    def names(self) -> list[str]:
        """Of the variables. Arrays go row by row."""
        return self._compiled.core.names()

    @cached_property
    def multipliers(self) -> Mapping[str, Any]:
        """By the name of a constraint or of a family, the change of the optimal objective for a
        unit rise of its right side. They are NaN unless the solve has converged."""
        core = self._compiled.core
        rows = dict(zip(core.constraint_names(), self._multipliers.tolist()))
        return Named(self._multipliers, list, core.constraint_positions, rows)

    @property
    def stderr(self) -> Mapping[str, Any]:
        """The standard errors of a fit or a likelihood, by name. One is 0 if its parameter is
        fixed, and NaN if that is on a bound or the data do not determine it."""
        return self._named(self._deviations(), {name: own for name, _, own in self._derived})

    @property
    def cov(self) -> Array:
        """The covariance of the parameters of a fit or a likelihood, for up to 600 of them."""
        deviations, fixed = self._deviations(), self._compiled.core.fixed()
        if self._errors is None or self._errors[1].size == 0:
            raise AttributeError("there is no covariance beyond 600 parameters; use stderr")
        covariance = self._errors[1].reshape(-1, self.x.size) * np.outer(deviations, deviations)
        covariance[fixed] = covariance[:, fixed] = 0
        return covariance

    @property
    def residuals(self) -> Array:
        """(observed - fitted)/sigma, in each row of a fit that counts."""
        if not self._compiled.core.fits():
            raise AttributeError("only a fit has residuals")
        return self._compiled.core.residuals(self.x)

    def predict(self, data: Any = None, /, *, fit: int = 0, **columns: ArrayLike) -> Array:
        """The right side of a fit at new values of its columns, which are broadcast together.

        They are keywords, or in a frame or a mapping. `fit` chooses one equation of a joint fit.
        """
        return predicted(self._compiled.core, self.x, fit, data, columns)

    def _deviations(self) -> Array:
        if self._errors is None:
            raise AttributeError("only a fit, or an objective `with errors`, has standard errors")
        deviations = self._errors[0].copy()
        deviations[self._compiled.core.fixed()] = 0
        return deviations

    def _named(self, values: Array, derived: Mapping[str, float]) -> Named:
        core = self._compiled.core
        return Named(values, core.declared_names, core.positions, derived)

    def _values(self) -> Named:
        return self._named(self.x, {name: value for name, value, _ in self._derived})

    def __getitem__(self, name: str) -> Any:
        return self._values()[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values())

    def __len__(self) -> int:
        return len(self._values())

    def __eq__(self, other: object) -> bool:
        return self is other

    def __hash__(self) -> int:
        return id(self)

    @cached_property
    def _text(self) -> str:
        return self._solution.text(self._compiled.core).rstrip()

    @cached_property
    def _html(self) -> str:
        return self._solution.html(self._compiled.core)

    def __repr__(self) -> str:
        return self._text

    def _repr_html_(self) -> str:
        return self._html

    def __getstate__(self) -> dict[str, Any]:
        """The reports stand for the solution that they are made from."""
        state = vars(self) | {"_text": self._text, "_html": self._html}
        return {
            name: own for name, own in state.items() if name not in ("_solution", "multipliers")
        }
