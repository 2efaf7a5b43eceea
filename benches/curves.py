"""Curves that people fit, and random data sets of them in random units."""

import math
import random
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import erf

# The formula, the range of t, whether t is spaced by ratios, and the true parameters. T and Y are
# the units of t and y, and u(a, b) is a uniform draw.
CURVES = [
    ("a*exp(-b*t) + c", "0, T", False, "a=Y*u(-2, -0.5), b=u(2, 8)/T, c=Y*u(-1, 5)"),
    ("a*(1 - exp(-t/tau))", "0, T", False, "a=Y, tau=T*u(0.08, 0.5)"),
    (
        "h*exp(-(t - m)^2/(2*s^2)) + c",
        "20*T, 21*T",
        False,
        "h=Y, m=T*u(20.2, 20.8), s=T*u(0.03, 0.12), c=Y*u(0, 2)",
    ),
    (
        "h/(1 + ((t - m)/w)^2) + c + k*t",
        "3*T, 4*T",
        False,
        "h=-Y, m=T*u(3.2, 3.8), w=T*u(0.03, 0.1), c=3*Y, k=u(-0.3, 0.3)*Y/T",
    ),
    (
        "a*exp(-((t - m)/v)^2) + b*exp(-((t - n)/w)^2)",
        "T, 2*T",
        False,
        "a=Y, m=T*u(1.2, 1.4), v=T*u(0.04, 0.1), b=Y*u(0.3, 1.5), n=T*u(1.6, 1.8), w=T/15",
    ),
    ("V*t/(K + t)", "0, T", False, "V=Y, K=T*u(0.03, 0.4)"),
    (
        "lo + (hi - lo)/(1 + (t/c)^h)",
        "T/1e4, T",
        True,
        "lo=Y*u(0, 0.2), hi=Y, c=T*10^u(-2.7, -1.3), h=u(0.7, 2.5)",
    ),
    ("K/(1 + exp(-r*(t - m)))", "1960, 2020", False, "K=Y, r=u(0.1, 0.4), m=u(1980, 2005)"),
    ("a*t^b + c", "T/30, T", True, "b=(b := u(-1.5, -0.3)), a=Y/T^b, c=Y*u(-1, 1)"),
    ("A*sin(w*t + p) + c", "0, T", False, "A=Y, w=u(8, 60)/T, p=u(-3, 3), c=Y*u(-2, 2)"),
    (
        "A*exp(-t/tau)*cos(2*pi*f*t + p)",
        "0, T",
        False,
        "A=Y, tau=T*u(0.2, 0.8), f=u(2, 9)/T, p=u(-3, 3)",
    ),
    (
        "a*exp(-t/v) + b*exp(-t/w)",
        "T/300, T",
        True,
        "a=Y, v=T*u(0.01, 0.03), b=Y*u(0.3, 2), w=T*u(0.2, 0.5)",
    ),
    ("A*exp(-E/(8.314*t))", "290, 370", False, "E=(E := u(2e4, 7e4)), A=Y*exp(E/8.314/370)"),
    (
        "ka/(V*(ka - ke))*(exp(-ke*t) - exp(-ka*t))",
        "T/100, T",
        True,
        "ka=u(15, 50)/T, ke=u(2, 5)/T, V=1/Y",
    ),
    ("a*exp(-(t/tau)^b)", "T/1e3, T", True, "a=Y, tau=T*u(0.02, 0.2), b=u(0.4, 0.9)"),
    ("a*exp(-b*exp(-c*t))", "0, T", False, "a=Y, b=u(3, 30), c=u(5, 12)/T"),
    ("V*t/(K + t + t^2/I)", "T/300, T", True, "V=Y, K=T*u(0.01, 0.05), I=T*u(0.1, 0.5)"),
    (
        "a*erf((t - m)/s) + c",
        "5*T, 6*T",
        False,
        "a=Y, m=T*u(5.3, 5.7), s=T*u(0.03, 0.2), c=Y*u(-2, 2)",
    ),
    (
        "A/sqrt((w^2 - t^2)^2 + (g*t)^2)",
        "T/10, T",
        False,
        "A=Y*T^2, w=T*u(0.3, 0.8), g=T*u(0.03, 0.15)",
    ),
    ("A*cos(w*t + k*t^2 + p)", "0, T", False, "A=Y, w=u(5, 20)/T, k=u(5, 25)/T^2, p=u(-3, 3)"),
]


@dataclass
class DataSet:
    formula: str
    truth: dict[str, float]
    t: Any
    y: Any
    curve: Callable[..., Any]


def evaluate(expression: str, **names: object) -> Any:
    known = {"exp": np.exp, "sin": np.sin, "cos": np.cos, "sqrt": np.sqrt, "erf": erf}
    code = compile(expression.replace("^", "**"), "<curve>", "eval")
    return eval(code, {**known, "pi": math.pi, **names})


def data_set(number: int, seed: int) -> DataSet:
    """Of 40 to 80 rows, with normal noise of 2% of the curve's range."""
    formula, ends, by_ratios, parameters = CURVES[number]
    draw = random.Random(f"{number} {seed}")
    units = {"T": 10 ** draw.uniform(-6, 6), "Y": 10 ** draw.uniform(-6, 6), "u": draw.uniform}
    truth = evaluate(f"dict({parameters})", **units)
    low, high = evaluate(ends, **units)
    t = (np.geomspace if by_ratios else np.linspace)(low, high, draw.randint(40, 80))

    curve = evaluate(f"lambda t, {', '.join(truth)}: {formula}")
    exact = curve(t, *truth.values())
    y = exact + [draw.gauss(0, 0.02 * float(np.ptp(exact))) for _ in t]
    return DataSet(formula, truth, t, y, curve)
