"""Fit the prior of AutoUCForecaster, and write it into the package.

    SKTIME_UC_DATA=<folder> python examples/benchmarks/fit_prior.py [table ...]

The prior has a table for each frequency. From the round numbers of prior_start.json, stochastic
gradient descent lowers the pinball loss of forecasts from origins inside the training parts. No
test value is read. docs/automatic.md describes the result, under "The prior".

A table has a row for each coordinate, which is a parameter of the model on the scale where its
prior is about normal, such as its logarithm. It also has a few settings, listed at SETTINGS.

A forecast is a weighted mixture of draws, its members. Each is normal after its own Box-Cox
transform, whose power is drawn too. A change of the coordinates' prior only reweights the members,
which gives the gradient at no further cost: if the mixture's distribution function rises by dF at
a quantile, that quantile falls by dF over the density there.

The descent works on the shift of each number from its start, in units that make all shifts
comparable; `shifted_table` defines them. No public argument sets the prior, so the script calls
the package's internals.
"""

import argparse
import copy
import json
import multiprocessing
import warnings
from collections import defaultdict
from multiprocessing.pool import Pool
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from collections_of_series import Case, collection
from scipy.special import boxcox, ndtr

from sktime_uc.forecasting.auto import _prior
from sktime_uc.forecasting.auto._method import AutoMethod
from sktime_uc.forecasting.auto._prior import AutoPrior
from sktime_uc.forecasting.auto.gaussian._estimate import Estimated, estimate
from sktime_uc.forecasting.auto.gaussian._fit import GaussianFit, data_of
from sktime_uc.forecasting.auto.gaussian._placement import prior_keys
from sktime_uc.forecasting.base.predictions._mixture import NormalMixture
from sktime_uc.timeline._history import NO_REGRESSORS, History
from sktime_uc.timeline._panel import infer_grid

START = json.loads(Path(__file__).with_name("prior_start.json").read_text())
TARGET = Path(_prior.__file__).with_name("prior.json")


class Training(NamedTuple):
    """What one table is fitted to."""

    collections: list[str]  # one that is listed twice counts twice
    batch_size: int  # the cases in each step of the descent


TRAINING = {
    "yearly": Training(["M3 yearly", "Tourism yearly"] * 2 + ["M1 yearly"], 160),
    "quarterly": Training(["M3 quarterly", "Tourism quarterly"] * 2 + ["M1 quarterly"], 128),
    "monthly": Training(["M3 monthly"] * 3 + ["Tourism monthly", "M1 monthly"], 128),
    "weekly": Training(["M4 weekly", "M4 weekly", "Jewelry", "Ausgrid"], 56),
    "hourly": Training(["M4 hourly"], 40),
}

# The levels of the quantiles that are scored, and the weights of their pinball losses. The
# weighted sum is the MASE plus 2.5% of the interval score.
LEVELS = np.array([0.025, 0.5, 0.975])
LOSS_WEIGHTS = np.array([1.0, 2.0, 1.0])

# The positions in a coordinate's row of a table, as `_prior.Coordinate` has them.
CENTRE = 0
STD = 1
PER_POWER = 2  # what the centre gains for each unit of Box-Cox power above 1/2
# The coordinates whose PER_POWER is fitted.
POWER_DEPENDENT = ("slope.size", "drift.size")
# The other numbers of a table that are fitted, all fields of `_prior.Weighting`.
SETTINGS = (
    "temper",  # the exponent of the likelihood in the members' weights
    "widening",  # the size of the forecast errors, over what the model implies
    "small_sample_inflation",  # is divided by the number of observations, and added to the widening
    "growth",  # a factor on what further steps ahead add to the variance of the first
)

# The numbers below are judgements.
# The steps of the descent, which is Adam's, and its learning rate.
N_STEPS = 100
LEARNING_RATE = 0.04
# The weight of the newest gradient in Adam's moving averages of it and of its square.
MOMENTUM_WEIGHT = 0.2
SQUARES_WEIGHT = 0.02
# The weight decay, which pulls the shifts back to zero.
DECAY = 0.12
# The gradients of a batch are cut to this quantile of their lengths, so no one case decides.
CLIPPING_QUANTILE = 0.98
# An origin of the descent lies at most so many horizons before the end of the training part.
MOST_HORIZONS_BACK = 8
# The shares of the fitted shift that are compared at the end, on about so many batches of each
# collection. The whole shift must lower the relative loss by REQUIRED_GAIN; less may be noise.
SHARES = (0.0, 0.4, 1.0)
N_FINAL_BATCHES = 5
REQUIRED_GAIN = 0.002
# A quantile below this share of `mixture.unit`, by which the series is divided before its Box-Cox
# transform, is at the floor of zero and cannot move.
FLOOR = 1e-6
# The cases that a worker process takes at a time.
CHUNK_SIZE = 2

# One frequency's part of prior.json.
Table = dict[str, Any]
# A number in a table: a coordinate with a position in its row, or a setting with None.
Entry = tuple[str, int | None]
# The derivatives of the loss by the shifts of the entries.
Gradient = dict[Entry, float]


class Task(NamedTuple):
    """A case to forecast under one table."""

    frequency: str
    table: Table
    case: Case


class Rating(NamedTuple):
    """The scaled pinball loss of a forecast, and its gradient."""

    loss: float
    gradient: Gradient


def with_earlier_origin(case: Case, n_back: int) -> Case:
    """Move the origin back into the training part, and drop the test values."""
    horizon = len(case.future)
    return case._replace(past=case.past[:-n_back], future=case.past[-n_back:][:horizon])


def random_case(name: str, random: np.random.Generator) -> Case:
    """Draw a series of a collection, and an origin in the last two fifths of its training part."""
    cases = collection(name)
    case = cases[random.integers(len(cases))]
    horizon = len(case.future)
    farthest = min(len(case.past) * 2 // 5, MOST_HORIZONS_BACK * horizon)
    nearest = min(horizon, farthest) // 2
    return with_earlier_origin(case, random.integers(nearest, farthest + 1))


def forecast(case: Case, prior: AutoPrior) -> tuple[Estimated, NormalMixture]:
    """Fit the Gaussian models to the past of a case, and return them with their forecast."""
    grid = infer_grid(case.y.index)
    first_step = int(grid.steps(case.y.index, "y")[0])
    history = History(grid, first_step, case.past[:, None], NO_REGRESSORS, names=(None,))
    settings = AutoMethod(periods=None, prior=prior)
    spec = settings.spec_of(history)  # what the data add to the model, such as seasonal periods
    frequency_prior = prior.for_gaussian(settings.periods_for_prior(history))
    estimated = estimate(data_of(settings, history, spec), frequency_prior, settings.shocks)
    fit = GaussianFit(settings, history, spec, estimated.ensemble, power=None)
    steps = history.last + 1 + np.arange(len(case.future))
    return estimated, fit.mixture(steps, history.last, NO_REGRESSORS)


def rate_forecast(case: Case, estimated: Estimated, mixture: NormalMixture) -> Rating:
    """Return the loss of a forecast, and its gradient. `by_x` is the loss's derivative by x."""
    quantiles = mixture.quantiles(LEVELS)[:, 0]  # (steps, levels)
    # As in the MASE, errors are relative to that of the seasonal naive forecast in the past.
    errors = (case.future[:, None] - quantiles) / case.scale
    by_quantile = LOSS_WEIGHTS * np.where(errors < 0, 1 - LEVELS, -LEVELS)
    loss = float(-(by_quantile * errors).sum(axis=1).mean())

    # Where each quantile lies in each member's normal distribution: (steps, levels, members).
    weights = mixture.weights
    powers = np.ones(len(weights)) if mixture.power is None else mixture.power
    ratios = np.maximum(quantiles[..., None] / mixture.unit, 1e-9)  # Box-Cox needs them positive
    stds = np.sqrt(mixture.member_variances)[:, None]
    z = (boxcox(ratios, powers) - mixture.member_means[:, None]) / stds
    normal_density = np.exp(-z * z / 2) / np.sqrt(2 * np.pi)

    # The mixture's density at its quantiles, in the units of the errors: (steps, levels).
    member_densities = normal_density * ratios ** (powers - 1) / stds
    density = member_densities @ weights * case.scale / mixture.unit
    can_move = quantiles > FLOOR * mixture.unit
    by_cdf = np.where(can_move, -by_quantile / density / len(case.future), 0.0)

    # The coordinates and the temper act through the members' weights. The derivative of the
    # mixture's F by a member's log weight is that weight times (the member's F - the mixture's F).
    by_log_weight = weights * np.tensordot(by_cdf, ndtr(z) - LEVELS[:, None], 2)
    gradient = gradient_through_weights(estimated, weights, powers, by_log_weight)

    # The other settings act through the members' standard deviations.
    by_log_std = -(by_cdf * ((normal_density * z) @ weights)).sum()
    gradient["widening", None] = by_log_std
    # The inflation is divided by the length. The 10 matters little, as Adam rescales derivatives.
    gradient["small_sample_inflation", None] = by_log_std * 10 / len(case.past)
    # The growth scales only the share of a variance that was added after the first step.
    added_share = np.maximum(1 - (stds[0] / stds) ** 2, 0.0)
    gradient["growth", None] = -(by_cdf * ((normal_density * z * added_share) @ weights)).sum()
    return Rating(loss, gradient)


def gradient_through_weights(
    estimated: Estimated, weights: np.ndarray, powers: np.ndarray, by_log_weight: np.ndarray
) -> Gradient:
    """Turn derivatives by the members' log weights into those by the coordinates and the temper.

    The arrays have an element for each member that has any weight. If such a member lies u
    standard deviations from a centre, its log prior density has the derivative u by the centre,
    in standard deviations, and u^2 - 1 by the log standard deviation.
    """
    ensemble = estimated.ensemble
    has_weight = ensemble.weights > 0
    draws = estimated.draws[has_weight]
    keys = prior_keys(ensemble.data.form.structure().inputs)
    gradient: Gradient = defaultdict(float)
    for key, u in zip(keys, draws.T, strict=True):  # several inputs may share a key
        gradient[key, CENTRE] += by_log_weight @ u
        gradient[key, STD] += by_log_weight @ (u * u - 1)
    for key in POWER_DEPENDENT:
        u = draws[:, keys.index(key)]
        gradient[key, PER_POWER] = by_log_weight @ (u * (powers - 0.5))
    tempered_logliks = ensemble.scores[has_weight]
    gradient["temper", None] = by_log_weight @ (tempered_logliks - weights @ tempered_logliks)
    return gradient


def rate_case(task: Task) -> Rating:
    """Forecast one case under a table. The loss is NaN if the case cannot be scored."""
    frequency, table, case = task
    if np.isnan(case.future).any() or np.isnan(case.scale) or case.past.min() < 0:
        return Rating(np.nan, {})
    prior = AutoPrior.shipped().updated_with({frequency: table})
    with warnings.catch_warnings(action="ignore"):
        estimated, mixture = forecast(case, prior)
        return rate_forecast(case, estimated, mixture)


def rate_cases(frequency: str, table: Table, cases: list[Case], pool: Pool) -> list[Rating]:
    """Forecast many cases under a table, in parallel."""
    return pool.map(rate_case, [Task(frequency, table, case) for case in cases], CHUNK_SIZE)


def fitted_entries(table: Table) -> list[Entry]:
    """Return the entries of a table that the descent may move."""
    positions = (CENTRE, STD, PER_POWER)
    of_coordinates = [(key, position) for key in table["coordinates"] for position in positions]
    return [*of_coordinates, *((name, None) for name in SETTINGS if name in table)]


def shifted_table(start: Table, shifts: np.ndarray) -> Table:
    """Return a table with each of its `fitted_entries` shifted from the start, and rounded.

    A shift s multiplies a standard deviation or the widening by exp(s / 2), and any other setting
    by exp(s). To a CENTRE or a PER_POWER it adds s times the start's standard deviation.
    """
    table = copy.deepcopy(start)
    for (name, position), shift in zip(fitted_entries(start), shifts.tolist(), strict=True):
        if position is None:
            log_factor = shift / 2 if name == "widening" else shift
            table[name] = round(start[name] * np.exp(log_factor), 3)
            continue
        row = table["coordinates"][name]
        start_std = start["coordinates"][name][STD]
        if position == STD:
            row[STD] = round(start_std * np.exp(shift / 2), 2)
        else:
            row[position] = round(row[position] + start_std * shift, 2)
    return table


def batch_gradient(ratings: list[Rating], entries: list[Entry]) -> np.ndarray:
    """Return the mean of the gradients of a batch, after the longest have been cut."""
    rows = [[rating.gradient.get(entry, 0.0) for entry in entries] for rating in ratings]
    gradients = np.nan_to_num(rows)
    lengths = np.linalg.norm(gradients, axis=1, keepdims=True)
    longest = np.quantile(lengths, CLIPPING_QUANTILE)
    return (gradients * longest / np.maximum(lengths, longest)).mean(axis=0)


def descend(frequency: str, pool: Pool) -> np.ndarray:
    """Return the shifts of a table's entries: their mean over the second half of the descent."""
    names, batch_size = TRAINING[frequency]
    start = START[frequency]
    entries = fitted_entries(start)
    random = np.random.default_rng(0)
    shifts = np.zeros(len(entries))
    momentum = np.zeros(len(entries))
    mean_squares = np.zeros(len(entries))
    path = []
    losses = []
    for step in range(1, N_STEPS + 1):
        cases = [random_case(names[k % len(names)], random) for k in range(batch_size)]
        ratings = rate_cases(frequency, shifted_table(start, shifts), cases, pool)
        gradient = batch_gradient(ratings, entries)

        momentum = (1 - MOMENTUM_WEIGHT) * momentum + MOMENTUM_WEIGHT * gradient
        mean_squares = (1 - SQUARES_WEIGHT) * mean_squares + SQUARES_WEIGHT * gradient**2
        # The average of the squares began at zero, so its weights do not yet add up to one.
        total_weight = 1 - (1 - SQUARES_WEIGHT) ** step
        direction = momentum / (np.sqrt(mean_squares / total_weight) + 1e-12)
        shifts = shifts - LEARNING_RATE * (direction + DECAY * shifts)

        path.append(shifts)
        losses += [rating.loss for rating in ratings]
    quarters = [np.nanmean(part).round(3).item() for part in np.array_split(losses, 4)]
    print(f"{frequency}: mean loss in each quarter of the steps {quarters}", flush=True)
    return np.mean(path[N_STEPS // 2 :], axis=0)


def losses_at_latest_origin(frequency: str, tables: list[Table], pool: Pool) -> np.ndarray:
    """Return each table's loss on the ends of the training parts, relative to the tables' mean."""
    names, batch_size = TRAINING[frequency]
    relative_losses = np.zeros(len(tables))
    for name in dict.fromkeys(names):
        all_cases = collection(name)
        spacing = 1 + len(all_cases) // (N_FINAL_BATCHES * batch_size)
        cases = [
            with_earlier_origin(case, min(len(case.future), len(case.past) // 3))
            for case in all_cases[::spacing]
        ]
        losses = [
            [rating.loss for rating in rate_cases(frequency, table, cases, pool)]
            for table in tables
        ]
        ratios = np.nanmean(losses, axis=1) / np.nanmean(losses)
        relative_losses += ratios * names.count(name) / len(names)
    return relative_losses


def fit_table(frequency: str, pool: Pool) -> Table:
    """Return the fitted table of one frequency.

    The early origins of the descent leave short series, and what helps those may not help whole
    ones. So only the share of the shift that does best at the latest origin is kept.
    """
    shifts = descend(frequency, pool)
    tables = [shifted_table(START[frequency], share * shifts) for share in SHARES]
    losses = losses_at_latest_origin(frequency, tables, pool)
    print(f"  relative loss after {SHARES} of the way: {losses.round(4)}", flush=True)
    return tables[np.argmin(losses + REQUIRED_GAIN * np.array(SHARES))]


def write_tables(tables: dict[str, Table], path: Path) -> None:
    """Write the tables as JSON, with each coordinate's row on one line."""
    text = json.dumps(tables, indent=1)
    # Only the numbers in those rows are indented by four spaces.
    text = text.replace("[\n    ", "[").replace(",\n    ", ", ").replace("\n   ]", "]")
    path.write_text(text + "\n")


def main() -> None:
    """Fit the chosen tables. Other fitted ones are kept, and the rest are copied from the start."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", default=list(TRAINING))
    for frequency in parser.parse_args().tables:
        with multiprocessing.Pool() as pool:
            table = fit_table(frequency, pool)
        current = json.loads(TARGET.read_text())
        fitted_before = {name: current[name] for name in current if name in TRAINING}
        write_tables(START | fitted_before | {frequency: table}, TARGET)


if __name__ == "__main__":
    main()
