"""Several series jointly, against ssfortran."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import ssfortran as ss
from measuring import Row, race, read_data, speed_row

from sktime_uc import MultivariateUCForecaster


def compare(work: str, y: pd.DataFrame, target: float, iterations: int = 500) -> Row:
    """Race the fits of a level, a fixed seasonal and an irregular, with full covariances."""

    def peer() -> Any:
        parts = [ss.Irregular("full"), ss.Level("full"), ss.Seasonal(12, "trig", None)]
        return ss.StructuralModel(y.to_numpy(), parts).fit(maxiter=iterations, compute_cov=False)

    (ours, fit), (theirs, result) = race(
        lambda: MultivariateUCForecaster("level", "fixed", sp=12).fit(y), peer
    )
    return speed_row(work, ours, "ssfortran", theirs, target, fit.loglik_ - result.llf)


def seat_belts() -> Iterator[Row]:
    """Front and rear seat casualties before the law."""
    y = np.log(read_data("uk_seatbelts")[["front", "rear"]][:168]).reset_index(drop=True)
    yield compare("Two seat belt series jointly", y, 10)


def ten_series() -> Iterator[Row]:
    """A seeded simulation with 110 parameters. The peer's whole search would take minutes."""
    random, months, count = np.random.default_rng(0), 240, 10

    def shocks(correlation: float) -> np.ndarray:
        common, own = random.normal(size=(months, 1)), random.normal(size=(months, count))
        return np.sqrt(correlation) * common + np.sqrt(1 - correlation) * own

    phases = np.arange(months)[:, None] * np.pi / 6 + random.uniform(0, 6, count)
    y = 0.3 * shocks(0.7).cumsum(axis=0) + 3 * np.sin(phases) + shocks(0.3)
    work = "Ten simulated series of 240 months; the peer is stopped after 30 iterations"
    yield compare(work, pd.DataFrame(y), 1, iterations=30)


ROWS = [seat_belts, ten_series]
