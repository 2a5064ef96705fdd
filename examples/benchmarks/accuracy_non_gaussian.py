"""Seeded simulations: coverage of the non-Gaussian intervals, and resistance to outliers."""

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

SERIES, LENGTH, HORIZON = 200, 150, 10


def simulate(name: str, random: np.random.Generator) -> pd.Series:
    """Return observations of a random walk, or returns with a changing variance."""
    n = LENGTH + HORIZON
    if name == "volatility":
        h = lfilter([1.0], [1.0, -0.95], random.normal(0, 0.25, 500 + 100 + HORIZON))[100:]
        return pd.Series(np.exp(h / 2) * random.normal(size=len(h)))
    signal = np.cumsum(random.normal(0, 0.07, n))
    mean = 8 * np.exp(signal)
    draws = {
        "poisson": random.poisson(mean),
        "negative_binomial": random.negative_binomial(5, 5 / (5 + mean)),
        "binomial": random.binomial(30, expit(signal)),
        "gamma": random.gamma(5, mean / 5),
        "student_t": signal + 0.25 * random.standard_t(4, n),
    }
    return pd.Series(draws[name], dtype=float)


def coverage(name: str) -> dict[str, float]:
    """Return the shares of later values within 90% intervals, with and without the ends."""
    model = NonGaussianUCForecaster(name, "level", trials=30 if name == "binomial" else None)
    forecaster = StochasticVolatilityForecaster() if name == "volatility" else model
    random, closed, strict, doubtful, params = np.random.default_rng(0), [], [], 0, []
    for _ in range(SERIES):
        y = simulate(name, random)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", FitWarning)
            forecaster.fit(y[:-HORIZON])
        low, high = forecaster.predict_interval(HORIZON).to_numpy().T
        later = y[-HORIZON:].to_numpy()
        closed.append(((low <= later) & (later <= high)).mean())
        strict.append(((low < later) & (later < high)).mean())
        doubtful += len(caught)
        params.append(forecaster.params_)
    print(name, "median estimates:", pd.DataFrame(params).median().round(4).to_dict())
    error = np.std(closed) / SERIES**0.5
    return {
        "with ends": np.mean(closed),
        "without": np.mean(strict),
        "error": error,
        "warnings": doubtful,
    }


def level_errors(share: float) -> dict[str, float]:
    """Return root mean squared errors of the smoothed level, with this share of outliers."""
    models = {"Gaussian": UCForecaster("level"), "t": NonGaussianUCForecaster("student_t", "level")}
    random, squares = np.random.default_rng(1), dict.fromkeys(models, 0.0)
    for _ in range(100):
        level = np.cumsum(random.normal(0, 0.3, 200))
        y, wild = level + random.normal(size=200), random.choice(200, round(200 * share), False)
        y[wild] += random.choice([-1, 1], len(wild)) * random.uniform(10, 20, len(wild))
        for name, model in models.items():
            squares[name] += ((model.fit(pd.Series(y)).decompose().mean.level - level) ** 2).mean()
    return {name: (total / 100) ** 0.5 for name, total in squares.items()}


if __name__ == "__main__":
    names = ["poisson", "negative_binomial", "binomial", "gamma", "student_t", "volatility"]
    print(pd.DataFrame({name: coverage(name) for name in names}).T.round(3), end="\n\n")
    print(pd.DataFrame({f"{s:.0%} outliers": level_errors(s) for s in (0.0, 0.05)}).T.round(3))
