"""Fit the prior of AutoUCForecaster, and write it into the package.

    python examples/benchmarks/fit_prior.py [table ...]

From the round numbers of prior_start.json, stochastic gradient descent lowers the error of
forecasts from origins inside the training parts. No test value is read. A change of the
prior only reweights the draws of a fit, which gives the gradient at no further cost.
"""

import argparse
import copy
import json
import multiprocessing
import warnings
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np
from collections_of_series import Case, collection
from scipy.special import boxcox, ndtr

from sktime_uc.forecasting.auto import _prior
from sktime_uc.forecasting.auto._method import AutoMethod
from sktime_uc.forecasting.auto._prior import AutoPrior
from sktime_uc.forecasting.auto.gaussian._estimate import estimate
from sktime_uc.forecasting.auto.gaussian._fit import GaussianFit, data_of
from sktime_uc.forecasting.auto.gaussian._placement import prior_keys
from sktime_uc.timeline._history import NO_REGRESSORS, History
from sktime_uc.timeline._panel import infer_grid

START = json.loads(Path(__file__).with_name("prior_start.json").read_text())
TARGET = Path(_prior.__file__).with_name("prior.json")
# A collection that is listed twice counts twice. Then the steps, and the cases in each.
PLANS = {
    "yearly": (["M3 yearly", "Tourism yearly"] * 2 + ["M1 yearly"], 100, 160),
    "quarterly": (["M3 quarterly", "Tourism quarterly"] * 2 + ["M1 quarterly"], 100, 128),
    "monthly": (["M3 monthly"] * 3 + ["Tourism monthly", "M1 monthly"], 100, 128),
    "weekly": (["M4 weekly", "M4 weekly", "Jewelry", "Ausgrid"], 100, 56),
    "hourly": (["M4 hourly"], 100, 40),
}
LEVELS = np.array([0.025, 0.5, 0.975])
LOSS = np.array([1.0, 2.0, 1.0])  # these pinball losses are the MASE and 2.5% of the interval score
RATE, PULL = 0.04, 0.12  # of Adam, and towards the start; in spreads and logarithms

SHARES, NOISE = (0.0, 0.4, 1.0), 0.002  # a smaller gain does not justify the whole way

# By a coordinate and the place of its number, or by a setting and None.
Gradient = dict[tuple[str, int | None], float]


def cut(case: Case, back: int) -> Case:
    """Move the origin back into the training part, and drop the test values."""
    return case._replace(past=case.past[:-back], future=case.past[-back:][: len(case.future)])


def inner_case(name: str, random: np.random.Generator) -> Case:
    """Draw a series, and an origin in the last two fifths of its training part."""
    cases = collection(name)
    case = cases[random.integers(len(cases))]
    farthest = min(len(case.past) * 2 // 5, 8 * len(case.future))
    return cut(case, random.integers(min(len(case.future), farthest) // 2, farthest + 1))


def by_prior(kinds: list[str], draws: np.ndarray, effects: np.ndarray) -> Gradient:
    """Turn derivatives by the members' log weights into those by centres and log spreads."""
    gradient: Gradient = defaultdict(float)
    for kind, u in zip(kinds, draws.T, strict=True):
        gradient[kind, 0] += effects @ u
        gradient[kind, 1] += effects @ (u * u - 1)
    return gradient


def loss_and_gradient(
    case: Case, history: History, steps: np.ndarray, prior: AutoPrior
) -> tuple[float, Gradient]:
    """Return the scaled pinball loss, and its gradient."""
    settings = AutoMethod(None, prior=prior)
    spec = settings.spec_of(history)
    ensemble, draws = estimate(
        data_of(settings, history, spec),
        prior.for_gaussian(settings.periods_for_prior(history)),
        settings.shocks,
    )
    mixture = GaussianFit(settings, history, spec, ensemble, None).mixture(
        steps, history.last, NO_REGRESSORS
    )
    weights, used = mixture.weights, ensemble.weights > 0
    q = mixture.quantiles(LEVELS)[:, 0]
    errors = (case.future[:, None] - q) / case.scale
    slopes = LOSS * ((errors < 0) - LEVELS)

    powers = np.ones(len(weights)) if mixture.power is None else mixture.power
    ratio = np.maximum(q[..., None] / mixture.unit, 1e-9)
    std = np.sqrt(mixture.member_variances)[:, None]
    z = (boxcox(ratio, powers) - mixture.member_means[:, None]) / std
    bell = np.exp(-z * z / 2) / np.sqrt(2 * np.pi)
    density = (bell * ratio ** (powers - 1) / std) @ weights * case.scale / mixture.unit
    moves = np.where(q > 1e-6 * mixture.unit, -slopes / density / len(steps), 0.0)
    effects = weights * np.tensordot(moves, ndtr(z) - LEVELS[:, None], 2)
    kinds = prior_keys(ensemble.data.form.structure().inputs)
    gradient = by_prior(kinds, draws[used], effects)
    for kind in ("slope.size", "drift.size"):
        gradient[kind, 2] = effects @ (draws[used, kinds.index(kind)] * (powers - 0.5))
    gradient["temper", None] = effects @ (ensemble.scores[used] - weights @ ensemble.scores[used])
    gradient["widening", None] = -(moves * ((bell * z) @ weights)).sum()
    gradient["small_sample_inflation", None] = gradient["widening", None] * 10 / len(case.past)
    added = np.maximum(1 - (std[0] / std) ** 2, 0.0)
    gradient["growth", None] = -(moves * ((bell * z * added) @ weights)).sum()
    return float(-(slopes * errors).sum(axis=1).mean()), gradient


def rate_case(task: tuple[str, dict[str, Any], Case]) -> tuple[float, Gradient]:
    """Forecast one case under a table."""
    name, table, case = task
    prior = AutoPrior.shipped().updated_with({name: table})
    if np.isnan(case.future).any() or np.isnan(case.scale) or case.past.min() < 0:
        return np.nan, {}
    grid = infer_grid(case.y.index)
    history = History(
        grid, int(grid.steps(case.y.index, "y")[0]), case.past[:, None], NO_REGRESSORS, (None,)
    )
    steps = history.last + 1 + np.arange(len(case.future))
    with warnings.catch_warnings(action="ignore"):
        return loss_and_gradient(case, history, steps, prior)


def moved(
    start: dict[str, Any], keys: list[tuple[str, int | None]], shift: np.ndarray
) -> dict[str, Any]:
    """Return a table with its numbers moved from the start."""
    table = copy.deepcopy(start)
    for (name, place), x in zip(keys, shift.tolist(), strict=True):
        if place is None:
            table[name] = round(start[name] * np.exp(x / 2 if name == "widening" else x), 3)
        else:
            own, spread = table["coordinates"][name], start["coordinates"][name][1]
            own[place] = round(spread * np.exp(x / 2) if place == 1 else own[place] + spread * x, 2)
    return table


def fit(name: str, pool: Any) -> dict[str, Any]:
    """Return one table: some of the way to the mean of the second half of the steps."""
    (sources, steps, batch), start, random = PLANS[name], START[name], np.random.default_rng(0)
    keys: list[tuple[str, int | None]] = [(k, j) for k in start["coordinates"] for j in range(3)]
    keys += [
        (name, None)
        for name in ("temper", "widening", "small_sample_inflation", "growth")
        if name in start
    ]
    shift, momentum, squares = np.zeros((3, len(keys)))
    path, losses = [], []
    for step in range(1, steps + 1):
        table = moved(start, keys, shift)
        tasks = [(name, table, inner_case(sources[k % len(sources)], random)) for k in range(batch)]
        results = pool.map(rate_case, tasks, 2)
        each = np.nan_to_num([[gradient.get(key, 0.0) for key in keys] for _, gradient in results])
        sizes = np.linalg.norm(each, axis=1, keepdims=True)
        most = np.quantile(sizes, 0.98)  # no single case may decide a step
        gradient = (each * most / np.maximum(sizes, most)).mean(axis=0)
        momentum, squares = 0.8 * momentum + 0.2 * gradient, 0.98 * squares + 0.02 * gradient**2
        shift = shift - RATE * (
            momentum / (np.sqrt(squares / (1 - 0.98**step)) + 1e-12) + PULL * shift
        )
        path.append(shift)
        losses += [loss for loss, _ in results]
    quarters = [np.nanmean(part).round(3).item() for part in np.array_split(losses, 4)]
    print(f"{name}: mean loss in each quarter of the steps {quarters}", flush=True)
    shift = np.mean(path[steps // 2 :], axis=0)
    return best_at_the_latest_origin(name, [moved(start, keys, x * shift) for x in SHARES], pool)


def best_at_the_latest_origin(name: str, tables: list[dict[str, Any]], pool: Any) -> dict[str, Any]:
    """Early origins leave short series, whose lessons may not hold for whole ones."""
    sources, _, batch = PLANS[name]
    losses = np.zeros(len(tables))
    for source in dict.fromkeys(sources):
        cases = collection(source)
        cases = [
            cut(c, min(len(c.future), len(c.past) // 3))
            for c in cases[:: 1 + len(cases) // (5 * batch)]
        ]
        each = [
            [loss for loss, _ in pool.map(rate_case, [(name, t, c) for c in cases], 2)]
            for t in tables
        ]
        losses += np.nanmean(each, axis=1) / np.nanmean(each) * sources.count(source) / len(sources)
    print(f"  relative loss after {SHARES} of the way: {losses.round(4)}", flush=True)
    return tables[np.argmin(losses + NOISE * np.array(SHARES))]


def write(tables: dict[str, Any], path: Path) -> None:
    """Write a line for each coordinate."""
    lines = json.dumps(tables, indent=1).replace("[\n    ", "[").replace(",\n    ", ", ")
    path.write_text(lines.replace("\n   ]", "]") + "\n")


def main() -> None:
    """Fit the chosen tables, and keep the others."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", default=list(PLANS))
    for name in parser.parse_args().tables:
        with multiprocessing.Pool() as pool:
            table = fit(name, pool)
        write(
            START
            | {k: v for k, v in json.loads(TARGET.read_text()).items() if k in PLANS}
            | {name: table},
            TARGET,
        )


if __name__ == "__main__":
    main()
