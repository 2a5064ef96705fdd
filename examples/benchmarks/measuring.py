"""What the benchmarks share: timing, the rows of the speed table, and reading data.

This module is not run itself. In the benchmarks, "ours" means sktime_uc, and a "peer" is the
package, or the other way of doing the same work, that it is compared with.
"""

import os
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

# The seconds for which `race` repeats one work before it goes on to the next; a judgement.
TURN_SECONDS = 0.05
# The smallest difference of log-likelihoods that shows in three decimals.
LEAST_LOGLIK_SHOWN = 5e-4


class Row(NamedTuple):
    """One line of the speed table, as the text of its four cells."""

    work: str  # what was measured
    ours: str  # the time that sktime_uc took
    peer: str  # the peer's name and time; empty if there is no peer
    result: str  # the ratio of the times, or another finding


class Timing(NamedTuple):
    """What `race` found for one work."""

    seconds: float  # the median wall time of a call
    result: Any  # what the last call returned


class NoData(Exception):
    """A benchmark needs a data file that is not there."""


def race(*works: Callable[[], Any], seconds: float = 3.0, warm: bool = True) -> list[Timing]:
    """Time functions without arguments against each other, and return a `Timing` for each.

    The works take turns, so that a noisy machine slows all alike; a quick one runs several times
    in each turn. New rounds of turns begin until `seconds` have passed. With `warm`, the first
    work is run once beforehand, untimed, to fill its caches.
    """
    if warm:
        works[0]()
    times: list[list[float]] = [[] for _ in works]
    results: list[Any] = [None] * len(works)
    end = time.perf_counter() + seconds
    while time.perf_counter() < end:
        for k, work in enumerate(works):
            end_of_turn = time.perf_counter() + TURN_SECONDS
            start = time.perf_counter()
            while start < end_of_turn:
                results[k] = work()
                times[k].append(time.perf_counter() - start)
                start = time.perf_counter()
    return [
        Timing(float(np.median(calls)), result)
        for calls, result in zip(times, results, strict=True)
    ]


def duration(seconds: float) -> str:
    """Format a time to three digits, in milliseconds if it is under a second."""
    return f"{seconds:.3g} s" if seconds >= 1 else f"{seconds * 1e3:.3g} ms"


def speed_row(
    work: str, ours: Timing, peer_name: str, peer: Timing, loglik_gain: float = 0.0
) -> Row:
    """Return the row that says how many times as fast as the peer sktime_uc is.

    `loglik_gain` is the log-likelihood at our estimates less that at the peer's. It shows whether
    either search bought its speed by stopping short of the maximum.
    """
    result = f"{peer.seconds / ours.seconds:.1f}x"
    if abs(loglik_gain) >= LEAST_LOGLIK_SHOWN:
        result += f", log-likelihood {loglik_gain:+.3f}"
    return Row(work, duration(ours.seconds), f"{peer_name} {duration(peer.seconds)}", result)


def read_data(name: str, suffix: str = ".csv") -> pd.DataFrame:
    """Read a CSV file from the folder that SKTIME_UC_DATA names; its first column is the index."""
    path = Path(os.environ.get("SKTIME_UC_DATA", ""), name + suffix)
    if not path.exists():
        raise NoData(f"set SKTIME_UC_DATA to a folder with {path.name}")
    return pd.read_csv(path, index_col=0)


def as_panel(series: list[np.ndarray]) -> pd.DataFrame:
    """Stack arrays of any lengths into a column "y", with the integer labels (series, time)."""
    lengths = [len(values) for values in series]
    series_labels = np.repeat(np.arange(len(series)), lengths)
    time_labels = np.concatenate([np.arange(length) for length in lengths])
    index = pd.MultiIndex.from_arrays([series_labels, time_labels], names=["series", "time"])
    return pd.DataFrame({"y": np.concatenate(series)}, index)
