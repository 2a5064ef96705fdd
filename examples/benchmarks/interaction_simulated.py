"""The size and power of the linearity test, and the coverage of the interaction model's intervals.

    python examples/benchmarks/interaction_simulated.py

The series are seeded simulations of

    y[t] = level[t] + exp(b level[t]) seasonal[t] + irregular[t],

so that b = 0 is the linear model. The test is judged against its nominal 5%, the intervals
against their 90%, and the estimates against the true b. The figures are in docs/interaction.md,
under "Accuracy".
"""

import warnings

import numpy as np
import pandas as pd

from sktime_uc import FitWarning, InteractionUCForecaster
from sktime_uc.components import Irregular, Seasonal, Trend

# The seeds of the series on which the intervals are judged.
COVERAGE_SEEDS = range(1000, 1400)
# The seeds of the series on which the test is judged.
TEST_SEEDS = range(1000, 1200)

# The design for the intervals. The quarters that are fitted:
FITTED_QUARTERS = 160
# The years that are forecast:
YEARS_AHEAD = 3
# The coefficient of the interaction:
TRUE_B = 0.15
# The standard deviation of the level's disturbances:
LEVEL_STD = 0.2
# The standard deviation of the seasonal's disturbances:
SEASONAL_STD = 0.03
# The standard deviation of the irregular:
IRREGULAR_STD = 0.3


def rejection_rate(n: int, period: int, amplitude: float, b: float) -> float:
    """Return the share of series that the linearity test rejects at the 5% level.

    Each has `n` steps of a drifting level, a sine wave as its seasonal, and noise of variance one.
    """
    p_values = []
    for seed in TEST_SEEDS:
        random = np.random.default_rng(seed)
        level = random.normal(0.1, 0.5, n).cumsum()
        wave = amplitude * np.sin(2 * np.pi * np.arange(n) / period)
        y = pd.Series(level + np.exp(b * level) * wave + random.normal(size=n))
        p_values.append(InteractionUCForecaster(sp=period).fit(y).linearity_test()["p_value"])
    return float(np.mean(np.less(p_values, 0.05)))


def print_rejection_rates() -> None:
    """Print the size of the test, in the lines with b = 0, and its power in the others."""
    for n, period in ((120, 12), (48, 4)):
        for amplitude, b in ((0, 0), (0.1, 0), (1, 0), (5, 0), (1, 0.1), (5, 0.05)):
            share = rejection_rate(n, period, amplitude, b)
            print(f"{n} steps, period {period}, amplitude {amplitude}, b {b}: {share:.1%} rejected")


def simulate_quarters(seed: int, n: int, scaled_irregular: bool) -> pd.Series:
    """Return a random walk with drift, plus a changing seasonal scaled by it, plus an irregular."""
    random = np.random.default_rng(seed)
    level = random.normal(0.05, LEVEL_STD, n).cumsum()
    scaling = np.exp(TRUE_B * level)

    angle = np.pi / 2 * np.arange(n)
    waves = np.column_stack([np.cos(angle), np.sin(angle), np.cos(2 * angle)])
    weights = np.array([2, 0, 1]) + random.normal(0, SEASONAL_STD, (n, 3)).cumsum(axis=0)
    seasonal = (weights * waves).sum(axis=1)

    irregular = random.normal(0, IRREGULAR_STD, n)
    if scaled_irregular:
        irregular *= scaling
    return pd.Series(level + scaling * seasonal + irregular)


def print_coverage(label: str, model: InteractionUCForecaster, scaled_irregular: bool) -> None:
    """Print a model's estimates of b, and the coverage of its intervals in each year ahead.

    `scaled_irregular` says whether the irregular of the data is scaled as the seasonal is.
    """
    horizon = 4 * YEARS_AHEAD
    covered = []
    estimates = []
    for seed in COVERAGE_SEEDS:
        y = simulate_quarters(seed, FITTED_QUARTERS + horizon, scaled_irregular)
        model.fit(y[:FITTED_QUARTERS])
        lower, upper = model.predict_interval(horizon).to_numpy().T
        covered.append(y[FITTED_QUARTERS:].between(lower, upper))
        estimates.append(model.params_["interaction.trend"])
    coverage_by_year = np.reshape(covered, (-1, YEARS_AHEAD, 4)).mean(axis=(0, 2))
    print(
        f"{FITTED_QUARTERS} quarters, {label}: "
        f"b has mean {np.mean(estimates):.3f}, sd {np.std(estimates):.3f}"
    )
    print("  90% intervals cover, by year ahead:", coverage_by_year)


def main() -> None:
    """Print the rejection rates of the test, and then the coverage in four settings."""
    warnings.simplefilter("ignore", FitWarning)
    print_rejection_rates()

    estimated = InteractionUCForecaster("drift", sp=4)
    known = InteractionUCForecaster(
        Trend("drift", LEVEL_STD**2),
        Seasonal(4, variance=SEASONAL_STD**2),
        irregular=Irregular(IRREGULAR_STD**2),
        trend_coefficient=TRUE_B,
    )
    with_scaling = InteractionUCForecaster("drift", sp=4, scale_irregular=True)
    print_coverage("estimated parameters", estimated, scaled_irregular=False)
    print_coverage("true parameters", known, scaled_irregular=False)
    print_coverage("a scaled irregular, ignored", estimated, scaled_irregular=True)
    print_coverage("a scaled irregular, modelled", with_scaling, scaled_irregular=True)


if __name__ == "__main__":
    main()
