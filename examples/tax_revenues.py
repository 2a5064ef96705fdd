"""Daily tax revenues, simulated from Table 2 of Koopman and Ooms (2004).

Fifty years of bank days give the parameters back. Seven years, the length of the paper's
series, show the forecasts against two simple methods, and the plots.
"""

from pathlib import Path

import numpy as np
import pandas as pd

from sktime_uc import ModelTime, PeriodicUCForecaster, UCForecaster

# Standard deviations for each of the 23 model days, in units of 10 million euros.
TABLE_2 = pd.DataFrame(
    [
        [1.06, 9.33, 0.00, 8.75],
        [4.53, 0.01, 0.07, 0.01],
        [3.05, 0.00, 0.02, 0.01],
        [3.11, 0.45, 0.04, 0.06],
        [3.65, 0.35, 0.02, 0.05],
        [3.05, 0.00, 0.00, 0.02],
        [3.61, 0.00, 0.00, 0.02],
        [3.27, 0.00, 0.00, 0.00],
        [2.83, 0.00, 0.00, 0.01],
        [5.19, 0.47, 0.00, 0.86],
        [2.24, 0.16, 0.02, 0.12],
        [4.69, 1.00, 0.05, 0.22],
        [3.85, 0.55, 0.01, 0.01],
        [3.37, 0.41, 0.02, 0.39],
        [4.36, 0.00, 0.00, 0.00],
        [2.14, 0.00, 0.05, 0.19],
        [2.29, 0.09, 0.07, 1.34],
        [4.78, 0.54, 0.06, 0.08],
        [2.80, 2.14, 0.00, 3.10],
        [7.48, 0.93, 0.00, 0.01],
        [13.23, 0.66, 0.00, 0.63],
        [9.87, 0.05, 0.29, 3.33],
        [15.56, 9.40, 0.05, 9.76],
    ],
    index=pd.RangeIndex(1, 24, name="day"),
    columns=["irregular", "level", "slope", "seasonal"],
)
MODEL = PeriodicUCForecaster("bank_month", UCForecaster(seasonal="dummy"))


def simulate(years: int, seed: int = 0) -> pd.Series:
    """Return revenues on the weekdays from 1993 on, which peak at the turn of the month."""
    months = 12 * years
    noise = np.random.default_rng(seed).normal(size=(4, months, 23))
    irregular, level, slope, seasonal = noise * TABLE_2.T.to_numpy()[:, None]
    for month in range(1, months):
        seasonal[month] -= seasonal[max(month - 11, 0) : month].sum(axis=0)
    means = np.interp(TABLE_2.index, [1, 2, 18, 22, 23], [90, 20, 20, 90, 350])
    values = means + (level + slope.cumsum(axis=0)).cumsum(axis=0) + seasonal + irregular
    first = (1993 - 1970) * 12 * 23
    steps = pd.Series(values.ravel(), first + np.arange(values.size), name="revenue")
    return ModelTime().to_dates(steps)


def recover() -> pd.DataFrame:
    """Return the true and the estimated standard deviations, and the notes."""
    table = MODEL.clone().fit(simulate(50)).params_by_day()
    found = table.filter(like=".variance").rename(columns=lambda name: name.split(".")[0]) ** 0.5
    return pd.concat({"true": TABLE_2, "estimated": found, "": table[["note"]]}, axis=1)


if __name__ == "__main__":
    print("Standard deviations from 50 simulated years", recover().round(2).to_string(), sep="\n")

    y = simulate(7)
    forecaster = MODEL.clone().fit(y[:"1997"])
    errors = forecaster.errors_by_day(y["1998":])
    print("\nRoot mean squared errors in the last two of seven years", errors.round(1), sep="\n")

    Path("output").mkdir(exist_ok=True)
    figures = {
        "statistics": forecaster.plot_periodic_statistics("changes"),
        "weights": forecaster.plot_forecast_weights([1, 4, 20, 22]),
        "subseries": forecaster.plot_subseries([1, 2, 12, 19, 22, 23]),
    }
    for name, figure in figures.items():
        figure.savefig(f"output/tax_{name}.png", dpi=110)
    print("\nSaved three plots under output/")
