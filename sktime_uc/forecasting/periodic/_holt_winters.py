"""Additive Holt-Winters forecasts of each subseries: a yardstick (Koopman-Ooms 6.2)."""

import itertools

import numpy as np

from sktime_uc.engine._system import Floats

# The smoothing constants tried for the level, the slope and the seasonal.
_FINE = (0.0, 0.02, 0.05, *np.linspace(0.1, 1.0, 10))
_CONSTANTS = np.array(list(itertools.product(_FINE, (0.0, 0.01, 0.03, 0.1, 0.3), _FINE)))


def holt_winters(y: Floats, training: Floats, season: int) -> Floats:
    """Return one-step forecasts of y, with constants that best predict `training`.

    The components start from a regression on the first two seasons, and a missing
    value is replaced by its forecast. `training` is y with NaN for the later values.
    """
    start = _start(training, season)
    errors = _forecasts(training, start, _CONSTANTS) - training[:, None]
    best = np.nansum(errors**2, axis=0).argmin()
    return _forecasts(y, start, _CONSTANTS[[best]])[:, 0]


def _start(y: Floats, season: int) -> Floats:
    """Return the level, the slope and the seasonal effects, which add up to zero."""
    rows = np.flatnonzero(~np.isnan(y))[: max(2 * season, 8)]
    effects = np.eye(season)[rows % season] - 1 / season
    design = np.column_stack([np.ones(len(rows)), rows, effects])
    centre = y[rows].mean() if len(rows) else np.nan
    start = np.linalg.lstsq(design, y[rows] - centre, rcond=None)[0]
    start[0] += centre
    return start


def _forecasts(y: Floats, start: Floats, constants: Floats) -> Floats:
    alpha, beta, gamma = constants.T
    states = np.repeat(start[:, None], len(constants), axis=1)
    level, slope, effects = states[0], states[1], states[2:]
    if len(effects) == 1:
        gamma = 0 * gamma
    forecasts = np.empty((len(y), len(constants)))
    for t, value in enumerate(y):
        forecasts[t] = level + effects[t % len(effects)]
        error = np.nan_to_num(value - forecasts[t])
        slope += alpha * beta * error
        level += slope + alpha * error
        effects[t % len(effects)] += (1 - alpha) * gamma * error
    return forecasts
