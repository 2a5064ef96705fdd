"""Data as they come from files give the clean result, or an error with the cure."""

import io

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from sktime_uc import UCForecaster

RANDOM = np.random.default_rng(0)
DATES = pd.date_range("2015-01-01", periods=43, freq="MS", name="date")
TABLE = pd.DataFrame({"price": RANDOM.integers(5, 30, 43), "sale": RANDOM.random(43) < 0.3}, DATES)
TABLE["units"] = 200 - 2 * TABLE["price"] + 15 * TABLE["sale"] + RANDOM.integers(0, 9, 43).cumsum()
TABLE = TABLE.astype(float)


def forecast(table):
    before = table.copy(deep=True)
    y, X = table["units"].drop(DATES[40:], errors="ignore"), table[["price", "sale"]]
    f = UCForecaster("level").fit(y, X).update(y[:5], X, update_params=False)
    assert_frame_equal(table, before)
    return f.predict_interval(3, X).to_numpy()


def reread(table, write=None, **read):
    return pd.read_csv(io.StringIO(table.to_csv(**write or {})), index_col=0, **read)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda t: t.astype("float32"),
        lambda t: t.astype("uint8", errors="ignore").assign(units=t["units"].astype("int16")),
        lambda t: t.astype({"sale": bool}),
        lambda t: t.astype({"sale": "boolean", "price": "Int64", "units": "Float64"}),
        lambda t: t.astype({"sale": bool}).convert_dtypes(dtype_backend="pyarrow"),
        lambda t: t.astype(object),
        lambda t: t[::-1],
        lambda t: reread(t, parse_dates=True),
        lambda t: reread(t, {"sep": ";", "decimal": ","}, sep=";", decimal=",", parse_dates=True),
    ],
    ids=[
        "float32",
        "integers",
        "bool",
        "nullable",
        "arrow",
        "object",
        "descending",
        "csv",
        "comma",
    ],
)
def test_gives_the_clean_result(spoil):
    assert_allclose(forecast(spoil(TABLE)), forecast(TABLE), rtol=1e-12)


@pytest.mark.parametrize("dtype", ["Float64", "Int64", "double[pyarrow]", object])
def test_missing_values_of_any_kind(dtype):
    y = TABLE["units"].mask(DATES == "2016-05-01")
    other = y.astype("Float64").astype(dtype)
    assert UCForecaster().fit(other).predict(3).equals(UCForecaster().fit(y).predict(3))


@pytest.mark.parametrize(
    ("spoil", "cure"),
    [
        (lambda t: reread(t), "to_datetime"),
        (lambda t: t.set_axis(t.index.date), "to_datetime"),
        (lambda t: t.set_axis(t.index.astype("timestamp[us][pyarrow]")), "DatetimeIndex"),
        (lambda t: t.set_axis(np.arange(43.0)), "astype\\(int\\)"),
        (lambda t: t.astype({"units": str}), "to_numeric"),
        (
            lambda t: reread(t, {"sep": ";", "decimal": ","}, sep=";", parse_dates=True),
            "decimal=','",
        ),
        (
            lambda t: t.assign(price=t["price"].astype(object).mask(DATES.month == 3, "-")),
            "to_numeric",
        ),
        (lambda t: t.assign(price="$" + t["price"].astype(str)), "numbers as text"),
        (lambda t: t.assign(price=DATES), "Drop it"),
        (lambda t: pd.concat([t, t[:1]]), "duplicated"),
        (lambda t: t.reindex([*DATES, pd.NaT]), "notna"),
    ],
)
def test_names_the_cure(spoil, cure):
    with pytest.raises((TypeError, ValueError), match=cure):
        forecast(spoil(TABLE))


def test_empty_trailing_rows_with_labels_are_missing_values():
    y = TABLE["units"].where(DATES[40] > DATES)
    predicted = UCForecaster().fit(y).predict(1)
    assert_allclose(predicted, UCForecaster().fit(y.dropna()).predict([4]))


@pytest.mark.parametrize(
    "names", [[0, 1], ["level", "irregular"], ["trend", ("a", 1)], [1.5, None]]
)
def test_any_column_names(names):
    y, X = TABLE["units"][:40].rename("seasonal"), TABLE[["price", "sale"]]
    odd = X.set_axis(pd.Index(names, object, tupleize_cols=False), axis=1)
    f, plain = UCForecaster().fit(y, odd), UCForecaster().fit(y, X)
    assert_frame_equal(f.decompose().mean, plain.decompose().mean)
    assert_allclose(f.coef_, plain.coef_)
    assert "Coefficients" in str(f.summary())


def test_clock_change_without_a_time_zone():
    hours = pd.date_range("2021-10-29", periods=100, freq="h", tz="Europe/London")
    y = pd.Series(RANDOM.normal(size=100), hours.tz_localize(None))
    with pytest.raises(ValueError, match="tz_localize"):
        UCForecaster().fit(y)


def test_arrays():
    y, X = TABLE["units"].to_numpy(), TABLE[["price", "sale"]].to_numpy()
    f = UCForecaster("level", sp=12).fit(y[:40], X[:40])
    assert_allclose(f.predict_interval(3, X[40:]), forecast(TABLE))
    with pytest.raises(ValueError, match="only the future rows"):
        f.predict(3, X)
    with pytest.raises(ValueError, match="absent, NaN or infinite at 42"):
        f.predict([1, 3], X[[40, 42]])
    with pytest.raises(ValueError, match="both"):
        f.update(pd.Series(y[38:], range(38, 43)), X[38:])


def test_polars():
    y = pl.from_pandas(TABLE[["units"]].rename_axis("__index__date").reset_index())
    predicted = UCForecaster().fit(y[:40]).update(y[40:]).predict(3)
    expected = UCForecaster().fit(TABLE["units"][:40]).update(TABLE["units"][40:]).predict(3)
    assert_allclose(predicted["units"].to_numpy(), expected)
