"""Auxiliary residuals: the evidence for a shock at each date (STAMP 9.4.4)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sktime_uc.engine._system import Floats, Sparse, System
from sktime_uc.model._simulation import smooth

# Information this far below the largest is rounding: the shock is already in the model.
_NO_INFORMATION = 1e-9


class Shocks(NamedTuple):
    """t-statistics of a pulse at each row; NaN where it cannot be estimated."""

    observations: Floats  # (n, p): outliers
    states: Floats  # (n, chosen states): shifts that first show in that row's state


def shock_statistics(system: System, y: Floats, states: Sequence[int], scale: float) -> Shocks:
    """Standardise the smoothed disturbances; `scale` multiplies all variances.

    They exist for a state with no disturbance too (de Jong and Penzer 1998).
    """
    count, entries = len(states), len(system.Q.value)
    diagonal = np.repeat(np.array(states, np.int64), system.Q.at.shape[1])
    at = np.vstack([system.Q.at, diagonal.reshape(count, system.Q.at.shape[1])])
    watched = system._replace(Q=Sparse(at, np.concatenate([system.Q.value, np.zeros(count)])))
    out = smooth(watched, y)[2]
    shifts = _standardise(out.r[:, list(states)], out.N[:, entries:], scale)
    first = np.full((1, count), np.nan)
    return Shocks(_standardise(out.u, out.D, scale), np.vstack([first, shifts[:-1]]))


def _standardise(score: Floats, information: Floats, scale: float) -> Floats:
    known = (information > _NO_INFORMATION * information.max(axis=0)) & (scale > 0)
    return score / np.sqrt(np.where(known, information * scale, np.nan))
