"""The least change that gives counts with many zeros a most probable signal."""

from dataclasses import replace

import numpy as np

from sktime_uc.engine._system import DIFFUSE, GIVEN, Ints
from sktime_uc.forecasting.non_gaussian._approximation import Posterior, Signal
from sktime_uc.forecasting.non_gaussian.distributions._continuous import Distribution, Observations
from sktime_uc.forecasting.non_gaussian.distributions._counts import Counts

FEWEST_EVENTS = 5
# A fitted rate below this, after so many steps, is on its way to zero.
_VANISHING, _STEPS_TO_VANISH = 1e-7, 30
# Events that give an empty season a mode, and are too few to move anything else.
_TRACE = 1e-3


def count_events(family: type[Counts], data: Observations) -> int:
    """Return how many counts are not zero, or else not full, if those are fewer."""
    return int(min(np.count_nonzero(data.y), np.count_nonzero(family.room(data))))


def workable(
    signal: Signal,
    slopes: Ints | None,
    distribution: Distribution,
    data: Observations,
    force: bool,
    evenly: bool,
) -> tuple[Observations, bool]:
    """Return data whose mode exists, and whether counts had to be changed for that.

    A few lone events are explained best by an infinite variance, so they are shrunk
    towards their overall rate. A diffuse state that meets only zeros, as for a month that
    never has an event, has its mode at minus infinity, and gets half an event. With
    `force`, the counts are also shrunk towards their regression without the trend's
    `slopes`, which holds the level and spares the coefficients. With `evenly`, the first
    cure serves for all.
    """
    data = distribution.usable(data)
    if not isinstance(distribution, Counts):
        return data, False
    extreme, system = (data.y == 0) | (distribution.room(data) == 0), signal.system
    diffuse = np.count_nonzero(system.start == DIFFUSE)
    if not (diffuse and extreme.any()):
        return data, False
    events = count_events(type(distribution), data)
    few = events < min(FEWEST_EVENTS, len(data.y) / 4) and len(system.Q.value)
    if few or not events or (force and evenly):
        return distribution.shrunk(data, diffuse / 2), True
    regression = Posterior(_rigid(signal), distribution, data)
    empty = extreme & ~(regression.mode(most=_STEPS_TO_VANISH).sites.precision > _VANISHING)
    if empty.any():
        if evenly:
            return distribution.shrunk(data, diffuse / 2), True
        data = _filled(regression, distribution, empty)
    if force:
        fitted = Posterior(_rigid(signal, slopes), distribution, data).mode().mean
        expected = distribution.moments(fitted, 0 * fitted, data.size)[0]
        data = distribution.shrunk(data, diffuse / 2, expected)
    return data, force or bool(empty.any())


def _rigid(signal: Signal, dropped: Ints | None = None) -> Signal:
    """Return a generalised linear model: the signal without disturbances and some states."""
    start = signal.system.start.copy()
    if dropped is not None:
        start[dropped] = GIVEN
    Q, P1 = (part._replace(value=0 * part.value) for part in (signal.system.Q, signal.system.P1))
    return replace(signal, system=signal.system._replace(Q=Q, P1=P1, start=start))


def _filled(regression: Posterior, distribution: Counts, empty: np.ndarray) -> Observations:
    """Give the empty rows half an event for each state that only they determine.

    It is Firth's correction, in those rows alone. Shared out by leverage, the events
    follow the coefficients that the other rows determine, and so do not pull them.
    """
    y, size = data = regression.data
    inward = np.where(y == 0, 1.0, -1.0) * empty
    mode = replace(regression, data=Observations(y + inward * _TRACE / empty.sum(), size)).mode()
    added = empty * (mode.sites.precision * mode.variance).clip(0.0, 1.0) / 2
    # An empty season must not get more than its share at the overall rate.
    share = min(y.sum(), distribution.room(data).sum()) * size[empty].sum() / size.sum()
    return Observations(y + inward * added * share / (share + added.sum()), size)
