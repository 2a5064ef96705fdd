"""How often the search misses the best optimum that many random restarts find.

    python examples/benchmarks/optima.py [M1 | M3]

The search was developed on M1. A miss is a log-likelihood over 0.1 lower.
"""

import sys
import time
import warnings

import numpy as np
from collections_of_series import collection

from sktime_uc import UCForecaster
from sktime_uc.estimation._estimate import likelihood_problem, scaled_plan
from sktime_uc.estimation._search import maximise_each

MODELS = {"cycle": UCForecaster(cycle=True), "ARMA(2, 1)": UCForecaster("level", arma=(2, 1))}
SERIES, RESTARTS = 100, 30  # for each model and frequency


def shortfall(forecaster: UCForecaster) -> float:
    """Return by how much the restarts beat a fit. No public argument makes a search local."""
    model, random = forecaster._panel.select(None).model, np.random.default_rng(0)
    problem = likelihood_problem(model.structure, model.scaling, model.sample)
    space, columns = scaled_plan(model.structure, model.scaling, problem).space, []
    for parameter, low, high in zip(
        model.structure.parameters, space.lower, space.upper, strict=True
    ):
        if parameter.units.series:
            columns.append(np.mean(parameter.search.trials) * 10 ** random.uniform(-2, 1, RESTARTS))
        elif parameter.search.is_period:
            columns.append(np.exp(random.uniform(np.log(low), np.log(high), RESTARTS)))
        else:
            columns.append(random.uniform(0.6 if low == 0 else 0.95 * low, 0.98 * high, RESTARTS))
    ends = [
        maximise_each(problem, space, start[None], 400).values[0]
        for start in np.column_stack(columns)
    ]
    points = np.array([model.estimate.values, *ends])
    own, *others = maximise_each(problem._replace(reduced=None), space, points, 0).loglik
    return max(others) - own


def main() -> None:
    """Print the share of misses for each model."""
    source = sys.argv[1] if sys.argv[1:] else "M3"
    for name, model in MODELS.items():
        for step in ("monthly", "quarterly"):
            cases = [case for case in collection(f"{source} {step}") if len(case.past) >= 36]
            cases = cases[:: max(len(cases) // SERIES, 1)][:SERIES]
            start = time.process_time()
            fits = [model.clone().fit(np.log(case.y)) for case in cases]
            each = 1e3 * (time.process_time() - start) / len(fits)
            missed = sum(shortfall(fit) > 0.1 for fit in fits)
            print(f"{name}, {step}: {missed} of {len(fits)} missed, {each:.0f} ms a fit")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main()
