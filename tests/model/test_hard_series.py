"""Series on which other programs give wrong answers."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from statsmodels.datasets import nile as nile_data

from sktime_uc import UCForecaster
from sktime_uc.components import Cycle, Irregular, Seasonal, Trend


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("cycle", [True, Cycle(period=(10, 40))], ids=["free", "bounded"])
def test_cycle_is_found_with_no_hint(seed, cycle):
    e, t = np.random.default_rng(seed).normal(size=(2, 300)), np.arange(300)
    y = pd.Series(np.cumsum(0.1 * e[0]) + 3 * np.sin(2 * np.pi * t / 20) + e[1])
    f = UCForecaster("level", cycle=cycle).fit(y)
    assert f.params_["cycle.period"] == approx(20, abs=0.5)


def test_even_period_has_no_redundant_state(airline):
    f = UCForecaster(Trend("level", 3e-4), Seasonal(variance=4e-6), irregular=Irregular(2e-4))
    f.fit(airline)
    assert f.predict_residuals().count() == 132
    assert f.predict(2).tolist() == approx([6.097362, 6.034747], abs=1e-6)
    assert np.sqrt(f.predict_var(2)).squeeze().tolist() == approx([0.037232, 0.041351], abs=1e-6)


@pytest.mark.parametrize(
    ("harmonics", "level", "variance", "loglik", "forecast"),
    [
        (2, 9.861200, 0.043129, -858.36988, 10.788016),
        (4, 9.861527, 0.045979, -870.73381, 10.786400),
        (10, 9.840472, 0.048473, -910.06898, 10.808234),
    ],
)
def test_annual_harmonics_on_daily_data(harmonics, level, variance, loglik, forecast):
    e, t = np.random.default_rng(5).normal(size=(2, 1095)), np.arange(1095)
    y = 10 + np.cumsum(0.05 * e[0]) + 3 * np.sin(2 * np.pi * t / 365.25) + 0.5 * e[1]
    seasonal = Seasonal(365.25, "fixed", harmonics)
    f = UCForecaster(Trend("level", 0.0025), seasonal, irregular=Irregular(0.25))
    parts = f.fit(pd.Series(y)).decompose()
    assert parts.mean["level"][0] == approx(level, abs=1e-6)
    assert parts.std["level"][0] ** 2 == approx(variance, abs=1e-6)
    assert (parts.std > 0).all(axis=None)
    assert f.loglik_ == approx(loglik, abs=1e-5)
    assert f.predict(1).iloc[0] == approx(forecast, abs=1e-6)


@pytest.mark.parametrize(("unit", "origin"), [(1e-8, 0), (1e6, 0), (1, 1e7)])
def test_units_of_a_regressor(airline, unit, origin):
    x = pd.DataFrame({"x": np.random.default_rng(0).normal(size=144)}, airline.index)
    y = (airline + 0.1 * x["x"])[:140]
    plain, moved = UCForecaster().fit(y, x), UCForecaster().fit(y, unit * x + origin)
    assert_allclose(moved.predict_interval(4), plain.predict_interval(4), rtol=1e-6)
    assert_allclose(moved.coef_.iloc[0, :2] * unit, plain.coef_.iloc[0, :2], rtol=1e-4)
    assert moved.loglik_ + np.log(unit) == approx(plain.loglik_, abs=1e-5)


def test_missing_values(airline):
    y = airline.copy()
    y.iloc[[30, 31, 77]] = np.nan
    f = UCForecaster().fit(y)
    assert f.predict(1).iloc[0] == approx(6.126, abs=0.01)
    assert (y - f.decompose().mean["seasonal"]).isna().equals(y.isna())


@pytest.mark.parametrize("trend", ["local_linear", "damped"])
def test_leading_missing_values_change_nothing(airline, trend):
    padded = airline.reindex(pd.period_range("1930-04", "1960-12", freq="M"))
    plain, late = UCForecaster(trend).fit(airline), UCForecaster(trend).fit(padded)
    assert late.params_.equals(plain.params_)
    assert late.loglik_ == approx(plain.loglik_, abs=1e-7)
    assert_allclose(late.predict_interval(12), plain.predict_interval(12), rtol=1e-9)


def test_start_up_predictions_are_unknown():
    nile = nile_data.load_pandas().data["volume"]
    f = UCForecaster("level").fit(nile)
    assert_allclose(f.predict([-100, -99, -98]), [np.nan, np.nan, 1120])
    assert f.predict_var([-99]).iloc[0, 0] == np.inf
    assert f.predict_interval([-99]).isna().all(axis=None)

    step = pd.DataFrame({"step": 1.0 * (nile.index >= 90)})
    residuals = UCForecaster("level").fit(nile, step).predict_residuals()
    assert residuals.index[residuals.isna()].tolist() == [0, 90]


@pytest.mark.parametrize("gap", [[], [20]])
@pytest.mark.parametrize(("intercept", "slope"), [(7, 0), (0, 0), (3, 2), (1e7, 0.1)])
def test_straight_lines_continue_exactly(intercept, slope, gap):
    line = pd.Series(intercept + slope * np.arange(54.0))
    f = UCForecaster(sp=12).fit(line[:48].drop(gap))
    assert_allclose(f.predict(6), line[48:], rtol=1e-13, atol=1e-12)
    assert (f.params_ == 0).all()
    assert (f.predict_var(6) == 0).all(axis=None)


# An odd value in the last year or so is better explained as a lasting change.
@pytest.mark.parametrize("position", [0, 10, 20, 24, 30])
def test_one_odd_value_in_a_constant_series(position):
    y = pd.Series(np.full(48, 7.0))
    y[position] = 8
    assert_allclose(UCForecaster(sp=12).fit(y).predict(12), 7, atol=0.35)
