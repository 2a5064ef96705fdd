"""Holidays of countries, judged by the package's own lists and by dates worked out here."""

import warnings

import holidays
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sktime_uc import ModelTime, PeriodicUCForecaster, UCForecaster
from sktime_uc.components import Holidays
from sktime_uc.components._calendar import Term
from sktime_uc.timeline._panel import infer_grid
from sktime_uc.timeline._spans import spans_of

DAYS = pd.date_range("2016-01-01", "2023-12-31")


def is_off(country, days=DAYS):
    years = range(days[0].year, days[-1].year + 1)
    return days.isin(pd.DatetimeIndex(list(holidays.country_holidays(country, years=years))))


def noisy(values, index):
    return pd.Series(values + 0.01 * np.random.default_rng(0).normal(size=len(index)), index)


def model(component):
    return UCForecaster("constant", None, regression=component)


def marked(component, term, index):
    grid = infer_grid(index)
    counts = component._values(term, spans_of(grid, grid.steps(index, "y"), ""))
    return list(index.repeat(counts.astype(int)).strftime("%F"))


@pytest.mark.parametrize("country", ["CN", "HU", "KR", "AO", "LA"])
def test_days_in_lieu_are_forecast_whatever_their_wording(country):
    calendar = holidays.country_holidays(country)
    effects = pd.Series([-20.0 * len(calendar.get_list(day)) for day in DAYS.date], DAYS)
    f = model(Holidays(country)).fit(noisy(effects, DAYS)[:"2022"])
    assert not f.coef_.index.str.contains(r"\d/\d|lieu|Alternative|off for").any()
    decreed = {"KR": ["2023-10-02"]}.get(country, [])
    expected = effects["2023":].drop(pd.DatetimeIndex(decreed))
    assert_allclose(f.predict(expected.index), expected, atol=0.1)


def test_a_day_in_lieu_can_be_picked_by_its_wording():
    name, off = "Alternative holiday for Chuseok", ["2017-10-06", "2018-09-26", "2022-09-12"]
    y = noisy(-5.0 * DAYS.isin(pd.DatetimeIndex(off)), DAYS)
    f = model(Holidays("KR", names=name)).fit(y)
    assert f.coef_.loc[name, "estimate"] == pytest.approx(-5, abs=0.02)


@pytest.mark.parametrize("country", ["CO", "DO", "AR"])
def test_moved_holidays_count_in_the_week_they_are_taken(country):
    count = pd.Series(is_off(country), DAYS).resample("W").sum()[1:-1]
    f = model(Holidays(country, pooled=True)).fit(noisy(-10.0 * count, count.index)[:-52])
    assert_allclose(f.predict(range(1, 53)), -10.0 * count[-52:], atol=0.02)


def test_a_holiday_with_a_day_in_lieu_counts_once():
    # 4 July 2021 was a Sunday, and the Monday was free too.
    weeks, term = (
        pd.date_range("2021-06-01", periods=9, freq="W"),
        Term("", holiday="Independence Day"),
    )
    assert marked(Holidays("US"), term, weeks) == ["2021-07-04"]


def test_terms_of_format_1_keep_their_days():
    weeks = pd.date_range("2021-01-01", periods=9, freq="W")
    assert marked(
        Holidays("CO"), Term("", holiday="Epiphany", merges_days_in_lieu=False), weeks
    ) == ["2021-01-10"]
    assert marked(Holidays("CO"), Term("", holiday="Epiphany"), weeks) == ["2021-01-17"]
    days = DAYS[DAYS.year == 2022]
    assert "2022-09-12" not in marked(
        Holidays("KR"), Term("", holiday="Chuseok", merges_days_in_lieu=False), days
    )
    assert "2022-09-12" in marked(Holidays("KR"), Term("", holiday="Chuseok"), days)


def test_a_day_in_lieu_that_does_not_name_its_holiday_counts_as_that_holiday():
    # Mountain Day fell on Sunday 11 August 2024, and Japan calls the Monday a substitute.
    days = pd.date_range("2020-01-01", "2024-12-31")
    y = noisy(-20.0 * (days == "2024-08-12"), days)
    assert "Substitute Holiday" not in model(Holidays("JP")).fit(y).coef_.index
    august = days[(days.year == 2024) & (days.month == 8)]
    mountain_day = Term("", holiday="Mountain Day")
    assert marked(Holidays("JP"), mountain_day, august) == ["2024-08-11", "2024-08-12"]


FIRST = getattr(holidays.country_holidays("ES"), "start_year", None)
needs_bounds = pytest.mark.skipif(FIRST != 2008, reason="needs a Spanish calendar from 2008")


@needs_bounds
def test_years_before_the_calendar_get_one_warning_whose_advice_works():
    days = pd.date_range("2006-01-01", "2010-12-31")
    christmas = (days.month == 12) & (days.day == 25)
    y = noisy(-20.0 * christmas, days)
    panel = pd.concat({"a": y, "b": y[9:], "c": y[400:]}).to_frame()
    f = model(Holidays("ES", {"sale": ["2006-07-01", "2007-07-01"]}))
    for _ in range(2):
        with pytest.warns(UserWarning, match="'ES' from 2006 to 2007") as caught:
            f.fit(panel)
        assert len(caught) == 1
    added = {"Christmas Day": ["2006-12-25", "2007-12-25"]}
    with warnings.catch_warnings(action="error"):
        for dates, sample in ((added, y), (None, y["2008":])):
            f = model(Holidays("ES", dates, "Christmas Day")).fit(sample)
            assert f.coef_["estimate"].iloc[0] == pytest.approx(-20, abs=0.03)
            f.predict(400)


@needs_bounds
def test_a_forecast_past_the_end_of_the_calendar_warns():
    days = pd.date_range("2098-01-01", "2100-11-30")
    with warnings.catch_warnings(action="error"):
        f = model(Holidays("US")).fit(noisy(0.0, days))
        f.predict(31)
    with pytest.warns(UserWarning, match="'US' in 2101") as caught:
        f.predict(32)
    assert len(caught) == 1


def test_years_beside_the_sample_are_no_cause_for_a_warning():
    # India's calendar complains of years before 2001.
    y = noisy(0.0, pd.date_range("2001-01-01", "2001-12-31"))
    with warnings.catch_warnings(action="error"):
        model(Holidays("IN")).fit(y)
        ModelTime(holidays="IN").days(["2001-01-03"])
    with pytest.warns(UserWarning, match="'IN' in 2000"):
        model(Holidays("IN")).fit(y.shift(-100, "D"))


@pytest.mark.parametrize(
    ("code", "year", "weekend"),
    [
        ("SA", 2012, [3, 4]),
        ("SA", 2021, [4, 5]),
        ("IL", 2021, [4, 5]),
        ("PY", 2021, [5, 6]),  # the package gives only Sunday
        ("DE", 2021, [5, 6]),
    ],
)
def test_bank_days_follow_the_weekend_of_their_time(code, year, weekend):
    days = pd.date_range(f"{year}-01-01", f"{year}-12-31")
    expected = days[~days.weekday.isin(weekend) & ~is_off(code, days)]
    assert_array_equal(
        pd.date_range(days[0], days[-1], freq=ModelTime(holidays=code).freq), expected
    )


def test_a_periodic_forecast_from_sunday_to_thursday():
    days = DAYS[(DAYS.year > 2019) & ~DAYS.weekday.isin([4, 5]) & ~is_off("SA")]
    y = noisy(50.0 * np.append(np.diff(days.month) != 0, True), days)  # on the month's last
    f = PeriodicUCForecaster(forecaster=UCForecaster("constant", None), holidays="SA")
    forecast = f.fit(y[:-60]).predict(range(1, 61))
    assert list(forecast.index) == list(days[-60:])
    assert_allclose(forecast, y[-60:], atol=0.1)


@needs_bounds
def test_bank_days_before_the_calendar_get_a_warning():
    with pytest.warns(UserWarning, match="'ES' in 2007"):
        ModelTime(holidays="ES").days(pd.bdate_range("2007-12-03", "2007-12-31"))


def test_an_update_with_nothing_new():
    y = pd.Series(np.sin(np.arange(60.0) ** 2), pd.date_range("2023-12-01", periods=60))
    f = UCForecaster("level", regression=Holidays("US")).fit(y)
    before = f.predict(3)
    assert f.update(y[-2:], update_params=False).predict(3).equals(before)
