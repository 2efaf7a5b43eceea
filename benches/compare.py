"""Times the release binary beside its peers, and prints Markdown tables. benches/run sets it up."""

import json
import math
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import curve_fit

from calls import timed_calls
from convex import PROBLEMS, SCALABLE, timed_lassos
from curves import CURVES, DataSet, data_set
from paper import tables
from rocket import rocket

HERE = Path(__file__).resolve().parent
SCCG = HERE.parent / "target" / "release" / "sccg"
EVERYDAY = ["graph", "denoise", "poisson", "softmax", "ranking", "lowrank"]
NAMES = ["chain", "surface", "cluster", "peaks", "logistic", *EVERYDAY]
# What a gradient must at least move: variables read, gradient written, tables read.
MEGABYTES = {"chain": 16, "surface": 16, "peaks": 16, "logistic": 40.8, "graph": 12.8}


@dataclass
class Ran:
    printed: dict[str, Any]
    seconds: float


def peak_bytes(*words: object) -> int:
    """Of sccg. A child inherits its parent's peak, so a bare interpreter starts it."""
    launcher = (
        "import os, sys; pid = os.spawnv(os.P_NOWAIT, sys.argv[1], sys.argv[1:]);"
        "print(os.wait4(pid, 0)[2].ru_maxrss)"
    )
    command = [sys.executable, "-S", "-c", launcher, str(SCCG), *map(str, words), "--summary"]
    return 1024 * int(subprocess.check_output(command, stderr=subprocess.DEVNULL).split()[-1])


def run(command: Sequence[object], one_core: bool = False) -> Ran:
    """Times a process from start to exit. It prints one JSON object."""
    pinned = ["taskset", "-c", "0"] if one_core else []
    began = time.perf_counter()
    # The warnings of sccg are in its JSON too.
    words, errors = [*pinned, *map(str, command)], subprocess.DEVNULL if SCCG in command else None
    output = subprocess.run(words, stdout=subprocess.PIPE, stderr=errors, check=False).stdout
    return Ran(json.loads(output), time.perf_counter() - began)


def sccg(command: str, model: object, *options: object, one_core: bool = False) -> Ran:
    return run([SCCG, command, model, *options, "--summary", "--json"], one_core)


def peer(what: str, name: str, one_core: bool = False) -> dict[str, Any]:
    return run([sys.executable, HERE / "peers.py", what, name], one_core).printed


def model(name: str) -> Path:
    return HERE / "models" / f"{name}.obj"


def row(*cells: object) -> None:
    shown = (f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in cells)
    print("| " + " | ".join(shown) + " |", flush=True)


def header(title: str, *cells: str) -> None:
    print(f"\n{title}\n")
    row(*cells)
    row(*["---"] * len(cells))


def timed(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def milliseconds_per_megabyte() -> float:
    """How fast one core reads memory that is not in its caches."""
    numbers = np.ones(20_000_000)
    return 1e3 * min(timed(numbers.max) for _ in range(5)) / (numbers.nbytes / 1e6)


def gradient_times(name: str, one_core: bool) -> tuple[float, float]:
    ours = sccg("eval", model(name), "--repeat", 20, one_core=one_core).printed
    theirs = peer("gradient", name, one_core)
    assert math.isclose(ours["objective"], theirs["objective"], rel_tol=1e-9), name
    return ours["seconds_per_gradient"], theirs["seconds"]


def gradient() -> None:
    columns = ["sccg", "JAX", "ratio"]
    one_core = [f"{column}, one core" for column in columns]
    header("Value and gradient, ms", "model", *columns, *one_core, "memory floor, one core")
    ratios: dict[bool, list[float]] = {False: [], True: []}
    rate = milliseconds_per_megabyte()
    for name in NAMES:
        cells = []
        for pinned, found in ratios.items():
            rounds = [gradient_times(name, pinned) for _ in range(5)]
            ours, theirs = (statistics.median(times) for times in zip(*rounds, strict=True))
            found.append(theirs / ours)
            cells += [1e3 * ours, 1e3 * theirs, found[-1]]
        row(name, *cells, rate * MEGABYTES[name] if name in MEGABYTES else "")
    means = [statistics.geometric_mean(found) for found in ratios.values()]
    row("geometric mean", "", "", means[0], "", "", means[1], "")


def median_solve(name: str, *options: object, one_core: bool = False) -> Ran:
    runs = (sccg("solve", model(name), *options, one_core=one_core) for _ in range(3))
    return sorted(runs, key=lambda ran: ran.seconds)[1]


def solve() -> None:
    columns = ["sccg", "L-BFGS-B", "ratio", "sccg, one core", "sccg's minimum", "L-BFGS-B's"]
    header("Whole solve, s", "model", *columns)
    ratios = []
    for name in NAMES:
        size = ["--set", "m=300"] if name == "surface" else []
        ours = median_solve(name, *size)
        theirs = sorted((peer("solve", name) for _ in range(3)), key=lambda end: end["seconds"])[1]
        alone = median_solve(name, *size, one_core=True)
        assert ours.printed["status"] == "converged", name
        ratios.append(theirs["seconds"] / ours.seconds)
        minima = [f"{result['objective']:.12g}" for result in (ours.printed, theirs)]
        row(name, ours.seconds, theirs["seconds"], ratios[-1], alone.seconds, *minima)
    row("geometric mean", "", "", statistics.geometric_mean(ratios), "", "", "")


def shapes() -> None:
    header("Whole solve, s", "model", "sccg", "L-BFGS-B", "ratio")
    ranks = [("lowrank", {"p": 800, "q": 500, "r": rank}) for rank in (3, 5, 10, 30)]
    others = [("lowrank", {"p": 2000, "q": 1500, "r": 5}), ("ranking", {"penalty": 0})]
    for name, params in ranks + others:
        settings = [f"{key}={value}" for key, value in params.items()]
        command = [sys.executable, HERE / "peers.py", "solve", name, *settings]
        options = [f"--set={setting}" for setting in settings]
        rounds = [(sccg("solve", model(name), *options), run(command).printed) for _ in range(5)]
        end, other = rounds[0][0].printed, rounds[0][1]["objective"]
        assert end["status"] == "converged" and end["objective"] <= other * (1 + 1e-9), name
        ours = statistics.median(own.seconds for own, _ in rounds)
        theirs = statistics.median(other["seconds"] for _, other in rounds)
        row(f"{name} {' '.join(settings)}", ours, theirs, theirs / ours)


def methods() -> None:
    choices = ["", "--full-precision", "--correction always", "--method lbfgs", "--method sccg"]
    header("Whole solve, s (gradients)", "model", "default", *choices[1:], "digits by default")
    for name in EVERYDAY:
        runs = [median_solve(name, *choice.split()) for choice in choices]
        assert all(ran.printed["status"] == "converged" for ran in runs), name
        quick, full = (
            np.array(run([SCCG, "solve", model(name), *choice.split(), "--json"]).printed["x"])
            for choice in choices[:2]
        )
        digits = -np.log10(np.abs(quick - full).max() / np.median(np.abs(full)))
        cells = (f"{ran.seconds:.2g} ({ran.printed['evaluations']['gradient']})" for ran in runs)
        row(name, *cells, float(digits))


def scale() -> None:
    header("The chain at two sizes", "method", "10⁶, s", "10⁷, s", "ratio", "bytes a variable")
    for method in ["auto", "sccg"]:
        options = ["--method", method]
        small, large = (sccg("solve", model("chain"), *options, f"--set=n=1e{k}") for k in (6, 7))
        assert large.printed["status"] == "converged", method
        growth = large.seconds / small.seconds
        memory = peak_bytes("solve", model("chain"), *options, "--set=n=1e7")
        row(method, small.seconds, large.seconds, growth, memory // 10**7)


def startup() -> None:
    header("Rosenbrock's function, whole process, ms", "sccg", "Python with SciPy", "ratio")
    script = (
        "from scipy.optimize import minimize, rosen, rosen_der\n"
        "print('{\"objective\": %r}' % float(minimize(rosen, [-1.2, 1], jac=rosen_der).fun))"
    )
    path = HERE.parent / "models" / "rosenbrock.obj"
    ours = statistics.median(sccg("solve", path).seconds for _ in range(101))
    theirs = statistics.median(run([sys.executable, "-c", script]).seconds for _ in range(7))
    row(1e3 * ours, 1e3 * theirs, theirs / ours)


def fit() -> None:
    columns = ["sccg", "read_csv + curve_fit", "ratio", "sccg, no start"]
    header("Three parameters, a million rows of CSV, s", *columns)

    def curve(t: Any, a: float, k: float, c: float) -> Any:
        return a * np.exp(-k * t) + c

    with tempfile.TemporaryDirectory() as folder:
        table, path = Path(folder, "rows.csv"), Path(folder, "fit.obj")
        t = np.linspace(0, 10, 10**6)
        y = curve(t, 2.5, 0.7, 0.4) + np.random.default_rng(0).normal(0, 0.05, t.size)
        pd.DataFrame({"t": t, "y": y}).to_csv(table, index=False, float_format="%.9g")
        path.write_text(
            'data obs = "rows.csv"\nvar a = 1, k = 1, c = 1\nfit y ~ a exp(-k t) + c to obs\n'
        )

        def with_pandas() -> Any:
            frame = pd.read_csv(table)
            return curve_fit(curve, frame["t"].to_numpy(), frame["y"].to_numpy())[0]

        found = run([SCCG, "solve", path, "--json"]).printed["x"]
        assert np.allclose(found, with_pandas(), rtol=1e-6)
        formula = "y ~ a exp(-k t) + c"
        rounds = [
            (timed(with_pandas), sccg("solve", path).seconds, sccg("fit", table, formula).seconds)
            for _ in range(7)
        ]
    theirs, ours, searched = (statistics.median(times) for times in zip(*rounds, strict=True))
    row(ours, theirs, theirs / ours, searched)


def by_curve_fit(data: DataSet, start: Sequence[float]) -> float:
    """The sum of squares where it ends, or infinity if it gives up."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            found = curve_fit(data.curve, data.t, data.y, p0=start)[0]
        except RuntimeError:
            return math.inf
        return float(np.sum((data.y - data.curve(data.t, *found)) ** 2))


def starts() -> None:
    """The best fit is the lowest that any run reaches, curve_fit from the truth among them."""
    hits: dict[str, list[bool]] = {"sccg": [], "sccg --x0 1 --local": [], "curve_fit": []}
    times = []
    for data in (data_set(number, seed) for number in range(len(CURVES)) for seed in range(25)):
        table = f"param t = {data.t.tolist()}, y = {data.y.tolist()}"
        source = f"{table}; var {', '.join(data.truth)}; fit y ~ {data.formula}"
        runs = [sccg("solve", "-e", source, *more) for more in ([], ["--x0", "1", "--local"])]
        ends = [
            ran.printed["objective"] if ran.printed["status"] == "converged" else math.inf
            for ran in runs
        ]
        ends.append(by_curve_fit(data, [1.0] * len(data.truth)))
        best = min(*ends, by_curve_fit(data, list(data.truth.values())))
        for found, end in zip(hits.values(), ends, strict=True):
            found.append(end <= best * (1 + 1e-4))
        times.append(runs[0].seconds)
    header(f"The best fit with no start, of {len(times)}", *hits, "sccg, median ms", "longest")
    row(*map(sum, hits.values()), 1e3 * statistics.median(times), 1e3 * max(times))


def constrained() -> None:
    columns = ["sccg", "IPOPT", "ratio", "sccg's iterations", "IPOPT's", "optimum", "IPOPT's"]
    header("Whole process against IPOPT's solve alone, s", "model", *columns)
    ratios = []
    for path in sorted((HERE / "models" / "constrained").glob("*.obj")):
        command = [sys.executable, HERE / "ipopt.py", path.stem]
        rounds = [(sccg("solve", path), run(command).printed) for _ in range(3)]
        ours = statistics.median(own.seconds for own, _ in rounds)
        theirs = statistics.median(other["seconds"] for _, other in rounds)
        ends = [rounds[0][0].printed, rounds[0][1]]
        assert ends[0]["status"] == "converged", path.stem
        ratios.append(theirs / ours)
        optima = [f"{end['objective']:.9g}" for end in ends]
        row(path.stem, ours, theirs, ratios[-1], *(end["iterations"] for end in ends), *optima)
    row("geometric mean", "", "", statistics.geometric_mean(ratios), "", "", "", "")

    header("At ten times the size", "model", "time of an iteration", "memory", "iterations")
    for name, size in {"rocket": 4000, "luksan": 30000}.items():
        path = model(f"constrained/{name}")
        sizes = [f"--set=n={n}" for n in (size, 10 * size)]
        runs = [sccg("solve", path, each) for each in sizes]
        assert runs[1].printed["status"] == "converged", name
        small, large = (ran.seconds / ran.printed["iterations"] for ran in runs)
        less, more = (peak_bytes("solve", path, each) for each in sizes)
        iterations = " to ".join(str(ran.printed["iterations"]) for ran in runs)
        row(name, large / small, more / less, iterations)


def convex() -> None:
    header("A convex model from files, s", "model", "sccg", "CVXPY", "ratio", "iterations")
    ratios = []
    with tempfile.TemporaryDirectory() as folder:
        for make in PROBLEMS:
            problem = make(np.random.default_rng(0))
            path = problem.saved(Path(folder))
            ours = sorted((sccg("solve", path) for _ in range(3)), key=lambda ran: ran.seconds)[1]
            seconds, least = sorted(problem.by_cvxpy() for _ in range(3))[1]
            assert ours.printed["global"], make.__name__
            assert math.isclose(ours.printed["objective"], least, rel_tol=1e-5), make.__name__
            ratios.append(seconds / ours.seconds)
            row(make.__name__, ours.seconds, seconds, ratios[-1], ours.printed["iterations"])
        row("geometric mean", "", "", statistics.geometric_mean(ratios), "")
        header("Ten times the rows, as multiples", "model", "time", "memory")
        for scaled in SCALABLE:
            costs = []
            for times in (1, 10):
                path = scaled(np.random.default_rng(0), times).saved(Path(folder))
                seconds = statistics.median(sccg("solve", path).seconds for _ in range(5))
                costs.append(np.array([seconds, peak_bytes("solve", path)]))
            row(scaled.__name__, *map(float, costs[1] / costs[0]))


def lasso() -> None:
    header("A lasso from Python, ms", "matrix", "penalty", "sccg", "scikit-learn", "ratio")
    for name, share, ours, theirs in timed_lassos():
        row(name, share, 1e3 * ours, 1e3 * theirs, theirs / ours)


def written() -> None:
    header("Written out against loops", "model", "written", "loops", "ratio", "to compile, s")
    term = "100*(x[{1}] - x[{0}]^2)^2 + (1 - x[{0}])^2 + {2}*sin(x[{0}] + x[{1}])"
    with tempfile.TemporaryDirectory() as folder:
        loop, flat, nl = (Path(folder, name) for name in ("loop.obj", "flat.obj", "rocket.nl"))
        for n in (100_000, 400_000):
            head = f"var x[i in 1..{n}] = sin(i)\nminimize "
            loop.write_text(f"{head}sum({term.format('i', 'i+1', '(i/1000)')} for i in 1..{n - 1})")
            flat.write_text(
                head + "\n + ".join(term.format(i, i + 1, i / 1000) for i in range(1, n))
            )
            runs = [[sccg("eval", path, "--repeat", 20) for _ in range(5)] for path in (flat, loop)]
            ours, theirs = (
                1e3 * statistics.median(ran.printed["seconds_per_gradient"] for ran in own)
                for own in runs
            )
            compiling = statistics.median(sccg("check", flat).seconds for _ in range(5))
            row(f"gradient of {n} terms, ms", ours, theirs, ours / theirs, compiling)
        rocket().write(str(nl))
        runs = [
            [sccg("solve", path) for _ in range(5)] for path in (nl, model("constrained/rocket"))
        ]
        ours, theirs = (statistics.median(ran.seconds for ran in own) for own in runs)
        assert math.isclose(runs[0][0].printed["objective"], runs[1][0].printed["objective"])
        compiling = statistics.median(ran.printed["seconds"]["compile"] for ran in runs[0])
        row("rocket from Pyomo, s", ours, theirs, ours / theirs, compiling)


def calls() -> None:
    header("One call from Python, µs", "task", "sccg", "peer", "ratio", "least", "greatest")
    for task, pairs in timed_calls().items():
        ours, theirs = (1e6 * statistics.geometric_mean(own) for own in zip(*pairs, strict=True))
        ratios = [other / own for own, other in pairs]
        row(task, round(ours), round(theirs), theirs / ours, min(ratios), max(ratios))


def paper() -> None:
    tables(str(SCCG))


LARGE = (gradient, solve, shapes, methods, scale)
ALL = (*LARGE, startup, fit, starts, constrained, convex, lasso, written, calls, paper)
PARTS = {part.__name__: part for part in ALL}

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
