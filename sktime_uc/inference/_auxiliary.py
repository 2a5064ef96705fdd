"""Auxiliary residuals: the evidence for a shock at each date (STAMP 9.4.4)."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from sktime_uc.engine._system import DIFFUSE, Floats, Ints, Sparse, System
from sktime_uc.model._fitted import FittedModel
from sktime_uc.model._simulation import smooth

# Information this far below the largest is rounding: the shock is already in the model.
_NO_INFORMATION = 1e-9
_RARE = 0.1  # a share of the observations
TREND_STATE = {"level_break": 0, "slope_break": 1}


class Shocks(NamedTuple):
    """t-statistics of a pulse at each row; NaN where it cannot be estimated."""

    observations: Floats  # (n, p): outliers
    states: Floats  # (n, chosen states): shifts that first show in that row's state


def shock_statistics(system: System, y: Floats, states: Sequence[int], scale: float) -> Shocks:
    """Standardise the smoothed disturbances; `scale` multiplies all variances.

    They exist for a state with no disturbance too (de Jong and Penzer 1998).
    """
    count, entries = len(states), len(system.Q.at)
    diagonal = np.repeat(np.array(states, np.int64), system.Q.at.shape[1])
    at = np.vstack([system.Q.at, diagonal.reshape(count, system.Q.at.shape[1])])
    rows = system.Q.value.reshape(len(system.Q.value) // max(entries, 1) or 1, entries)
    watched = system._replace(Q=Sparse(at, np.pad(rows, [(0, 0), (0, count)]).ravel()))
    out = smooth(watched, y)[2]
    shifts = _standardise(out.r[:, list(states)], out.N[:, entries:], scale)
    first = np.full((1, count), np.nan)
    return Shocks(_standardise(out.u, out.D, scale), np.vstack([first, shifts[:-1]]))


def shocks_by_kind(model: FittedModel, column: int) -> dict[str, Floats]:
    """Return the auxiliary residuals of the irregular and the trend's states of one series."""
    structure, (y, design, _), states = model.structure, model.sample, {}
    for block, at in zip(structure.blocks, structure.positions, strict=True):
        if block.intercept and block.series == column:
            states = {view.name: int(at[np.argmax(view.weights)]) for view in block.views}
    system, scale = model.system(0, design), model.estimate.scale
    shocks = shock_statistics(system, model.scaling.standardise(y), list(states.values()), scale)
    columns = dict(zip(states, shocks.states.T, strict=True))
    return {"irregular": shocks.observations[:, column]} | columns


def shock_scores(model: FittedModel, kinds: Sequence[str]) -> dict[str, Floats]:
    """Return the t-value that each kind would get at each row, at the fitted ratios.

    It is NaN where y is missing, or where the model holds that intervention already.
    """
    return {kind: left_out(model, t) for kind, t in shock_residuals(model, kinds).items()}


def shock_residuals(model: FittedModel, kinds: Sequence[str], column: int = 0) -> dict[str, Floats]:
    """Return the auxiliary residuals of each kind."""
    y, design, _ = model.sample
    breaks = [kind for kind in kinds if kind != "outlier"]
    states = [trend_states(model, column)[TREND_STATE[kind]] for kind in breaks]
    system, scale = model.system(0, design), model.estimate.scale
    shocks = shock_statistics(system, model.scaling.standardise(y), states, scale)
    scores = dict(
        zip(["outlier", *breaks], [shocks.observations[:, column], *shocks.states.T], strict=True)
    )
    return {kind: np.where(np.isnan(y[:, column]), np.nan, scores[kind]) for kind in kinds}


def left_out(model: FittedModel, t: Any) -> Any:
    """Leave a shock out of its own variance, as estimating it would."""
    if not model.structure.scalable:
        return t
    freedom = freedom_of(model)
    return t * np.sqrt((freedom - 1) / np.maximum(freedom - t * t, 1e-6))


def trend_states(model: FittedModel, column: int = 0) -> list[int]:
    """Return the positions of the level and of an undamped slope, as far as they exist."""
    structure = model.structure
    for block, at in zip(structure.blocks, structure.positions, strict=True):
        if block.intercept and block.series == column:
            return [int(i) for i, start in zip(at, block.start, strict=True) if start == DIFFUSE]
    return []


def freedom_of(model: FittedModel) -> int:
    """Return how many observations the diffuse states leave."""
    return len(seen_rows(model)) - len(model.structure.diffuse_blocks)


def seen_rows(model: FittedModel) -> Ints:
    """Return the rows at which the series is observed."""
    return np.flatnonzero(~np.isnan(model.sample.y[:, 0]))


def _standardise(score: Floats, information: Floats, scale: float) -> Floats:
    known = (information > _NO_INFORMATION * information.max(axis=0)) & (scale > 0)
    return score / np.sqrt(np.where(known, information * scale, np.nan))


def lively_freedom(model: FittedModel) -> int:
    """Return the degrees of freedom outside stretches of one value, as before a launch.

    Those say nothing of the noise in the other rows, which would all pass for outliers. But
    rare changes, which do not go on to the end, are shocks indeed.
    """
    y = model.sample.y[seen_rows(model), 0]
    changes = y[1:] != y[:-1]
    if changes.sum() <= max(_RARE * len(y), 2) and not changes[-3:].all():
        return freedom_of(model)
    return freedom_of(model) - int(np.count_nonzero(~changes[1:] & ~changes[:-1]))
