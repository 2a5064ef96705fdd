"""Default forecasts after jumps, on lumpy orders and on many zeros; and what stays as it was."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_series_equal
from pytest import approx
from scipy import stats

from sktime_uc import NonGaussianUCForecaster
from sktime_uc.components import LevelBreak

COUNTS = ["poisson", "negative_binomial"]
ARGUMENTS = {"binomial": {"trials": 1000}}


def dated(values, freq="D"):
    return pd.Series(values, pd.period_range("2021-01-04", periods=len(values), freq=freq), float)


def stretches(*parts, freq="D"):
    """Return Poisson counts from pairs of a rate and a length."""
    rates, lengths = zip(*parts, strict=True)
    return dated(np.random.default_rng(0).poisson(np.repeat(rates, lengths)), freq)


def default(name):
    return NonGaussianUCForecaster(name, **ARGUMENTS.get(name, {}))


@pytest.mark.parametrize("name", [*COUNTS, "binomial"])
@pytest.mark.parametrize(
    ("parts", "freq"),
    [
        ([(0, 120), (40, 15)], "D"),
        ([(0, 5), (300, 50)], "M"),
        ([(0.1, 60), (30, 12)], "W"),
        ([(25, 70), (0, 45), (25, 25)], "D"),
        ([(400, 40), (40, 10)], "M"),
    ],
)
def test_forecasts_keep_the_level_after_a_jump(name, parts, freq):
    y = stretches(*parts, freq=freq)
    f, rate = default(name).fit(y), y[-parts[-1][1] :].mean()
    assert_allclose(f.predict(200), rate, rtol=0.2)
    low, high = f.predict_interval([12]).iloc[0]
    assert 0.4 * rate < low < rate < high < 1.8 * rate
    assert f.coef_.index[-1] == f"level_break[{y.index[-parts[-1][1]]}]"


@pytest.mark.parametrize("name", [*COUNTS, "binomial"])
def test_a_discontinued_series_stays_at_zero_until_it_returns(name):
    y = stretches((500, 45), (0, 6), (100, 5), freq="M")
    f = default(name).fit(y[:51])
    assert f.predict(60).max() < 0.2
    assert f.predict_quantiles(12, alpha=0.95).max(axis=None) <= 1
    assert_allclose(f.update(y[51:], update_params=False).predict(12), 100, rtol=0.2)


@pytest.mark.parametrize(("freq", "pattern"), [("D", [1] * 4 + [0] * 3), ("M", [1] * 5 + [0] * 7)])
@pytest.mark.parametrize("periods", [2, 3, 6])
def test_a_closed_season_at_the_end_is_no_discontinuation(freq, pattern, periods):
    rate = 200 * np.array(pattern)
    y = dated(np.random.default_rng(7).poisson(np.tile(rate, periods)), freq)
    assert_allclose(default("poisson").fit(y).predict(len(rate)), rate, rtol=0.2, atol=1)


def test_an_update_that_would_run_away_estimates_again():
    rate = np.r_[500 * np.exp(0.3 * np.sin(np.arange(60) / 8)), 0, 0, 0, 0, 500, 500, 500]
    y = dated(np.random.default_rng(8).poisson(rate), "M")
    f = default("poisson").fit(y[:60])
    stated = f.clone().set_params(trend="local_linear").fit(y[:60])
    assert_series_equal(f.params_, stated.params_)
    assert stated.update(y[60:], update_params=False).predict(12).max() > 2.5 * y.max()
    assert f.update(y[60:], update_params=False).predict(12).max() < y.max()


@pytest.mark.parametrize("before", [0, 30])
def test_a_shop_that_is_shut_on_sundays_and_then_opens(before):
    y = stretches((before, 70), (30, 42))
    f = default("poisson").fit(y[:98].mask(y.index[:98].dayofweek == 6))
    assert ("steady" in str(f.summary())) == (before == 0)
    assert_allclose(f.predict(7), [30] * 6 + [np.nan], rtol=0.2)
    assert_allclose(f.update(y[98:], update_params=False).predict(7), 30, rtol=0.35)


def test_a_launch_across_a_change_of_the_clocks():
    hours = pd.date_range("2024-03-22", periods=24 * 13, freq="h", tz="Europe/Paris")
    rate = 12.0 * (hours.hour >= 9) * (hours >= "2024-03-29")
    y = pd.Series(np.random.default_rng(9).poisson(rate), hours)
    assert_allclose(default("poisson").fit(y[:-24]).predict(24), rate[-24:], rtol=0.4, atol=0.2)


def test_gamma_after_a_jump():
    y = dated(np.repeat([0.01, 50], [90, 20]) * np.random.default_rng(1).gamma(10, 0.1, 110))
    assert_allclose(default("gamma").fit(y).predict(100), 50, rtol=0.25)


@pytest.mark.parametrize("name", COUNTS)
@pytest.mark.parametrize(("freq", "n"), [("D", 250), ("W", 90), ("M", 60)])
def test_lumpy_orders(name, freq, n):
    random = np.random.default_rng(2)
    y = dated((random.random(n) < 0.2) * random.integers(20, 100, n), freq)
    f = default(name).fit(y)
    assert 0.5 < f.predict(100).mean() / y.mean() < 2
    assert 20 < f.predict_quantiles(12, alpha=0.95).mean(axis=None) < 1.5 * y.max()


@pytest.mark.parametrize("name", COUNTS)
@pytest.mark.parametrize("step", [1, 10])
def test_a_silent_series_wakes(name, step):
    y = stretches((0, 60), (30, 10))
    f = default(name).fit(y[:60])
    assert f.predict(400).max() < 0.02
    for start in range(60, 70, step):
        f.update(y[start : start + step], update_params=False)
        assert f.predict(28).max() < 1.5 * y.max()
    assert_allclose(f.predict(28), 30, rtol=0.2)


def test_empty_nights_leave_the_days_as_they_are():
    hours = np.arange(24 * 9)
    rate = np.where(hours % 24 < 8, 0, 6 + 4 * np.sin(hours * np.pi / 12))
    y = dated(np.random.default_rng(3).poisson(rate), "h")
    forecast = default("poisson").fit(y).predict(48).to_numpy()
    assert forecast[rate[:48] == 0].max() < 0.1
    assert forecast[:24].sum() == approx(rate[:24].sum(), rel=0.1)


@pytest.mark.parametrize("name", [*COUNTS, "binomial", "gamma"])
@pytest.mark.parametrize(("freq", "trend"), [("M", "local_linear"), ("D", "damped")])
def test_ordinary_and_growing_series_keep_maximum_likelihood(name, freq, trend):
    y = dated(1 + np.random.default_rng(4).poisson(4 * np.exp(0.05 * np.arange(70))), freq)
    f, stated = default(name).fit(y), default(name).set_params(trend=trend).fit(y)
    assert_series_equal(f.params_, stated.params_, check_exact=True)
    assert f.predict(12).iloc[-1] == approx(4 * np.exp(0.05 * 81), rel=0.25)


def test_a_ramp_that_has_levelled_off_is_no_growth():
    rate = np.r_[np.zeros(60), np.linspace(0, 40, 20), np.full(15, 40)]
    for seed in range(4):
        y = dated(np.random.default_rng(seed).poisson(rate))
        assert default("poisson").fit(y).predict(28).mean() == approx(40, rel=0.3)


def test_growth_after_a_launch_is_followed():
    rate = np.r_[np.zeros(30), 30 * np.exp(0.04 * np.arange(48))]
    f = default("poisson").fit(dated(np.random.default_rng(5).poisson(rate[:66]), "M"))
    assert_allclose(f.predict(12), rate[66:], rtol=0.15)


@pytest.mark.parametrize("how", ["regressor", "intervention"])
def test_a_jump_that_the_user_explains_gets_no_break(how):
    y = stretches((5, 50), (60, 20))
    X = pd.DataFrame({"open": np.arange(70) >= 50}, y.index, dtype=float)
    if how == "regressor":
        f = default("poisson").fit(y, X)
    else:
        f = default("poisson").set_params(interventions=LevelBreak(y.index[50])).fit(y)
    assert f.coef_.estimate.tolist() == approx([np.log(12)], abs=0.2)
    assert "slope.damping" in f.params_


def test_the_steady_model_is_reported_saved_and_updated():
    y = stretches((0, 50), (20, 120))
    f = default("poisson").fit(y[:150])
    assert all(word in f.summary().sections["Note"] for word in ("steady", "2021-02-23"))
    params = f.params_
    assert_series_equal(f.update(y[150:], update_params=False).params_, params, check_exact=True)
    assert stats.kstest(f.diagnostics().residuals.dropna(), "norm").pvalue > 0.01
    past = f.predict(y.index)
    assert past[10:50].max() < 0.5
    assert_allclose(past[70:], 20, rtol=0.25)
    assert_frame_equal(pickle.loads(pickle.dumps(f)).predict_interval(9), f.predict_interval(9))


@pytest.mark.parametrize("name", ["poisson", "binomial"])
def test_the_level_drifts_so_that_the_mean_stays(name):
    f = default(name).fit(dated([0] * 10 + [1, 0, 0, 0, 3, 0, 4], "W"))
    assert_allclose(f.predict(300), f.predict(1).iloc[0], rtol=1e-6)
    fall = np.diff(f.predict_components(20).mean.level)
    assert_allclose(fall, -f.params_["level.variance"] / 2, rtol=0.05)
    gap = pd.Series(np.nan, f.predict(50).index)
    assert_allclose(f.predict([51]), f.update(gap, update_params=False).predict(1), rtol=1e-6)


@pytest.mark.parametrize("name", [*COUNTS, "binomial"])
def test_empty_seasons_do_not_pull_a_coefficient(name):
    random, hour = np.random.default_rng(6), np.arange(24 * 12) % 24
    x, is_open = random.normal(size=len(hour)), hour >= 14
    y = dated(is_open * random.poisson(np.exp(0.5 + 0.7 * x)), "h")
    arguments, family, response = {
        "poisson": ({}, sm.families.Poisson(), y),
        "negative_binomial": ({"dispersion": 0.3}, sm.families.NegativeBinomial(alpha=0.3), y),
        "binomial": ({"trials": 40}, sm.families.Binomial(), np.c_[y, 40 - y]),
    }[name]
    design = np.c_[x, hour[:, None] == np.arange(14, 24)]
    peer = sm.GLM(np.asarray(response)[is_open], design[is_open], family).fit(tol=1e-12)
    f = NonGaussianUCForecaster(name, "constant", "fixed", sp=24, **arguments)
    f.fit(y, pd.DataFrame({"x": x}, y.index))
    assert f.coef_.estimate["x"] == approx(peer.params[0], rel=2e-3)
    parts = f.decompose().mean.sum(axis=1)[is_open]
    assert_allclose(parts, design[is_open] @ peer.params, atol=0.01)
