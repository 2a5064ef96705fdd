"""Several series jointly, against ssfortran."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import ssfortran as ss
from measuring import Row, duration, race, read_data, speed_row

from sktime_uc import MultivariateUCForecaster


def compare(work: str, y: pd.DataFrame, iterations: int = 500) -> Row:
    """Race the fits of a level, a fixed seasonal and an irregular, with full covariances."""

    def peer() -> Any:
        parts = [ss.Irregular("full"), ss.Level("full"), ss.Seasonal(12, "trig", None)]
        return ss.StructuralModel(y.to_numpy(), parts).fit(maxiter=iterations, compute_cov=False)

    (ours, fit), (theirs, result) = race(
        lambda: MultivariateUCForecaster("level", "fixed", sp=12).fit(y), peer
    )
    return speed_row(work, ours, "ssfortran", theirs, fit.loglik_ - result.llf)


def seat_belts() -> Iterator[Row]:
    """Front and rear seat casualties before the law."""
    y = np.log(read_data("uk_seatbelts")[["front", "rear"]][:168]).reset_index(drop=True)
    yield compare("Two seat belt series jointly", y)


def simulated(count: int, months: int = 240) -> pd.DataFrame:
    """Draw related series with a level and a fixed seasonal."""
    random = np.random.default_rng(0)

    def shocks(correlation: float) -> np.ndarray:
        common, own = random.normal(size=(months, 1)), random.normal(size=(months, count))
        return np.sqrt(correlation) * common + np.sqrt(1 - correlation) * own

    phases = np.arange(months)[:, None] * np.pi / 6 + random.uniform(0, 6, count)
    return pd.DataFrame(0.3 * shocks(0.7).cumsum(axis=0) + 3 * np.sin(phases) + shocks(0.3))


def ten_series() -> Iterator[Row]:
    """A seeded simulation with 110 parameters. The peer's whole search would take minutes."""
    work = "Ten simulated series of 240 months; the peer is stopped after 30 iterations"
    yield compare(work, simulated(10), iterations=30)


def twenty_series() -> Iterator[Row]:
    """The same with 420 parameters."""
    model, y = MultivariateUCForecaster("level", "fixed", sp=12), simulated(20)
    ((ours, _),) = race(lambda: model.fit(y), seconds=0.01, warm=False)
    yield Row("Twenty such series", duration(ours), "", "")


ROWS = [seat_belts, ten_series, twenty_series]
