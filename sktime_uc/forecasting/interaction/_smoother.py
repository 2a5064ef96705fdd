"""The states given all data: the smoother, linearised again until it settles.

The filter linearises each row where the earlier rows point, which can be far from where
all rows do. The first iteration takes the scaling as known at its smoothed value.
Gauss-Newton steps then lead from there to the mode of the states. A scaled irregular has
the variances of the current points throughout.

The mode can be absurd: a higher scaling makes the seasonal's disturbances cheaper, so the
level may leave the data and have the seasonal cancel it. Then the first result stands.
"""

from typing import NamedTuple

import numpy as np

from sktime_uc.engine._system import Floats
from sktime_uc.forecasting.interaction._kernels import (
    CYCLE,
    LEVEL,
    OVERFLOW,
    SEASONAL,
    Interaction,
    linearised,
)
from sktime_uc.forecasting.interaction._scaled_seasonal import scaling_at
from sktime_uc.model._fitted import FittedModel
from sktime_uc.model._simulation import smooth

_MOST_STEPS = 200
_TOLERANCE = 1e-9  # in u, and in gamma on the standardised scale
_LEAST_SHARE = 0.05  # of a full step
_MOST_GROWTH = 2.0  # of the scaling, from the first result to the mode


class Settled(NamedTuple):
    """Where to linearise the smoother."""

    points: Floats  # (n, 2): u and gamma; at a gamma of zero the scaling counts as known
    converged: bool


def settle(model: FittedModel, interaction: Interaction) -> Settled:
    """Iterate from no scaling; `model` is the additive one."""
    seen = ~np.isnan(model.sample.y[:, 0])
    known = _iterate(model, interaction, np.zeros((len(seen), 2)), with_gamma=False)
    mode = _iterate(model, interaction, known.points, with_gamma=True)
    first, second = (
        scaling_at(x.points[seen, 0], interaction.exponential)[0] for x in (known, mode)
    )
    return mode if mode.converged and (second < _MOST_GROWTH * first.clip(1.0)).all() else known


def _iterate(
    model: FittedModel, interaction: Interaction, points: Floats, with_gamma: bool
) -> Settled:
    """Seek points that the smoother returns when linearised at them, or else the nearest."""
    (W, origin, b, c, exponential, *_), (y, design, _) = interaction, model.sample
    system, y = model.system(0, design), model.scaling.standardise(y)
    views = np.stack([b * W[:, LEVEL] + c * W[:, CYCLE], with_gamma * W[:, SEASONAL]], axis=1)
    seen, limit = ~np.isnan(y[:, 0]), OVERFLOW - 1 if exponential else np.inf
    share, before, best, least = 1.0, None, points, np.inf
    for _ in range(_MOST_STEPS):
        target = smooth(*linearised(interaction, system, y, points, 1.0), views)[1].mean
        target[:, 0] = (target[:, 0] - b * origin).clip(-limit, limit)
        move = (target - points)[seen]
        size = np.abs(move).max()
        if size < _TOLERANCE:
            return Settled(np.nan_to_num(target), True)
        if not np.isfinite(size):
            break
        if size < least:
            best, least = points, size
        if before is not None and (change := move - before).any():
            # Aitken's relaxation shortens steps that swing back and forth.
            share *= -float(np.vdot(before, change) / np.vdot(change, change))
        share = min(max(share, _LEAST_SHARE), 1 / max(np.abs(move[:, 0]).max(), 1.0))
        points, before = points + share * np.nan_to_num(target - points), move
    return Settled(best, False)
