"""How often `interventions="auto"` raises a false alarm, and how often it finds a shock.

python examples/benchmarks/false_alarms.py [clean series for each row]

The series are seeded simulations with an irregular of standard deviation 1. Each is
searched as it is. A fifth of them are searched again with an outlier, a run of three or a
level break, of size 4 and of size 6, at a random date in the middle three fifths.
"""

import sys
import warnings

import numpy as np
import pandas as pd

from sktime_uc import (
    ARCHUCForecaster,
    InteractionUCForecaster,
    NonGaussianUCForecaster,
    SwitchingUCForecaster,
    UCForecaster,
)
from sktime_uc.components import LevelBreak, Outlier

LEVEL = (None, 100, (0.3, 0.0, None))
# The forecaster, the frequency, the length, and the standard deviations of level, slope
# and seasonal noise.
DESIGNS = {
    "12 years": (UCForecaster(), "Y", 12, (0.3, 0.02, None)),
    "24 months": (UCForecaster(), "M", 24, (0.5, 0.02, 0.05)),
    "144 months": (UCForecaster(), "M", 144, (0.5, 0.02, 0.05)),
    "60 days": (UCForecaster(), "D", 60, (0.3, 0.0, None)),
    "local level, n = 100": (UCForecaster("level"), *LEVEL),
    "local level, n = 500": (UCForecaster("level"), None, 500, (0.3, 0.0, None)),
    "interaction, 144 months": (InteractionUCForecaster(), "M", 144, (0.5, 0.02, 0.05)),
    "Student's t, n = 100": (NonGaussianUCForecaster("student_t", "level"), *LEVEL),
    "switching, n = 100": (SwitchingUCForecaster("level"), *LEVEL),
    "ARCH, n = 100": (ARCHUCForecaster("level"), *LEVEL),
}
SIZES = (4, 6)


def simulate(n: int, sizes: tuple[float, float, float | None], seed: int) -> pd.Series:
    """Return a trend, a trigonometric seasonal of period 12 if it has a size, and noise."""
    random, (level, slope, seasonal) = np.random.default_rng(seed), sizes
    noise = random.normal(size=(3, n))
    y = noise[0] + np.cumsum(level * noise[1] + np.cumsum(slope * noise[2]))
    if seasonal is not None:
        walks = np.cumsum(seasonal * random.normal(size=(2, 6, n)), axis=2)
        angles = np.outer(np.arange(1, 7), np.arange(n)) * np.pi / 6
        y += ((1 + walks[0]) * np.cos(angles) + walks[1] * np.sin(angles)).sum(axis=0)
    return pd.Series(y)


def measure(design: str, count: int) -> pd.Series:
    """Return the shares of series with a false alarm, and with each shock found in full."""
    model, frequency, n, sizes = DESIGNS[design]
    forecaster, t, rows = model.clone().set_params(interventions="auto"), np.arange(n), []
    index = pd.period_range("2001", periods=n, freq=frequency) if frequency else pd.RangeIndex(n)
    for seed in range(count):
        y = simulate(n, sizes, seed).set_axis(index)
        row = {"any false alarm": bool(forecaster.fit(y).interventions_)}
        at = np.random.default_rng([1, seed]).integers(n // 5, n - n // 5 - 2)
        shocks = {
            "outlier": (t == at, [Outlier(index[at])]),
            "run": ((t >= at) & (t < at + 3), [Outlier(date) for date in index[at : at + 3]]),
            "break": (t >= at, [LevelBreak(index[at])]),
        }
        for name, (effect, expected) in shocks.items() if seed % 5 == 0 else ():
            for size in SIZES:
                found = forecaster.fit(y + size * effect).interventions_
                row[f"{name} of {size}"] = all(item in found for item in expected)
        rows.append(row)
    return pd.DataFrame(rows, dtype=float).mean()


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 500
    table = pd.DataFrame({design: measure(design, count) for design in DESIGNS})
    print(table.T.round(3).to_string())
