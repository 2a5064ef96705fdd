"""The data of `robustness.py ordinary`: real series of several kinds, cut at several origins.

This module is not run itself. Unlike the competitions' series, these are hourly, daily or weekly,
or are counts or returns, and many keep their real dates. They are read from the folder that
SKTIME_UC_DATA names.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from measuring import read_data

# The origins at which each series is cut.
N_ORIGINS = 3
# The fewest values that a series of a collection must have; a judgement.
MIN_LENGTH = 36


class Source(NamedTuple):
    """A series, and how to cut it into cases."""

    name: str
    frame: pd.DataFrame  # the series, and in a second column perhaps a related one
    window: int  # the most rows that are fitted before an origin
    horizon: int  # the rows that are forecast after it
    lag: int  # the lag of the seasonal naive forecast


class OrdinaryCase(NamedTuple):
    """One forecast to make."""

    name: str
    past: pd.DataFrame  # the rows to fit; the first column is scored, and any second is related
    future: pd.Series  # the values of the first column that are to be forecast
    lag: int  # the lag of the seasonal naive forecast


def cases(kind: str) -> Iterator[OrdinaryCase]:
    """Yield the cases of "hourly", "daily", "weekly", "count" or "returns" data."""
    for source in _SOURCES[kind]():
        frame = source.frame
        first_origin = min(source.window, len(frame) - N_ORIGINS * source.horizon)
        last_origin = len(frame) - source.horizon
        for origin in np.linspace(first_origin, last_origin, N_ORIGINS).astype(int):
            past = frame.iloc[max(origin - source.window, 0) : origin]
            future = frame.iloc[origin : origin + source.horizon, 0]
            yield OrdinaryCase(f"{source.name} to {past.index[-1]}", past, future, source.lag)


def _read_dated(name: str) -> pd.DataFrame:
    """Read a file whose first column holds dates."""
    return read_data(name).rename(pd.Timestamp)


def _sample(name: str, count: int, freq: str, n_test: int) -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield the names and the frames of `count` evenly spread series of a collection.

    The last `n_test` values of each are its test part, and are dropped. The dates are made up.
    If the collection's next series has the same length, it is the frame's second column.
    """
    rows = read_data(f"collections/{name}", ".csv.gz")
    keys = []
    series = []
    for key, column in rows["value"].groupby(level=0, sort=False):
        values = column.dropna().to_numpy()
        length = len(values) - n_test
        if length >= MIN_LENGTH:
            keys.append(key)
            series.append(values[:length])

    for k in np.linspace(0, len(series) - 2, count).astype(int):
        columns = [series[k]]
        if len(series[k + 1]) == len(series[k]):
            columns.append(series[k + 1])
        dates = pd.period_range("1970", periods=len(series[k]), freq=freq)
        yield f"{name} {keys[k]}", pd.DataFrame(np.column_stack(columns), dates)


def _electricity() -> pd.DataFrame:
    """Return Victoria's hourly demand and temperature, by the clock of Melbourne."""
    frame = read_data("vic_electricity_hourly").iloc[:, :2]
    return frame.set_axis(pd.to_datetime(frame.index, utc=True).tz_convert("Australia/Melbourne"))


def _hourly() -> Iterator[Source]:
    """Yield two stretches of electricity demand, and a sample of M4."""
    hours = _electricity()
    # The last case of the first stretch has a change of the clock.
    for stretch in (hours[:"2013-04-10"], hours["2013-06":"2014-10-20"]):
        yield Source("electricity", stretch, window=1344, horizon=168, lag=168)
    for name, frame in _sample("m4_hourly", count=6, freq="h", n_test=48):
        yield Source(name, frame, window=700, horizon=48, lag=24)


def _daily() -> Iterator[Source]:
    """Yield electricity demand on all days, and three financial series on working days."""
    days = _electricity().resample("D").mean()
    yield Source("electricity", days, window=200, horizon=28, lag=7)
    yield Source("electricity", days, window=800, horizon=28, lag=7)

    currency = _read_dated("de_currency_daily")[:"2020-05-08"]
    yield Source("currency", currency[currency.index.dayofweek < 5], window=750, horizon=20, lag=5)

    taxes = _read_dated("us_tax_deposits_daily")[["withheld", "individual"]]
    yield Source("taxes", taxes, window=750, horizon=20, lag=5)

    rates = _read_dated("usd_exchange_rates_daily")[["gbp", "dem"]]
    yield Source("exchange rates", rates, window=500, horizon=20, lag=1)


def _weekly() -> Iterator[Source]:
    """Yield US gasoline, and samples of M4 and of Ausgrid."""
    yield Source("gasoline", _read_dated("us_gasoline_weekly"), window=520, horizon=26, lag=52)
    for name, frame in _sample("m4_weekly", count=8, freq="W", n_test=13):
        yield Source(name, frame, window=520, horizon=13, lag=1)
    for name, frame in _sample("ausgrid_weekly", count=8, freq="W", n_test=0):
        yield Source(name, frame, window=130, horizon=8, lag=52)


def _count() -> Iterator[Source]:
    """Yield deaths on UK roads, and samples of the sales of jewellery and of car parts."""
    deaths = _read_dated("uk_seatbelts")[["van_killed", "drivers_killed"]]
    yield Source("road deaths", deaths, window=120, horizon=12, lag=12)
    for name, frame in _sample("jewelry_weekly", count=8, freq="W", n_test=0):
        yield Source(name, frame, window=110, horizon=6, lag=52)
    for name, frame in _sample("car_parts", count=40, freq="M", n_test=12):
        yield Source(name, frame, window=30, horizon=3, lag=12)


def _returns() -> Iterator[Source]:
    """Yield the daily log returns of each exchange rate against the dollar."""
    rates = _read_dated("usd_exchange_rates_daily").select_dtypes("number")
    for name, returns in np.log(rates).diff().dropna().items():
        yield Source(name, returns.to_frame(), window=750, horizon=20, lag=1)


_SOURCES = {
    "hourly": _hourly,
    "daily": _daily,
    "weekly": _weekly,
    "count": _count,
    "returns": _returns,
}
