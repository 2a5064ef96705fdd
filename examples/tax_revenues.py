"""A model for each bank day of the month: daily tax revenues, after Koopman and Ooms (2004).

    python examples/tax_revenues.py

The revenues are simulated from the paper's Table 2. Fifty years of bank days give its
parameters back. Seven years, the length of the paper's series, show the forecasts against two
simple methods, and three plots, which are saved under output/.

The model works in "model time", where every month has 23 bank days, and those that a shorter
month lacks are missing. Each of the 23 is a monthly series with its own trend, seasonal and
irregular. docs/periodic.md has the details.
"""

from pathlib import Path

import numpy as np
import pandas as pd

from sktime_uc import ModelTime, PeriodicUCForecaster, UCForecaster

# The bank days of a month in model time.
DAYS_PER_MONTH = 23

# Standard deviations of the disturbances for each model day, in units of 10 million euros.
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
    index=pd.RangeIndex(1, DAYS_PER_MONTH + 1, name="day"),
    columns=["irregular", "level", "slope", "seasonal"],
)

# The basic structural model with a dummy seasonal, for each bank day of the month.
MODEL = PeriodicUCForecaster("bank_month", UCForecaster(seasonal="dummy"))


def simulate(years: int, seed: int = 0) -> pd.Series:
    """Return revenues on the weekdays from 1993 on, which peak at the turn of the month."""
    n_months = 12 * years

    # The disturbances of each component, shaped (months, days).
    normals = np.random.default_rng(seed).normal(size=(4, n_months, DAYS_PER_MONTH))
    irregular, level_noise, slope_noise, seasonal_noise = normals * TABLE_2.T.to_numpy()[:, None]

    slope = slope_noise.cumsum(axis=0)
    level = (level_noise + slope).cumsum(axis=0)

    # In a dummy seasonal, the effects of twelve successive months sum to the disturbance.
    seasonal = seasonal_noise.copy()
    for month in range(1, n_months):
        seasonal[month] -= seasonal[max(month - 11, 0) : month].sum(axis=0)

    # The mean of each day: low in the middle of the month, and by far the highest on its last day.
    day_means = np.interp(TABLE_2.index, [1, 2, 18, 22, 23], [90, 20, 20, 90, 350])
    revenues = day_means + level + seasonal + irregular

    # Model time counts its steps from January 1970. `to_dates` drops the steps without a date.
    first_step = (1993 - 1970) * 12 * DAYS_PER_MONTH
    steps = first_step + np.arange(revenues.size)
    return ModelTime().to_dates(pd.Series(revenues.ravel(), steps, name="revenue"))


def recover() -> pd.DataFrame:
    """Fit fifty years, and return each day's true and estimated standard deviations.

    The last column has the fit's note on the day, if there is one.
    """
    params = MODEL.clone().fit(simulate(years=50)).params_by_day()
    variances = params.filter(like=".variance")
    estimated = variances.rename(columns=lambda name: name.removesuffix(".variance")) ** 0.5
    return pd.concat({"true": TABLE_2, "estimated": estimated, "": params[["note"]]}, axis=1)


if __name__ == "__main__":
    # 1. A long sample gives the parameters back.
    print("Standard deviations from 50 simulated years")
    print(recover().round(2).to_string())

    # 2. Fit five years, and forecast the next two one day ahead. The table also has the errors
    # of periodic Holt-Winters and of the yearly random walk.
    y = simulate(years=7)
    forecaster = MODEL.clone().fit(y[:"1997"])
    errors = forecaster.errors_by_day(y["1998":])
    print("\nRoot mean squared errors in the last two of seven years")
    print(errors.round(1))

    # 3. Plot statistics of the yearly changes by day, the weights of the past in the forecasts
    # of four horizons, and the monthly series of six days.
    Path("output").mkdir(exist_ok=True)
    figures = {
        "statistics": forecaster.plot_periodic_statistics("changes"),
        "weights": forecaster.plot_forecast_weights(fh=[1, 4, 20, 22]),
        "subseries": forecaster.plot_subseries(days=[1, 2, 12, 19, 22, 23]),
    }
    for name, figure in figures.items():
        figure.savefig(f"output/tax_{name}.png", dpi=110)
    print("\nSaved three plots under output/")
