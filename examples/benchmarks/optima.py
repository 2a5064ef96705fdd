"""How often the search for the estimates misses the best optimum that random restarts find.

    python examples/benchmarks/optima.py [M1 | M3]

Two models whose likelihoods have many optima are fitted to the logs of monthly and quarterly
series of a competition. The search was developed on M1, so the default is M3. The figures are in
docs/estimation.md, under "The search".

No public argument makes a search local, so the restarts call the package's internals.
"""

import sys
import time
import warnings
from typing import Any

import numpy as np
from collections_of_series import Case, collection

from sktime_uc import UCForecaster
from sktime_uc.estimation._estimate import likelihood_problem, scaled_plan
from sktime_uc.estimation._search import maximise_each

MODELS = {"cycle": UCForecaster(cycle=True), "ARMA(2, 1)": UCForecaster("level", arma=(2, 1))}

# The series that are fitted, for each model and frequency.
N_SERIES = 100
# The fewest values that a series must have; a judgement.
MIN_LENGTH = 36
# The random restarts on each series.
N_RESTARTS = 30
# The evaluations of the likelihood that each restart may take; a judgement.
RESTART_BUDGET = 400
# A fit has missed the optimum if its log-likelihood is this far below the best; a judgement.
MISS_MARGIN = 0.1


def random_starts(
    parameter: Any, low: float, high: float, random: np.random.Generator
) -> np.ndarray:
    """Draw one parameter's start value for each restart; `low` and `high` are its bounds."""
    if parameter.units.series:
        # Only variances have the units of the series. They are spread over three powers of ten,
        # around the mean of the search's own start values, its `trials`.
        return np.mean(parameter.search.trials) * 10 ** random.uniform(-2, 1, N_RESTARTS)
    if parameter.search.is_period:
        return np.exp(random.uniform(np.log(low), np.log(high), N_RESTARTS))
    # The rest are a damping, whose lower bound is zero, and the coefficients of an ARMA.
    lowest_start = 0.6 if low == 0 else 0.95 * low
    return random.uniform(lowest_start, 0.98 * high, N_RESTARTS)


def shortfall(forecaster: UCForecaster) -> float:
    """Return the highest log-likelihood that the restarts reach, less that of the given fit."""
    model = forecaster._panel.select(None).model  # None selects the only series
    # `problem` is the likelihood of the standardised data, and `space` has the search's bounds.
    problem = likelihood_problem(model.structure, model.scaling, model.sample)
    space = scaled_plan(model.structure, model.scaling, problem).space

    random = np.random.default_rng(0)
    bounded = zip(model.structure.parameters, space.lower, space.upper, strict=True)
    starts = np.column_stack(
        [random_starts(parameter, low, high, random) for parameter, low, high in bounded]
    )
    optima = [
        maximise_each(problem, space, start[None], RESTART_BUDGET).values[0] for start in starts
    ]

    # All the points are judged by the Kalman filter, and not by the faster likelihood of the
    # differenced series (`reduced`). With a budget of zero, `maximise_each` only evaluates them.
    points = np.array([model.estimate.values, *optima])
    general_problem = problem._replace(reduced=None)
    fit_loglik, *restart_logliks = maximise_each(general_problem, space, points, budget=0).loglik
    return max(restart_logliks) - fit_loglik


def spread_sample(name: str) -> list[Case]:
    """Return up to N_SERIES series that are long enough, evenly spaced in a collection."""
    cases = [case for case in collection(name) if len(case.past) >= MIN_LENGTH]
    step = max(len(cases) // N_SERIES, 1)
    return cases[::step][:N_SERIES]


def main() -> None:
    """Print the number of misses and the time of a fit, for each model and frequency."""
    warnings.simplefilter("ignore")
    competition = sys.argv[1] if len(sys.argv) > 1 else "M3"
    for name, model in MODELS.items():
        for frequency in ("monthly", "quarterly"):
            cases = spread_sample(f"{competition} {frequency}")
            start = time.process_time()
            fits = [model.clone().fit(np.log(case.y)) for case in cases]
            milliseconds = 1e3 * (time.process_time() - start) / len(fits)
            n_missed = sum(shortfall(fit) > MISS_MARGIN for fit in fits)
            print(
                f"{name}, {frequency}: {n_missed} of {len(fits)} missed, "
                f"{milliseconds:.0f} ms a fit"
            )


if __name__ == "__main__":
    main()
