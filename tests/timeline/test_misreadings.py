"""Misread labels get one warning whose advice gives the clean result; ordinary ones get none."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sktime_uc import UCForecaster
from sktime_uc.timeline._panel import split_index

MONTHS = pd.date_range("2015-01-01", periods=48, freq="MS")
QUARTERS = pd.date_range("2015-01-01", periods=24, freq="QS")
WEEKS = pd.date_range("2015-01-05", periods=120, freq="W-MON")
DAYS = pd.date_range("2015-01-01", "2016-12-31")
HOURS = pd.date_range("2015-01-30", periods=150, freq="h")
WORKING_DAYS = pd.bdate_range("2019-11-06", periods=70)
SIXTIES = pd.date_range("1967-01-01", periods=48, freq="MS")


def walk(index):
    return pd.Series(100 + np.random.default_rng(0).normal(size=len(index)).cumsum(), index)


def as_panel(y):
    return pd.concat({"a": y, "b": y[3:], "c": y[:-2]}).to_frame("y")


def told(y):
    """Return all that placing the labels says, be it in warnings or an error."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            split_index(y.index, "y")
        except ValueError as error:
            return [str(error)]
    return [str(warning.message) for warning in caught]


def parsed(dates, written, read="mixed"):
    return pd.to_datetime(dates.strftime(written), format=read)


def mistyped(dates, row, year):
    return dates.where(dates != dates[row], dates[row].replace(year=year))


@pytest.mark.parametrize("shape", [lambda y: y, as_panel])
@pytest.mark.parametrize(
    ("index", "cause"),
    [
        (parsed(MONTHS, "%d/%m/%Y"), "swapped"),
        (parsed(MONTHS, "%d/%m/%Y").sort_values(), "swapped"),
        (parsed(QUARTERS, "%d/%m/%Y"), "swapped"),
        (parsed(WEEKS, "%d/%m/%Y"), "swapped"),
        (parsed(DAYS, "%d/%m/%Y"), "swapped"),  # the same dates, in another order
        (parsed(DAYS[:500], "%d/%m/%Y").sort_values(), "swapped"),
        (parsed(pd.bdate_range("2015", periods=300), "%d/%m/%Y").sort_values(), "swapped"),
        (parsed(HOURS, "%d/%m/%Y %H:%M"), "swapped"),
        (parsed(MONTHS, "2024 %b-%y", "%Y %b-%d"), "'Jan-15' is taken for a day"),
        (parsed(QUARTERS, "2024 %b-%y", "%Y %b-%d"), "'Jan-15' is taken for a day"),
        (parsed(SIXTIES, "%m/%y", "%m/%y"), "from 2067 on"),
        (parsed(SIXTIES, "%m/%y", "%m/%y").to_period("M"), "from 2067 on"),
        (mistyped(MONTHS, 16, 2061), "except for 2061-05-01"),
        (mistyped(MONTHS, 16, 2061).to_period("M"), "except for 2061-05-01"),
        (mistyped(MONTHS, 0, 2014), "except for 2014-01-01"),
        (mistyped(mistyped(DAYS, 9, 2005), 400, 2106), "except for 2005-01-10, 2106-02-05"),
        (mistyped(WEEKS, 60, 2020), "except for 2020-02-29"),
        (mistyped(HOURS, 50, 2051), "except for 2051-02-01"),
        (pd.Index([*range(1990, 2016), 2061, 2017]), "except for 2061"),
    ],
)
def test_misread_dates_are_named_once(index, cause, shape):
    (message,) = told(shape(walk(index)))
    assert cause in message


def codes(dates, layout):
    return dates.strftime(layout).astype("int64")


def serials(dates):
    return (dates - pd.Timestamp("1899-12-30")).days


@pytest.mark.parametrize("shape", [lambda y: y, as_panel])
@pytest.mark.parametrize(
    ("dates", "index"),
    [
        (MONTHS, codes(MONTHS, "%Y%m")),
        (MONTHS[:12], codes(MONTHS[:12], "%Y%m")),
        (MONTHS, codes(MONTHS, "%y%m")),
        (MONTHS, codes(MONTHS, "%m%Y")),
        (DAYS[300:400], codes(DAYS[300:400], "%d%m%Y")),
        (DAYS[300:400], codes(DAYS[300:400], "%m%d%Y")),
        (pd.date_range("1990", "2019", freq="YS"), pd.to_datetime(np.arange(1990, 2020))),
        (MONTHS, codes(MONTHS, "%Y%m%d")),
        (MONTHS, pd.to_datetime(codes(MONTHS, "%Y%m"))),
        (MONTHS, (MONTHS - pd.Timestamp("1899-12-30")).days),
        (WORKING_DAYS, serials(WORKING_DAYS)),
        (WORKING_DAYS[:11], serials(WORKING_DAYS[:11])),
        (WORKING_DAYS.delete([16, 35, 36, 40]), serials(WORKING_DAYS.delete([16, 35, 36, 40]))),
        (QUARTERS.to_period("Q"), QUARTERS.year * 10 + QUARTERS.quarter),
        (QUARTERS.to_period("Q"), QUARTERS.year * 100 + QUARTERS.quarter),
        (WEEKS, codes(WEEKS, "%G%V")),
        (DAYS[300:400], codes(DAYS[300:400], "%Y%m%d")),
        (DAYS[300:400], codes(DAYS[300:400], "%y%m%d")),
        (DAYS[300:400], codes(DAYS[300:400], "%Y%j")),
        (HOURS, codes(HOURS, "%Y%m%d%H")),
        (HOURS, pd.Index(HOURS.as_unit("s").asi8)),
        (HOURS, pd.Index(HOURS.as_unit("ms").asi8)),
        (SIXTIES, parsed(SIXTIES, "%m/%y", "%m/%y")),
    ],
)
def test_the_advised_code_gives_the_clean_forecast(dates, index, shape):
    y, clean = shape(walk(index)), shape(walk(dates))
    (message,) = told(y)
    exec(message[message.index("y.index = ") : -1], {"y": y, "pd": pd})
    assert not told(y)
    forecast, expected = (UCForecaster("level").fit(data).predict(2) for data in (y, clean))
    assert list(forecast.index) == list(expected.index)
    assert_allclose(forecast, expected)


@pytest.mark.parametrize("index", [mistyped(MONTHS, 16, 2019), mistyped(DAYS, 200, 2014)])
def test_a_near_year_is_mistyped_if_its_date_is_absent_from_the_rest(index):
    (message,) = told(walk(index))
    assert "Is a year mistyped?" in message


@pytest.mark.parametrize("dates", [MONTHS, WORKING_DAYS])
def test_serial_numbers_as_floats_lead_to_the_same_advice(dates):
    y = walk(serials(dates).astype(float))
    with pytest.raises(TypeError, match=r"y\.index\.astype\(int\)"):
        UCForecaster("level").fit(y)
    y.index = y.index.astype(int)
    with pytest.warns(UserWarning, match="coded as a spreadsheet's days"):
        UCForecaster("level").fit(y)


def test_a_fit_warns_and_goes_on():
    y = walk(mistyped(MONTHS, 16, 2061))
    with pytest.warns(UserWarning, match="give the gap rows of NaN") as caught:
        f = UCForecaster("level").fit(y)
    assert [warning.filename for warning in caught] == [__file__]
    filled = y.sort_index().asfreq("MS")
    assert not told(filled)
    assert_allclose(f.predict(2), UCForecaster("level").fit(filled).predict(2))


def test_codes_too_far_apart_are_refused_by_their_cause():
    with pytest.raises(ValueError, match="coded as YYYYMMDD"):
        UCForecaster().fit(walk(codes(MONTHS, "%Y%m%d")))


LONG = pd.date_range("2010-01-01", "2019-12-31")
CLOCK = pd.date_range("2015-01-01", periods=2000, freq="h")
ORDINARY = {
    "years": pd.Index(range(1950, 2024)),
    "years that look like months": pd.Index([*range(1901, 1913)]),
    "census years": pd.Index([1970, 1980, 1990, *range(2000, 2020)]),
    "counts": pd.RangeIndex(3000),
    "counts that look like years": pd.RangeIndex(199_990, 200_100),
    "counts that look like serial numbers": pd.RangeIndex(43_000, 43_090),
    "one gap of two": pd.Index([*range(43_003, 43_008), *range(43_010, 43_015)]),
    "every seventh": pd.RangeIndex(43_003, 44_000, 7),
    "five in seven, out of phase": serials(WORKING_DAYS) + 3,
    "five in seven, from zero": serials(WORKING_DAYS) % 7_000,
    "every fifth": pd.RangeIndex(1000, 3000, 5),
    "months": MONTHS,
    "two years out": pd.date_range("2000", "2012", freq="MS").delete(range(50, 74)),
    "summers": LONG[LONG.month.isin([6, 7, 8])],
    "a summer and a day": LONG[LONG.month.isin([6, 7, 8])][:93],
    "summer months": MONTHS[MONTHS.month.isin([5, 6, 7, 8])],
    "januaries": LONG[LONG.month == 1],
    "one year": DAYS[:365],
    "six days a week": DAYS[DAYS.weekday < 6][:300],
    "working days": pd.bdate_range("2015", periods=200),
    "weeks": WEEKS.to_period("W"),
    "daytime": CLOCK[CLOCK.hour.isin(range(8, 20))],
    "over a century": pd.date_range("1900", "2020", freq="QS"),
}


@pytest.mark.parametrize("name", ORDINARY)
def test_ordinary_labels_get_no_warning(name):
    y, random = walk(ORDINARY[name]), np.random.default_rng(0)
    assert not told(y) + told(y[::-1]) + told(as_panel(y))
    for share in np.linspace(0.6, 1, 20):
        assert not told(y.sample(frac=share, random_state=random))
