"""Default forecasts of the monthly sales of car parts: small counts, mostly zero.

The last 12 months of each series are held out. The file is read from the folder that
SKTIME_UC_DATA names.
"""

import argparse
import os
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from sktime_uc import NonGaussianUCForecaster

HORIZON = PERIOD = 12
LEVELS = [0.05, *np.round(np.arange(0.1, 0.95, 0.1), 1), 0.95]


def read_sales() -> pd.DataFrame:
    """Return a column for each part; some have no values in the later months."""
    rows = pd.read_csv(Path(os.environ["SKTIME_UC_DATA"], "collections/car_parts.csv.gz"))
    sales = rows.pivot(index="step", columns="series", values="value")
    return sales.set_axis(pd.period_range("1998-01", periods=len(sales), freq="M"))


def assess(distribution: str, y: pd.Series) -> dict[str, float]:
    """Return the scores of one series, and the sums that the collection's scores need."""
    past, actual = y[:-HORIZON], y[-HORIZON:].to_numpy()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            forecaster = NonGaussianUCForecaster(distribution).fit(past)
        except ValueError:
            return {"refused": 1, "values": len(past)}
        mean = forecaster.predict(HORIZON).to_numpy()
        quantiles = forecaster.predict_quantiles(HORIZON, alpha=LEVELS).to_numpy()
    errors, scale = actual[:, None] - quantiles, past.diff(PERIOD).abs().mean() or np.nan
    pinball = np.maximum(errors * LEVELS, errors * np.subtract(LEVELS, 1))[:, 1:-1]
    largest = max(past.max(), 1)
    return {
        "refused": 0,
        "values": 0,
        "warned": bool(caught),
        "mean": mean.max() / largest,
        "upper": quantiles.max() / largest,
        "median error": np.abs(errors[:, LEVELS.index(0.5)]).mean() / scale,
        "mean error": np.abs(actual - mean).mean() / scale,
        "loss": 2 * pinball.mean(axis=1).sum(),
        "sales": actual.sum(),
        "covered": ((errors[:, 0] >= 0) & (errors[:, -1] <= 0)).mean(),
    }


def summarise(scores: pd.DataFrame) -> dict[str, float]:
    """Return the scores of the collection."""
    return {
        "Series": len(scores),
        "Refused": scores["refused"].sum(),
        "Most values in a refused series": scores["values"].max(),
        "With a warning": scores["warned"].sum(),
        "Worst mean / largest value": scores["mean"].max(),
        "Worst 95% quantile / largest value": scores["upper"].max(),
        "MASE of the median": scores["median error"].mean(),
        "MASE of the mean": scores["mean error"].mean(),
        "Quantile loss": scores["loss"].sum() / scores["sales"].sum(),
        "Coverage of 90% intervals": scores["covered"].mean(),
    }


def main() -> None:
    """Print a column for each distribution."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("distributions", nargs="*", default=["poisson", "negative_binomial"])
    parser.add_argument("--every", type=int, default=1, help="take every n-th series")
    parser.add_argument("--earlier", type=int, default=0, help="drop the last n months first")
    arguments = parser.parse_args()
    series = [y.dropna() for _, y in read_sales().items()][:: arguments.every]
    series = [y[: len(y) - arguments.earlier] for y in series]
    series = [y for y in series if len(y) > HORIZON]
    table = {
        name: summarise(pd.DataFrame([assess(name, y) for y in series], dtype=float))
        for name in arguments.distributions
    }
    print(pd.DataFrame(table).round(3).to_string())


if __name__ == "__main__":
    main()
