"""Fits, against SciPy and linear least squares."""

import pickle
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import curve_fit

import sccg

DECAY = "y ~ a exp(-t/tau) + c"
T = np.linspace(0, 4, 30)
Y = 3 * np.exp(-T / 0.7) + 1 + 0.02 * np.sin(37 * T)
DY = 0.02 + T / 100


def decay(t, a, c, tau):
    return a * np.exp(-t / tau) + c


@pytest.mark.parametrize("sigma", ["dy", DY])
@pytest.mark.parametrize("frame", [dict, pd.DataFrame, pl.DataFrame])
def test_a_weighted_fit_agrees_with_scipys(frame, sigma):
    p, cov = curve_fit(decay, T, Y, [3, 1, 0.7], DY, absolute_sigma=True, xtol=1e-14, ftol=1e-14)
    r = sccg.fit(DECAY, frame({"t": T, "y": Y, "dy": DY, "note": ["a"] * 30}), sigma=sigma)
    assert_allclose(r.x, p, 1e-7)
    assert_allclose(r.cov, cov, 1e-4)
    assert_allclose(list(r.stderr.values()), np.sqrt(np.diag(cov)), 1e-4)
    assert_allclose(r.residuals, (Y - decay(T, *p)) / DY, atol=1e-5)
    grid = np.array([[5, 6], [7, 8]])
    assert_allclose(r.predict(t=grid), decay(grid, *p), 1e-7)


@pytest.mark.parametrize(
    "y",
    [
        [2, None, 6, 8],
        [Decimal(2), pd.NA, 6, 8],
        pd.array([2, None, 6, 8], dtype="Int64"),
        pl.Series([2, None, 6, 8]),
        np.ma.array([2, 99, 6, 8], mask=[0, 1, 0, 0]),
    ],
)
def test_a_missing_value_skips_its_row(y):
    with pytest.warns(sccg.Warning, match="skipped 1 row"):
        assert sccg.fit("y ~ a t", {"t": range(1, 5), "y": y})["a"] == pytest.approx(2)


def test_dates_are_not_taken_for_numbers():
    with pytest.raises(sccg.Error, match="is text"):
        sccg.fit("y ~ a t", {"t": pd.date_range("2020", periods=30), "y": Y})


def test_a_fixed_parameter_has_no_error_and_takes_no_degree_of_freedom():
    t, y = np.array([1, 2, 3]), np.array([2, 4, 6.5])
    r = sccg.fit("y ~ a t + b; let twice = 2a", {"t": t, "y": y}, fixed={"b": 0})
    variance = np.sum((y - 29.5 / 14 * t) ** 2) / 2 / 14
    assert dict(r) == pytest.approx({"a": 29.5 / 14, "b": 0, "twice": 29.5 / 7})
    assert_allclose(r.cov, [[variance, 0], [0, 0]])
    assert r.stderr["twice"] == pytest.approx(2 * variance**0.5)


@pytest.mark.parametrize("labels", [["p", "q"], [7, 3]])
def test_predictions_by_group_and_from_several_columns(labels):
    group, u = np.array(labels * 15), np.cos(T)
    y = np.where(group == labels[0], 2, 5) * T - 3 * u
    r = sccg.fit("y ~ a[group] time + b u", {"Time (s)": T, "u": u, "group": group, "y": y})
    assert_allclose(r.predict(time=[1, 2], u=1, group=labels[::-1]), [2, 1])
    assert_allclose(r.predict(pd.DataFrame({"Time (s)": T, "u": u, "group": group})), y)
    for wrong in (
        {"time": 1, "u": 1},
        {"time": 1, "u": 1, "group": "r"},
        {"time": [1] * 3, "u": [1] * 2, "group": 7},
    ):
        with pytest.raises(sccg.Error):
            r.predict(**wrong)


def test_pickles_need_no_files(tmp_path):
    data, source = tmp_path / "decay.csv", tmp_path / "decay.obj"
    pd.DataFrame({"t": T, "y": Y}).to_csv(data, index=False)
    source.write_text(f'data obs = "decay.csv"\nfit {DECAY} to obs')
    model, r = sccg.Model.open(source), sccg.fit(DECAY, data)
    data.unlink()
    source.unlink()
    model, copy = pickle.loads(pickle.dumps((model, r)))
    assert_allclose(model.solve().x, r.x)
    assert_allclose(copy.predict(t=9), decay(9, *r.x))
    assert (str(copy), copy.stderr["a"]) == (str(r), r.stderr["a"])
    assert "std. error" in str(copy) and "<svg" in copy._repr_html_()


def test_messages_show_what_was_typed_and_name_pythons_arguments(tmp_path):
    def message(call, *arguments, **keywords):
        with pytest.raises((sccg.Error, sccg.Warning)) as raised:
            call(*arguments, **keywords)
        return str(raised.value)

    frame, path = {"t": T, "y": Y}, tmp_path / "commas.csv"
    assert "1 | y ~ sinn(a t)\n" in message(sccg.fit, "y ~ sinn(a t)", frame)
    assert "given" not in message(sccg.fit, "y ~ a t", frame, sigma=0 * T)
    assert "1 | x > 1\n" in message(sccg.minimize, "x^2", subject_to="x > 1")
    assert "with `x0`" in message(sccg.minimize, "log(x)^2", local=True)
    path.write_text('t,y\n"1,234",2\n"2,345",4\n"3,456",6\n')
    assert "`with decimal = comma`" in message(sccg.fit, "y ~ a t", path)
    assert sccg.fit("y ~ a t with decimal = comma", path)["a"] > 1


def test_a_damaged_workbook_prints_nothing(capfd):
    with pytest.raises(sccg.Error, match="no sound workbook"):
        sccg.fit("y ~ a x", Path(__file__).parents[2] / "tests/suite/workbooks/damaged.xls")
    assert capfd.readouterr().err == ""
