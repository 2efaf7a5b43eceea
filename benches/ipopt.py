"""The models of benches/models/constrained, written for CasADi, and IPOPT at its defaults.

Usage: ipopt.py NAME. Prints one JSON line. Building the model and its derivatives is not timed.
"""

import json
import sys
import time
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np

Array = Any


@dataclass
class Workload:
    x: Array
    start: Array
    objective: Array
    rows: Array
    lower: Array = -np.inf
    upper: Array = np.inf
    rows_lower: Array = 0
    """The upper limit of every row is 0."""
    sign: int = 1
    """-1 where the model maximises."""


def electrons(n: int = 150) -> Workload:
    points, i = ca.SX.sym("x", n, 3), np.arange(1, n + 1)
    start = [np.cos(7 * i) * np.sin(3 * i), np.sin(7 * i) * np.sin(3 * i), np.cos(3 * i)]
    first, second = (each.tolist() for each in np.triu_indices(n, 1))
    energy = ca.sum1(1 / ca.sqrt(ca.sum2((points[first, :] - points[second, :]) ** 2)))
    return Workload(ca.vec(points), np.concatenate(start), energy, ca.sum2(points**2) - 1)


def heating(m: int = 150) -> Workload:
    y, u, h = ca.SX.sym("y", m + 1, m + 1), ca.SX.sym("u", m - 1, m - 1), 1 / m
    s, inner = np.arange(1, m) * h, y[1:m, 1:m]
    target = 1 + 2 * np.add.outer(s * (s - 1), s * (s - 1))
    neighbours = y[: m - 1, 1:m] + y[2:, 1:m] + y[1:m, : m - 1] + y[1:m, 2:]
    equation = 4 * inner - neighbours - h**2 * (inner - inner**3 + u)
    rows = ca.vertcat(ca.vec(equation), y[:, 0], y[:, m], y[0, 1:m].T, y[m, 1:m].T)
    cost = h**2 / 2 * (ca.sumsqr(inner - target) + 0.001 * ca.sumsqr(u))
    start, lower, upper = (
        np.repeat(pair, [y.numel(), u.numel()]) for pair in ([0, 3], [-np.inf, 1.5], [0.185, 4.5])
    )
    return Workload(ca.vertcat(ca.vec(y), ca.vec(u)), start, cost, rows, lower, upper)


def luksan(n: int = 30000) -> Workload:
    x = ca.SX.sym("x", n)
    a, b, c = x[: n - 2], x[1 : n - 1], x[2:]
    objective = 100 * ca.sumsqr(x[: n - 1] ** 2 - x[1:]) + ca.sumsqr(x[: n - 1] - 1)
    rows = 3 * b**3 + 2 * c + ca.sin(b - c) * ca.sin(b + c) + 4 * b - a * ca.exp(a - b) - 8
    return Workload(x, np.resize([-1.2, 1.0], n), objective, rows)


def portfolio(n: int = 10000, k: int = 10) -> Workload:
    w, exposure = ca.SX.sym("w", n), ca.SX.sym("exposure", k)
    i, f = np.arange(1, n + 1), np.arange(1, k + 1)[:, None]
    loading = np.sin(0.7 * f * i + f**2) / 5 + 0.15 * (f == 1)
    risk = ca.sumsqr(exposure) + ca.dot(0.06 + 0.03 * np.cos(2.1 * i), w**2) - 0.03**2
    rows = ca.vertcat(ca.sum1(w) - 1, exposure - ca.mtimes(loading, w), risk)
    start, lower, upper = (
        np.repeat(pair, [n, k]) for pair in ([1 / n, 0], [0, -np.inf], [0.01, np.inf])
    )
    gain, rows_lower = ca.dot(0.05 + 0.04 * np.sin(1.3 * i), w), np.repeat([0, -np.inf], [k + 1, 1])
    return Workload(ca.vertcat(w, exposure), start, gain, rows, lower, upper, rows_lower, -1)


def rocket(n: int = 4000) -> Workload:
    step, t = ca.SX.sym("step"), np.arange(n + 1) / n
    h, v, mass, thrust = (ca.SX.sym(name, n + 1) for name in ("h", "v", "mass", "thrust"))
    push = (thrust - 310 * v**2 * ca.exp(-500 * (h - 1))) / mass - 1 / h**2
    motion = [
        state[1:] - state[:n] - step * (rate[1:] + rate[:n]) / 2
        for state, rate in ((h, v), (v, push), (mass, -thrust / 0.5))
    ]
    rows = ca.vertcat(*motion, h[0] - 1, v[0], mass[0] - 1, mass[n] - 0.6)
    start = np.concatenate([[1 / n], 1 + 0 * t, t * (1 - t), 1 - 0.4 * t, 1.75 + 0 * t])
    lower, upper = (
        np.repeat(ends, [1, *[n + 1] * 4])
        for ends in ([0, 1, 0, 0.6, 0], [np.inf, np.inf, np.inf, 1, 3.5])
    )
    return Workload(ca.vertcat(step, h, v, mass, thrust), start, h[n], rows, lower, upper, sign=-1)


WORKLOADS = {make.__name__: make for make in (electrons, heating, luksan, portfolio, rocket)}


def solve(work: Workload) -> dict[str, Any]:
    problem = {"x": work.x, "f": work.sign * work.objective, "g": work.rows}
    quiet: dict[str, Any] = {"ipopt.print_level": 0, "ipopt.sb": "yes", "print_time": 0}
    solver = ca.nlpsol("solver", "ipopt", problem, quiet)
    began = time.perf_counter()
    end = solver(x0=work.start, lbx=work.lower, ubx=work.upper, lbg=work.rows_lower, ubg=0)
    seconds = time.perf_counter() - began
    assert solver.stats()["success"]
    iterations = solver.stats()["iter_count"]
    return {"objective": work.sign * float(end["f"]), "iterations": iterations, "seconds": seconds}


if __name__ == "__main__":
    print(json.dumps(solve(WORKLOADS[sys.argv[1]]())))
