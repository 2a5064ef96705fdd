"""Where to linearise the smoother: at its own result, found by iteration.

The signal holds s(u) gamma, the scaling times the unscaled seasonal, where
u = b (level - origin) + c cycle. The *additive* model has s(u) = 1. The *point* of a row is the
pair (u, gamma) at which that product is linearised, for the standardised data.

The filter linearises each row at its predicted state, which can be far from the smoothed one.
So the smoother is linearised at its own last result until that converges, in two stages.
The first keeps gamma at zero in the points, which takes the scaling as known at its smoothed
value. Gauss-Newton steps then lead from there to the mode of the states. A scaled irregular
has the variances of the current points throughout.

The mode can be absurd: a higher scaling makes the seasonal's disturbances cheaper, so the
level may leave the data and have the seasonal cancel it. Then the first stage's result stands.
"""

from typing import NamedTuple

import numpy as np

from sktime_uc.engine._system import Floats
from sktime_uc.forecasting.interaction._filter import OVERFLOW, Interaction, linearise
from sktime_uc.forecasting.interaction._form import scaling_at
from sktime_uc.forecasting.interaction._linearised import u_and_gamma_views
from sktime_uc.forecasting.interaction._start_up import smoothed_views
from sktime_uc.model._fitted import FittedModel

# All these constants are chosen by judgement.
# The most iterations in each stage.
_MOST_STEPS = 200
# A stage has converged when no u or gamma of an observed row would move by this much.
_TOLERANCE = 1e-9
# Relaxation shortens a step to no less than this share.
_LEAST_STEP_SHARE = 0.05
# The most that one step may change u.
_LARGEST_U_STEP = 1.0
# In the exponential form, u is kept this far from zero at most, so that no step overflows.
_LARGEST_U = OVERFLOW - 1
# The mode is rejected if in some row its scaling is this multiple of max(1, the first stage's).
_MOST_GROWTH = 2.0


class SmoothingPoints(NamedTuple):
    """Where to linearise the smoother."""

    points: Floats  # (n, 2): u and gamma
    has_converged: bool


def find_smoothing_points(additive: FittedModel, interaction: Interaction) -> SmoothingPoints:
    """Return the mode of the states or, if that is absurd or not found, the first stage's end."""
    is_observed = ~np.isnan(additive.sample.y[:, 0])
    no_scaling = np.zeros((len(is_observed), 2))
    first = _iterate(additive, interaction, no_scaling, moves_gamma=False)
    mode = _iterate(additive, interaction, first.points, moves_gamma=True)

    first_scaling, _ = scaling_at(first.points[is_observed, 0], interaction.is_exponential)
    mode_scaling, _ = scaling_at(mode.points[is_observed, 0], interaction.is_exponential)
    is_plausible = (mode_scaling < _MOST_GROWTH * first_scaling.clip(min=1.0)).all()
    return mode if mode.has_converged and is_plausible else first


def _iterate(
    additive: FittedModel, interaction: Interaction, points: Floats, moves_gamma: bool
) -> SmoothingPoints:
    """Seek points that the smoother returns when it is linearised at them.

    Failing that, return those that came nearest. Unless `moves_gamma`, gamma stays at zero.
    """
    system = additive.system(row=0, design=additive.sample.design)
    y = additive.scaling.standardise(additive.sample.y)
    is_observed = ~np.isnan(y[:, 0])
    views = u_and_gamma_views(interaction)  # their weights on the states
    if not moves_gamma:
        views[:, 1] = 0.0
    largest_u = _LARGEST_U if interaction.is_exponential else np.inf
    u_factor = 1.0  # the points hold u itself

    step_share = 1.0
    previous_move = None
    nearest = points
    least_distance = np.inf
    for _ in range(_MOST_STEPS):
        linear_system, shifted_y = linearise(interaction, system, y, points, u_factor)
        target = smoothed_views(linear_system, shifted_y, views)
        u = target[:, 0] - interaction.b * interaction.origin
        target[:, 0] = u.clip(-largest_u, largest_u)

        move = (target - points)[is_observed]
        distance = np.abs(move).max()
        if distance < _TOLERANCE:
            return SmoothingPoints(np.nan_to_num(target), has_converged=True)
        if not np.isfinite(distance):
            break
        if distance < least_distance:
            nearest = points
            least_distance = distance

        step_share = _next_step_share(step_share, move, previous_move)
        points = points + step_share * np.nan_to_num(target - points)
        previous_move = move
    return SmoothingPoints(nearest, has_converged=False)


def _next_step_share(share: float, move: Floats, previous_move: Floats | None) -> float:
    """Return the share of `move` (observed rows, 2) to take, given the previous `share`.

    This is Aitken's relaxation, which shortens steps that swing back and forth.
    """
    if previous_move is not None:
        change = move - previous_move
        if change.any():
            share *= -float(np.vdot(previous_move, change) / np.vdot(change, change))
    largest_u_move = np.abs(move[:, 0]).max()
    largest_share = _LARGEST_U_STEP / max(largest_u_move, _LARGEST_U_STEP)
    return min(max(share, _LEAST_STEP_SHARE), largest_share)
