"""Half months, half years, business hours, and days that do not begin at midnight."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.tseries.offsets import BusinessHour, CustomBusinessHour

from sktime_uc import ModelTime, UCForecaster
from sktime_uc.components import Outlier
from sktime_uc.timeline._panel import infer_grid
from sktime_uc.timeline._spans import spans_of

MONTHS = pd.date_range("2015-01-01", periods=50, freq="MS")


def twice_a_month(*days):
    return pd.DatetimeIndex([month + pd.DateOffset(day=day) for month in MONTHS for day in days])


def hours(freq, tz=None):
    # Across a change of the clocks, and from the first opening.
    first = freq.rollforward(pd.Timestamp("2023-03-08 06:30"))
    return pd.date_range(first, periods=260, freq=freq).tz_localize(tz).as_unit("s")


def with_freq(freq):
    return pd.DatetimeIndex(hours(freq), freq=freq)


def assert_follows(index, period, absent=()):
    """Fit a pattern of this period with the defaults, update, save, and forecast the rest."""
    random = np.random.default_rng(0)
    wave = 10 * np.sin(2 * np.pi * np.arange(len(index)) / period)
    y = pd.Series(wave + 0.1 * random.normal(size=len(index)), index)
    f = UCForecaster().fit(y[:-12].drop(index[list(absent)]) if absent else y[:-12])
    f = pickle.loads(pickle.dumps(f.update(y[-12:-8], update_params=False)))
    forecast = f.predict(range(1, 9))
    assert list(forecast.index) == list(index[-8:])
    assert_allclose(forecast, wave[-8:], atol=0.5)


@pytest.mark.parametrize("absent", [(), (1, 30, 31)])
@pytest.mark.parametrize("days", [(1, 15), (1, 16), (15, 31), (15, 30), (5, 20)])
def test_half_months(days, absent):
    assert_follows(twice_a_month(*days), 24, absent)


def test_a_monthly_date_out_of_place_makes_no_half_months():
    with pytest.raises(ValueError, match="not evenly spaced"):
        infer_grid(MONTHS.delete(16).insert(16, pd.Timestamp("2016-05-15")))


@pytest.mark.skipif(not hasattr(pd.offsets, "HalfYearBegin"), reason="needs pandas 3")
@pytest.mark.parametrize("freq", ["HYS", "HYE", "BHYS", "BHYE"])
def test_half_years(freq):
    index = pd.date_range("2001", periods=6, freq=freq)
    grid = infer_grid(index)
    assert grid.periods() == (2,)
    assert spans_of(grid, grid.steps(index, "y"), "").lengths.tolist() == [181, 184] * 3


@pytest.mark.parametrize(
    ("freq", "periods"),
    [
        (BusinessHour(), (8, 40)),
        (BusinessHour(2), (4, 20)),
        (BusinessHour(start="09:30", end="16:00"), (6.5, 32.5)),
        (BusinessHour(start=["08:00", "13:00"], end=["12:00", "18:00"]), (9, 45)),
        (BusinessHour(start="22:00", end="06:00"), (8, 40)),
        (CustomBusinessHour(weekmask="Sun Mon Tue Wed Thu Sat"), (8, 48)),
        (CustomBusinessHour(holidays=["2023-03-15"]), (8,)),
    ],
)
def test_business_hours_are_those_of_pandas(freq, periods):
    index = with_freq(freq)
    grid = infer_grid(index[100:110])
    steps = grid.steps(index, "y")
    assert_array_equal(np.diff(steps), 1)
    assert grid.labels(steps).equals(index)
    assert grid.periods() == periods
    before, on_grid = grid.locate(index[1:] - pd.Timedelta(minutes=1))
    assert_array_equal(before, steps[:-1])
    assert not on_grid.any()


@pytest.mark.parametrize(
    ("index", "week"),
    [
        (with_freq(BusinessHour()), 40),
        (hours(BusinessHour(start="08:00", end="18:00"), "Europe/Berlin"), 50),
        (hours(BusinessHour(start=["08:30", "13:30"], end=["12:30", "16:30"])), 35),
    ],
)
@pytest.mark.parametrize("absent", [(), (3, 50, 51)])
def test_business_hours_have_a_weekly_pattern(index, week, absent):
    assert_follows(index, week, absent)


def local_days(days, zone):
    """Return the first instant of each day, found among the hours in UTC."""
    ends = days[0] - pd.Timedelta(days=1), days[-1] + pd.Timedelta(days=1)
    instants = pd.date_range(*ends, freq="h", tz="UTC").tz_convert(zone)
    first = instants.to_series().groupby(instants.tz_localize(None).normalize()).min()
    return pd.DatetimeIndex(first[days].array)


@pytest.mark.parametrize("row", [0, 1, 10, 19, 20, 21, 24])
@pytest.mark.parametrize(
    ("zone", "change", "freq"),
    [
        ("America/Sao_Paulo", "2017-10-15", "D"),  # midnight is skipped
        ("America/Sao_Paulo", "2018-02-18", "D"),  # the hour before it is repeated
        ("America/Havana", "2022-11-06", "D"),  # midnight is repeated
        ("America/Santiago", "2022-09-11", "W"),
        ("America/Asuncion", "2017-10-01", "MS"),
        ("Africa/Cairo", "2023-04-28", "B"),
    ],
)
def test_clocks_that_change_at_midnight(zone, change, freq, row):
    days = pd.date_range(pd.date_range(end=change, periods=row + 1, freq=freq)[0], None, 26, freq)
    index, values = local_days(days, zone), np.random.default_rng(0).normal(size=22).cumsum()
    naive, zoned = (
        UCForecaster("level", sp=1)
        .fit(pd.Series(values[:20], labels[:20]))
        .update(pd.Series(values[20:], labels[20:22]), update_params=False)
        for labels in (days, index)
    )
    assert list(zoned.decompose().mean.index) == list(index[:22])
    for fh in (range(1, 5), index[22:]):
        assert list(zoned.predict(fh).index) == list(index[22:])
        assert_allclose(zoned.predict_interval(fh), naive.predict_interval(range(1, 5)))


def test_a_day_without_midnight_can_be_named_and_counted():
    index = local_days(pd.bdate_range("2023-04-28", periods=20), "Africa/Cairo")
    y = pd.Series(np.random.default_rng(0).normal(size=20), index)
    f = UCForecaster("constant", None, interventions=Outlier("2023-04-28")).fit(y)
    assert f.coef_["estimate"].iloc[0] == pytest.approx(y.iloc[0] - y[1:].mean())
    for time in (ModelTime(), ModelTime("month")):
        assert_array_equal(time.days(index), time.days(index.tz_localize(None).normalize()))


@pytest.mark.parametrize(("start", "periods"), [("09:00", (8, 40)), ("17:00", (8,))])
def test_business_hours_from_closing_time_have_only_the_daily_period(start, periods):
    index = pd.date_range(f"2024-01-01 {start}", periods=40, freq="bh")
    assert infer_grid(index).periods() == periods
