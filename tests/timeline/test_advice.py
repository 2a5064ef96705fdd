"""The code in each error message, run as it stands, gives the forecast of the clean data."""

import ast
import contextlib
import io
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sktime_uc import UCForecaster

MONTHS = pd.date_range("2015-01-01", periods=36, freq="MS", name="date")
Y = pd.Series(1000 + 40.0 * np.random.default_rng(0).normal(size=36).cumsum().round(2), MONTHS)
Y = Y.round(2)
PANEL = pd.concat({"a": Y, "b": Y[2:] * 2}, names=["id"]).to_frame("units")


def cured(y, start, X=None):
    """Run the advice that begins with these words, and return what it makes."""
    with pytest.raises((TypeError, ValueError)) as caught:
        UCForecaster("level").fit(y, X)
    message, names = str(caught.value), {"y": y.copy(), "X": X, "pd": pd, "np": np}
    text = message[message.index(start) :]
    for end in reversed([match.start() for match in re.finditer(r"[.,;]( |$)", text)]):
        with contextlib.suppress(SyntaxError):
            (statement,) = ast.parse(code := text[:end]).body
            if isinstance(statement, ast.Assign):
                exec(code, names)
                return names["y"]
            return eval(code, names)
    raise AssertionError(message)


def assert_same_forecast(y, clean):
    forecast, expected = (UCForecaster("level").fit(data).predict([1, 2]) for data in (y, clean))
    assert list(forecast.index) == list(expected.index)
    assert_allclose(np.ravel(forecast), np.ravel(expected))


def german(value):
    return f"{value:,.2f}".translate(str.maketrans(",.", ".,"))


@pytest.mark.parametrize(
    ("clean", "write"),
    [
        (Y, str),
        (Y, "{:,.2f}".format),
        (Y.round(), "{:,.0f}".format),
        (Y, "${:,.2f}".format),
        (Y, "{:.2f} %".format),
        (Y, german),
        (Y, lambda x: german(x).replace(".", "\N{NO-BREAK SPACE}") + " €"),
        (Y, lambda x: f"{x:,.2f}".replace(",", "'")),
        (Y - 900, lambda x: f"({-x:.2f})" if x < 0 else f"{x:.2f}"),
        (Y - 900, lambda x: f"{-x:.2f}-" if x < 0 else f"{x:.2f}"),
        (Y - 900, lambda x: f"{x:.2f}".replace("-", "\N{MINUS SIGN}")),
        (Y.mask(MONTHS.year + MONTHS.month == 2018), lambda x: "-" if np.isnan(x) else x),
        (Y.mask(MONTHS.year + MONTHS.month == 2018), lambda x: x if np.isnan(x) else f"${x}"),
    ],
)
def test_numbers_as_text(clean, write):
    text = clean.map(write)
    assert_allclose(cured(text, "pd.to_numeric"), clean, atol=1e-9)
    assert_allclose(cured(text.to_frame("units"), "pd.to_numeric"), clean, atol=1e-9)
    assert_allclose(cured(Y, "pd.to_numeric", text.to_frame("price")), clean, atol=1e-9)


@pytest.mark.parametrize("clean", [Y, PANEL])
@pytest.mark.parametrize(
    "layout", ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%b-%y", "%B %Y", "%YM%m", "%m/%y"]
)
def test_dates_as_text(clean, layout):
    y = clean.rename(index=lambda date: date.strftime(layout), level="date")
    assert_same_forecast(cured(y, "y.index = "), clean)


@pytest.mark.parametrize(
    ("freq", "write"),
    [
        ("Q", lambda index: index.strftime("%Y Q%q")),
        ("Q", lambda index: index.year + (index.quarter - 1) / 4),
        ("M", lambda index: np.round(index.year + (index.month - 1) / 12, 3)),
    ],
)
def test_periods_as_text_or_fractions(freq, write):
    clean = Y.set_axis(pd.period_range("2015-01", periods=36, freq=freq))
    assert_same_forecast(cured(clean.set_axis(write(clean.index)), "y.index = "), clean)


def test_other_labels():
    weeks = Y.set_axis(pd.date_range("2015-10-05", periods=36, freq="W-MON"))
    assert_same_forecast(cured(weeks.rename(lambda d: f"{d:%G-W%V}"), "y.index = "), weeks)
    counted = Y.reset_index(drop=True)
    for kind in (float, str):
        assert_same_forecast(cured(counted.rename(kind), "y.index = "), counted)
    assert_same_forecast(cured(counted.rename(lambda k: k / 7), "y.reset_index"), counted)
    assert_same_forecast(
        cured(counted.rename(lambda k: 1000 * k), "y.index = "), counted.rename(lambda k: 10 * k)
    )
    assert_same_forecast(cured(Y.set_axis(MONTHS.year + MONTHS.month / 100), "y.index = "), Y)
    hours = Y.set_axis(pd.date_range("2021-03-27", periods=36, freq="h", tz="Europe/Berlin"))
    assert_same_forecast(cured(hours.rename(str), "y.index = ").tz_convert("Europe/Berlin"), hours)
    assert_same_forecast(cured(PANEL.swaplevel(), "y.swaplevel"), PANEL)


def test_labels_that_are_no_dates_or_ambiguous_are_named():
    with pytest.raises(TypeError, match="no such dates: 'Total'"):
        UCForecaster().fit(pd.concat([Y.rename(str), pd.Series({"Total": Y.sum()})]))
    with pytest.raises(TypeError, match="reads '01/12/2015' as 12 January 2015"):
        UCForecaster().fit(Y[:12].rename(lambda date: f"{date:%d/%m/%Y}"))


@pytest.mark.parametrize("clean", [Y.to_frame("units"), PANEL])
def test_empty_rows(clean):
    text = clean.to_csv() + ("," * clean.index.nlevels + "\n") * 2
    y = pd.read_csv(io.StringIO(text), parse_dates=["date"]).set_index(clean.index.names)
    assert_same_forecast(cured(y, "y[y.index"), clean)


@pytest.mark.parametrize("clean", [PANEL, PANEL.rename({"a": 1, "b": 2})])
def test_long_format(clean):
    assert_same_forecast(cured(clean.reset_index(), "y.set_index"), clean)
    assert_same_forecast(cured(clean.reset_index("id"), "y.set_index"), clean)
    unparsed = pd.read_csv(io.StringIO(clean.to_csv()))
    assert_same_forecast(cured(cured(unparsed, "y.set_index"), "y.index = "), clean)


def test_dates_left_in_a_column():
    assert_same_forecast(cured(Y.reset_index(), "y.set_index"), Y)


@pytest.mark.parametrize("clean", [Y, PANEL])
def test_duplicate_labels(clean):
    assert_same_forecast(cured(pd.concat([clean / 4, clean * 0.75]), "y.groupby"), clean)
    assert_same_forecast(cured(pd.concat([clean[:2] * 9, clean]), "y[~"), clean)


def test_the_hour_that_a_clock_change_repeats():
    clean = Y.set_axis(pd.date_range("2021-10-30", periods=36, freq="h", tz="Europe/London"))
    with pytest.raises(ValueError, match=r"tz_localize\(zone, ambiguous='infer'\)"):
        UCForecaster().fit(y := clean.tz_localize(None))
    assert_same_forecast(y.tz_localize("Europe/London", ambiguous="infer"), clean)


@pytest.mark.parametrize("panel", [False, True])
@pytest.mark.parametrize(
    ("freq", "unit", "early"), [("MS", "D", 0), ("D", "h", 0), ("h", "s", 2), ("15min", "s", 2)]
)
def test_uneven_dates(freq, unit, early, panel):
    clean = Y.set_axis(pd.date_range("2015", periods=36, freq=freq))
    jitter = pd.to_timedelta(np.random.default_rng(0).integers(0, 5, 36) - early, unit)
    y = clean.set_axis(clean.index + jitter)
    if panel:
        y, clean = (pd.concat({"a": s, "b": s[2:]}).to_frame("units") for s in (y, clean))
    assert_same_forecast(cured(y, "y.resample" if not (panel or early) else "y.groupby"), clean)


def test_a_single_date():
    y = cured(pd.Series([1.0], pd.to_datetime(["2015-01-01"])), "y.index = ")
    assert y.index.equals(pd.period_range("2015-01", periods=1, freq="M"))
