"""The evidence for a run of outliers, which is judged by the mean of its rows."""

from collections.abc import Sequence

import numpy as np

from sktime_uc.engine._system import Floats, Ints
from sktime_uc.inference._auxiliary import seen_rows
from sktime_uc.inference._effects import Effects
from sktime_uc.model._fitted import FittedModel
from sktime_uc.model._views import Views, coefficient_views

# Small against any real difference of t-values, and large against rounding.
_TIE = 1e-4
# Dates tried for each length of run, times the observations.
_SHORT = 200


def ranks(sizes: Floats, y: Floats, length: int) -> Floats:
    """Break ties between shifts of `length` observations, by the position of their start.

    Where a season is seen twice, shocks in either year fit equally well. The one at
    whose edges the series itself jumps leaves the smoother seasonal.
    """
    jumps, starts = np.diff(y, prepend=y[0], append=y[-1]), np.arange(len(sizes))
    stops = np.minimum(starts + length, len(y))
    edges = np.maximum((starts > 0) * 1 + (stops < len(y)), 1)
    shown = np.abs(jumps[starts] - jumps[stops]) / np.sqrt(edges) / (np.abs(jumps).max() or 1.0)
    return np.nan_to_num(sizes * (1 + _TIE * shown))


def strongest_run(
    model: FittedModel, longest: int, barred: np.ndarray
) -> tuple[float, float, Ints]:
    """Return the rank and the t-value of the clearest shift of 2 to `longest` observations.

    Also return their positions among the observations, without any `barred` or fitted exactly.
    """
    effects, y, seen = Effects(model), model.sample.y[:, 0], seen_rows(model)
    free = (effects.pulses()[seen] > 0) & ~barred
    best = 0.0, 0.0, seen[:0]
    for length in range(2, longest + 1):
        sums = np.abs(np.convolve(effects.score[seen], np.ones(length), "valid"))
        ranked = ranks(sums * (free[: len(sums)] & free[length - 1 :]), y[seen], length)
        # Only in a short series does the information depend much on the date.
        starts = np.argsort(-ranked)[: 1 + _SHORT // len(seen)]
        for start in starts[ranked[starts] > 0]:
            at = start + np.arange(length)
            gain = effects.gain(np.isin(np.arange(len(y)), seen[at]) * 1.0)
            t = float(np.sqrt(gain / model.estimate.scale))
            if (rank := t * ranked[start] / sums[start]) > best[0]:
                best = rank, t, at[free[at]]
    return best


def mean_effects(model: FittedModel, groups: Sequence[Sequence[str]]) -> tuple[Floats, Floats]:
    """Return the mean of each group of named coefficients, and its absolute t-value."""
    each, unit = coefficient_views(model.structure, model.scaling), model.scaling.unit[0]
    shares = np.array([[(name in g) / len(g) for _, name in each.names] for g in groups])
    W, count = (shares * each.unit / unit) @ each.W, len(groups)
    views = Views([(0, "mean")] * count, W, np.zeros(count), np.full(count, unit))
    mean, variance = (moment[-1] for moment in model.moments(views, "filtered")[1:])
    with np.errstate(all="ignore"):
        # In an exact fit, an effect that is only rounding has an infinite t-value too.
        return mean, np.where(np.abs(mean) > 1e-9 * unit, np.abs(mean) / np.sqrt(variance), 0.0)
