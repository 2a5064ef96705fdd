"""Fits of many series at once, for the commonest panel: short series with no regressors or cycles.

Handing the GIL between threads costs as much as fitting such a series. So the linear forecaster
sends them here, and one kernel (`engine/optimise/_batch.py`) fits them all, with the results that
`fit_model` would give. A series that needs any of the special cases of `fit_model` gets None,
and the caller fits it singly.

The series share a structure, which is the model without data. The likelihood comes from the Kalman
filter or, faster, from the differenced series if the model has a reduced form
(`engine/_reduced.py`). The scale is the common factor of all variances.
"""

import math
from collections.abc import Sequence

import numpy as np

from sktime_uc.engine._likelihood import Problem
from sktime_uc.engine._system import COLLAPSED, LOG_DET, TALLIES, State
from sktime_uc.engine.optimise._batch import (
    GAIN_COLUMN,
    LOGLIK_COLUMN,
    SCALE_COLUMN,
    STEPS_COLUMN,
    Batch,
    Fits,
    fit_batch,
)
from sktime_uc.estimation._estimate import AGREEMENT, NEARLY_EXACT, UNFINISHED
from sktime_uc.estimation._search import TOLERANCE, search_budget, search_plan
from sktime_uc.estimation._waves import can_have_waves
from sktime_uc.model._fitted import CHECKPOINT_SPACING, FittedModel
from sktime_uc.model._reduced_form import ReducedForm
from sktime_uc.model._sample import Estimate, Sample
from sktime_uc.model._scaling import Scaling
from sktime_uc.model._structure import Structure

# Models with more states than this gain nothing from sharing a call. Chosen by judgement.
_MOST_STATES = 32


def suits_batch(structure: Structure) -> bool:
    """Tell whether a model is small, and needs nothing of a series but its values."""
    return (
        structure.system_map.H.size == 1  # one series, with one irregular variance
        and not structure.regressors
        and not can_have_waves(structure)
        and structure.is_scalable  # the scale can be concentrated out of the likelihood
        and structure.n_states <= _MOST_STATES
    )


def fit_many(structure: Structure, samples: Sequence[Sample]) -> list[FittedModel | None]:
    """Return the fitted model of each sample, or None for one that `fit_model` must fit."""
    models: list[FittedModel | None] = [None] * len(samples)
    ordinary = [k for k, sample in enumerate(samples) if _is_ordinary(structure, sample)]
    # One call takes the series that the reduced form serves, and another the rest.
    for is_reducible in (True, False):
        group = [k for k in ordinary if _is_reducible(structure, samples[k]) == is_reducible]
        if not group:
            continue
        form = structure.reduced if is_reducible else None
        fitted = _fit_group(structure, form, [samples[k] for k in group])
        for k, model in zip(group, fitted, strict=True):
            models[k] = model
    return models


def _fit_group(
    structure: Structure, form: ReducedForm | None, samples: Sequence[Sample]
) -> list[FittedModel | None]:
    """Fit samples in one call, by the reduced form if given; return None for a doubtful fit."""
    fits = _run_kernel(structure, form, samples)
    scales = fits.optimum[:, SCALE_COLUMN].tolist()
    expected_gains = fits.optimum[:, GAIN_COLUMN].tolist()
    steps = fits.optimum[:, STEPS_COLUMN].tolist()
    logliks = fits.optimum[:, LOGLIK_COLUMN].tolist()
    # The filter has collapsed, so the data determine the diffuse states, and it has not failed.
    is_valid = (fits.tally[:, COLLAPSED] > 0) & ~np.isnan(fits.tally[:, LOG_DET])
    # With an autoregressive polynomial beyond lag 0, the reduced form can lose digits.
    must_match_filter = form is not None and len(form.empty.ar) > 1
    # A `Scaling` has a centre and a unit for the regressor of each block of states.
    # These models have no regressors.
    block_centre = np.zeros(len(structure.blocks))
    block_unit = np.ones(len(structure.blocks))

    models: list[FittedModel | None] = [None] * len(samples)
    for s, sample in enumerate(samples):
        if not (is_valid[s] and scales[s] > NEARLY_EXACT and expected_gains[s] < UNFINISHED):
            continue
        centre = fits.scaling[s, :1]
        unit = fits.scaling[s, 1:]
        scaling = Scaling(centre, unit, block_centre, block_unit)
        found = Estimate(fits.values[s], scales[s], converged=True, iterations=int(steps[s]))
        last_state = State(fits.A[s], fits.P[s], fits.R[s], fits.tally[s])
        model = FittedModel(structure, scaling, found, sample, states={len(sample.y): last_state})
        # `model.loglik` is the filter's, in the data's units. Without the Jacobian it is that of
        # the standardised data, as is the search's.
        if (
            not must_match_filter
            or abs(model.loglik - model.log_jacobian_of_units - logliks[s]) < AGREEMENT
        ):
            models[s] = model
    return models


def _is_ordinary(structure: Structure, sample: Sample) -> bool:
    """Tell whether a series can go into a batch: short, observed at both ends, and long enough."""
    y = sample.y
    # The fit of a longer series also keeps the filter's state at some earlier rows, for updates.
    # The kernel returns only the last state.
    if len(y) > CHECKPOINT_SPACING or math.isnan(y[0, 0] + y[-1, 0]):
        return False
    n_gaps = _count_gaps(sample)
    if n_gaps and _is_reducible(structure, sample):
        return False  # faster alone, where the reduced form gets a dummy for each gap
    return len(y) - n_gaps >= structure.n_diffuse + structure.n_free


def _is_reducible(structure: Structure, sample: Sample) -> bool:
    """Tell whether the model has a reduced form that serves this series."""
    form = structure.reduced
    return form is not None and form.takes(len(sample.y), _count_gaps(sample))


def _count_gaps(sample: Sample) -> int:
    return int(np.count_nonzero(np.isnan(sample.y)))


def _run_kernel(structure: Structure, form: ReducedForm | None, samples: Sequence[Sample]) -> Fits:
    """Pack the samples into arrays, and return what `fit_batch` makes of them."""
    lengths = [len(sample.y) for sample in samples]
    plans = [search_plan(structure, n) for n in lengths]
    batch = Batch(
        y=np.concatenate([sample.y for sample in samples]),
        bounds=np.cumsum([0, *lengths]),
        centred=structure.has_intercept,
        polynomial=form.polynomial if form else np.zeros(0),
        resolution=np.array([plan.space.resolution for plan in plans]),
    )
    count = len(samples)
    m = structure.n_states
    d = structure.n_diffuse
    fits = Fits(
        scaling=np.empty((count, 2)),
        values=np.empty((count, len(structure.parameters))),
        optimum=np.empty((count, 4)),
        A=np.empty((count, d + 1, m)),
        P=np.empty((count, m, m)),
        R=np.empty((count, d, d + 1)),
        tally=np.empty((count, TALLIES)),
    )
    model = Problem(
        structure.system_map,
        batch.y,
        structure.loading,
        reduced=form.empty if form else None,  # the kernel fills in the data of each series
        concentrate=True,
    )
    reduced, general, _ = model.kernel_arguments
    plan = plans[0]  # the plans differ only in their resolution, which `batch` holds
    settings = (plan.searches, search_budget(plan), TOLERANCE)
    fit_batch(reduced, general, model, batch, plan.space, plan.trials, settings, fits)
    return fits
