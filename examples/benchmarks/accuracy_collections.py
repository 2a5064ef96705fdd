"""The accuracy of AutoUCForecaster on hourly, weekly and count data, against statsforecast's MSTL.

    SKTIME_UC_DATA=<folder> python examples/benchmarks/accuracy_collections.py ["M4 hourly" ...]

MSTL runs on the hourly and weekly series, if statsforecast is installed. The two take turns on
each series. Times are of a fit and a forecast with quantiles. The figures are in
docs/automatic.md, under "Accuracy".
"""

import sys
import time
import warnings
from importlib.util import find_spec

import numpy as np
import pandas as pd
from collections_of_series import Case, collection

from sktime_uc import AutoUCForecaster

# The levels of the quantiles that are scored: the deciles.
LEVELS = np.arange(1, 10) / 10
# The position of the median among them.
MEDIAN = 4
# The seasonal periods that MSTL is given, for each frequency.
MSTL_PERIODS = {"h": [24, 168], "W": [52]}


def our_quantiles(case: Case) -> np.ndarray:
    """Return AutoUCForecaster's quantiles, shaped (steps, levels)."""
    forecaster = AutoUCForecaster().fit(case.y, fh=len(case.future))
    return forecaster.predict_quantiles(alpha=list(LEVELS)).to_numpy()


def mstl_quantiles(case: Case) -> np.ndarray:
    """Return MSTL's quantiles, shaped (steps, levels): its mean, and the ends of four intervals."""
    from statsforecast.models import MSTL

    model = MSTL(MSTL_PERIODS[case.freq])
    result = model.forecast(case.past, len(case.future), level=[20, 40, 60, 80])
    deciles = ["lo-80", "lo-60", "lo-40", "lo-20", "mean", "hi-20", "hi-40", "hi-60", "hi-80"]
    return np.column_stack([result[name] for name in deciles])


def scores(cases: list[Case], quantiles: list[np.ndarray], seconds: float) -> dict[str, float]:
    """Return one model's scores, given its quantiles for each case and its total time.

    MASE is the median's mean absolute error, over that of the seasonal naive forecast within the
    fitted part. The quantile loss is twice the pinball loss, averaged over the levels, relative to
    the size of the values. Missing values are left out.
    """
    actual = np.array([case.future for case in cases])
    errors = actual[..., None] - np.array(quantiles)  # (series, steps, levels)
    absolute_errors = np.nanmean(np.abs(errors[..., MEDIAN]), axis=1)
    scales = [case.scale for case in cases]
    pinball = np.maximum(LEVELS * errors, (LEVELS - 1) * errors).mean(axis=2)
    is_covered = (errors[..., 0] >= 0) & (errors[..., -1] <= 0)
    return {
        "MASE": np.nanmean(absolute_errors / scales),
        "Quantile loss": 2 * np.nansum(pinball) / np.nansum(np.abs(actual)),
        "Coverage at 80%": is_covered[~np.isnan(actual)].mean(),
        "CPU seconds each": seconds / len(cases),
    }


def compare(cases: list[Case]) -> pd.DataFrame:
    """Forecast the series of one collection, and return a row of scores for each model."""
    models = {"AutoUC": our_quantiles}
    if cases[0].freq in MSTL_PERIODS and find_spec("statsforecast"):
        models["MSTL"] = mstl_quantiles

    # A first forecast loads the compiled code, which should not count in the times.
    for forecast in models.values():
        forecast(cases[0])

    quantiles: dict[str, list[np.ndarray]] = {name: [] for name in models}
    seconds = dict.fromkeys(models, 0.0)
    for case in cases:
        for name, forecast in models.items():
            start = time.process_time()
            quantiles[name].append(forecast(case))
            seconds[name] += time.process_time() - start
    return pd.DataFrame({name: scores(cases, quantiles[name], seconds[name]) for name in models}).T


def main() -> None:
    """Print a table for each collection."""
    warnings.simplefilter("ignore")
    for name in sys.argv[1:] or ["M4 hourly", "M4 weekly", "Car parts"]:
        cases = [case for case in collection(name) if not np.isnan(case.future).all()]
        print(f"{name}, {len(cases)} series\n{compare(cases).round(3)}\n", flush=True)


if __name__ == "__main__":
    main()
