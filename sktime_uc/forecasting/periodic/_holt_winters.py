"""Additive Holt-Winters forecasts of one subseries, for comparison (Koopman-Ooms 6.2).

A *subseries* has the values of one day of a cycle, such as the last bank day of each month.

With the smoothing constants alpha, beta and gamma, each one-step error e changes the components:

    forecast = level + the effect of its season
    slope    <- slope + alpha beta e
    level    <- level + slope + alpha e
    effect   <- effect + (1 - alpha) gamma e

So `level` is the predicted level of the coming row: the usual filtered level plus the new slope.
As in the paper, the components start from a regression on the first two periods, and a missing
value is replaced by its forecast. The constants are chosen from a grid by least squares.
"""

import itertools

import numpy as np

from sktime_uc.engine._system import Floats

# All these constants are chosen by judgement.
# The values that are tried for alpha and for gamma.
_LEVEL_AND_SEASONAL_GRID = (0.0, 0.02, 0.05, *np.linspace(0.1, 1.0, 10))
# The values that are tried for beta.
_SLOPE_GRID = (0.0, 0.01, 0.03, 0.1, 0.3)
# A row of alpha, beta and gamma for each combination.
_CONSTANTS = np.array(
    list(itertools.product(_LEVEL_AND_SEASONAL_GRID, _SLOPE_GRID, _LEVEL_AND_SEASONAL_GRID))
)
# The starting regression takes this many values if two periods are fewer.
_FEWEST_START_ROWS = 8


def holt_winters(y: Floats, training: Floats, n_seasons: int) -> Floats:
    """Return one-step forecasts of y, with the constants that best predict `training`.

    `training` is y with NaN after the end of the estimation sample. With `n_seasons=1` there is no
    seasonal.
    """
    start = _start(training, n_seasons)
    errors = _forecasts(training, start, _CONSTANTS) - training[:, None]
    best = np.nansum(errors**2, axis=0).argmin()
    return _forecasts(y, start, _CONSTANTS[[best]])[:, 0]


def _start(y: Floats, n_seasons: int) -> Floats:
    """Return the level at row 0, the slope, and the seasonal effects, which add up to zero."""
    rows = np.flatnonzero(~np.isnan(y))[: max(2 * n_seasons, _FEWEST_START_ROWS)]
    centred_dummies = np.eye(n_seasons)[rows % n_seasons] - 1 / n_seasons
    design = np.column_stack([np.ones(len(rows)), rows, centred_dummies])
    centre = y[rows].mean() if len(rows) else np.nan
    # The dummies are collinear, and the least-norm solution has effects that add up to zero.
    start = np.linalg.lstsq(design, y[rows] - centre, rcond=None)[0]
    start[0] += centre
    return start


def _forecasts(y: Floats, start: Floats, constants: Floats) -> Floats:
    """Return one-step forecasts of y, with a column for each row (alpha, beta, gamma)."""
    alpha, beta, gamma = constants.T
    states = np.repeat(start[:, None], len(constants), axis=1)
    level = states[0]
    slope = states[1]
    effects = states[2:]
    n_seasons = len(effects)
    if n_seasons == 1:
        gamma = np.zeros_like(gamma)

    forecasts = np.empty((len(y), len(constants)))
    for t, value in enumerate(y):
        season = t % n_seasons
        forecasts[t] = level + effects[season]
        error = np.nan_to_num(value - forecasts[t])
        slope += alpha * beta * error
        level += slope + alpha * error
        effects[season] += (1 - alpha) * gamma * error
    return forecasts
