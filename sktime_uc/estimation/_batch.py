"""A fast lane for the commonest panel: short series with no regressors or cycles."""

import math
from collections.abc import Sequence

import numpy as np

from sktime_uc.engine._likelihood import Problem
from sktime_uc.engine._system import COLLAPSED, LOG_DET, TALLIES, State
from sktime_uc.engine.optimise._batch import Batch, Fits, fit_batch
from sktime_uc.estimation._estimate import AGREEMENT, NEARLY_EXACT, UNFINISHED
from sktime_uc.estimation._search import search_plan, search_settings
from sktime_uc.model._fitted import CHECKPOINT, FittedModel
from sktime_uc.model._reduced_form import ReducedForm
from sktime_uc.model._sample import Estimate, Sample
from sktime_uc.model._scaling import Scaling
from sktime_uc.model._structure import Structure

_MOST_STATES = 32  # larger models gain nothing from sharing a call


def suits_batch(structure: Structure) -> bool:
    """Tell whether a model needs nothing of a series but its values."""
    scans = any(p.search.is_period or p.search.is_cosine for p in structure.parameters)
    plain = structure.system_map.H.size == 1 and not structure.regressors and not scans
    return plain and structure.scalable and structure.size <= _MOST_STATES


def fit_many(structure: Structure, samples: Sequence[Sample]) -> list[FittedModel | None]:
    """Return what `fit_model` would, or None for a series that needs its care."""
    models: list[FittedModel | None] = [None] * len(samples)
    ordinary = [k for k, sample in enumerate(samples) if _is_ordinary(structure, sample)]
    for reducible in (True, False):
        if chosen := [k for k in ordinary if _is_reducible(structure, samples[k]) == reducible]:
            form = structure.reduced if reducible else None
            fitted = _fit_alike(structure, form, [samples[k] for k in chosen])
            for k, model in zip(chosen, fitted, strict=True):
                models[k] = model
    return models


def _fit_alike(
    structure: Structure, form: ReducedForm | None, samples: Sequence[Sample]
) -> list[FittedModel | None]:
    models: list[FittedModel | None] = [None] * len(samples)
    out = _run(structure, form, samples)
    scale, expected_gain, steps, loglik = out.optimum.T.tolist()
    sound = (out.tally[:, COLLAPSED] > 0) & ~np.isnan(out.tally[:, LOG_DET])
    no_regressors = np.zeros(len(structure.blocks)), np.ones(len(structure.blocks))
    fragile = form is not None and len(form.empty.ar) > 1
    for s, sample in enumerate(samples):
        if sound[s] and scale[s] > NEARLY_EXACT and expected_gain[s] < UNFINISHED:
            scaling = Scaling(out.scaling[s, :1], out.scaling[s, 1:], *no_regressors)
            found = Estimate(out.values[s], scale[s], True, int(steps[s]))
            states = {len(sample.y): State(out.A[s], out.P[s], out.R[s], out.tally[s])}
            model = FittedModel(structure, scaling, found, sample, states)
            if not fragile or abs(model.loglik - model.unit_term - loglik[s]) < AGREEMENT:
                models[s] = model
    return models


def _is_ordinary(structure: Structure, sample: Sample) -> bool:
    y, needed = sample.y, len(structure.diffuse_blocks) + structure.free
    if len(y) > CHECKPOINT or math.isnan(y[0, 0] + y[-1, 0]):
        return False
    if (gaps := _gaps(sample)) and _is_reducible(structure, sample):
        return False  # faster alone, where its dummies are prepared
    return len(y) - gaps >= needed


def _is_reducible(structure: Structure, sample: Sample) -> bool:
    return structure.reduced is not None and structure.reduced.takes(len(sample.y), _gaps(sample))


def _gaps(sample: Sample) -> int:
    return int(np.count_nonzero(np.isnan(sample.y)))


def _run(structure: Structure, form: ReducedForm | None, samples: Sequence[Sample]) -> Fits:
    plans = [search_plan(structure, len(sample.y)) for sample in samples]
    batch = Batch(
        np.concatenate([sample.y for sample in samples]),
        np.cumsum([0, *(len(sample.y) for sample in samples)]),
        structure.has_intercept,
        form.polynomial if form else np.zeros(0),
        np.array([plan.space.resolution for plan in plans]),
    )
    m, d, k = structure.size, len(structure.diffuse_blocks), len(structure.parameters)
    shapes = [(2,), (k,), (4,), (d + 1, m), (m, m), (d, d + 1), (TALLIES,)]
    out = Fits(*(np.empty((len(samples), *shape)) for shape in shapes))
    model = Problem(
        structure.system_map, batch.y, structure.loading, form.empty if form else None, True
    )
    fit_batch(
        *model.kernel_arguments[:2],
        model,
        batch,
        plans[0].space,
        plans[0].trials,
        search_settings(plans[0]),
        out,
    )
    return out
