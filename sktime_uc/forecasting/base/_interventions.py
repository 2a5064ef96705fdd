"""The search for outliers and breaks (Harvey and Koopman 1992; STAMP 9.4.4).

The largest auxiliary residual becomes an intervention and the model is estimated
again, until none is large. Then those that have lost their significance are dropped.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
from scipy.special import ndtri, stdtrit

from sktime_uc.components._interventions import INTERVENTIONS, AutoInterventions
from sktime_uc.engine._system import DIFFUSE, Floats
from sktime_uc.forecasting.base._contract import SeriesFit
from sktime_uc.inference._auxiliary import shock_statistics
from sktime_uc.model._fitted import FittedModel

Fit = TypeVar("Fit", bound=SeriesFit)

# How many the default thresholds aim to let through in a clean series. A false break
# does more harm: it takes variance from the trend, and so narrows the intervals.
_FALSE_ALARMS = {"outlier": 0.2, "level_break": 0.05, "slope_break": 0.05}
# Outliers are taken to inflate the spread of their own statistics by at most this.
_MOST_MASKING = 2.0
# A break hides in the trend's variance, so it is tried from this share of the threshold.
_WORTH_TRYING = 0.7
# Residuals must keep this many degrees of freedom.
_FEWEST = 8
_TREND_STATE = {"level_break": 0, "slope_break": 1}


def search_interventions(fit: Fit, settings: AutoInterventions) -> Fit:
    """Return the fit with what the search finds, as its `found`."""
    settings._check()
    kinds = _kinds(_model(fit), settings)
    thresholds = {kind: threshold_of(_model(fit), settings, kind) for kind in kinds}
    return _prune(_grow(fit, thresholds, settings.limit), thresholds)


def threshold_of(model: FittedModel, settings: AutoInterventions, kind: str = "outlier") -> float:
    """Return the t-value that an intervention needs; the default grows with the sample."""
    if settings.threshold is not None:
        return float(settings.threshold)
    count = np.count_nonzero(~np.isnan(model.sample.y))
    return max(float(-stdtrit(max(_freedom(model) - 1, 1), _FALSE_ALARMS[kind] / 2 / count)), 3.0)


def shock_scores(model: FittedModel, kinds: Sequence[str]) -> dict[str, Floats]:
    """Return the t-value that each kind would get at each row, at the fitted ratios.

    It is NaN where y is missing, or where the model holds that intervention already.
    """
    y, design, _ = model.sample
    breaks = [kind for kind in kinds if kind != "outlier"]
    states = [_trend_states(model)[_TREND_STATE[kind]] for kind in breaks]
    system, scale = model.system(0, design), model.estimate.scale
    shocks = shock_statistics(system, model.scaling.standardise(y), states, scale)
    scores = dict(zip(["outlier", *breaks], np.hstack(shocks).T, strict=True))
    if model.structure.scalable:
        # Leave each shock out of its own variance, as estimating it would.
        freedom = _freedom(model)
        for kind, t in scores.items():
            scores[kind] = t * np.sqrt((freedom - 1) / np.maximum(freedom - t * t, 1e-6))
    return {kind: np.where(np.isnan(y[:, 0]), np.nan, scores[kind]) for kind in kinds}


def _grow(fit: Fit, thresholds: dict[str, float], limit: int) -> Fit:
    while len(fit.found) < limit and _freedom(_model(fit)) - _model(fit).structure.free > _FEWEST:
        for kind, row, sure in _candidates(shock_scores(_model(fit), list(thresholds)), thresholds):
            ratio, wider = _try(fit, kind, row)
            # The variances that the shock had inflated also blurred its date.
            sharper = shock_scores(replace(_model(fit), estimate=_model(wider).estimate), [kind])[
                kind
            ]
            if not np.isnan(sharper).all() and (better := int(np.nanargmax(sharper**2))) != row:
                ratio, wider = max((ratio, wider), _try(fit, kind, better), key=lambda t: t[0])
            if sure or ratio > thresholds[kind] ** 2:
                fit = wider
                break
        else:
            break
    return fit


def _prune(fit: Fit, thresholds: dict[str, float]) -> Fit:
    while found := list(fit.found):
        table = fit.coefficients().loc[[_name(item) for item in found]]
        # In an exact fit, an effect that is only rounding has an infinite t-value too.
        real = table["estimate"].abs() > 1e-9 * _model(fit).scaling.unit[0]
        sizes = table["t_value"].abs().where(real, 0.0).to_numpy()
        margins = sizes / [thresholds[kind] for kind, _ in found]
        if margins.min() >= 1:
            break
        del found[margins.argmin()]
        fit = _refit(fit, found)
    return fit


def _candidates(
    scores: dict[str, Floats], thresholds: dict[str, float]
) -> list[tuple[str, int, bool]]:
    """Return the best row of each kind, strongest first, and whether it needs no trial."""
    ranked = []
    for order, (kind, score) in enumerate(scores.items()):
        if np.isnan(score).all():
            continue
        sizes, threshold = np.abs(score), thresholds[kind]
        row, share = int(np.nanargmax(sizes)), _WORTH_TRYING
        if kind == "outlier":  # several would hide each other; the pruning decides
            share = np.clip(np.nanmedian(sizes) / ndtri(0.75), 1 / _MOST_MASKING, 1.0)
        if sizes[row] > share * threshold:
            # At either end a break equals an outlier, which comes first and so wins.
            rank = -sizes[row] * (1 - 1e-6 * order)
            ranked.append((rank, (kind, row, kind == "outlier" or sizes[row] > threshold)))
    return [candidate for _, candidate in sorted(ranked)]


def _try(fit: Fit, kind: str, row: int) -> tuple[float, Fit]:
    """Return the likelihood-ratio statistic of one more intervention, and the fit with it."""
    item = kind, fit.history.grid.labels(fit.history.steps[[row]]).tolist()[0]
    wider = _refit(fit, [*fit.found, item])
    # The diffuse likelihood integrates over the coefficient; this maximises over it.
    error = wider.coefficients().loc[_name(item), "std_error"]
    return 2 * (wider.loglik - math.log(error) - fit.loglik) if error else math.inf, wider


def _model(fit: SeriesFit) -> FittedModel:
    return fit.model_for("search for interventions")


def _name(item: tuple[str, Any]) -> str:
    return INTERVENTIONS[item[0]](item[1])._label


def _refit(fit: Fit, found: Sequence[tuple[str, Any]]) -> Fit:
    ordered = tuple(sorted(found, key=lambda item: (item[1], item[0])))
    return fit.with_interventions(ordered)


def _kinds(model: FittedModel, settings: AutoInterventions) -> list[str]:
    if model.structure.series > 1:
        raise ValueError("Interventions are searched in one series at a time. Name the dates.")
    states = len(_trend_states(model))
    possible = [kind for kind in INTERVENTIONS if _TREND_STATE.get(kind, -1) < states]
    wanted = settings._wanted()
    if settings.kinds is not None and (impossible := set(wanted) - set(possible)):
        raise ValueError(
            f"The search for {min(impossible)!r} needs a trend that has such a state, "
            "not damped. Use trend='local_linear', or leave that kind out."
        )
    return [kind for kind in possible if kind in wanted]


def _trend_states(model: FittedModel) -> list[int]:
    """Return the positions of the level and of an undamped slope, as far as they exist."""
    structure = model.structure
    for block, at in zip(structure.blocks, structure.positions, strict=True):
        if block.intercept:
            return [int(i) for i, start in zip(at, block.start, strict=True) if start == DIFFUSE]
    return []


def _freedom(model: FittedModel) -> int:
    return int(np.count_nonzero(~np.isnan(model.sample.y))) - len(model.structure.diffuse_blocks)
