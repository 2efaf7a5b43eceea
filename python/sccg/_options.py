"""The options of a solve, and what its callback is told."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real
from typing import Any, TypedDict

import numpy as np

from ._arrays import Array
from ._core import Error


@dataclass(frozen=True, eq=False)
class Iteration:
    """What a callback is given: at the start, where `nit` is 0, and after each iteration."""

    __module__ = "sccg"

    nit: int
    x: Array
    fun: float


class Keywords(TypedDict, total=False):
    """Those of `Model.solve`."""

    method: str
    max_iter: int | None
    time_limit: float | None
    gtol: float | None
    starts: int | None
    seed: int
    local: bool
    full_precision: bool
    callback: Callable[[Iteration], object] | None


@dataclass
class Options:
    method: str = "auto"
    max_iter: int | None = None
    time_limit: float | None = None
    gtol: float | None = None
    starts: int | None = None
    seed: int = 0
    local: bool = False
    full_precision: bool = False

    def __post_init__(self) -> None:
        for name in ("max_iter", "starts", "seed"):
            value = _at_least_zero(name, getattr(self, name))
            if value is not None and value != np.inf and value % 1:
                raise Error(f"{name} must be a whole number, not {value!r}")
            setattr(self, name, None if value is None else int(min(value, 2**63)))
        self.time_limit = _at_least_zero("time_limit", self.time_limit)
        self.gtol = _at_least_zero("gtol", self.gtol)
        self.method, self.seed, self.local = str(self.method), self.seed or 0, bool(self.local)
        self.full_precision = bool(self.full_precision)


def _at_least_zero(name: str, value: Any) -> Any:
    if value is None or (isinstance(value, (int, float, Real)) and float(value) >= 0):
        return value
    raise Error(f"{name} must be a number of at least 0, not {value!r}")


def asks_to_stop(callback: Callable[..., object], argument: object) -> bool:
    """By returning True or, as in SciPy, by raising StopIteration."""
    try:
        answer = callback(argument)
    except StopIteration:
        return True
    return answer is True or answer is np.True_
