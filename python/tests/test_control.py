"""Callbacks, exceptions, signals, threads and forks, on the caller's thread and on another."""

import multiprocessing
import os
import signal
import threading

import numpy as np
import pytest
import scipy.optimize as so
from numpy.testing import assert_allclose

import sccg

CHAIN = (
    "param n; var x[1..n] = -1; minimize sum(100(x[i+1] - x[i]^2)^2 + (1 - x[i])^2 for i in 1..n-1)"
)
SIZES = pytest.mark.parametrize("n", [5, 500])
POSIX = pytest.mark.skipif(os.name != "posix", reason="needs signals and fork")


@SIZES
def test_a_callback_sees_each_iteration_on_the_callers_thread(n):
    seen = []

    def watch(step):
        seen.append((step.nit, threading.get_ident()))
        assert step.fun == pytest.approx(so.rosen(step.x))
        return step.nit == 3

    r = sccg.minimize(CHAIN, params={"n": n}, callback=watch)
    assert (r.status, seen) == ("interrupted", [(k, threading.get_ident()) for k in range(4)])


@SIZES
@pytest.mark.parametrize("starts", [None, 8])
def test_an_exception_in_a_callback_comes_back(n, starts):
    with pytest.raises(ZeroDivisionError):
        sccg.minimize(
            CHAIN, params={"n": n}, starts=starts, callback=lambda step: 1 / (2 - step.nit)
        )


def test_an_exception_in_a_callable_comes_back():
    with pytest.raises(KeyError):
        so.minimize(lambda x: {}[0], [1.0], jac=np.cos, method=sccg.scipy_method)


@POSIX
def test_ctrl_c_stops_a_long_evaluation_while_other_threads_run():
    model = sccg.Model("sum(gamma(2 + sin(i x)) for i in 1..4e9)")
    threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGINT)).start()
    with pytest.raises(KeyboardInterrupt):
        model.solve(1)


def solved(model):
    return model.solve()


def solved_in_a_child(model):
    """After a threaded solve of its own."""
    model.solve()
    if os.fork() == 0:
        os._exit(0 if model.solve().success else 1)
    return os.wait()[1]


@POSIX
def test_forks_after_a_threaded_solve():
    model = sccg.Model("var x[1..2e5]; minimize sum(cosh(x[i] - sin(i)) for i in 1..2e5)")
    assert model.solve().success
    with multiprocessing.get_context("fork").Pool(2) as pool:
        for r in pool.map_async(solved, [model] * 2).get(120):
            assert_allclose(r["x"], np.sin(np.arange(1, 200_001)), atol=1e-9)
        assert pool.apply_async(solved_in_a_child, [model]).get(120) == 0


@POSIX
@pytest.mark.parametrize(
    "source",
    [
        "param t = sum(gamma(2 + sin(i)) for i in 1..4e9); t x^2",
        "sum(gamma(2 + sin(i x)) for i in 1..4e9)",
    ],
)
def test_ctrl_c_stops_a_compilation_or_an_evaluation_and_frees_its_threads(source):
    threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGINT)).start()
    with pytest.raises(KeyboardInterrupt):
        sccg.Model(source).value_and_gradient([1])
    threaded = sccg.Model("var x[1..1e6]; minimize sum(x[i]^2 for i in 1..1e6)")
    assert threaded.value_and_gradient(1)[0] == 1e6


def test_a_callback_may_evaluate_a_large_model_while_several_starts_run():
    model = sccg.Model("var x[1..2e5]; minimize sum(cosh(x[i] - sin(i)) for i in 1..2e5)")
    pairs = []
    r = model.solve(
        starts=6,
        callback=lambda step: pairs.append((model.value_and_gradient(step.x)[0], step.fun)),
    )
    assert r.success
    assert_allclose(*np.transpose(pairs))
