"""How much a shock in the past costs AutoUCForecaster, on every tenth monthly M3 series.

    python examples/benchmarks/accuracy_shocks.py

A shock is six times the mean absolute yearly change, up or down, and begins 8 to 30 months
before the origin. It is an outlier, a patch (a run of outliers that swells and fades) or a level
break. A break moves the values before it, so the truth stays the same. The errors and the widths
of the intervals are printed as ratios to those of the series without a shock. The figures are in
docs/automatic.md, under "Shocks".
"""

import numpy as np
import pandas as pd
from collections_of_series import Case, collection

from sktime_uc import AutoUCForecaster

# The size of a shock, in mean absolute yearly changes.
SHOCK_SIZE = 6
# The share of a shock's size in each of its months. None stands for a break.
SHAPES = {"outlier": [1.0], "patch of five": [0.5, 1.0, 0.7, 0.4, 0.2], "break": None}


def with_shock(case: Case, shape: list[float] | None, random: np.random.Generator) -> Case:
    """Return a copy of a case with a shock, applied as a factor so that it stays positive."""
    past = case.past.copy()
    start = len(past) - random.integers(8, 31)
    sign = random.choice([-1, 1])
    # `case.scale` is the mean absolute yearly change in the past.
    log_factor = sign * np.log1p(SHOCK_SIZE * case.scale / past[start])
    if shape is None:
        past[:start] *= np.exp(log_factor)
    else:
        past[start : start + len(shape)] *= np.exp(log_factor * np.array(shape))
    return case._replace(past=past)


def scores(case: Case, scale: float) -> list[float]:
    """Return the median's mean absolute error and the 90% interval's mean width, over `scale`."""
    forecaster = AutoUCForecaster().fit(case.y, fh=len(case.future))
    lower, median, upper = forecaster.predict_quantiles(alpha=[0.05, 0.5, 0.95]).to_numpy().T
    error = np.abs(median - case.future).mean()
    width = (upper - lower).mean()
    return [error / scale, width / scale]


def main() -> None:
    """Print a row of ratios for each shape of shock."""
    cases = collection("M3 monthly")[::10]
    random = np.random.default_rng(0)
    without_shock = np.mean([scores(case, case.scale) for case in cases], axis=0)
    ratios = {}
    for name, shape in SHAPES.items():
        # The scale stays that of the clean series, because a shock would inflate it.
        shocked = [scores(with_shock(case, shape, random), case.scale) for case in cases]
        ratios[name] = np.mean(shocked, axis=0) / without_shock
    print(pd.DataFrame(ratios, index=["MASE", "Width"]).T.round(2))


if __name__ == "__main__":
    main()
