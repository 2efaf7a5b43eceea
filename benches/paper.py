"""The stages of the paper's methods on its functions, over starts that are perturbed by 10⁻³.

Usage: paper.py [BINARY]. Prints Markdown tables of medians, with quartiles in brackets.
"""

import json
import random
import statistics
import subprocess
import sys
from collections import defaultdict
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
ROUNDS = 101
METHODS = ["sccg", "sccg-ahead", "prcg", "pmcg", "frcg", "br1", "dfp", "bfgs"]
MODES = ["mode1", "mode2"]
# Function 3 is left out: most of its printed counts are illegible.
RUNS = [
    ("rosenbrock", (-1.2, 1.0)),
    ("shallow", (-1.2, 1.0)),
    ("cube", (-1.2, 1.0)),
    ("wood", (-3.0, -1.0, -3.0, -1.0)),
    ("powell", (1.0, 1.0, 1.0, 1.0)),
    ("powell", (3.0, -1.0, 0.0, 1.0)),
    ("himmelblau", (1.0, 1.0)),
]

Counts = dict[tuple[str, str], list[int]]
"""For each method and mode, one count for each round."""


def measure(binary: str, name: str, start: tuple[float, ...]) -> tuple[Counts, Counts]:
    """The stages, and the evaluations as the paper counts them."""
    stages: Counts = defaultdict(list)
    evaluations: Counts = defaultdict(list)
    draw = random.Random(f"{name} {start}")
    for _ in range(ROUNDS):
        x0 = ",".join(repr(part + draw.uniform(-1e-3, 1e-3)) for part in start)
        path = ROOT / "models" / f"{name}.obj"
        command = [binary, "compare", str(path), "--modes", "--json", "--x0", x0]
        printed = subprocess.run(command, capture_output=True, check=False).stdout
        for run in map(json.loads, printed.splitlines()):
            stages[run["method"], run["line_search"]].append(run["iterations"])
            evaluations[run["method"], run["line_search"]].append(run["paper_evaluations"])
    return stages, evaluations


def print_row(label: str, parts: list[Counts], mode: str) -> None:
    """Of the totals of the `parts` in each round."""
    cells = []
    for method in METHODS:
        totals = map(sum, zip(*(part[method, mode] for part in parts), strict=True))
        low, median, high = map(round, statistics.quantiles(totals))
        cells.append(f"{median} ({low}–{high})")
    print("|", " | ".join([label, *cells]), "|")


def tables(binary: str) -> None:
    stages, evaluations = zip(*(measure(binary, *run) for run in RUNS), strict=True)
    for mode in MODES:
        print(f"\n| {mode} |", " | ".join(METHODS), "|\n" + "|---" * (len(METHODS) + 1) + "|")
        for (name, start), counts in zip(RUNS, stages, strict=True):
            print_row(f"{name} {start}", [counts], mode)
        print_row("all stages", list(stages), mode)
        print_row("all evaluations", list(evaluations), mode)


if __name__ == "__main__":
    tables(sys.argv[1] if len(sys.argv) > 1 else str(ROOT / "target" / "release" / "sccg"))
