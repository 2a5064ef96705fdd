"""The periodic spline, against dense algebra with a basis built by hand."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pytest import approx

from sktime_uc import UCForecaster
from sktime_uc.components import Irregular, PeriodicSpline, Trend
from tests import oracle


def cardinal(knots, period, seasons):
    """Interpolate unit heights by the periodic kernel of cubic splines, a Bernoulli polynomial."""

    def kernel(at):
        u = np.subtract.outer(at, knots) / period % 1
        return u**2 * (1 - u) ** 2

    k = len(knots)
    system = np.block([[kernel(knots), np.ones((k, 1))], [np.ones((1, k)), np.zeros((1, 1))]])
    return np.c_[kernel(seasons), np.ones(len(seasons))] @ np.linalg.inv(system)[:, :k]


@pytest.mark.parametrize("variance", [0.02, [0.3, 0.0, 0.01, 0.1]])
@pytest.mark.parametrize("period", [10, 9.5])
def test_equals_dense_algebra(period, variance):
    knots, n, first = [1, 2, 4.5, 9], 43, 7
    y = pd.Series(np.random.default_rng(0).normal(size=n), first + np.arange(n))
    spline = PeriodicSpline(period, knots, variance)
    f = UCForecaster(Trend("level", 0.1), spline, irregular=Irregular(0.5)).fit(y.iloc[:-3])

    whole = np.arange(period) if period == 10 else np.linspace(0, period, 9500, endpoint=False)
    basis = cardinal(knots, period, y.index + 1) - cardinal(knots, period, whole).mean(axis=0)
    less_last = np.c_[np.eye(3), -np.ones(3)]
    Q = less_last * np.broadcast_to(variance, 4) @ less_last.T
    parts = [oracle.trend(0.1), oracle.Part("seasonal", np.eye(3), Q, basis[:, :3], 3)]
    dense, seen = oracle.Dense.of(parts, 0.5, n), np.r_[y.iloc[:-3], [np.nan] * 3]
    assert f.loglik_ == approx(dense.loglik(seen))
    assert_allclose(f.predict(3), dense.marginals(seen, dense.Z)[0][-3:], atol=1e-8)
    seasonal = dense.marginals(seen, dense.views["seasonal"])[0][:-3]
    assert_allclose(f.decompose().mean["seasonal"], seasonal, atol=1e-8)


def test_a_knot_at_every_season_is_the_harrison_stevens_seasonal(airline):
    spline = UCForecaster(seasonal=PeriodicSpline(knots=12)).fit(airline)
    full = UCForecaster(seasonal="harrison_stevens").fit(airline)
    assert_allclose(spline.predict_interval(12), full.predict_interval(12), rtol=1e-5)


def test_variance_per_knot_finds_the_season_that_moves():
    e, t = np.random.default_rng(1).normal(size=(2, 1200)), np.arange(1200)
    y = pd.Series(e[0] + 0.3 * e[1].cumsum() * (t % 4 == 2))
    params = UCForecaster("level", PeriodicSpline(4, 4, "per_knot")).fit(y).params_
    assert params["seasonal.variance_3"] == approx(0.09, rel=0.4)
    assert params[[f"seasonal.variance_{k}" for k in (1, 2, 4)]].max() < 0.005


def test_automatic_knots_recover_those_of_a_spline():
    knots = [1, 3, 11, 21, 23]
    profile = cardinal(knots, 23, np.arange(1, 24)) @ [8, 1, 2, 4, 30]
    profile[11] = np.nan
    spline = PeriodicSpline.through(profile, 5)
    assert (spline.period, spline.knots) == (23, knots)


@pytest.mark.parametrize(
    ("spline", "message"),
    [
        (PeriodicSpline(12, [3, 2]), "increasing seasons"),
        (PeriodicSpline(12, [0, 5]), "from 1 to 12"),
        (PeriodicSpline(12, 13), "number of knots"),
        (PeriodicSpline(12, 3, [0.1]), "list of 3"),
    ],
)
def test_bad_settings(spline, message, airline):
    with pytest.raises(ValueError, match=message):
        UCForecaster(seasonal=spline).fit(airline)
