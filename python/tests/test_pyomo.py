"""The command as Pyomo calls it."""

import pickle

import pyomo.environ as pyo
import pytest
from pyomo.common import Executable

import sccg
import sccg.pyomo


def workshop():
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, 1))
    m.wood = pyo.Constraint(expr=2 * m.x + m.y <= 10)
    m.gain = pyo.Objective(expr=5 * m.x + 4 * m.y, sense=pyo.maximize)
    return m


def ending(m, **options):
    results = pyo.SolverFactory("sccg").solve(m, options=options, load_solutions=False)
    return str(results.solver.termination_condition), results.solver.message


def test_values_and_duals():
    m = workshop()
    m.dual, m.ipopt_zU_out = (pyo.Suffix(direction=pyo.Suffix.IMPORT) for _ in range(2))
    solver = pyo.SolverFactory("sccg")
    assert pyo.check_optimal_termination(solver.solve(m, options={"tol": 1e-6, "print_level": 0}))
    assert [m.x(), m.y(), m.dual[m.wood], m.ipopt_zU_out[m.y]] == pytest.approx([4.5, 1, 2.5, 1.5])
    assert ".".join(map(str, solver.version()[:3])) == sccg.__version__


def test_named_expressions_in_long_sums():
    m, n = pyo.ConcreteModel(), 200
    m.x = pyo.Var(range(n))
    m.mean = pyo.Expression(expr=sum(m.x.values()) / n)
    m.f = pyo.Objective(expr=sum(pyo.cosh(m.x[i] - m.mean - i + (n - 1) / 2) for i in range(n)))
    m.level = pyo.Constraint(expr=m.mean == 3)
    assert pyo.check_optimal_termination(pyo.SolverFactory("sccg").solve(m))
    assert [m.x[i]() for i in range(n)] == pytest.approx([3 + i - (n - 1) / 2 for i in range(n)])


def test_failures_are_not_optimal():
    m = workshop()
    m.more = pyo.Constraint(expr=m.x + m.y >= 6)
    assert ending(m)[0] == "infeasible"
    m = workshop()
    m.wood.set_value(m.x >= m.y)
    assert ending(m)[0] == "unbounded"
    assert ending(workshop(), max_iter=1)[0] == "maxIterations"


def test_discrete_models_are_refused_by_name():
    m = workshop()
    m.x.domain = pyo.Integers
    assert ending(m)[0] != "optimal" and "integer variables" in ending(m)[1]
    m = workshop()
    m.z = pyo.Var([1, 2], bounds=(0, 1))
    m.both, m.one = pyo.Constraint(expr=m.z[1] + m.z[2] >= m.x), pyo.SOSConstraint(var=m.z, sos=1)
    assert "special ordered sets" in ending(m)[1]


def test_python_opens_what_pyomo_writes(tmp_path):
    path = tmp_path / "workshop.nl"
    workshop().write(str(path), io_options={"symbolic_solver_labels": True})
    r = pickle.loads(pickle.dumps(sccg.Model.open(path))).solve()
    assert [r["x"], r.multipliers["wood"]] == pytest.approx([4.5, 2.5])


@pytest.fixture
def in_place_of_ipopt():
    sccg.pyomo.replace_ipopt()
    yield
    Executable("ipopt").set_path(None)


@pytest.mark.parametrize("name", ["sccg", "ipopt", "ipopt_v2", "appsi_ipopt"])
def test_each_interface_to_ipopt_reads_the_answer(name, in_place_of_ipopt):
    if name == "appsi_ipopt" and not pyo.SolverFactory(name).available(False):
        pytest.skip("this Pyomo lacks its compiled extensions")
    # As IDAES makes its solvers.
    solver, m = pyo.SolverFactory.get_class(name)(), workshop()
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    solver.options["nlp_scaling_method"], solver.options["print_level"] = "gradient-based", 5
    assert solver.available() and pyo.check_optimal_termination(solver.solve(m))
    assert [m.x(), m.y(), m.dual[m.wood]] == pytest.approx([4.5, 1, 2.5])
    for limit in (m.x + m.y >= 6, m.y >= 2):
        m.del_component("more")
        m.more = pyo.Constraint(expr=limit)
        assert solver.solve(m, load_solutions=False).solver.termination_condition == "infeasible"
