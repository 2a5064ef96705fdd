"""Seasonals with closed seasons, and on the wall clock, against dense algebra and the truth."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from sktime.forecasting.model_evaluation import evaluate
from sktime.split import ExpandingWindowSplitter

import sktime_uc as uc
from sktime_uc import UCForecaster
from sktime_uc.components import Irregular, PeriodicSpline, Seasonal, Trend
from tests import oracle

FAMILIES = [
    UCForecaster(),
    UCForecaster(seasonal="dummy"),
    UCForecaster(seasonal="fixed"),
    uc.AutoUCForecaster(),
    uc.MultivariateUCForecaster(),
    uc.PeriodicUCForecaster(),
    uc.InteractionUCForecaster(trend_coefficient=(-0.01, 0.01)),
    uc.NonGaussianUCForecaster("poisson"),
]
DAYS = pd.date_range("2023-01-02", periods=210)
WEEKLY = pd.Series(100 + 10.0 * DAYS.dayofweek, DAYS).where(DAYS.dayofweek < 6)


def noisy(truth, size=1.0):
    return truth + size * np.random.default_rng(0).normal(size=len(truth))


@pytest.mark.parametrize("form", ["trigonometric", "harrison_stevens"])
def test_open_seasons_change_as_in_the_whole_pattern(form):
    y, n = noisy(WEEKLY)[:42].to_numpy(), 49
    seasonal = oracle.harrison_stevens(7, 0.05, n)
    if form == "trigonometric":
        seasonal = oracle.trigonometric(7, dict.fromkeys([1, 2, 3], 0.05))
    # The effects of the six open days, as random walks around their own mean.
    whole = oracle.Dense.of([seasonal], 0.0, n)
    loadings = (whole.Z @ whole.A)[:6]
    centring = np.eye(6) - 1 / 6
    changes = centring @ loadings @ seasonal.Q @ loadings.T @ centring
    z = np.vstack([np.eye(5), -np.ones(5), np.zeros(5)])[np.arange(n) % 7]
    parts = [oracle.trend(0.2), oracle.Part("seasonal", np.eye(5), changes[:5, :5], z, 5)]
    dense, padded = oracle.Dense.of(parts, 1.0, n), np.r_[y, np.full(7, np.nan)]
    mean, variance = dense.marginals(padded, dense.Z[42:48])

    model = UCForecaster(
        Trend("level", 0.2), Seasonal(7, form, variance=0.05), irregular=Irregular(1)
    )
    f = model.fit(pd.Series(y))
    assert_allclose(f.predict(6), mean, rtol=1e-9)
    assert_allclose(f.predict_var(6)[0], variance + 1, rtol=1e-9)
    assert_allclose(
        f.decompose().mean["level"], dense.marginals(padded, dense.views["level"][:42])[0]
    )


@pytest.mark.parametrize("model", FAMILIES, ids=repr)
def test_a_shop_that_is_shut_on_sundays(model):
    y = noisy(WEEKLY).round().dropna()
    f = model.clone().fit(y[:-12])
    f = pickle.loads(pickle.dumps(f)).update(y[-12:-6], update_params=False)
    assert_allclose(f.predict(DAYS[-7:]), WEEKLY[-7:], atol=2)
    assert f.predict_interval(DAYS[-1:]).isna().all(axis=None)
    assert "Model" in f.summary().sections


HOURS = pd.date_range("2023-01-02", periods=24 * 28, freq="h")
DAILY = pd.Series(100 + 20 * np.sin(HOURS.hour / 3) + HOURS.dayofweek, HOURS)
MONTHS = pd.period_range("2010-01", periods=96, freq="M")
YEARS = pd.date_range("2015-01-01", "2018-12-31")
YEARLY = pd.Series(100 + 30 * np.sin(YEARS.dayofyear / 40), YEARS)


@pytest.mark.parametrize(
    ("truth", "horizon", "doubtful"),
    [
        (DAILY.where(HOURS.hour.isin(range(9, 19))), 168, 0),
        (DAILY.where(HOURS.hour.isin(range(9, 19)) & (HOURS.dayofweek < 6)), 168, 0),
        (DAILY.where(HOURS.dayofweek < 5), 168, 0),
        (pd.Series(10.0 * MONTHS.month, MONTHS).where(MONTHS.month.isin([5, 6, 7, 8])), 12, 0),
        # The seasons of a fractional period slip by a step against the calendar.
        (YEARLY.where(YEARS.month.isin(range(5, 10))), 365, 4),
        (YEARLY.where(YEARS.month.isin(range(5, 10))).asfreq("W"), 52, 4),
    ],
    ids=["nights", "nights_and_sundays", "weekends", "months", "days", "weeks"],
)
def test_other_closures(truth, horizon, doubtful):
    f = UCForecaster().fit(noisy(truth)[:-horizon].dropna())
    future, forecast = truth[-horizon:], f.predict(truth.index[-horizon:])
    assert_allclose(forecast[future.notna()], future.dropna(), atol=2.5)
    assert forecast[future.isna()].count() <= doubtful
    assert f.decompose().mean["level"].mean() == approx(truth.mean(), abs=1.5)
    assert "never observed" in str(f.summary())


@pytest.mark.parametrize("freq", ["D", "W", "MS"])
def test_two_summers_show_the_third(freq):
    truth = YEARLY[YEARS.month.isin([5, 6, 7, 8])].asfreq(freq).dropna()
    y, future = noisy(truth)[:"2016"], truth["2017"]
    forecast = UCForecaster("level").fit(y.asfreq(freq)).predict(future.index)
    assert_allclose(forecast, future, atol=4)


def test_working_days_as_the_frequency_let_sktime_count_them():
    week = pd.offsets.CustomBusinessDay(weekmask="Mon Tue Wed Thu Fri Sat")
    cv = ExpandingWindowSplitter(range(1, 7), initial_window=150, step_length=10)
    table = evaluate(UCForecaster(), cv, noisy(WEEKLY).dropna().asfreq(week), error_score="raise")
    assert table["test_MeanAbsolutePercentageError"].max() < 0.015


def test_one_long_gap_is_still_filled():
    y = noisy(YEARLY)[:600].mask((YEARS[:600] > "2015-10") & (YEARS[:600] < "2015-12"))
    assert UCForecaster("level", Seasonal(365.25)).fit(y).predict(365).notna().all()


@pytest.mark.parametrize("model", [UCForecaster(), uc.AutoUCForecaster()], ids=repr)
def test_a_season_that_opens_is_taken_in(model):
    y = noisy(WEEKLY.fillna(pd.Series(300.0, DAYS[-28:])))
    f = model.clone().fit(y[:-28]).update(y[-28:], update_params=False)
    assert f.predict(7).iloc[-1] == approx(300, rel=0.05)


def rush_hour(start, end, zone="Europe/Berlin", freq="h"):
    times = pd.date_range(start, end, freq=freq, tz=zone)
    return pd.Series(50 + 30.0 * (times.hour == 8), times)


@pytest.mark.parametrize(
    "model",
    [
        UCForecaster("level", sp=24),
        UCForecaster("level", "dummy", 24),
        UCForecaster("level", PeriodicSpline(24, 24)),
        uc.AutoUCForecaster(24),
        uc.PeriodicUCForecaster(24, UCForecaster("level", sp=1)),
        uc.NonGaussianUCForecaster("poisson", "level", "fixed", 24),
    ],
    ids=repr,
)
@pytest.mark.parametrize(
    "truth",
    [rush_hour("2023-03-12", "2023-03-30"), rush_hour("2023-10-15", "2023-11-02")],
    ids=["spring", "autumn"],
)
def test_a_peak_keeps_its_local_hour(model, truth):
    y = noisy(truth, 0.4).round()
    before = model.clone().fit(y[:-144])
    assert_allclose(before.predict(144), truth[-144:], atol=1.5)
    updated = pickle.loads(pickle.dumps(before)).update(y[-144:-24], update_params=False)
    for f in (updated, model.clone().fit(y[:-24])):
        assert_allclose(f.predict(24), truth[-24:], atol=1.5)


@pytest.mark.parametrize(
    "truth",
    [
        rush_hour("2023-03-20", "2023-04-06", "Australia/Adelaide"),  # half an hour off UTC
        rush_hour("2022-08-28", "2022-09-15", "America/Santiago"),  # changes at midnight
        rush_hour("2023-02-26", "2023-03-16", "America/New_York", "30min"),
    ],
    ids=["adelaide", "santiago", "half_hours"],
)
def test_other_zones_and_steps(truth):
    day = round(pd.Timedelta(days=1) / (truth.index[1] - truth.index[0]))
    f = UCForecaster("level", Seasonal(day, harmonics=day // 2)).fit(noisy(truth, 0.3)[: -6 * day])
    assert_allclose(f.predict(6 * day), truth[-6 * day :], atol=1)


def test_the_likelihood_across_a_clock_change_is_the_dense_one():
    y = noisy(rush_hour("2023-03-24 12:00", "2023-03-27"))
    angles = np.outer(y.index.hour, [1, 2]) * 2 * np.pi / 24
    z = np.hstack([np.cos(angles), np.sin(angles)])
    waves = oracle.Part("seasonal", np.eye(4), 0.1 * np.eye(4), z, 4)
    expected = oracle.Dense.of([oracle.trend(0.3), waves], 2.0, len(y)).loglik(y)
    seasonal = Seasonal(24, harmonics=2, variance=0.1)
    f = UCForecaster(Trend("level", 0.3), seasonal, irregular=Irregular(2.0)).fit(y)
    assert f.loglik_ == approx(expected, abs=1e-8)


@pytest.mark.parametrize("end", ["2023-03-25 20:00", "2023-03-30"])
def test_seasons_are_numbered_by_the_local_hour(end):
    f = UCForecaster("level", sp=24).fit(noisy(rush_hour("2023-03-12", end)))
    effects = f.final_state().seasonal_effects.loc["seasonal", "estimate"]
    assert_allclose(effects, 30 * (effects.index == 9) - 30 / 24, atol=1)
    assert effects.index.tolist() == list(range(1, 25))


def test_a_tide_ignores_the_clock():
    y = noisy(rush_hour("2023-03-20", "2023-03-30"))
    local, utc = (UCForecaster("level", sp=12.42).fit(x) for x in (y, y.tz_convert("UTC")))
    assert local.loglik_ == approx(utc.loglik_)


def test_the_same_instants_in_two_zones_keep_their_own_names():
    y = noisy(rush_hour("2023-01-02", "2023-01-09", "UTC") * 0)
    y.iloc[70] += 40
    for zone in ("UTC", "Asia/Tokyo"):
        local = y.tz_convert(zone)
        f = UCForecaster("level", sp=1, interventions="auto").fit(local)
        assert f"outlier[{local.index[70]}]" in f.coef_.index
