"""Convex problems as sccg and CVXPY write them, and lassos for scikit-learn. All are seeded."""

import time
import timeit
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import cvxpy
import numpy as np
import scipy.sparse
from sklearn.linear_model import Lasso

import sccg

# Its functions have no annotations.
cp: Any = cvxpy
Random = np.random.Generator


@dataclass
class Problem:
    text: str
    params: dict[str, Any]
    objective: Any
    constraints: tuple[Any, ...] = ()

    def saved(self, folder: Path) -> Path:
        """The model's file, with a CSV file for each param."""
        for name, values in self.params.items():
            np.savetxt(folder / f"{name}.csv", values, delimiter=",", fmt="%.17g")
        head = "".join(f'param {name} = "{name}.csv"\n' for name in self.params)
        (folder / "model.obj").write_text(head + self.text)
        return folder / "model.obj"

    def by_cvxpy(self) -> tuple[float, float]:
        """The seconds, with CVXPY's compiling, and the minimum."""
        problem = cp.Problem(cp.Minimize(self.objective), list(self.constraints))
        began = time.perf_counter()
        least = problem.solve(solver=cp.CLARABEL)
        return time.perf_counter() - began, least


def response(random: Random, table: Any) -> Any:
    """To the first 20 columns, with noise."""
    truth = np.zeros(table.shape[1])
    truth[:20] = random.normal(size=20)
    return table @ truth + random.laplace(size=table.shape[0]) / 2


def linear_model(random: Random, rows: int, columns: int) -> tuple[Any, Any, Any]:
    table = random.normal(size=(rows, columns)) + random.normal(size=(rows, 1)) / 3
    return table, response(random, table), cp.Variable(columns)


def lasso(random: Random, scale: int = 1) -> Problem:
    a, b, x = linear_model(random, 1000 * scale, 400)
    objective = cp.sum_squares(a @ x - b) + 100 * scale * cp.norm1(x)
    text = f"minimize ||A x - b||^2 + {100 * scale}||x||_1"
    return Problem(text, {"A": a, "b": b}, objective)


def deviations(random: Random, scale: int = 1) -> Problem:
    a, b, x = linear_model(random, 10_000 * scale, 25)
    return Problem("minimize ||A x - b||_1", {"A": a, "b": b}, cp.norm1(a @ x - b))


def minimax(random: Random, scale: int = 1) -> Problem:
    a, b, x = linear_model(random, 6000 * scale, 30)
    return Problem("minimize ||A x - b||_inf", {"A": a, "b": b}, cp.norm_inf(a @ x - b))


def hinge(random: Random, scale: int = 1) -> Problem:
    a, b, w = linear_model(random, 4000 * scale, 60)
    objective = cp.sum(cp.pos(1 - cp.multiply(np.sign(b), a @ w))) + cp.sum_squares(w)
    text = "minimize sum(max(0, 1 - y .* (X w))) + w'w"
    return Problem(text, {"X": a, "y": np.sign(b)}, objective)


def variation(random: Random, scale: int = 1) -> Problem:
    n = 50_000 * scale
    y, x = random.normal(size=n // 250).repeat(250) + random.normal(size=n) / 4, cp.Variable(n)
    text = f"var x[1..{n}]; minimize ||x - y||^2 + 5||diff(x)||_1"
    return Problem(text, {"y": y}, cp.sum_squares(x - y) + 5 * cp.tv(x))


def portfolio(random: Random) -> Problem:
    returns, w = random.normal(0.01, 0.1, size=(900, 600)), cp.Variable(600)
    mu, risk = returns.mean(axis=0), np.cov(returns.T)
    objective = 5 * cp.quad_form(w, cp.psd_wrap(risk)) - mu @ w
    text = "minimize 5w' S w - mu' w subject to sum(w) = 1, w >= 0"
    return Problem(text, {"S": risk, "mu": mu}, objective, (cp.sum(w) == 1, w >= 0))


def transport(random: Random) -> Problem:
    flows, x = random.uniform(size=(100, 150)), cp.Variable((100, 150))
    params = {"C": random.uniform(size=flows.shape), "a": flows.sum(1), "b": flows.sum(0)}
    text = """var X[1..100, 1..150] in [0, inf]; minimize sum(C .* X) subject to
        sum(X[i, :]) = a[i] for i in 1..100, sum(X[:, j]) = b[j] for j in 1..150"""
    limits = (x >= 0, cp.sum(x, 1) == params["a"], cp.sum(x, 0) == params["b"])
    return Problem(text, params, cp.sum(cp.multiply(params["C"], x)), limits)


def recovery(random: Random) -> Problem:
    a, b, x = linear_model(random, 150, 600)
    text = "minimize ||x||_1 subject to ||A x - b|| <= 8"
    return Problem(text, {"A": a, "b": b}, cp.norm1(x), (cp.norm(a @ x - b) <= 8,))


def logistic(random: Random) -> Problem:
    a, b, w = linear_model(random, 2000, 80)
    objective = cp.sum(cp.logistic(-cp.multiply(np.sign(b), a @ w))) + 10 * cp.norm1(w)
    text = "minimize sum(softplus(-y .* (X w))) + 10||w||_1"
    return Problem(text, {"X": a, "y": np.sign(b)}, objective)


def median(random: Random) -> Problem:
    points, x = random.standard_t(3, size=(8000, 3)), cp.Variable((1, 3))
    text = "var x[1..3]; minimize sum(||P[i, :] - x|| for i in 1..8000)"
    return Problem(text, {"P": points}, cp.sum(cp.norm(points - np.ones((8000, 1)) @ x, axis=1)))


SCALABLE = [lasso, deviations, minimax, hinge, variation]
PROBLEMS: list[Callable[[Random], Problem]] = [
    *SCALABLE,
    *(portfolio, transport, recovery, logistic, median),
]


def timed_lassos() -> Iterator[tuple[str, float, float, float]]:
    """The matrix, the penalty as a share of that which leaves all at 0, and both times."""
    random = np.random.default_rng(0)
    tables = {
        "dense, 1000 × 500": linear_model(random, 1000, 500)[0],
        "dense, 500 × 5000": linear_model(random, 500, 5000)[0],
        "dense, 5000 × 2000": linear_model(random, 5000, 2000)[0],
        "10,000 × 20,000, 0.2% full": scipy.sparse.random_array(
            (10_000, 20_000), density=0.002, format="csc", rng=random, data_sampler=random.normal
        ),
    }
    for name, a in tables.items():
        b = response(random, a)
        for share in (0.1, 0.01):
            penalty = share * abs(a.T @ b).max()
            params = {"A": a, "b": b, "lam": penalty}
            ours = partial(sccg.minimize, "||A x - b||^2/2 + lam ||x||_1", params=params)
            peer = Lasso(penalty / len(b), fit_intercept=False, tol=1e-12, max_iter=100_000)
            theirs = partial(peer.fit, a, b)
            assert np.allclose(ours().x, theirs().coef_, rtol=0, atol=1e-8), name
            first, second = (timeit.repeat(call, number=1, repeat=9) for call in (ours, theirs))
            yield name, share, float(np.median(first)), float(np.median(second))
