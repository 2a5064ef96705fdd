"""How much a shock in the past costs AutoUCForecaster, on every tenth monthly M3 series.

A shock is six times the mean absolute yearly change, up or down, and begins 8 to 30 months
before the origin. A break moves the values before it, so the truth stays the same.
"""

import numpy as np
import pandas as pd
from collections_of_series import Case, collection

from sktime_uc import AutoUCForecaster

SHAPES = {"outlier": [1.0], "patch of five": [0.5, 1.0, 0.7, 0.4, 0.2], "break": None}


def shocked(case: Case, shape: list[float] | None, random: np.random.Generator) -> Case:
    """Add a shock, as a factor so that the series stays positive."""
    past, row = case.past.copy(), len(case.past) - random.integers(8, 31)
    size = np.log1p(6 * case.scale / past[row]) * random.choice([-1, 1])
    if shape is None:
        past[:row] *= np.exp(size)
    else:
        past[row : row + len(shape)] *= np.exp(size * np.array(shape))
    return case._replace(past=past)


def scores(case: Case, scale: float) -> list[float]:
    """Return the scaled error, and the scaled width of the 90% interval."""
    forecaster = AutoUCForecaster().fit(case.y, fh=len(case.future))
    low, point, high = forecaster.predict_quantiles(alpha=[0.05, 0.5, 0.95]).to_numpy().T
    return [np.abs(point - case.future).mean() / scale, (high - low).mean() / scale]


def main() -> None:
    """Print the ratios to the series as they are."""
    cases, random = collection("M3 monthly")[::10], np.random.default_rng(0)
    clean = np.mean([scores(case, case.scale) for case in cases], axis=0)
    ratios = {
        name: np.mean([scores(shocked(c, shape, random), c.scale) for c in cases], axis=0) / clean
        for name, shape in SHAPES.items()
    }
    print(pd.DataFrame(ratios, ["MASE", "Width"]).T.round(2))


if __name__ == "__main__":
    main()
