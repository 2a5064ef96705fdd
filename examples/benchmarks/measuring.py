"""What the benchmarks share: timing, rows of the table, and data."""

import os
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd


class Row(NamedTuple):
    """One line of the table."""

    work: str
    ours: str
    peer: str
    result: str


class NoData(Exception):
    """A row needs a file that is not there."""


def race(
    *works: Callable[[], Any], seconds: float = 3.0, warm: bool = True
) -> list[tuple[float, Any]]:
    """Return the median time and the result of each work.

    They take turns, so that a noisy machine slows all alike. The first is run once
    beforehand to warm its cache, and quick works run several times in each turn.
    """
    if warm:
        works[0]()
    times: list[list[float]] = [[] for _ in works]
    results: list[Any] = [None] * len(works)
    end = time.perf_counter() + seconds
    while time.perf_counter() < end:
        for k, work in enumerate(works):
            turn = time.perf_counter() + 0.05
            while (start := time.perf_counter()) < turn:
                results[k] = work()
                times[k].append(time.perf_counter() - start)
    return [(float(np.median(t)), result) for t, result in zip(times, results, strict=True)]


def duration(seconds: float) -> str:
    """Format a time."""
    return f"{seconds:.3g} s" if seconds >= 1 else f"{seconds * 1e3:.3g} ms"


def speed_row(work: str, ours: float, name: str, peer: float, lead: float = 0.0) -> Row:
    """Compare two times. `lead` is our log-likelihood less ours at the peer's estimates."""
    note = f", log-likelihood {lead:+.3f}" if abs(lead) >= 5e-4 else ""
    return Row(work, duration(ours), f"{name} {duration(peer)}", f"{peer / ours:.1f}x{note}")


def read_data(name: str, suffix: str = ".csv") -> pd.DataFrame:
    """Read a CSV file from the folder that SKTIME_UC_DATA names."""
    path = Path(os.environ.get("SKTIME_UC_DATA", ""), name + suffix)
    if not path.exists():
        raise NoData(f"set SKTIME_UC_DATA to a folder with {path.name}")
    return pd.read_csv(path, index_col=0)


def as_panel(series: list[np.ndarray]) -> pd.DataFrame:
    """Stack arrays into a panel with integer labels."""
    lengths = [len(values) for values in series]
    labels = [
        np.repeat(np.arange(len(series)), lengths),
        np.concatenate([*map(np.arange, lengths)]),
    ]
    index = pd.MultiIndex.from_arrays(labels, names=["series", "time"])
    return pd.DataFrame({"y": np.concatenate(series)}, index)
