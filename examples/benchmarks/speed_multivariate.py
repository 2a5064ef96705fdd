"""The speed of MultivariateUCForecaster on several series jointly, against ssfortran.

    python examples/benchmarks/speed.py seat_belts ten_series twenty_series

The figures are in docs/speed.md. The model is always a level, a fixed monthly seasonal and an
irregular, with full covariances.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import ssfortran as ss
from measuring import Row, duration, race, read_data, speed_row

from sktime_uc import MultivariateUCForecaster


def compare(work: str, y: pd.DataFrame, peer_iterations: int = 500) -> Row:
    """Time both fits to the columns of `y`, and return the row that is labelled `work`."""

    def fit_peer() -> Any:
        components = [ss.Irregular("full"), ss.Level("full"), ss.Seasonal(12, "trig", None)]
        model = ss.StructuralModel(y.to_numpy(), components)
        return model.fit(maxiter=peer_iterations, compute_cov=False)

    ours, peer = race(lambda: MultivariateUCForecaster("level", "fixed", sp=12).fit(y), fit_peer)
    return speed_row(work, ours, "ssfortran", peer, ours.result.loglik_ - peer.result.llf)


def seat_belts() -> Iterator[Row]:
    """Time the fit to front and rear seat casualties before the law."""
    y = np.log(read_data("uk_seatbelts")[["front", "rear"]][:168]).reset_index(drop=True)
    yield compare("Two seat belt series jointly", y)


def simulate(n_series: int, n_months: int = 240) -> pd.DataFrame:
    """Draw related series, one a column, with a level, a fixed seasonal and an irregular."""
    random = np.random.default_rng(0)

    def disturbances(correlation: float) -> np.ndarray:
        """Draw standard normals, with this correlation between any two series."""
        common = random.normal(size=(n_months, 1))
        specific = random.normal(size=(n_months, n_series))
        return np.sqrt(correlation) * common + np.sqrt(1 - correlation) * specific

    angles = np.arange(n_months)[:, None] * np.pi / 6 + random.uniform(0, 6, n_series)
    level = 0.3 * disturbances(0.7).cumsum(axis=0)
    seasonal = 3 * np.sin(angles)
    irregular = disturbances(0.3)
    return pd.DataFrame(level + seasonal + irregular)


def ten_series() -> Iterator[Row]:
    """Time a fit of 110 parameters. The peer is stopped early, or it would take minutes."""
    work = "Ten simulated series of 240 months; the peer is stopped after 30 iterations"
    yield compare(work, simulate(10), peer_iterations=30)


def twenty_series() -> Iterator[Row]:
    """Time a single fit of 420 parameters, without a peer."""
    model = MultivariateUCForecaster("level", "fixed", sp=12)
    y = simulate(20)
    (ours,) = race(lambda: model.fit(y), seconds=0.01, warm=False)
    yield Row("Twenty such series", duration(ours.seconds), "", "")


ROWS = [seat_belts, ten_series, twenty_series]
