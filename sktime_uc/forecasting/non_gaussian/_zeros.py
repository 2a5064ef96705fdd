"""The least change that gives counts with many zeros a most probable signal.

The *signal* is the sum of the components: the log-rate, or for binomial counts the log-odds. A
count is *extreme* if it is zero, or a binomial one that equals its trials. An infinite signal
explains it best. Three cases need a cure, which moves fractions of an event:

    few events     A few lone events are explained best by an infinite variance. All counts are
                   shrunk towards the overall rate.
    separation     A diffuse state meets only extreme counts, as for a month that never has an
                   event, and so has an infinite mode. Those rows get half an event between them.
    a long run     The level can fall without limit in a long run of zeros. All counts are shrunk
                   towards their regression on the seasons and regressors, which holds the level
                   and spares the coefficients. Only a fit reveals this case; see `_search.py`.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sktime_uc.engine._system import DIFFUSE, GIVEN, Ints
from sktime_uc.forecasting.non_gaussian._approximation import Posterior, Signal
from sktime_uc.forecasting.non_gaussian.distributions._base import Observations
from sktime_uc.forecasting.non_gaussian.distributions._counts import Counts

# The numbers below are chosen by judgement.
# Fewer rows with events than this are too few to estimate a variance from.
FEWEST_EVENTS = 5
# In a short series it is enough if they are this share of the rows.
_ENOUGH_SHARE = 0.25
# Separation shows after so many Newton steps of the regression.
_STEPS_TO_VANISH = 30
# A row is separated if the precision of its Gaussian pseudo-observation, or site, is then below
# this. That precision is about the row's fitted mean.
_VANISHING_PRECISION = 1e-7
# So many events give the separated rows a mode, and are too few to move anything else.
_TRACE_OF_EVENTS = 1e-3


class Regularised(NamedTuple):
    """Observations whose signal has a mode."""

    data: Observations
    is_shrunk: bool  # counts had to be changed for that


def count_events(family: type[Counts], data: Observations) -> int:
    """Return the number of counts above zero or of those below their maximum, whichever is less."""
    return int(min(np.count_nonzero(data.y), np.count_nonzero(family.gap_to_maximum(data))))


def regularise_counts(
    signal: Signal,
    distribution: Counts,
    data: Observations,
    *,
    slope_states: Ints | None,
    has_long_run: bool,
    shrinks_evenly: bool,
) -> Regularised:
    """Apply whichever of the header's cures the counts need.

    `slope_states` are the trend's states after its level. `has_long_run` says that a fit has
    revealed the third case. With `shrinks_evenly`, the cure for few events serves for all three.
    """
    is_extreme = (data.y == 0) | (distribution.gap_to_maximum(data) == 0)
    n_diffuse = np.count_nonzero(signal.system.start == DIFFUSE)
    if not (n_diffuse and is_extreme.any()):
        return Regularised(data, is_shrunk=False)
    n_moved = n_diffuse / 2  # half an event for each diffuse state
    if _has_few_events(signal, distribution, data) or (has_long_run and shrinks_evenly):
        return Regularised(distribution.shrunk(data, n_moved), is_shrunk=True)

    regression = Posterior(_as_regression(signal), distribution, data)
    precision = regression.mode(most_steps=_STEPS_TO_VANISH).sites.precision
    is_separated = is_extreme & ~(precision > _VANISHING_PRECISION)  # or NaN
    has_separation = bool(is_separated.any())
    if has_separation:
        if shrinks_evenly:
            return Regularised(distribution.shrunk(data, n_moved), is_shrunk=True)
        data = _fill_separated_rows(regression, distribution, is_separated)

    if has_long_run:
        fitted = Posterior(_as_regression(signal, slope_states), distribution, data).mode().mean
        expected, _ = distribution.moments(fitted, np.zeros_like(fitted), data.size)
        data = distribution.shrunk(data, n_moved, expected)
    return Regularised(data, is_shrunk=has_long_run or has_separation)


def _has_few_events(signal: Signal, distribution: Counts, data: Observations) -> bool:
    """Tell whether there are no events at all, or too few for a signal with disturbances."""
    n_events = count_events(type(distribution), data)
    if n_events == 0:
        return True
    has_disturbances = len(signal.system.Q.value) > 0
    return has_disturbances and n_events < min(FEWEST_EVENTS, _ENOUGH_SHARE * len(data.y))


def _as_regression(signal: Signal, dropped_states: Ints | None = None) -> Signal:
    """Return the signal of a generalised linear model, with the diffuse states as coefficients."""
    system = signal.system
    start = system.start.copy()
    if dropped_states is not None:
        start[dropped_states] = GIVEN  # with no variance, so they stay at zero
    Q = system.Q._replace(value=np.zeros_like(system.Q.value))
    P1 = system.P1._replace(value=np.zeros_like(system.P1.value))
    return replace(signal, system=system._replace(Q=Q, P1=P1, start=start))


def _fill_separated_rows(
    regression: Posterior, distribution: Counts, is_separated: np.ndarray
) -> Observations:
    """Give the separated rows half an event for each state that only they determine.

    This is Firth's correction, in those rows alone: each gets half its leverage. Shared out in that
    way, the events agree with the coefficients that the other rows determine, and leave them be.
    """
    data = regression.data
    y, size = data
    # Zeros move up and full counts down.
    direction = np.where(is_separated, np.where(y == 0, 1.0, -1.0), 0.0)
    # Leverages need a mode, so the rows first get a trace of events.
    nudged = Observations(y + direction * _TRACE_OF_EVENTS / is_separated.sum(), size)
    mode = replace(regression, data=nudged).mode()
    leverage = (mode.sites.precision * mode.variance).clip(0.0, 1.0)
    added = np.where(is_separated, leverage / 2, 0.0)

    # Together the rows must get less than they would have at the overall rate.
    n_events = min(y.sum(), distribution.gap_to_maximum(data).sum())
    most_added = n_events * size[is_separated].sum() / size.sum()
    return Observations(y + direction * added * most_added / (most_added + added.sum()), size)
