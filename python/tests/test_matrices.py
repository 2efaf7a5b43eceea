"""Arrays in and out, against NumPy's and SciPy's answers."""

import pickle

import numpy as np
import pytest
import scipy.optimize as so
import scipy.sparse
from numpy.testing import assert_allclose

import sccg

RANDOM = np.random.default_rng(7)
A = RANDOM.normal(size=(40, 12)) * (RANDOM.uniform(size=(40, 12)) < 0.3)
B = RANDOM.normal(size=(40, 3))


@pytest.mark.parametrize(
    "stored",
    [np.array, np.asfortranarray, scipy.sparse.csr_matrix, scipy.sparse.csc_array],
)
def test_a_matrix_may_be_stored_in_any_way(stored):
    params = {"A": stored(A), "b": B[:, 0]}
    r = sccg.minimize("||A x - b||", params=params, subject_to="x >= 0")
    assert r.is_global
    assert_allclose(r["x"], so.nnls(A, B[:, 0])[0], atol=1e-10)


def test_results_have_their_shapes():
    r = sccg.minimize("let R = A X - B; minimize ||A X - B||_F^2", params={"A": A, "B": B})
    wanted = np.linalg.lstsq(A, B, rcond=None)[0]
    assert_allclose(r["X"], wanted, atol=1e-10)
    assert_allclose(r["R"], A @ wanted - B, atol=1e-10)


def test_a_sparse_model_pickles():
    model = sccg.Model("||A x - b||^2", params={"A": scipy.sparse.coo_array(A), "b": B[:, 0]})
    value, gradient = pickle.loads(pickle.dumps(model)).value_and_gradient(np.zeros(12))
    assert_allclose([value, *gradient], [B[:, 0] @ B[:, 0], *(-2 * A.T @ B[:, 0])])


def test_a_mismatch_names_both_shapes():
    with pytest.raises(sccg.Error, match="a vector of 40, and `b` is a vector of 3"):
        sccg.minimize("||A x - b||", params={"A": A, "b": B[0]})


def test_a_minimum_is_global_only_if_the_model_is_convex():
    assert not sccg.minimize("(x^2 - 1)^2", [2]).is_global
