"""The same values give the same numbers on every index, with the right labels."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sktime.forecasting.base import ForecastingHorizon

from sktime_uc import UCForecaster
from sktime_uc.components import Irregular, LevelBreak

N = 147
MONTHS = pd.date_range("1949-01-01", periods=N, freq="MS")
INDEXES = {
    "integers": pd.RangeIndex(12, 12 + N),
    "15th": MONTHS + pd.Timedelta(days=14),
    "30th": pd.DatetimeIndex([m + pd.DateOffset(day=30) for m in MONTHS]),
    "seconds_unit": MONTHS.as_unit("s"),
    **{
        f"period_{freq}": pd.period_range("2000-02-02", periods=N, freq=freq)
        for freq in ["M", "2M", "Q-NOV", "Y", "W", "D", "3h"]
    },
    **{
        freq: pd.date_range("2001-02-07", periods=N, freq=freq, name="when")
        for freq in [
            "MS",
            "ME",
            "2MS",
            "QS",
            "QE",
            "YS",
            "YE",
            "BME",
            "BMS",
            "W",
            "2W",
            "D",
            "B",
            "15min",
        ]
    },
    **{
        f"{freq}_london": pd.date_range("2021-03-25", periods=N, freq=freq, tz="Europe/London")
        for freq in ["h", "D", "B", "MS"]
    },
    "autumn_hours": pd.date_range("2021-10-29", periods=N, freq="h", tz="Europe/London"),
}
STATED = {
    "holidays": pd.bdate_range(
        "2020-01-01", periods=N, freq="C", holidays=["2020-04-10", "2020-07-24"]
    ),
    "business_hours": pd.date_range("2020-01-01 09:00", periods=N, freq="bh"),
    "half_months": pd.date_range("2020-01-01", periods=N, freq="SMS"),
}


def check(y, index, values):
    f = UCForecaster("local_linear", sp=12).fit(y)
    expected = UCForecaster("local_linear", sp=12).fit(pd.Series(values)).predict([-2, 1, 3])
    labels = index[[141, 144, 146]]
    for fh in ([-2, 1, 3], ForecastingHorizon(labels, is_relative=False)):
        predicted = f.predict(fh)
        assert predicted.index.equals(labels)
        assert predicted.index.name == index.name
        assert_allclose(predicted, expected, rtol=1e-12)
    assert f.decompose().mean.index.equals(index[:144])
    f.update(pd.Series([6.0], index[[144]]), update_params=False)
    assert f.predict(2).index.equals(index[145:])
    if getattr(index, "freq", None) is not None:
        assert f.cutoff[0] + f.cutoff.freq == index[145]


@pytest.mark.parametrize("name", INDEXES | STATED)
def test_complete(airline, name):
    index = (INDEXES | STATED)[name]
    check(pd.Series(airline.to_numpy(), index[:144]), index, airline.to_numpy())


@pytest.mark.parametrize("absent", [[], [1, 30, 75, 76]])
@pytest.mark.parametrize("name", INDEXES)
def test_frequency_is_inferred_and_absent_rows_are_missing(airline, name, absent):
    index, values = INDEXES[name], airline.to_numpy().copy()
    values[absent] = np.nan
    y = pd.Series(values, index[:144]).dropna()
    if isinstance(index, pd.DatetimeIndex):
        y.index.freq = None
    check(y, index, values)


@pytest.mark.parametrize("make", [pd.date_range, pd.period_range])
def test_absent_days_keep_the_weekdays_in_phase(make):
    pattern = np.tile([0, 1, 2, 3, 4, -5, -5], 21)
    values = 10 + pattern[:140] + 0.1 * np.random.default_rng(10).normal(size=140)
    y = pd.Series(values, make("2020-01-06", periods=140, freq="D"))
    absent = y.drop(y.index[[30, 75, 130]])
    predicted = UCForecaster().fit(absent).predict(7)
    assert predicted.equals(UCForecaster().fit(absent.reindex(y.index)).predict(7))
    assert_allclose(predicted, 10 + pattern[140:], atol=0.1)


def test_descending_dates(airline):
    assert (
        UCForecaster().fit(airline[::-1]).predict(3).equals(UCForecaster().fit(airline).predict(3))
    )


def test_horizon_of_durations():
    y = pd.Series(np.sqrt(np.arange(30)), pd.date_range("2020-01-01", periods=30))
    f = UCForecaster().fit(y)
    assert f.predict(pd.to_timedelta([1, 3], unit="D")).equals(f.predict([1, 3]))


@pytest.mark.parametrize(
    ("freq", "n", "periods"),
    [
        ("MS", 24, "12"),
        ("MS", 23, "none"),
        ("QS", 20, "4"),
        ("YS", 20, "none"),
        ("W", 110, "52.1786"),
        ("B", 600, "5"),
        ("D", 700, "7"),
        ("D", 740, "7, 365.25"),
        ("h", 340, "24, 168"),
        ("30min", 100, "48"),
    ],
)
def test_periods_read_from_the_index(freq, n, periods):
    y = pd.Series(
        np.random.default_rng(0).normal(size=n), pd.date_range("2000", periods=n, freq=freq)
    )
    summary = UCForecaster("constant").fit(y).summary()
    assert summary.sections["Model"]["Seasonal periods"] == periods


@pytest.mark.parametrize("dated", [False, True])
@pytest.mark.parametrize(("freq", "period", "noisy"), [("M", 12, 3), ("D", 7, 2)])
def test_seasons_of_the_irregular_follow_the_calendar(dated, freq, period, noisy):
    index = pd.period_range("2001-05-04", periods=30 * period, freq=freq)
    season = index.month if freq == "M" else index.weekday + 1
    values = np.random.default_rng(0).normal(size=len(index)) * np.where(season == noisy, 10, 1)
    y = pd.Series(values, index.to_timestamp() if dated else index)
    f = UCForecaster("constant", None, irregular=Irregular(period=period)).fit(y)
    assert f.params_.idxmax() == f"irregular.variance_{noisy}"
    assert season[f.predict_var(period).to_numpy().argmax()] == noisy


@pytest.mark.parametrize("name", ["MS", "ME", "period_M"])
def test_a_typed_month_names_its_row(name):
    y = pd.Series(np.random.default_rng(0).normal(size=N), INDEXES[name])
    f = UCForecaster("constant", None, interventions=LevelBreak("2005-03")).fit(y)
    moved = f.decompose().mean["level"].diff().abs().idxmax()
    assert (moved.year, moved.month) == (2005, 3)


@pytest.mark.parametrize("name", ["MS", "15th", "B"])
def test_update_predict_with_absent_dates(airline, name):
    y = pd.Series(airline.to_numpy(), INDEXES[name][:144]).drop(INDEXES[name][133])
    predicted = UCForecaster(sp=12).fit(y[:130]).update_predict(y[130:], update_params=False)
    whole = UCForecaster(sp=12).fit(y[:130]).update(y[130:], update_params=False)
    assert_allclose(predicted, whole.predict(INDEXES[name][131:144]), rtol=1e-10)


def test_dates_do_not_wrap_around(airline):
    y = pd.Series(airline.to_numpy(), MONTHS[:144].as_unit("ns"))
    with pytest.raises(ValueError, match="2262"):
        UCForecaster().fit(y).predict([5000])


def test_a_horizon_in_days_crosses_a_clock_change():
    days = pd.date_range("2023-02-01", "2023-03-30", tz="Europe/Berlin")
    f = UCForecaster("level").fit(pd.Series(np.sin(np.arange(50.0) ** 2), days[:50]))
    assert f.predict(pd.to_timedelta([1, 8], "D")).index.equals(days[[50, 57]])


def test_a_mistyped_year_in_an_update_is_pointed_out(airline):
    f = UCForecaster().fit(airline.to_timestamp())
    with pytest.warns(UserWarning, match="except for 1991-01-01. Is a year mistyped"):
        f.update(pd.Series([6.1], [pd.Timestamp("1991-01-01")]), update_params=False)
