"""Calendar components equal columns of X that are built day by day."""

import pickle
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from dateutil.easter import easter
from numpy.testing import assert_allclose, assert_array_equal

from sktime_uc import UCForecaster
from sktime_uc.components import Easter, Holidays, TradingDays, Weekdays
from sktime_uc.timeline._grid import IntegerGrid
from sktime_uc.timeline._panel import infer_grid
from sktime_uc.timeline._spans import spans_of

DAYS = pd.date_range("2001-01-01", "2012-12-31")
WEEKDAYS = pd.get_dummies(DAYS.dayofweek).set_axis(DAYS).astype(float)


def noise(index):
    return pd.Series(np.random.default_rng(0).normal(size=len(index)), index)


def assert_equals_columns(component, X, held=12, **model):
    y, model = noise(X.index)[:-held], {"trend": "level", "sp": 1} | model
    f = UCForecaster(regression=component, **model).fit(y)
    by_hand, fh = UCForecaster(**model).fit(y, X[:-held]), np.arange(1, held + 1)
    assert_allclose(f.coef_, by_hand.coef_, rtol=1e-6)
    assert_allclose(f.predict_interval(fh), by_hand.predict_interval(fh, X), rtol=1e-6)
    assert_allclose(f.decompose().mean["calendar"], by_hand.decompose().mean["regression"], 1e-6)
    return f


@pytest.mark.parametrize("freq", ["MS", "ME", "QS", "QE", "BME", "BQS", "W", "W-WED", "10D", "SMS"])
def test_timestamps_cover_the_days_that_resample_gives_them(freq):
    days = DAYS.to_series().resample(freq.removeprefix("B")).agg(["min", "max"])[1:-1]
    index = pd.date_range(days.index[0] - pd.Timedelta(days=5 * (freq == "BME")), None, 20, freq)
    grid = infer_grid(index)
    spans = spans_of(grid, grid.steps(index, "y"), "test")
    assert_array_equal(spans.start, days["min"][:20].to_numpy("M8[D]"))
    assert_array_equal(spans.stop - 1, days["max"][:20].to_numpy("M8[D]"))


def test_a_step_may_have_no_date():
    @dataclass(frozen=True)
    class Patchy(IntegerGrid, kind="patchy"):
        def labels(self, steps):
            return pd.DatetimeIndex(["2024-01-01", None, "2024-03-05"])

    spans = spans_of(Patchy(None), np.arange(3), "test")
    assert spans.weekdays(0).tolist() == [1, 0, 0]
    assert spans.years == range(2023, 2026)


@pytest.mark.parametrize("freq", ["M", "Q"])
def test_trading_days(freq):
    counts = WEEKDAYS.groupby(DAYS.to_period(freq)).sum()
    assert_equals_columns(TradingDays(), counts.iloc[:, :6].sub(counts[6], axis=0))
    length = counts.sum(axis=1) - 365.25 / {"M": 12, "Q": 4}[freq]
    X = pd.DataFrame({"one": counts @ [1, 1, 1, 1, 1, -2.5, -2.5], "length": length})
    assert_equals_columns(TradingDays(1, length=True), X, sp=None)


def test_easter():
    days = [
        pd.Timestamp(easter(y)) - pd.Timedelta(days=k) for y in range(2001, 2013) for k in (1, 2)
    ]
    share = pd.Series(DAYS.isin(days) / 2, DAYS).resample("MS").sum()
    assert_equals_columns(Easter((-2, -1)), share.to_frame("easter"), sp=12)


def test_weekdays_on_business_days():
    X = WEEKDAYS.asfreq("B")[:80]
    f = assert_equals_columns(Weekdays(), X.iloc[:, :4].sub(X[4], axis=0))
    assert f.coef_.index[-1] == "weekday[Thursday]"


def test_holidays_of_a_country_with_a_window():
    index = DAYS[:730]
    X = pd.DataFrame({d: (index.month == 12) & (index.day == d) for d in (25, 24, 26)}, index)
    f = assert_equals_columns(Holidays("US", names="Christmas Day", window=(-1, 1)), X)
    assert f.coef_.index.tolist() == ["Christmas Day", "Christmas Day[-1]", "Christmas Day[+1]"]


def test_own_holidays_follow_the_local_clock():
    index = pd.date_range("2024-03-28", periods=150, freq="h", tz="Europe/Berlin")
    dates = {"a": ["2024-03-29"], "b": ["2024-03-31", "2024-04-03"]}
    X = pd.DataFrame({"off": index.day.isin([29, 31, 3])}, index)
    assert_equals_columns(Holidays(dates=dates, pooled=True), X)


@pytest.mark.parametrize(
    ("index", "component", "kept"),
    [
        (DAYS[:60], Weekdays(), []),  # the weekly seasonal holds them
        (DAYS[:60], Holidays("DE-BY"), ["New Year's Day", "Epiphany"]),
        (DAYS[:60], Holidays("US", names="Christmas Day"), []),
        (DAYS[:60], Holidays(dates={"a": "2001-01-09", "b": "2001-01-09"}), ["a"]),
        (pd.period_range("2001-01", "2003-12", freq="M"), TradingDays(0, length=True), []),
        (pd.period_range("2001-01", "2006-12", freq="M"), Holidays("US"), []),
    ],
)
def test_columns_that_the_sample_cannot_determine_are_left_out(index, component, kept):
    f = UCForecaster("level", regression=component).fit(noise(index))
    assert f.coef_.index.tolist() == kept
    assert ("no effect" in " ".join(str(f.summary()).split())) == (not kept)
    assert np.isfinite(f.predict_interval(400)).all(axis=None)


def test_update_and_saving_keep_the_columns():
    y = noise(DAYS[:200])
    f = UCForecaster("level", sp=1, regression=[Holidays("US"), Weekdays()]).fit(y[:100])
    names = f.coef_.index
    f.update(y[100:], update_params=False)
    assert f.coef_.index.equals(names)
    assert_allclose(pickle.loads(pickle.dumps(f)).predict_var(300), f.predict_var(300))
    assert "Independence Day" in f.update(y[100:]).coef_.index


@pytest.mark.parametrize(
    ("index", "component", "message"),
    [
        (pd.RangeIndex(30), Easter(), "needs dates"),
        (DAYS[:30], TradingDays(), "use Weekdays"),
        (DAYS[::7][:30], Weekdays(), "use TradingDays"),
        (DAYS[:30], TradingDays(5), "Choose from 6, 1"),
        (DAYS[:30], Easter(3), "pair of days"),
        (DAYS[:30], Easter((1, 0)), "last day"),
        (DAYS[:30], Holidays(), "needs a country"),
        (DAYS[:30], Holidays("Atlantis"), "does not know"),
        (DAYS[:30], Holidays("DE-XX"), "subdivisions are"),
        (DAYS[:30], Holidays(["2001-01-05"]), "dates="),
        (DAYS[:30], Holidays("US", names="Xmas"), "Christmas Day"),
        (DAYS[:30], Holidays(dates=[2001]), "must list dates"),
    ],
)
def test_bad_settings(index, component, message):
    with pytest.raises(ValueError, match=message):
        UCForecaster("level", sp=1, regression=component).fit(noise(index))


def test_auto_sales_likelihood(read):
    y = read("us_auto_sales_nsa", "M")[:"1998-06"]
    f = UCForecaster("level", regression=TradingDays(), boxcox=0).fit(y)
    assert f.loglik_ == pytest.approx(281.866, abs=2e-3)
