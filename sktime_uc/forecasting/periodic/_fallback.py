"""Fitting one day of the cycle with a model that its data can support.

A *day* is a position in a *cycle*, such as a month, and has at most one value in each cycle. The
*stated model* is the user's: `slots` has its components, and `spec` what the data add to those.

These candidates are tried in turn, and the first that has enough observations is fitted:

1. The stated model, on the day's own values.
2. The stated model, a local level or a constant, with *stand-ins*: each month that lacks the day
   lends the nearest day that it has. `lender=day` asks for that. A day that no month lacks gets
   the local level or the constant on its own values instead.
3. Those three models, with the gaps filled from the nearest day that is well observed.

A fit with stand-ins gives way to a local level that predicts better; see `_or_local_level`.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sktime_uc._errors import FitError
from sktime_uc.engine._system import Floats
from sktime_uc.estimation._estimate import fit_model
from sktime_uc.estimation._redundancy import is_determined, redundant
from sktime_uc.forecasting.periodic._folded import Folded
from sktime_uc.forecasting.periodic._structure import (
    CONSTANT,
    LOCAL_LEVEL,
    STATED,
    DaySpec,
    day_structure,
)
from sktime_uc.model._data_spec import DataSpec
from sktime_uc.model._fitted import FittedModel
from sktime_uc.model._slots import Slots
from sktime_uc.model._structure import Structure

# No model is fitted to fewer values: a constant needs one, and its variance another.
_FEWEST_OBSERVATIONS = 2
# The deviance that two variances can gain by chance on a day's few values: the 5% point of
# chi-squared with two degrees of freedom.
_CHANCE_GAIN = 6.0


class DayFit(NamedTuple):
    """The fit of one day alone."""

    day_spec: DaySpec
    model: FittedModel


def fit_day(slots: Slots, spec: DataSpec, folded: Folded, day: int) -> DayFit:
    """Fit the first model that the day's data, or else its neighbour's, can support."""
    for day_spec in _candidates(folded, day):
        fit = _try_fit(slots, spec, folded, day_spec)
        if fit is None:
            continue
        has_stand_ins = day_spec.lender == day
        return _or_local_level(slots, spec, folded, fit) if has_stand_ins else fit
    n_days = folded.sheet.steps.shape[1]
    raise FitError(
        f"The series is too short: none of its {n_days} days is observed "
        "twice. Give at least two cycles of data, or a shorter period."
    )


def _candidates(folded: Folded, day: int) -> Iterator[DaySpec]:
    """Yield the ways to model a day, the preferred first."""
    yield DaySpec(day, STATED)
    is_in_every_cycle = folded.sheet.real[:, day].all()
    if is_in_every_cycle:
        yield DaySpec(day, LOCAL_LEVEL)
        yield DaySpec(day, CONSTANT)
    else:
        for fallback in (STATED, LOCAL_LEVEL, CONSTANT):
            yield DaySpec(day, fallback, lender=day)
    nearest = _nearest_well_observed(folded, day)
    for fallback in (STATED, LOCAL_LEVEL, CONSTANT):
        yield DaySpec(day, fallback, lender=nearest)


def _nearest_well_observed(folded: Folded, day: int) -> int:
    """Return the nearest day, round the cycle, with at least half as many values as any other."""
    counts = folded.observations_by_day()
    n_days = len(counts)
    is_well_observed = counts >= max(counts.max() / 2, _FEWEST_OBSERVATIONS)
    distance = abs(np.arange(n_days) - day)
    distance = np.minimum(distance, n_days - distance)
    return int(np.where(is_well_observed, distance, n_days).argmin())


def _try_fit(slots: Slots, spec: DataSpec, folded: Folded, day_spec: DaySpec) -> DayFit | None:
    """Fit a candidate without the coefficients that its data leave open; None if too few data."""
    structure = day_structure(slots, spec, day_spec.fallback)
    sample = folded.sample([day_spec], structure)
    n_observed = np.count_nonzero(~np.isnan(sample.y))
    if n_observed < _FEWEST_OBSERVATIONS:
        return None

    if folded.columns:  # the model has coefficients; those made `idle` are held at zero
        coefficients = set(folded.columns)
        if day_spec.fallback == CONSTANT and n_observed < _observations_needed(structure):
            idle = coefficients  # the last resort is a constant alone
        else:
            idle = redundant(structure, sample, coefficients)
        day_spec = day_spec._replace(idle=tuple(name for name in folded.columns if name in idle))
        structure = day_structure(slots, spec, day_spec.fallback, day_spec.idle)
    if n_observed < _observations_needed(structure):
        return None

    # Gaps may hide a season. The first and the last cycle are just incomplete.
    has_gaps = np.isnan(sample.y[1:-1]).any()
    if has_gaps and not is_determined(structure, sample):
        return None
    return DayFit(day_spec, fit_model(structure, sample))


def _observations_needed(structure: Structure) -> int:
    """Return the fewest observations for a model: 1 per parameter, and 1.5 per diffuse state.

    The model would all but interpolate fewer. The factor 1.5 is chosen by judgement.
    """
    n_diffuse = structure.n_diffuse
    return n_diffuse + n_diffuse // 2 + structure.n_free


def _or_local_level(slots: Slots, spec: DataSpec, folded: Folded, fit: DayFit) -> DayFit:
    """Return a fit that uses stand-ins, or else a local level that predicts better.

    Stand-ins mix the values of several days. A yearly pattern in that mix is often only noise, so
    a local level with stand-ins wins if it is better at all. Stand-ins also mislead where the
    neighbouring days have another level, so one without them wins if it is better beyond chance.
    """
    day = fit.day_spec.day
    with_stand_ins = _try_fit(slots, spec, folded, DaySpec(day, LOCAL_LEVEL, lender=day))
    if with_stand_ins is not None and _deviance_gain(with_stand_ins.model, fit.model) > 0:
        fit = with_stand_ins
    without = _try_fit(slots, spec, folded, DaySpec(day, LOCAL_LEVEL))
    if without is not None and _deviance_gain(without.model, fit.model) > _CHANCE_GAIN:
        fit = without
    return fit


def _deviance_gain(model: FittedModel, other: FittedModel) -> float:
    """Return how much lower the deviance of `model` is, over the values that both predict."""
    # The scale is the common factor of all variances. Zero marks an exact fit, which nothing beats.
    if other.estimate.scale == 0:
        return -np.inf
    if model.estimate.scale == 0:
        return np.inf
    return float(np.nansum(_deviances(other) - _deviances(model)))


def _deviances(model: FittedModel) -> Floats:
    """Return minus twice the log density of each one-step error, up to a constant."""
    predicted = model.predictions()
    errors = model.sample.y - predicted.mean
    return np.log(predicted.variance) + errors**2 / predicted.variance
