"""The accuracy of NonGaussianUCForecaster's defaults on small counts, mostly zero.

    SKTIME_UC_DATA=<folder> python examples/benchmarks/accuracy_counts.py [--every 10]

The series are monthly sales of car parts, from the R package expsmooth. The folder must hold them
as collections/car_parts.csv.gz, with the columns series, step and value. The last 12 months of
each are held out, and the Poisson model is compared with the negative binomial.

MASE is the mean absolute error over that of the seasonal naive forecast within the fitted part.
The quantile loss is instead relative to the total sales of the held-out months. A series is
"refused" if `fit` raises a ValueError, as when it has only one or two values to fit. The figures
are in docs/non_gaussian.md, under "Accuracy".
"""

import argparse
import os
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from sktime_uc import NonGaussianUCForecaster

# The months that are held out and forecast.
HORIZON = 12
# The lag of the seasonal naive forecast, in months.
PERIOD = 12
# The levels of the quantiles: the deciles, between the two ends of the 90% interval.
LEVELS = [0.05, *np.round(np.arange(0.1, 0.95, 0.1), 1), 0.95]


def read_sales() -> pd.DataFrame:
    """Return a column of sales for each part; some have no values in the later months."""
    rows = pd.read_csv(Path(os.environ["SKTIME_UC_DATA"], "collections/car_parts.csv.gz"))
    sales = rows.pivot(index="step", columns="series", values="value")
    return sales.set_axis(pd.period_range("1998-01", periods=len(sales), freq="M"))


def assess(distribution: str, y: pd.Series) -> dict[str, float]:
    """Forecast the end of one series, and return its row of the table that `summarise` takes."""
    past = y[:-HORIZON]
    actual = y[-HORIZON:].to_numpy()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            forecaster = NonGaussianUCForecaster(distribution).fit(past)
        except ValueError:
            return {"refused": 1, "refused length": len(past)}
        mean = forecaster.predict(HORIZON).to_numpy()
        quantiles = forecaster.predict_quantiles(HORIZON, alpha=LEVELS).to_numpy()

    errors = actual[:, None] - quantiles  # (steps, levels)
    pinball = np.maximum(errors * LEVELS, errors * np.subtract(LEVELS, 1))
    decile_pinball = pinball[:, 1:-1]
    # A series without naive errors has no MASE, and NaN keeps it out of the mean.
    naive_error = past.diff(PERIOD).abs().mean() or np.nan
    largest_value = max(past.max(), 1)
    return {
        "refused": 0,
        "refused length": 0,
        "warned": bool(caught),
        "highest mean": mean.max() / largest_value,
        "highest quantile": quantiles.max() / largest_value,
        "MASE of the median": np.abs(errors[:, LEVELS.index(0.5)]).mean() / naive_error,
        "MASE of the mean": np.abs(actual - mean).mean() / naive_error,
        # Doubling makes the pinball loss of the median equal to its absolute error.
        "loss": 2 * decile_pinball.mean(axis=1).sum(),
        "sales": actual.sum(),
        "covered": ((errors[:, 0] >= 0) & (errors[:, -1] <= 0)).mean(),
    }


def summarise(scores: pd.DataFrame) -> dict[str, float]:
    """Return the scores of the collection, from a row of `assess` for each series."""
    return {
        "Series": len(scores),
        "Refused": scores["refused"].sum(),
        "Most values in a refused series": scores["refused length"].max(),
        "With a warning": scores["warned"].sum(),
        "Worst mean / largest value": scores["highest mean"].max(),
        "Worst 95% quantile / largest value": scores["highest quantile"].max(),
        "MASE of the median": scores["MASE of the median"].mean(),
        "MASE of the mean": scores["MASE of the mean"].mean(),
        "Quantile loss": scores["loss"].sum() / scores["sales"].sum(),
        "Coverage of 90% intervals": scores["covered"].mean(),
    }


def main() -> None:
    """Print a column of scores for each distribution."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("distributions", nargs="*", default=["poisson", "negative_binomial"])
    parser.add_argument("--every", type=int, default=1, help="take every n-th series")
    parser.add_argument("--earlier", type=int, default=0, help="drop the last n months first")
    options = parser.parse_args()

    series = [y.dropna() for _, y in read_sales().items()]
    series = [y[: len(y) - options.earlier] for y in series[:: options.every]]
    series = [y for y in series if len(y) > HORIZON]

    table = {}
    for distribution in options.distributions:
        scores = pd.DataFrame([assess(distribution, y) for y in series], dtype=float)
        table[distribution] = summarise(scores)
    print(pd.DataFrame(table).round(3).to_string())


if __name__ == "__main__":
    main()
