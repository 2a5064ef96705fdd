"""AutoUCForecaster on hourly, weekly and count data, and beside MSTL where statsforecast is.

    python examples/benchmarks/accuracy_collections.py ["M4 hourly" ...]

The two take turns on each series. Times are of a fit and a forecast with quantiles.
"""

import sys
import time
import warnings
from importlib.util import find_spec

import numpy as np
import pandas as pd
from collections_of_series import Case, collection

from sktime_uc import AutoUCForecaster

LEVELS = np.arange(1, 10) / 10
MSTL_PERIODS = {"h": [24, 168], "W": [52]}


def ours(case: Case) -> np.ndarray:
    """Return the quantiles, shaped (steps, levels)."""
    forecaster = AutoUCForecaster().fit(case.y, fh=len(case.future))
    return forecaster.predict_quantiles(alpha=list(LEVELS)).to_numpy()


def mstl(case: Case) -> np.ndarray:
    """Return the same from statsforecast."""
    from statsforecast.models import MSTL

    widths = [20, 40, 60, 80]
    found = MSTL(MSTL_PERIODS[case.freq]).forecast(case.past, len(case.future), level=widths)
    names = [*(f"lo-{w}" for w in widths[::-1]), "mean", *(f"hi-{w}" for w in widths)]
    return np.column_stack([found[name] for name in names])


def scores(cases: list[Case], quantiles: list[np.ndarray], seconds: float) -> dict[str, float]:
    """Score the medians, and all the quantiles."""
    actual = np.array([case.future for case in cases])
    errors = actual[..., None] - np.array(quantiles)
    pinball = np.maximum(LEVELS * errors, (LEVELS - 1) * errors).mean(axis=2)
    inside = (errors[..., 0] >= 0) & (errors[..., -1] <= 0)
    return {
        "MASE": np.nanmean(np.nanmean(np.abs(errors[..., 4]), axis=1) / [c.scale for c in cases]),
        "Quantile loss": 2 * np.nansum(pinball) / np.nansum(np.abs(actual)),
        "Coverage at 80%": inside[~np.isnan(actual)].mean(),
        "CPU seconds each": seconds / len(cases),
    }


def main() -> None:
    """Print a table for each collection."""
    warnings.simplefilter("ignore")
    for name in sys.argv[1:] or ["M4 hourly", "M4 weekly", "Car parts"]:
        cases = [case for case in collection(name) if not np.isnan(case.future).all()]
        models = {"AutoUC": ours}
        if cases[0].freq in MSTL_PERIODS and find_spec("statsforecast"):
            models["MSTL"] = mstl
        found: dict[str, list[np.ndarray]] = {model: [] for model in models}
        seconds = dict.fromkeys(models, 0.0)
        for k, case in enumerate([cases[0], *cases]):  # the first only loads compiled code
            for model, forecast in models.items():
                start = time.process_time()
                found[model].append(forecast(case))
                seconds[model] += (time.process_time() - start) * bool(k)
        table = {model: scores(cases, found[model][1:], seconds[model]) for model in models}
        print(f"{name}, {len(cases)} series\n{pd.DataFrame(table).T.round(3)}\n", flush=True)


if __name__ == "__main__":
    main()
