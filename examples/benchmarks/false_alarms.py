"""How often `interventions="auto"` raises a false alarm, and how often it finds a shock.

    python examples/benchmarks/false_alarms.py [clean series for each row]

The series are seeded simulations with an irregular of standard deviation 1; there are 500 for
each row by default. Each is searched as it is, so that anything found is a false alarm. A fifth
of them are searched again with an outlier, a run of three outliers or a level break, of size 4
and of size 6, at a random date in the middle three fifths. The figures are in
docs/interventions.md, under "False alarms".
"""

import sys
import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd
from sktime.forecasting.base import BaseForecaster

from sktime_uc import (
    ARCHUCForecaster,
    InteractionUCForecaster,
    NonGaussianUCForecaster,
    SwitchingUCForecaster,
    UCForecaster,
)
from sktime_uc.components import LevelBreak, Outlier


class Disturbances(NamedTuple):
    """The standard deviations of the disturbances of a simulated series."""

    level: float
    slope: float = 0.0
    seasonal: float | None = None  # None for a series without a seasonal


class Design(NamedTuple):
    """One row of the table: a forecaster, and the series that it searches."""

    forecaster: BaseForecaster
    length: int
    disturbances: Disturbances
    frequency: str | None = None  # pandas' name of it; None for integer labels


LOCAL_LEVEL = Disturbances(level=0.3)
LOCAL_TREND = Disturbances(level=0.3, slope=0.02)
SEASONAL = Disturbances(level=0.5, slope=0.02, seasonal=0.05)
DESIGNS = {
    "12 years": Design(UCForecaster(), 12, LOCAL_TREND, "Y"),
    "24 months": Design(UCForecaster(), 24, SEASONAL, "M"),
    "144 months": Design(UCForecaster(), 144, SEASONAL, "M"),
    "60 days": Design(UCForecaster(), 60, LOCAL_LEVEL, "D"),
    "local level, n = 100": Design(UCForecaster("level"), 100, LOCAL_LEVEL),
    "local level, n = 500": Design(UCForecaster("level"), 500, LOCAL_LEVEL),
    "interaction, 144 months": Design(InteractionUCForecaster(), 144, SEASONAL, "M"),
    "Student's t, n = 100": Design(NonGaussianUCForecaster("student_t", "level"), 100, LOCAL_LEVEL),
    "switching, n = 100": Design(SwitchingUCForecaster("level"), 100, LOCAL_LEVEL),
    "ARCH, n = 100": Design(ARCHUCForecaster("level"), 100, LOCAL_LEVEL),
}
# The sizes of the shocks, in standard deviations of the irregular.
SHOCK_SIZES = (4, 6)


def simulate(design: Design, seed: int) -> pd.Series:
    """Return a trend and an irregular, with a trigonometric seasonal of period 12 if designed."""
    random = np.random.default_rng(seed)
    n = design.length
    std = design.disturbances
    irregular, level_noise, slope_noise = random.normal(size=(3, n))
    slope = np.cumsum(std.slope * slope_noise)
    y = irregular + np.cumsum(std.level * level_noise + slope)
    if std.seasonal is not None:
        cosine_walks, sine_walks = np.cumsum(std.seasonal * random.normal(size=(2, 6, n)), axis=2)
        angles = np.outer(np.arange(1, 7), np.arange(n)) * np.pi / 6
        y += ((1 + cosine_walks) * np.cos(angles) + sine_walks * np.sin(angles)).sum(axis=0)
    if design.frequency is None:
        return pd.Series(y)
    return pd.Series(y, pd.period_range("2001", periods=n, freq=design.frequency))


def detections(forecaster: BaseForecaster, y: pd.Series, seed: int) -> dict[str, bool]:
    """Add each shock to `y` in turn, and tell whether it is found with the right kind and dates."""
    n = len(y)
    t = np.arange(n)
    start = np.random.default_rng([1, seed]).integers(n // 5, n - n // 5 - 2)
    dates = y.index[start : start + 3]
    # The rows that each shock moves, and the interventions that describe it.
    shocks = {
        "outlier": (t == start, [Outlier(dates[0])]),
        "run": ((t >= start) & (t < start + 3), [Outlier(date) for date in dates]),
        "break": (t >= start, [LevelBreak(dates[0])]),
    }
    is_found = {}
    for name, (is_moved, expected) in shocks.items():
        for size in SHOCK_SIZES:
            found = forecaster.fit(y + size * is_moved).interventions_
            is_found[f"{name} of {size}"] = all(item in found for item in expected)
    return is_found


def measure(design: Design, n_series: int) -> pd.Series:
    """Return the shares of series with a false alarm, and with each shock found in full."""
    forecaster = design.forecaster.clone().set_params(interventions="auto")
    rows = []
    for seed in range(n_series):
        y = simulate(design, seed)
        row = {"any false alarm": bool(forecaster.fit(y).interventions_)}
        if seed % 5 == 0:
            row |= detections(forecaster, y, seed)
        rows.append(row)
    return pd.DataFrame(rows, dtype=float).mean()


def main() -> None:
    """Print a row of shares for each design."""
    warnings.simplefilter("ignore", UserWarning)
    n_series = int(sys.argv[1]) if len(sys.argv) > 1 else 500
    table = pd.DataFrame({name: measure(design, n_series) for name, design in DESIGNS.items()})
    print(table.T.round(3).to_string())


if __name__ == "__main__":
    main()
