"""Formulas and models, against closed forms and SciPy."""

import subprocess
import sys

import numpy as np
import pytest
import scipy.optimize as so
from numpy.testing import assert_allclose

import sccg

CHAIN = "param n; var x[1..n]; minimize sum(100(x[i+1] - x[i]^2)^2 + (1 - x[i])^2 for i in 1..n-1)"
NEAREST = "param A; var u[1..2, 1..3]; minimize sum((u[i, j] - A[i, j])^2 for i in 1..2, j in 1..3)"
MATRIX = np.arange(6).reshape(2, 3)


def test_bounds_constraints_and_multipliers():
    rows = ["total: x + z = 2", "x >= 1.5"]
    r = sccg.minimize("x^2 + (y + 1)^2 + z^2", {"x": 3}, bounds={"y": (0, None)}, subject_to=rows)
    assert (r.success, r.status, r.names) == (True, "converged", ["x", "y", "z"])
    assert_allclose([*r.x, r.fun], [1.5, 0, 0.5, 3.5], atol=1e-12)
    assert dict(r.multipliers) == pytest.approx({"total": 1, "x >= 1.5": 2})


def test_a_family_has_an_array_of_multipliers():
    r = sccg.minimize(
        "var x[1..3]; minimize sum(x[i]^2 for i in 1..3) s.t. low: x[i] >= i for i in 1..3"
    )
    assert_allclose(r.multipliers["low"], [2, 4, 6])
    assert r.multipliers["low[2]"] == pytest.approx(4)
    assert "high" not in r.multipliers


@pytest.mark.parametrize(
    "bounds",
    [[(1, 2), (None, -1)], so.Bounds([1, -9], [2, -1]), {"x": (1, None), "y": (-np.inf, -1)}],
)
def test_bounds_in_each_form(bounds):
    assert sccg.minimize("x^2 + y^2", bounds=bounds).x.tolist() == [1, -1]


@pytest.mark.parametrize(
    "matrix",
    [
        MATRIX.tolist(),
        np.asfortranarray(MATRIX, dtype=np.int16),
        MATRIX.astype(">f4"),
        np.repeat(MATRIX, 2, axis=1)[:, ::2],
        MATRIX.astype(object),
    ],
)
def test_arrays_of_any_type_keep_their_shape(matrix):
    r = sccg.Model(NEAREST, params={"A": matrix}).solve(x0={"u": matrix})
    assert_allclose(r["u"], MATRIX)
    assert (r["u[2, 1]"], r.nit, list(r)) == (3, 0, ["u"])


def test_derivatives_agree_with_scipys():
    model, x = sccg.Model(CHAIN, params={"n": 5}), np.linspace(-1, 2, 5)
    value, gradient = model.value_and_gradient(x)
    assert_allclose([value, *gradient], [so.rosen(x), *so.rosen_der(x)])
    assert_allclose(model.hessian(x), so.rosen_hess(x))


def test_a_result_starts_a_model_of_another_size():
    small, seen = sccg.minimize(CHAIN, params={"n": 2}), []
    sccg.Model(CHAIN, params={"n": 3}).solve(small, callback=seen.append)
    assert_allclose(seen[0].x, [1, 1, 0])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sccg.minimize("sinn(x)"), r"sinn\(x\)\n.*\^\^\^\^"),
        (lambda: sccg.minimize("x^2", [1, 2]), "2 numbers"),
        (lambda: sccg.minimize("x^2", np.nan), "not a number"),
        (lambda: sccg.minimize("x^2", 1j), "real numbers"),
        (lambda: sccg.minimize("x^2", {"y": 1}), "no variable `y`"),
        (lambda: sccg.minimize("x^2", bounds={"x": (2, 1)}), "no number lies"),
        (lambda: sccg.minimize("x^2", bounds=[(0, 1)] * 2), "2 pairs"),
        (lambda: sccg.minimize("x^2", method="simplex"), "no method"),
        (lambda: sccg.minimize("x^2", max_iter=-1), "at least 0"),
        (lambda: sccg.minimize("x^2", time_limit=np.nan), "at least 0"),
        (lambda: sccg.minimize(NEAREST, MATRIX.T, params={"A": MATRIX}), "shape"),
        (lambda: sccg.Model(NEAREST, params={"A": MATRIX}, bounds={"u": (MATRIX.T, 9)}), "shape"),
        (lambda: sccg.fit("y ~ a t + b", {}, bounds=([0, 1], [2, 3])), "by name"),
        (lambda: sccg.Model(NEAREST), "`A` has no value"),
        (lambda: sccg.Model('data d = "../x.csv"; fit y ~ a t to d'), "cannot open"),
        (lambda: sccg.Model.open("no such.obj"), "no file"),
    ],
)
def test_bad_input_raises(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_a_failed_solve_warns_at_the_callers_line():
    with pytest.warns(sccg.Warning, match="`x0`") as warned:
        r = sccg.minimize("log(x)", -1)
    assert (r.success, r.status, warned[0].filename) == (False, "undefined_start", __file__)


def test_the_command_starts_without_numpy():
    words = [sys.executable, "-X", "importtime", "-m", "sccg", "solve", "-e", "x + y^2"]
    ran = subprocess.run(words, capture_output=True, text=True, check=False)
    assert (ran.returncode, "numpy" in ran.stderr) == (1, False)
    assert "unbounded" in ran.stdout


def test_as_a_method_of_scipy():
    seen = []
    r = so.minimize(
        lambda x, scale: (scale * so.rosen(x), scale * so.rosen_der(x)),
        [-1.2, 1],
        args=(2,),
        jac=True,
        bounds=[(None, 0.5), (None, None)],
        method=sccg.scipy_method,
        callback=lambda intermediate_result: seen.append(intermediate_result.fun),
    )
    assert (r.success, r.status, len(seen)) == (True, 0, r.nit)
    assert_allclose([*r.x, r.fun, r.jac[0]], [0.5, 0.25, 0.5, -2], 1e-7)


@pytest.mark.parametrize(
    "more",
    [
        {},
        {"jac": lambda x: x[:1]},
        {"jac": so.rosen_der, "constraints": {"type": "eq", "fun": sum}},
    ],
)
def test_scipy_method_refuses_what_it_cannot_use(more):
    with pytest.raises(sccg.Error):
        so.minimize(so.rosen, [0, 0], method=sccg.scipy_method, **more)


def test_full_precision_goes_beyond_nine_digits():
    model = """param n = 200000; var x[1..n]
        let d(i) = x[i] - cos(i)
        minimize sum(cosh(d(i)) + (d(i) - d(mod(7919i, n) + 1))^2 for i in 1..n)"""
    quick, full = (sccg.minimize(model, full_precision=wanted) for wanted in (False, True))
    assert quick.nit < full.nit
    for result, error in ((quick, 1e-8), (full, 1e-12)):
        assert np.abs(result.x - np.cos(np.arange(1, 200001))).max() < error
