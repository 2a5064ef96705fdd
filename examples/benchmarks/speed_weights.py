"""The speed of observation weights on a long series, against one a tenth as long.

    python examples/benchmarks/speed.py weights

The time must grow no faster than the length. The figures are in docs/speed.md.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from measuring import Row, duration, race

from sktime_uc import UCForecaster
from sktime_uc.components import Irregular, Seasonal, Trend


def simulated_fit(length: int, random: np.random.Generator) -> UCForecaster:
    """Return a model with fixed variances, fitted to a series with a regressor and 5% of gaps."""
    level_noise, irregular, x = random.normal(size=(3, length))
    is_missing = random.random(length) < 0.05
    y = pd.Series(level_noise.cumsum() + irregular + x).mask(is_missing)
    model = UCForecaster(Trend("level", 1), Seasonal(12, variance=0.01), irregular=Irregular(1))
    return model.fit(y, pd.DataFrame({"x": x}))


def weights() -> Iterator[Row]:
    """Time the weights of the smoothed level in the middle of the sample."""
    random = np.random.default_rng(0)
    works = []
    for length in (10_000, 100_000):
        model = simulated_fit(length, random)
        works.append(partial(model.observation_weights, "level", at=length // 2))
    short, long = race(*works, seconds=1.0)
    # There is no other library to compare with, so `peer` shows our own time on the short series.
    yield Row(
        work="Observation weights, 100,000 rows",
        ours=duration(long.seconds),
        peer=f"10,000 rows {duration(short.seconds)}",
        result=f"{long.seconds / short.seconds:.1f}x the time",
    )


# The functions that yield this file's lines of the speed table, for `speed.py`.
ROWS = [weights]
