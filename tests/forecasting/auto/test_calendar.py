"""Holidays, long periods and the wall clock."""

import pickle

import holidays
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sktime_uc import AutoUCForecaster
from sktime_uc.components import Holidays

DAYS = pd.date_range("2021-01-01", "2023-12-31")
GERMAN = pd.to_datetime(sorted(holidays.DE(years=range(2021, 2025))))


def noise(n, seed=0):
    return np.random.default_rng(seed).normal(size=n)


@pytest.mark.parametrize("stated", ["DE", list(GERMAN), Holidays("DE", window=(-1, 3))], ids=type)
def test_holidays_and_their_eves(stated):
    signal = 100 - 40 * DAYS.isin(GERMAN) + 15 * (DAYS + pd.Timedelta(days=1)).isin(GERMAN)
    y = pd.Series(signal + 2 * noise(len(DAYS)), DAYS)
    f = AutoUCForecaster(holidays=stated).fit(y[:"2022"])
    assert np.abs(f.predict(365) - signal[-365:]).max() < 4
    common = f.coef_["estimate"]  # Easter's days overlap, and share some of the eve's effect
    assert abs(common["holidays[+1]"]) < 1 < 12 < common["holidays[-1]"] < 16
    assert pickle.loads(pickle.dumps(f)).predict(365).equals(f.predict(365))
    assert isinstance(f.best_forecaster().regression, Holidays)


def test_a_holiday_that_the_sample_lacks_is_like_the_others():
    y = pd.Series(100 - 40 * DAYS.isin(GERMAN) + noise(len(DAYS)), DAYS)
    assert AutoUCForecaster(holidays="DE").fit(y[:"2021-08"]).predict(130)["2021-10-03"] < 75


def test_a_holiday_changes_the_shape_of_the_day():
    hours = pd.date_range("2023-03-20", "2023-05-30", freq="h")
    working = (hours.dayofweek < 5) & ~hours.normalize().isin(GERMAN)
    signal = 50 + 15 * working * (1 - np.cos(hours.hour * np.pi / 12))
    y = pd.Series(signal + noise(len(hours)), hours)
    errors = AutoUCForecaster(holidays="DE").fit(y[:-49]).predict(49) - signal[-49:]
    assert errors["2023-05-29"].abs().max() < 2.5


def test_holidays_of_counts():
    y = pd.Series(np.random.default_rng(0).poisson(np.where(DAYS.isin(GERMAN), 1, 8)), DAYS)
    forecast = AutoUCForecaster(holidays="DE", point="mean").fit(y[:"2022"]).predict(365)
    assert forecast[forecast.index.isin(GERMAN)].max() < 2.5
    assert forecast[~forecast.index.isin(GERMAN)].min() > 6.5


@pytest.mark.parametrize(("stated", "message"), [("Atlantis", "Atlantis"), ([3], "list dates")])
def test_bad_holidays(stated, message):
    with pytest.raises(ValueError, match=message):
        AutoUCForecaster(holidays=stated).fit(pd.Series(noise(30), DAYS[:30]))
    with pytest.raises(ValueError, match=r"^holidays= needs dates"):
        AutoUCForecaster(holidays="DE").fit(pd.Series(noise(30)))


def test_a_seasonal_counts_from_its_first_period():
    months = pd.period_range("2020-01", periods=27, freq="M")
    signal = 80 + 30 * np.cos(months.month * np.pi / 6)
    y = pd.Series(signal + 2 * noise(27), months).mask(months == "2020-07")
    errors = AutoUCForecaster().fit(y[:15]).predict(12) - signal[15:]
    assert errors.abs().mean(skipna=False) < 6


def test_every_harmonic_of_the_week():
    hours = pd.date_range("2024-01-01", periods=7 * 168, freq="h")
    signal = 20 + 9 * ((hours.dayofweek == 2) & (hours.hour == 7)) + np.tile(noise(168), 7)
    y = pd.Series(signal + 0.1 * noise(len(hours), 1), hours)
    assert np.abs(AutoUCForecaster().fit(y[:-168]).predict(168) - signal[-168:]).max() < 0.3


def test_days_that_lack_an_hour():
    y = pd.Series(np.resize(30 + noise(23).cumsum(), 400), pd.date_range("2024", None, 400, "h"))
    f = AutoUCForecaster().fit(y[:-48] + 0.01 * noise(352))
    assert f.summary().sections["Model"]["Seasonal periods"] == "23"
    assert_allclose(f.predict(48), y[-48:], atol=0.05)


@pytest.mark.parametrize("start", ["2023-03-12", "2023-10-15"])
@pytest.mark.parametrize("seen", [300, 338, 339, 340, 360])
def test_the_wall_clock_from_any_origin(start, seen):
    hours = pd.date_range(start, periods=400, freq="h", tz="Europe/Berlin")
    signal = pd.Series(50 + 20 * (hours.hour % 3 == 0) + hours.hour, hours)
    y = signal + 0.1 * noise(400)
    f = AutoUCForecaster(24).fit(y[:290]).update(y[290:seen], update_params=False)
    assert_allclose(f.predict(range(-20, 41)), signal[seen - 21 : seen + 40], atol=0.5)
    parts = f.decompose()
    assert_allclose(parts.mean.drop(columns="slope").sum(axis=1), parts.observed.squeeze())


def test_years_of_hours():
    hours = pd.date_range("2022", periods=20_048, freq="h")
    signal = 50 + 9 * np.sin(hours.hour / 4) + hours.dayofweek
    y = pd.Series(signal + noise(len(hours)), hours)
    assert np.abs(AutoUCForecaster().fit(y[:-48]).predict(48) - signal[-48:]).mean() < 0.3
