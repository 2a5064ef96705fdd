"""How often `interventions="auto"` raises a false alarm, and how often it finds a shock.

python examples/benchmarks/false_alarms.py [series for each row]

The series are seeded simulations of the model that is fitted, with an irregular of
standard deviation 1. Each is searched as it is, and again with an outlier or a level
break of 5 at a random date in its middle three fifths.
"""

import sys

import numpy as np
import pandas as pd

from sktime_uc import UCForecaster
from sktime_uc.components import LevelBreak, Outlier

# The model, the length, and the standard deviations of level, slope and seasonal noise.
DESIGNS = {
    "local level, n = 40": ({"trend": "level"}, 40, (0.3, 0.0, None)),
    "local level, n = 100": ({"trend": "level"}, 100, (0.3, 0.0, None)),
    "local level, n = 500": ({"trend": "level"}, 500, (0.3, 0.0, None)),
    "basic structural, n = 144": ({"sp": 12}, 144, (0.5, 0.02, 0.05)),
}
SHOCK = 5.0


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


def measure(design: str, count: int) -> dict[str, float]:
    """Return the averages over `count` series."""
    model, n, sizes = DESIGNS[design]
    forecaster, t, rows = UCForecaster(interventions="auto", **model), np.arange(n), []
    for seed in range(count):
        y, at = (
            simulate(n, sizes, seed),
            np.random.default_rng([1, seed]).integers(n // 5, n - n // 5),
        )
        clean, spiked, shifted = (
            list(forecaster.fit(y + SHOCK * effect).interventions_)
            for effect in (0, t == at, t >= at)
        )
        rows.append(
            {
                "any false alarm": bool(clean),
                "false outliers": sum(isinstance(item, Outlier) for item in clean),
                "false breaks": sum(isinstance(item, LevelBreak) for item in clean),
                "outlier found": Outlier(int(at)) in spiked,
                "break found": LevelBreak(int(at)) in shifted,
            }
        )
    return dict(pd.DataFrame(rows).mean())


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 300
    print(
        pd.DataFrame({design: measure(design, count) for design in DESIGNS}).T.round(2).to_string()
    )
