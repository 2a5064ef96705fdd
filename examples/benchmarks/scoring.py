"""What the accuracy benchmarks share. It imports nothing from sktime_uc or its rivals."""

from pathlib import Path
from typing import Any

import numpy as np

PERIODS = {"monthly": 12, "quarterly": 4, "yearly": 1}


def cache_path(model: str, collection: str, frequency: str) -> Path:
    """Return the file of a rival's forecasts."""
    return Path(__file__).parents[2] / ".cache/rivals" / f"{model}-{collection}-{frequency}.npy"


def score(forecasts: np.ndarray, series: list[Any], period: int) -> dict[str, float]:
    """Return the mean scores; errors are scaled by the in-sample seasonal naive error."""
    past = [np.asarray(one["x"], dtype=float) for one in series]
    scale = np.array([[np.abs(x[period:] - x[:-period]).mean()] for x in past])
    actual = np.array([one["xx"] for one in series], dtype=float)
    point, low, high = forecasts.transpose(1, 0, 2)
    outside = np.maximum(low - actual, 0) + np.maximum(actual - high, 0)
    return {
        "MASE": (np.abs(point - actual) / scale).mean(),
        "Scaled interval score at 95%": ((high - low + 2 / 0.05 * outside) / scale).mean(),
        "Coverage at 95%": (outside == 0).mean(),
    }
