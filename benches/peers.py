"""The models of benches/models, written for JAX, and SciPy's L-BFGS-B on their gradients.

Usage: peers.py gradient|solve NAME [PARAM=INTEGER]... Prints one JSON line. Imports and compilation
are not timed.
"""

import json
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from scipy.optimize import minimize

jax.config.update("jax_enable_x64", True)

Array = Any


@dataclass
class Workload:
    objective: Callable[..., Array]
    start: Array
    tables: tuple[Array, ...] = ()


def chain(n: int = 10**6) -> Workload:
    def objective(x: Array) -> Array:
        odd, even = x[::2], x[1::2]
        return jnp.sum(100 * (even - odd**2) ** 2 + (1 - odd) ** 2) + jnp.sum((x[1:] - x[:-1]) ** 2)

    return Workload(objective, np.tile([-1.2, 1.0], n // 2))


def surface(m: int = 1000) -> Workload:
    h = 1 / m
    squares = (np.arange(m + 1) * h - 0.5) ** 2
    start = squares[:, None] - squares[None, :]
    start[1:-1, 1:-1] = 0

    def objective(u: Array) -> Array:
        down, across = (u[1:, :-1] - u[:-1, :-1]) / h, (u[:-1, 1:] - u[:-1, :-1]) / h
        return h * h * jnp.sum(jnp.sqrt(1 + down**2 + across**2))

    return Workload(objective, start)


def surface_interior(m: int = 300) -> Workload:
    """The rim is fixed by leaving it out, which suits L-BFGS-B better than equal bounds."""
    whole = surface(m)
    rim = jnp.asarray(whole.start)
    return Workload(lambda u: whole.objective(rim.at[1:-1, 1:-1].set(u)), whole.start[1:-1, 1:-1])


def cluster(side: int = 10) -> Workload:
    i = np.arange(side**3)

    def objective(points: Array, upper: Array) -> Array:
        squares = sum((axis[:, None] - axis[None, :]) ** 2 for axis in points)
        sixth = 1 / jnp.where(upper, squares, 1.0) ** 3
        return jnp.sum(4 * (sixth * sixth - sixth))

    lattice = 1.1 * np.array([i % side, i // side % side, i // side**2])
    start = lattice + 0.05 * np.sin(np.outer([7, 11, 13], i))
    return Workload(objective, start, (i[:, None] < i[None, :],))


def peaks(m: int = 10**6) -> Workload:
    def curve(b: Array, t: Array) -> Array:
        first, second = jnp.exp(-(((t - b[3]) / b[4]) ** 2)), jnp.exp(-(((t - b[6]) / b[7]) ** 2))
        return b[0] * jnp.exp(-b[1] * t) + b[2] * first + b[5] * second

    i = np.arange(1, m + 1)
    t = 250 * i / m
    y = curve([99, 0.0105, 100, 67, 23, 72, 179, 18], t) + 2 * np.sin(i)
    start = np.array([97, 0.009, 100, 65, 20, 70, 178, 16.5])
    return Workload(lambda b, t, y: jnp.sum((y - curve(b, t)) ** 2), start, (t, y))


def logistic(m: int = 10**5, p: int = 50) -> Workload:
    i, j = np.arange(1, m + 1), np.arange(1, p + 1)
    table = np.sin(0.37 * i[:, None] * j + j**2)
    label = np.where(table[:, 0] - 2 * table[:, 1] + table[:, 2] + np.sin(91 * i) > 0, 1.0, -1.0)

    def objective(w: Array, table: Array, label: Array) -> Array:
        return jnp.sum(jax.nn.softplus(-label * (table @ w))) + w @ w / 2

    return Workload(objective, np.full(p, 0.01), (table, label))


def graph(n: int = 200_000, m: int = 10**6) -> Workload:
    def objective(x: Array, first: Array, second: Array, wanted: Array) -> Array:
        return jnp.sum(jnp.sqrt(1 + (x[first] - x[second]) ** 2)) + jnp.sum((x - wanted) ** 2)

    i, k = np.arange(1, n + 1), np.arange(1, m + 1)
    return Workload(objective, np.sin(i), (k % n, (7919 * k + 131 * (k // n)) % n, np.cos(i)))


def denoise(m: int = 500) -> Workload:
    def objective(u: Array, seen: Array, known: Array) -> Array:
        down, across = u[1:, :-1] - u[:-1, :-1], u[:-1, 1:] - u[:-1, :-1]
        variation = jnp.sum(jnp.sqrt(0.01 + down**2 + across**2))
        return jnp.sum(known * (u - seen) ** 2) + 0.2 * variation + 0.01 * jnp.sum(u**2)

    i, j = np.arange(1, m + 1)[:, None], np.arange(1, m + 1)
    seen = (np.sin(i / 40) * np.cos(j / 60) > 0) + 0.3 * np.sin(i * j)
    return Workload(objective, np.full((m, m), 0.5), (seen, 1.0 * ((i + 2 * j) % 3 != 0)))


def poisson(m: int = 10**6, p: int = 5000, q: int = 300) -> Workload:
    def objective(x: Array, first: Array, second: Array, count: Array) -> Array:
        rate = x[first] + x[p + second]
        return jnp.sum(jnp.exp(rate) - count * rate) + 10 * x @ x

    k = np.arange(1, m + 1)
    first, second = 7919 * k % p, k // 7 % q
    mean = np.exp(1 + 0.5 * np.sin(first + 1) + 0.3 * np.cos(second + 1))
    return Workload(objective, np.zeros(p + q), (first, second, np.floor(mean + 1 + np.sin(k))))


def softmax(m: int = 30_000, p: int = 40, c: int = 10) -> Workload:
    def objective(w: Array, table: Array, chosen: Array) -> Array:
        score = table @ w.T
        totals = jnp.sum(jnp.exp(score), axis=1)
        return jnp.sum(jnp.log(totals)) - jnp.sum(chosen * score) + jnp.sum(w**2) / 2

    i, j = np.arange(1, m + 1), np.arange(1, p + 1)
    table = np.sin(0.37 * i[:, None] * j + j**2)
    label = np.floor(3 * table[:, 0] + 2 * table[:, 1] + np.sin(91 * i) + 10).astype(int) % c
    return Workload(objective, np.full((c, p), 0.01), (table, np.eye(c)[label]))


def ranking(n: int = 20_000, m: int = 10**6, penalty: int = 1) -> Workload:
    def objective(s: Array, home: Array, away: Array, won: Array) -> Array:
        return jnp.sum(jax.nn.softplus(-won * (s[home] - s[away]))) + penalty * (s @ s) / 2

    k = np.arange(1, m + 1)
    home, away = k % n, (7919 * k + 131 * (k // n)) % n
    won = np.where(np.sin(home + 1) - np.sin(away + 1) + 2 * np.sin(91 * k) > 0, 1.0, -1.0)
    return Workload(objective, np.zeros(n), (home, away, won))


def lowrank(p: int = 600, q: int = 400, r: int = 8) -> Workload:
    def objective(factors: Array, matrix: Array) -> Array:
        return jnp.sum((matrix - factors[:p] @ factors[p:].T) ** 2) + jnp.sum(factors**2)

    i, j, k = np.arange(1, p + 1)[:, None], np.arange(1, q + 1)[:, None], np.arange(1, r + 1)
    matrix = (np.sin(i * k**2) / np.sqrt(k)) @ np.cos(j * (k + 0.5)).T + 0.1 * np.sin(i * j.T)
    start = 0.1 * np.vstack([np.sin(i * k + k), np.cos(3 * j * k + k)])
    return Workload(objective, start, (matrix,))


WORKLOADS: dict[str, Callable[..., Workload]] = {
    "chain": chain,
    "surface": surface,
    "cluster": cluster,
    "peaks": peaks,
    "logistic": logistic,
    "graph": graph,
    "denoise": denoise,
    "poisson": poisson,
    "softmax": softmax,
    "ranking": ranking,
    "lowrank": lowrank,
}


def gradient(name: str, params: dict[str, int]) -> dict[str, float]:
    workload = WORKLOADS[name](**params)
    arguments = [jnp.asarray(array) for array in (workload.start, *workload.tables)]
    compiled = jax.jit(jax.value_and_grad(workload.objective))
    times = []
    for _ in range(21):
        began = time.perf_counter()
        value, _ = jax.block_until_ready(compiled(*arguments))
        times.append(time.perf_counter() - began)
    return {"objective": float(value), "seconds": float(np.median(times[1:]))}


def solve(name: str, params: dict[str, int]) -> dict[str, float]:
    workload = surface_interior() if name == "surface" else WORKLOADS[name](**params)
    tables = [jnp.asarray(table) for table in workload.tables]
    compiled = jax.jit(jax.value_and_grad(workload.objective))
    compiled(workload.start, *tables)

    def value_and_gradient(x: Array) -> tuple[float, Array]:
        value, slopes = compiled(x.reshape(workload.start.shape), *tables)
        return float(value), np.array(slopes).ravel()

    began = time.perf_counter()
    options = {"ftol": 1e-13, "gtol": 1e-9}
    start = workload.start.ravel()
    result = minimize(value_and_gradient, start, jac=True, method="L-BFGS-B", options=options)
    return {"objective": float(result.fun), "seconds": time.perf_counter() - began}


if __name__ == "__main__":
    given = {key: int(value) for key, value in (word.split("=") for word in sys.argv[3:])}
    print(json.dumps({"gradient": gradient, "solve": solve}[sys.argv[1]](sys.argv[2], given)))
