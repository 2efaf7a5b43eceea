"""Times small calls of the Python package beside SciPy's and IPOPT's.

Each of sccg's compiles its formula.
"""

import math
import timeit
import warnings
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import casadi as ca
import numpy as np
from scipy.optimize import curve_fit, minimize

import sccg
from curves import CURVES, data_set, evaluate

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

# Numbers 6, 21, 35, 43, 65, 71 and 100 of Hock and Schittkowski (1981): the objective, the rows
# that are 0, those that are at least 0, the bounds of all variables, and the start.
FREE = (-math.inf, math.inf)
CONSTRAINED: list[tuple[str, list[str], list[str], tuple[float, float], list[float]]] = [
    ("(1 - a)^2", ["10*(b - a^2)"], [], FREE, [-1.2, 1]),
    ("a^2/100 + b^2 - 100", [], ["10*a - b - 10", "a - 2"], (-50, 50), [-1, -1]),
    (
        "9 - 8*a - 6*b - 4*c + 2*a^2 + 2*b^2 + c^2 + 2*a*b + 2*a*c",
        [],
        ["3 - a - b - 2*c"],
        (0, math.inf),
        [0.5, 0.5, 0.5],
    ),
    (
        "a^2 + b^2 + 2*c^2 + d^2 - 5*a - 5*b - 21*c + 7*d",
        [],
        [
            "8 - a^2 - b^2 - c^2 - d^2 - a + b - c + d",
            "10 - a^2 - 2*b^2 - c^2 - 2*d^2 + a + d",
            "5 - 2*a^2 - b^2 - c^2 - 2*a + b + d",
        ],
        FREE,
        [0, 0, 0, 0],
    ),
    (
        "(a - b)^2 + (a + b - 10)^2/9 + (c - 5)^2",
        [],
        ["48 - a^2 - b^2 - c^2", "4.5 - a", "4.5 - b", "a + 4.5", "b + 4.5"],
        (-5, 5),
        [-5, 5, 0],
    ),
    (
        "a*d*(a + b + c) + c",
        ["a^2 + b^2 + c^2 + d^2 - 40"],
        ["a*b*c*d - 25"],
        (1, 5),
        [1, 5, 5, 1],
    ),
    (
        "(a-10)^2 + 5*(b-12)^2 + c^4 + 3*(d-11)^2 + 10*f^6 + 7*g^2 + h^4 - 4*g*h - 10*g - 8*h",
        [],
        [
            "127 - 2*a^2 - 3*b^4 - c - 4*d^2 - 5*f",
            "282 - 7*a - 3*b - 10*c^2 - d + f",
            "196 - 23*a - b^2 - 6*g^2 + 8*h",
            "3*a*b - 4*a^2 - b^2 - 2*c^2 - 5*g + 11*h",
        ],
        FREE,
        [1, 2, 0, 4, 0, 1, 1],
    ),
]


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


def ipopt_for(objective: str, rows: list[str], size: int) -> Any:
    x = ca.SX.sym("x", size)
    names = dict(zip("abcdfgh", ca.vertsplit(x), strict=False))
    value, *values = (evaluate(formula, **names) for formula in [objective, *rows])
    quiet: dict[str, Any] = {"ipopt.print_level": 0, "ipopt.sb": "yes", "print_time": 0}
    return ca.nlpsol("solver", "ipopt", {"x": x, "f": value, "g": ca.vertcat(*values)}, quiet)


def solve_by_ipopt(build: Callable[[], Any], **arguments: object) -> float:
    return float(build()(**arguments)["f"])


def constrained(is_built: bool) -> list[Times]:
    """Both have built their models beforehand, or both do so in each call."""
    times = []
    for objective, equations, inequalities, (lower, upper), start in CONSTRAINED:
        rows = [f"{row} = 0" for row in equations] + [f"{row} >= 0" for row in inequalities]
        bounds = [(lower, upper)] * len(start)
        ours = partial(sccg.minimize, objective, start, bounds=bounds, subject_to=rows)
        build: Callable[[], Any] = partial(
            ipopt_for, objective, equations + inequalities, len(start)
        )
        if is_built:
            model = sccg.Model(f"minimize {objective} s.t. {', '.join(rows)}", bounds=bounds)
            ours, build = partial(model.solve, start), cache(build)
        limits = [0.0] * len(equations) + [math.inf] * len(inequalities)
        theirs = partial(solve_by_ipopt, build, x0=start, lbx=lower, ubx=upper, lbg=0, ubg=limits)
        assert ours().success and math.isclose(ours().fun, theirs(), rel_tol=1e-6, abs_tol=1e-7)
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
            "constraints, building and solving": constrained(is_built=False),
            "constraints, solving alone": constrained(is_built=True),
        }
