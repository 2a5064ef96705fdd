"""The coverage of the non-Gaussian models' intervals, and their resistance to outliers.

    python examples/benchmarks/accuracy_non_gaussian.py

Both are measured on seeded simulations. The first table sets the coverage of each model's
intervals, on its own kind of data, against the nominal 90%. The second compares the smoothed
level under Student's t with that of the Gaussian model. The figures are in
docs/non_gaussian.md, under "Accuracy".
"""

import warnings

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from scipy.special import expit

from sktime_uc import (
    FitWarning,
    NonGaussianUCForecaster,
    StochasticVolatilityForecaster,
    UCForecaster,
)

MODELS = ["poisson", "negative_binomial", "binomial", "gamma", "student_t", "volatility"]

# The series that are simulated for the coverage of each model.
N_SERIES = 200
# The values of a series that are fitted.
LENGTH = 150
# The returns that are fitted by the volatility model.
N_RETURNS = 500
# The first steps of the log-variance, which are dropped so that it forgets its start at zero.
BURN_IN = 100
# The later values that are forecast.
HORIZON = 10
# The trials of each binomial count.
TRIALS = 30

# The series that are simulated for each share of outliers.
N_OUTLIER_SERIES = 100
# The length of those series.
OUTLIER_LENGTH = 200


def simulate_returns(random: np.random.Generator) -> pd.Series:
    """Return normal returns whose log-variance is an AR(1)."""
    disturbances = random.normal(0, 0.25, BURN_IN + N_RETURNS + HORIZON)
    log_variance = lfilter([1.0], [1.0, -0.95], disturbances)[BURN_IN:]
    return pd.Series(np.exp(log_variance / 2) * random.normal(size=len(log_variance)))


def simulate(name: str, random: np.random.Generator) -> pd.Series:
    """Return a series from one of MODELS. Except for volatility, the signal is a random walk."""
    if name == "volatility":
        return simulate_returns(random)
    n = LENGTH + HORIZON
    signal = np.cumsum(random.normal(0, 0.07, n))
    mean = 8 * np.exp(signal)
    # All five are drawn whatever the name, so every distribution meets the same signals.
    draws = {
        "poisson": random.poisson(mean),
        "negative_binomial": random.negative_binomial(5, 5 / (5 + mean)),
        "binomial": random.binomial(TRIALS, expit(signal)),
        "gamma": random.gamma(5, mean / 5),
        "student_t": signal + 0.25 * random.standard_t(4, n),
    }
    return pd.Series(draws[name], dtype=float)


def coverage(name: str) -> dict[str, float]:
    """Return the shares of later values within 90% intervals, and print the median estimates.

    A count often equals an end of its interval, so the share is given with the ends and without.
    "error" is the standard error of the first share, and "warnings" counts those of the fits.
    """
    if name == "volatility":
        forecaster = StochasticVolatilityForecaster()
    else:
        trials = TRIALS if name == "binomial" else None
        forecaster = NonGaussianUCForecaster(name, "level", trials=trials)

    random = np.random.default_rng(0)
    with_ends = []
    without_ends = []
    estimates = []
    n_warnings = 0
    for _ in range(N_SERIES):
        y = simulate(name, random)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", FitWarning)
            forecaster.fit(y[:-HORIZON])
        lower, upper = forecaster.predict_interval(HORIZON).to_numpy().T
        actual = y[-HORIZON:].to_numpy()
        with_ends.append(((lower <= actual) & (actual <= upper)).mean())
        without_ends.append(((lower < actual) & (actual < upper)).mean())
        n_warnings += len(caught)
        estimates.append(forecaster.params_)

    print(name, "median estimates:", pd.DataFrame(estimates).median().round(4).to_dict())
    return {
        "with ends": np.mean(with_ends),
        "without": np.mean(without_ends),
        "error": np.std(with_ends) / N_SERIES**0.5,
        "warnings": n_warnings,
    }


def level_errors(outlier_share: float) -> dict[str, float]:
    """Return each model's root mean squared error of the smoothed level, among outliers."""
    models = {"Gaussian": UCForecaster("level"), "t": NonGaussianUCForecaster("student_t", "level")}
    random = np.random.default_rng(1)
    n_outliers = round(OUTLIER_LENGTH * outlier_share)
    total_mse = dict.fromkeys(models, 0.0)
    for _ in range(N_OUTLIER_SERIES):
        level = np.cumsum(random.normal(0, 0.3, OUTLIER_LENGTH))
        y = level + random.normal(size=OUTLIER_LENGTH)
        outlier_rows = random.choice(OUTLIER_LENGTH, n_outliers, replace=False)
        signs = random.choice([-1, 1], n_outliers)
        y[outlier_rows] += signs * random.uniform(10, 20, n_outliers)
        for name, model in models.items():
            smoothed_level = model.fit(pd.Series(y)).decompose().mean["level"]
            total_mse[name] += ((smoothed_level - level) ** 2).mean()
    return {name: (total / N_OUTLIER_SERIES) ** 0.5 for name, total in total_mse.items()}


def main() -> None:
    """Print the table of coverages, and that of the errors of the level."""
    coverages = {name: coverage(name) for name in MODELS}
    print(pd.DataFrame(coverages).T.round(3), end="\n\n")
    errors = {f"{share:.0%} outliers": level_errors(share) for share in (0.0, 0.05)}
    print(pd.DataFrame(errors).T.round(3))


if __name__ == "__main__":
    main()
