"""Small counts."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy import stats

from sktime_uc import AutoUCForecaster, UCDeseasonalizer, UCImputer
from sktime_uc.forecasting.auto.counts import _kernels as kernels
from sktime_uc.forecasting.auto.counts._prediction import CountMixture

DAYS = pd.date_range("2021-03-01", periods=428)


def daily(rate, seed=0):
    return pd.Series(np.random.default_rng(seed).poisson(rate, len(DAYS)), DAYS)


def model_of(forecaster):
    return forecaster.summary().sections["Model"]["Model"]


def rates(y, steps=28, X=None, **arguments):
    return AutoUCForecaster(point="mean", **arguments).fit(y[:400], X).predict(steps, X)


def test_a_steady_level_is_the_conjugate_gamma_posterior():
    y, zero = np.array([3.0, 1, 0, np.nan, 4, 2, 2]), np.zeros(1)
    dynamics = kernels.Dynamics(np.zeros((1, 4)), zero, zero, zero)
    X = np.tile(np.eye(1, 4), (7, 1))
    no_parts = np.zeros(1, np.int64)
    trace = kernels.filter_counts(dynamics, y, X, np.zeros(7), no_parts, np.True_).trace[0]
    shape, rate = 0.5 + np.nancumsum(y)[:-1], np.cumsum(~np.isnan(y))[:-1]
    # The chance of an outlier, one in a thousand, takes a little from each count's weight.
    assert_allclose(trace[1:, kernels.MEAN], shape / rate, rtol=2e-3)
    exact = np.nan_to_num(stats.nbinom.logpmf(y[1:], shape, rate / (rate + 1)))
    assert_allclose(trace[1:, kernels.LOGLIK], exact, atol=5e-3)


@pytest.mark.parametrize("mean", [0.05, 4.0, 2500.0])
def test_quantiles_and_moments_are_those_of_the_mixture(mean):
    means, dispersion, weights = np.array([[mean, 3 * mean], [0.01, 2.0], [0.7, 0.3]])
    mixture = CountMixture(means[None], dispersion[None], weights[None], True)
    counts = np.arange(600_000)
    mass = stats.nbinom.pmf(counts[:, None], 1 / dispersion, 1 / (1 + means * dispersion)) @ weights
    alpha = np.array([0.9, 1e-6, 0.5, 0.999999])
    assert (
        mixture.quantiles(alpha).ravel().tolist() == np.searchsorted(mass.cumsum(), alpha).tolist()
    )
    some = np.array([0, 1, 7, 3000])
    assert_allclose(
        np.exp(mixture.log_mass(some[None, None] * 1.0)).ravel(), mass[some], 1e-9, 1e-300
    )
    assert_allclose(mixture.cdf(some[None, None] + 0.5).ravel(), mass.cumsum()[some], 1e-9)
    assert mixture.point().item() == approx(mass @ counts)
    assert mixture.variance().item() == approx(mass @ (counts - 1.6 * mean) ** 2)


@pytest.mark.parametrize("rate", [0.3, 2.5, 12.0])
def test_a_steady_rate_gets_a_steady_forecast(rate):
    found = np.array([rates(daily(rate, seed)) for seed in range(4)]) / rate
    # Twice the standard error of the mean of all 400 days
    assert np.sqrt(np.mean((found - 1) ** 2)) < 2 / np.sqrt(400 * rate) + 0.02


def test_quantiles_are_whole_and_there_is_a_mass_function():
    f = AutoUCForecaster().fit(daily(2.0))
    assert model_of(f) == "negative binomial counts"
    assert f.predict_quantiles(1, alpha=[0.05, 0.5, 0.8]).iloc[0].tolist() == [0, 2, 3]
    proba = f.predict_proba(1)
    mass = [np.ravel(proba.pmf(pd.DataFrame(k, proba.index, proba.columns)))[0] for k in range(6)]
    assert_allclose(mass, stats.poisson.pmf(range(6), 2.0), atol=0.025)


def test_a_weekly_pattern_and_a_regressor():
    X = pd.DataFrame({"sale": np.random.default_rng(1).random(len(DAYS)) < 0.2}, DAYS).astype(float)
    rate = np.array([1, 1, 1, 2, 4, 6, 0.2])[DAYS.dayofweek] * 2 ** X["sale"]
    f = AutoUCForecaster(point="mean").fit(daily(rate)[:400], X)
    assert np.abs(f.predict(28, X) - rate[400:]).mean() < 0.1 * rate.mean()
    assert f.coef_.loc["sale", "estimate"] == approx(np.log(2), abs=0.15)
    assert f.best_forecaster().sp == 7
    assert_allclose(
        np.exp(f.predict_components(28, X).mean.sum(axis=1)), f.predict(28, X), rtol=0.05
    )
    assert np.abs(np.exp(f.decompose().mean.sum(axis=1)) - rate[:400]).mean() < 0.1 * rate.mean()


@pytest.mark.parametrize(("before", "after"), [(0.0, 6.0), (12.0, 2.0), (1.0, 8.0)])
def test_a_break_is_followed(before, after):
    rate = np.where(np.arange(len(DAYS)) < 340, before, after)
    assert rates(daily(rate)).mean() == approx(after, rel=0.2)


@pytest.mark.parametrize("row", [200, 395, 399])
def test_one_large_order_leaves_the_median(row):
    y = daily(3.0)[:400]
    y.iloc[row] = 90
    f = AutoUCForecaster().fit(y)
    assert f.summary().sections["Shocks"]["kind"].to_dict() == {DAYS[row]: "outlier"}
    median, high = f.predict_quantiles(1, alpha=[0.5, 0.95]).iloc[0]
    assert high > 30 if row == 399 else (median, high) == (3, 6)


def test_counts_that_are_steadier_than_poisson_are_rounded_gaussians():
    y = (15 + 0.6 * pd.Series(np.random.default_rng(0).normal(size=100))).round()
    f = AutoUCForecaster().fit(y)
    assert model_of(f) == "Gaussian, rounded to counts"
    low, high = f.predict_interval(1).iloc[0]
    assert {low, high} <= {13, 14, 16, 17}  # Poisson's would be 9 and 22


def test_updates_saving_and_values_that_are_no_counts():
    y = daily(1.5)[:120].astype(float).mask(np.arange(120) % 17 == 3)
    whole = AutoUCForecaster(point="mean").fit(y[:100])
    by_row, before = pickle.loads(pickle.dumps(whole)), whole.decompose("filtered").mean
    for row in range(100, 120):
        by_row.update(y[: row + 1], update_params=False)
    assert_allclose(by_row.predict(5), whole.update(y[100:], update_params=False).predict(5))
    assert_allclose(whole.decompose("filtered").mean[:100], before)
    assert model_of(whole.update(y[-1:] + 0.5, update_params=False)) == "Gaussian"


def test_transformers_take_the_count_model():
    rate = np.array([1, 1, 1, 2, 4, 6, 3])[DAYS.dayofweek]
    y = daily(rate).astype(float)
    adjusted = UCDeseasonalizer(AutoUCForecaster()).fit_transform(y)
    assert np.ptp(adjusted.groupby(DAYS.dayofweek).mean()) < 0.3
    filled = UCImputer(AutoUCForecaster()).fit_transform(y.mask(DAYS.day == 9))
    assert_allclose(filled[DAYS.day == 9], rate[DAYS.day == 9], rtol=0.3)
