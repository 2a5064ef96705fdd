"""Hourly, daily, weekly and count series, cut at several origins, for `robustness.py`."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from measuring import read_data

ORIGINS = 3


class Case(NamedTuple):
    """A forecast to make. The first column is scored, and any second is a related series."""

    name: str
    past: pd.DataFrame
    future: pd.Series
    lag: int  # of the seasonal naive forecast


def cases(kind: str) -> Iterator[Case]:
    """Yield the cases of "hourly", "daily", "weekly", "count" or "returns" data."""
    for name, frame, window, horizon, lag in _SOURCES[kind]():
        first = min(window, len(frame) - ORIGINS * horizon)
        for end in np.linspace(first, len(frame) - horizon, ORIGINS).astype(int):
            past = frame.iloc[max(end - window, 0) : end]
            yield Case(f"{name} to {past.index[-1]}", past, frame.iloc[end : end + horizon, 0], lag)


def _dated(name: str) -> pd.DataFrame:
    return read_data(name).rename(pd.Timestamp)


def _sample(name: str, count: int, freq: str, test: int) -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield evenly spread series of a collection, without their test parts."""
    groups = read_data(f"collections/{name}", ".csv.gz")["value"].groupby(level=0, sort=False)
    series = [(key, values.dropna().to_numpy()[: -test or None]) for key, values in groups]
    series = [pair for pair in series if len(pair[1]) >= 36]
    for k in np.linspace(0, len(series) - 2, count).astype(int):
        (key, y), other = series[k], series[k + 1][1]
        values = np.column_stack([y, other] if len(other) == len(y) else [y])
        yield (
            f"{name} {key}",
            pd.DataFrame(values, pd.period_range("1970", periods=len(y), freq=freq)),
        )


def _electricity() -> pd.DataFrame:
    frame = read_data("vic_electricity_hourly").iloc[:, :2]
    return frame.set_axis(pd.to_datetime(frame.index, utc=True).tz_convert("Australia/Melbourne"))


def _hourly() -> Iterator[tuple]:
    frame = _electricity()
    yield "electricity", frame[:"2013-04-10"], 1344, 168, 168  # the last has a clock change
    yield "electricity", frame["2013-06":"2014-10-20"], 1344, 168, 168
    for name, y in _sample("m4_hourly", 6, "h", 48):
        yield name, y, 700, 48, 24


def _daily() -> Iterator[tuple]:
    days = _electricity().resample("D").mean()
    yield "electricity", days, 200, 28, 7
    yield "electricity", days, 800, 28, 7
    currency = _dated("de_currency_daily")[:"2020-05-08"]
    yield "currency", currency[currency.index.dayofweek < 5], 750, 20, 5
    yield "taxes", _dated("us_tax_deposits_daily")[["withheld", "individual"]], 750, 20, 5
    yield "exchange rates", _dated("usd_exchange_rates_daily")[["gbp", "dem"]], 500, 20, 1


def _weekly() -> Iterator[tuple]:
    yield "gasoline", _dated("us_gasoline_weekly"), 520, 26, 52
    for name, y in _sample("m4_weekly", 8, "W", 13):
        yield name, y, 520, 13, 1
    for name, y in _sample("ausgrid_weekly", 8, "W", 0):
        yield name, y, 130, 8, 52


def _count() -> Iterator[tuple]:
    killed = _dated("uk_seatbelts").filter(regex="(?i)killed")
    yield "road deaths", killed.iloc[:, ::-1], 120, 12, 12
    for name, y in _sample("jewelry_weekly", 8, "W", 0):
        yield name, y, 110, 6, 52
    for name, y in _sample("car_parts", 40, "M", 12):
        yield name, y, 30, 3, 12


def _returns() -> Iterator[tuple]:
    rates = _dated("usd_exchange_rates_daily").select_dtypes("number")
    for name, column in np.log(rates).diff().dropna().items():
        yield name, column.to_frame(), 750, 20, 1


_SOURCES = {
    "hourly": _hourly,
    "daily": _daily,
    "weekly": _weekly,
    "count": _count,
    "returns": _returns,
}
