"""The model of models/constrained/rocket.obj, in Pyomo."""

from typing import Any

import pyomo.environ as pyo


def rocket(n: int = 4000) -> Any:
    m, times, steps = pyo.ConcreteModel(), range(n + 1), range(1, n + 1)
    m.step = pyo.Var(bounds=(0, None), initialize=1 / n)
    m.h = pyo.Var(times, bounds=(1, None), initialize=1)
    m.v = pyo.Var(times, bounds=(0, None), initialize=lambda _, i: i / n * (1 - i / n))
    m.mass = pyo.Var(times, bounds=(0.6, 1), initialize=lambda _, i: 1 - 0.4 * i / n)
    m.thrust = pyo.Var(times, bounds=(0, 3.5), initialize=1.75)
    drag = [310 * m.v[i] ** 2 * pyo.exp(-500 * (m.h[i] - 1)) for i in times]
    push = [(m.thrust[i] - drag[i]) / m.mass[i] - 1 / m.h[i] ** 2 for i in times]

    def trapezoid(state: Any, rate: Any) -> Any:
        return pyo.Constraint(
            steps, rule=lambda _, i: state[i] == state[i - 1] + m.step * (rate[i] + rate[i - 1]) / 2
        )

    m.height = pyo.Objective(expr=m.h[n], sense=pyo.maximize)
    m.climb, m.speed = trapezoid(m.h, m.v), trapezoid(m.v, push)
    m.burn = trapezoid(m.mass, [-m.thrust[i] / 0.5 for i in times])
    ends = [m.h[0] == 1, m.v[0] == 0, m.mass[0] == 1, m.mass[n] == 0.6]
    m.ends = pyo.Constraint(range(len(ends)), rule=lambda _, k: ends[k])
    return m
