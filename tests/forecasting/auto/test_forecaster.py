"""AutoUCForecaster as a user meets it."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy.special import boxcox
from sktime.datasets import load_airline
from sktime.split import ExpandingWindowSplitter

from sktime_uc import AutoUCForecaster, UCForecaster


def monthly(values):
    return pd.Series(values, pd.period_range("2000-01", periods=len(values), freq="M"), float)


def noise(n, seed=0):
    return np.random.default_rng(seed).normal(size=n)


def support(forecaster):
    return forecaster.summary().sections["Support for components"]["probability"]


@pytest.fixture(scope="module")
def passengers():
    return load_airline()


@pytest.fixture(scope="module")
def fitted(passengers):
    return AutoUCForecaster().fit(passengers)


def test_forecasts_airline_better_than_the_seasonal_naive(passengers):
    train, test = passengers[:-24], passengers[-24:]
    errors = AutoUCForecaster().fit(train).predict(range(1, 25)) - test
    naive = np.tile(train[-12:], 2) - test
    assert errors.abs().mean() < 0.7 * naive.abs().mean()


def test_intervals_err_on_the_wide_side_for_gaussian_series():
    hits = []
    for seed in range(80):
        y = np.cumsum(0.1 + 0.5 * noise(44, seed)) + noise(44, 1000 + seed)
        y = pd.Series(y + np.tile([2.0, 0.0, -3.0, 1.0], 11))
        low, high = AutoUCForecaster(4).fit(y[:40]).predict_interval(4, coverage=0.9).to_numpy().T
        hits.append((low <= y[40:]) & (y[40:] <= high))
    assert 0.9 < np.mean(hits) < 0.98


def test_is_deterministic(passengers, fitted):
    again = AutoUCForecaster().fit(passengers)
    assert again.predict_interval(12).equals(fitted.predict_interval(12))


@pytest.mark.parametrize("factor", [1e-8, 1e6])
def test_units_do_not_matter(passengers, fitted, factor):
    scaled = AutoUCForecaster().fit(factor * passengers)
    assert_allclose(scaled.predict_interval(12) / factor, fitted.predict_interval(12), rtol=1e-6)
    assert scaled.params_["arma.ar_1"] == approx(fitted.params_["arma.ar_1"])
    assert scaled.loglik_ == approx(fitted.loglik_ - 143 * np.log(factor))


def test_the_origin_of_a_signed_series_does_not_matter():
    y = monthly(np.cumsum(noise(50)) - 20)
    near, far = AutoUCForecaster().fit(y), AutoUCForecaster().fit(y - 1e7)
    assert_allclose(far.predict_interval(6) + 1e7, near.predict_interval(6), atol=1e-4)


def test_point_variance_and_quantiles_agree(fitted):
    quantiles = fitted.predict_quantiles([1, 12], alpha=(np.arange(2001) + 0.5) / 2001).to_numpy()
    assert (np.diff(quantiles) > 0).all()
    assert_allclose(quantiles[:, 1000], fitted.predict([1, 12]))
    assert_allclose(quantiles.var(axis=1), fitted.predict_var([1, 12]).squeeze(), rtol=0.01)


@pytest.mark.parametrize(
    "values",
    [
        np.full(60, 7.0),
        np.zeros(60),
        3 + 2 * np.arange(60),
        30 - 2 * np.arange(60),
        1.1 ** np.arange(60),
        np.tile(np.arange(12) + 3, 5),
        np.tile(np.arange(12), 5) + 2 * np.arange(60),
    ],
)
def test_continues_exact_series(values):
    forecast = AutoUCForecaster().fit(monthly(values[:48])).predict(12)
    assert_allclose(forecast, values[48:], rtol=1e-5, atol=1e-12)


@pytest.mark.parametrize("n", [1, 2, 3, 8])
@pytest.mark.parametrize("sign", [1, -1])
def test_very_short_series(n, sign):
    y = monthly(sign * (10 + noise(n)))
    f = AutoUCForecaster(sp=12).fit(y)
    low, high = f.predict_interval(3).to_numpy().T
    assert_allclose(f.predict(3), y.mean(), atol=1)
    assert np.isfinite(high - low).all()
    assert (high - low > 0.5).all()
    assert_allclose(
        f.decompose().mean.drop(columns="slope").sum(axis=1), f.decompose().observed.iloc[:, 0]
    )
    assert "Best single model" in str(f.summary())


@pytest.mark.parametrize("last", [0.0, 0.2])
def test_forecasts_of_a_non_negative_series_are_non_negative(last):
    y = monthly(np.maximum(30 - np.arange(30) + noise(30), last))
    y.iloc[-1] = last
    quantiles = AutoUCForecaster().fit(y).predict_quantiles(24, alpha=[0.001, 0.5, 0.999])
    assert quantiles.to_numpy().min() == 0
    assert quantiles.iloc[-1, -1] > 0


def test_gaps(passengers, fitted):
    gappy = passengers.copy()
    gappy.iloc[[30, 31, 77]] = np.nan
    f = AutoUCForecaster().fit(gappy)
    assert_allclose(f.predict(6), fitted.predict(6), rtol=0.01)
    assert AutoUCForecaster().fit(gappy.dropna()).predict(6).equals(f.predict(6))
    padded = passengers.reindex(pd.period_range("1945-01", "1960-12", freq="M"))
    assert_allclose(AutoUCForecaster().fit(padded).predict_interval(6), fitted.predict_interval(6))


def test_regressors():
    index = monthly(np.zeros(86)).index
    kind = np.where(noise(86, 3) > 0, "sale", "plain")
    X = pd.DataFrame({"price": 1e4 * noise(86, 1), "idle": noise(86, 2), "kind": kind}, index)
    X["constant"] = 1.0
    signal = -3e-4 * X["price"] + 2.0 * (kind == "sale")
    y = signal + np.cumsum(0.05 * noise(86, 4)) + 0.2 * noise(86, 5)
    f = AutoUCForecaster().fit(y[:80], X[:80])
    estimates = f.coef_["estimate"]
    assert estimates["price"] == approx(-3e-4, rel=0.03)
    assert estimates["kind=sale"] == approx(2, abs=0.15)
    assert estimates["idle"] == approx(0, abs=0.07)
    assert_allclose(f.predict(6, X), y[80:], atol=0.7)
    assert_allclose(f.predict([2, 5], X.iloc[[81, 84]]), f.predict(6, X).iloc[[1, 4]])
    assert_allclose(f.decompose().mean.drop(columns="slope").sum(axis=1), y[:80])
    assert support(f)["regression"] == 1
    with pytest.raises(ValueError, match="'price' of X is absent"):
        f.predict(2)


def test_two_periods():
    t = np.arange(210)
    signal = 50 + 4 * np.sin(2 * np.pi * t / 17.5) + np.array([0, 1, 2, 3, 4, -5, -5])[t % 7]
    f = AutoUCForecaster([17.5, 7]).fit(pd.Series(signal + 0.5 * noise(210))[:180])
    assert np.abs(f.predict(30) - signal[180:]).max() < 0.7
    assert {"seasonal_7", "seasonal_17.5"} < set(f.predict_components(3).mean)
    assert f.best_forecaster().sp == [7, 17.5]


def test_finds_the_yearly_wave_of_daily_data():
    t = np.arange(860)
    signal = 50 + 4 * np.sin(2 * np.pi * t / 365.25) + np.array([0, 1, 2, 3, 4, -5, -5])[t % 7]
    y = pd.Series(signal + 0.5 * noise(860), pd.date_range("2020-01-01", periods=860))
    assert np.abs(AutoUCForecaster().fit(y[:800]).predict(60) - signal[800:]).max() < 0.7


@pytest.mark.parametrize("kind", ["smoothed", "filtered"])
def test_components_add_up_on_the_reported_scale(passengers, fitted, kind):
    parts = fitted.decompose(kind)
    assert fitted.params_["boxcox"] <= 0.25
    expected = boxcox(passengers, fitted.params_["boxcox"])
    assert_allclose(parts.mean.drop(columns="slope").sum(axis=1), expected)
    assert_allclose(parts.observed.squeeze(), expected)
    assert (parts.std > 0).all(axis=None)


def test_future_components_add_up_to_about_the_forecast(fitted):
    total = fitted.predict_components(12).mean.drop(columns="slope").sum(axis=1)
    assert_allclose(total, boxcox(fitted.predict(12), fitted.params_["boxcox"]), rtol=0.005)


def test_summary_tells_what_the_data_support(fitted):
    assert support(fitted)[["trend", "seasonal"]].tolist() == [1, 1]
    flat = AutoUCForecaster().fit(monthly(noise(120)))
    assert (support(flat)[["trend", "seasonal"]] < 0.5).all()
    assert flat.best_forecaster() == UCForecaster(trend="level", sp=1)


def test_best_forecaster_forecasts_alike(passengers, fitted):
    best = fitted.best_forecaster()
    assert not best.is_fitted
    low, high = fitted.predict_interval(12, coverage=0.5).to_numpy().T
    assert best.fit(passengers).predict(12).between(low, high).all()


def test_update_moves_states_and_weights(passengers, fitted):
    start = AutoUCForecaster().fit(passengers[:120])
    stepwise, at_once, revised = (pickle.loads(pickle.dumps(start)) for _ in range(3))
    for row in range(120, 144):
        stepwise.update(passengers[row : row + 1], update_params=False)
    at_once.update(passengers, update_params=False)
    revised.update(passengers[100:] + 9, update_params=False)
    revised.update(passengers[100:], update_params=False)
    assert_allclose(stepwise.predict_interval(6), at_once.predict_interval(6), rtol=1e-9)
    assert_allclose(revised.predict_interval(6), at_once.predict_interval(6), rtol=1e-9)
    assert_allclose(at_once.predict(6), fitted.predict(6), rtol=0.01)
    transforms = [f.summary().sections["Support for transforms"] for f in (start, at_once)]
    assert not transforms[0].equals(transforms[1])
    assert start.update(passengers[120:]).predict(6).equals(fitted.predict(6))


@pytest.mark.parametrize("value", [0.0, -5.0])
def test_update_with_a_value_outside_the_transforms_refits(passengers, value):
    y = passengers[:60].copy()
    y.iloc[-1] = value
    updated = AutoUCForecaster().fit(y[:-1]).update(y[-1:], update_params=False)
    assert updated.predict(3).equals(AutoUCForecaster().fit(y).predict(3))


def test_update_predict_sees_no_later_data(passengers):
    f = AutoUCForecaster().fit(passengers[:60])
    cv = ExpandingWindowSplitter(fh=1, initial_window=1)
    rolled = f.update_predict(passengers[60:64], cv, update_params=False)
    assert rolled.iloc[0] == approx(
        f.update(passengers[60:61], update_params=False).predict(1).item()
    )


def test_panel_equals_its_series(passengers):
    series = {"air": passengers[:48], "noise": monthly(noise(30)), "new": monthly([4.0])}
    panel = pd.concat(series, names=["name", "month"]).to_frame("y")
    f = AutoUCForecaster(n_jobs=2).fit(panel)
    for name, y in series.items():
        alone = AutoUCForecaster().fit(y)
        assert_allclose(f.predict(3).loc[name, "y"], alone.predict(3))
        assert f.best_forecaster(name) == alone.best_forecaster()


def test_saved_form_is_plain(fitted):
    saved = pickle.dumps(fitted)
    assert b"sktime_uc." not in saved
    assert pickle.loads(saved).predict_interval(3).equals(fitted.predict_interval(3))


@pytest.mark.parametrize("sp", [0, 1.5, "12", [12, 12]])
def test_bad_period(passengers, sp):
    with pytest.raises(ValueError, match="period"):
        AutoUCForecaster(sp).fit(passengers)
