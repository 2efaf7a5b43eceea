"""Times small calls of the Python package beside SciPy's. Each of sccg's compiles its formula."""

import math
import timeit
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import curve_fit, minimize

import sccg
from curves import CURVES, data_set

Times = tuple[float, float]


def rosenbrock(point: Any) -> tuple[float, Any]:
    x, y = point.tolist()
    gap = y - x * x
    return 100 * gap**2 + (1 - x) ** 2, np.array([-400 * x * gap - 2 * (1 - x), 200 * gap])


def himmelblau(point: Any) -> tuple[float, Any]:
    x, y = point.tolist()
    a, b = x * x + y - 11, x + y * y - 7
    return a * a + b * b, np.array([4 * x * a + 2 * b, 2 * a + 4 * y * b])


def bowl(point: Any) -> tuple[float, Any]:
    x, y = point.tolist()
    return (x - 1) ** 2 + (y - 2) ** 2, np.array([2 * (x - 1), 2 * (y - 2)])


OBJECTIVES = {
    "100(y - x^2)^2 + (1 - x)^2": rosenbrock,
    "(x^2 + y - 11)^2 + (x + y^2 - 7)^2": himmelblau,
    "(x - 1)^2 + (y - 2)^2": bowl,
}


def side_by_side(ours: Callable[[], object], theirs: Callable[[], object]) -> Times:
    """The least of seven alternating rounds of twenty calls."""
    rounds = [[timeit.timeit(call, number=20) / 20 for call in (ours, theirs)] for _ in range(7)]
    return min(own for own, _ in rounds), min(other for _, other in rounds)


def minima() -> list[Times]:
    times, start = [], [-1.2, 1.0]
    for formula, function in OBJECTIVES.items():
        ours = partial(sccg.minimize, formula, start)
        theirs = partial(minimize, function, start, jac=True, method="L-BFGS-B")
        assert ours().success and ours().fun <= theirs().fun + 1e-20
        times.append(side_by_side(ours, theirs))
    return times


def fits(has_start: bool) -> list[Times]:
    """SciPy starts 5% off the truth, or at it where that start does not reach the best fit."""
    times = []
    for data in (data_set(number, 0) for number in range(len(CURVES))):
        formula, columns = f"y ~ {data.formula}", {"t": data.t, "y": data.y}
        least = sccg.fit(formula, columns).fun
        for share in (1.05, 1.0):
            start = {name: share * value for name, value in data.truth.items()}
            theirs = partial(curve_fit, data.curve, data.t, data.y, list(start.values()))
            try:
                end = np.sum((data.y - data.curve(data.t, *theirs()[0])) ** 2)
            except RuntimeError:
                end = math.inf
            if end <= least * (1 + 1e-4):
                break
        ours = partial(sccg.fit, formula, columns, x0=start if has_start else None)
        assert ours().success and ours().fun <= end * (1 + 1e-6)
        times.append(side_by_side(ours, theirs))
    return times


def timed_calls() -> dict[str, list[Times]]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return {
            "minimize": minima(),
            "fit, from the same start": fits(has_start=True),
            "fit, sccg with no start": fits(has_start=False),
        }
