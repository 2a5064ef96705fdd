"""The evidence for a run of outliers, for the search in `forecasting/base/interventions/`.

A run is a few consecutive observations that are shifted together. Each may be too small to
stand out alone, so the run is judged by the t-value of their common shift, or of their mean.

A position counts observations, so it skips the rows at which y is missing. The rank of a
candidate is the size of its statistic, raised very slightly to break ties; see `ranks`.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sktime_uc.engine._system import Floats, Ints
from sktime_uc.inference._auxiliary import seen_rows
from sktime_uc.inference._effects import Effects
from sktime_uc.model._fitted import FittedModel
from sktime_uc.model._views import Views, coefficient_views

# The relative weight of the tie-break. Chosen by judgement: it is small against any real difference
# of t-values, and large against rounding.
_TIE_BREAK_WEIGHT = 1e-4
# For each length of run, a series of n observations gets 1 + (this number // n) starts to try.
# Each costs a pass of the smoother. Chosen by judgement.
_EXTRA_STARTS_BUDGET = 200
# An effect no larger than this, in units of the standardised data, is rounding.
# Chosen by judgement.
_NEGLIGIBLE_EFFECT = 1e-9


class RunEvidence(NamedTuple):
    """A candidate run of outliers."""

    rank: float  # the t-value with its tie-break
    t_value: float  # of the common shift, without its sign
    positions: Ints  # of the run's outliers, among the observations


def ranks(sizes: Floats, y: Floats, length: int) -> Floats:
    """Return the sizes of some statistics, raised slightly to break ties; NaN becomes zero.

    `sizes[k]` is the evidence for a shift of `length` observations that starts at position k,
    and y has the observed values without gaps.

    If a season is observed in only two years, an outlier in either year fits equally well. The
    tie goes to the shift at whose edges the series itself jumps most, since removing that one
    leaves the smoother seasonal pattern.
    """
    # jumps[k] is the change into position k, and zero at both ends of the series.
    jumps = np.diff(y, prepend=y[0], append=y[-1])
    starts = np.arange(len(sizes))
    stops = np.minimum(starts + length, len(y))
    n_inner_edges = (starts > 0).astype(int) + (stops < len(y))
    edge_jump = np.abs(jumps[starts] - jumps[stops]) / np.sqrt(np.maximum(n_inner_edges, 1))
    largest_jump = np.abs(jumps).max() or 1.0
    return np.nan_to_num(sizes * (1 + _TIE_BREAK_WEIGHT * (edge_jump / largest_jump)))


def strongest_run(model: FittedModel, longest: int, barred: np.ndarray) -> RunEvidence:
    """Return the clearest common shift of 2 to `longest` consecutive observations.

    `barred` flags the observations that may not become outliers. A barred observation, or one
    that the model fits exactly, neither begins nor ends a run, and is left out of its positions.
    If there is no run, the result has a rank of zero and no positions.
    """
    effects = Effects(model)  # holds the score of a pulse, a dummy regressor, at each row
    y = model.sample.y[:, 0]
    observed_rows = seen_rows(model)
    is_eligible = (effects.pulses()[observed_rows] > 0) & ~barred
    # Starts are sorted by their score alone, since only in a short series does the information
    # depend much on the date.
    n_starts_tried = 1 + _EXTRA_STARTS_BUDGET // len(observed_rows)

    best = RunEvidence(rank=0.0, t_value=0.0, positions=observed_rows[:0])
    for length in range(2, longest + 1):
        # The score of a common shift is the sum of its pulses' scores.
        scores = np.abs(np.convolve(effects.score[observed_rows], np.ones(length), "valid"))
        has_eligible_ends = is_eligible[: len(scores)] & is_eligible[length - 1 :]
        score_ranks = ranks(scores * has_eligible_ends, y[observed_rows], length)
        starts = np.argsort(-score_ranks)[:n_starts_tried]
        for start in starts[score_ranks[starts] > 0]:
            positions = start + np.arange(length)
            shift = np.zeros(len(y))
            shift[observed_rows[positions]] = 1.0
            # The fall in the sum of squares, over the common factor of the variances, is t^2.
            t_value = float(np.sqrt(effects.gain(shift) / model.estimate.scale))
            # The t-value gets the same tie-break as the score.
            rank = t_value * score_ranks[start] / scores[start]
            if rank > best.rank:
                best = RunEvidence(rank, t_value, positions[is_eligible[positions]])
    return best


def mean_effects(model: FittedModel, groups: Sequence[Sequence[str]]) -> tuple[Floats, Floats]:
    """Return the mean of each group of named coefficients, and the absolute t-value of that mean.

    The means are in the data's units, and use the whole sample.
    """
    coefficients = coefficient_views(model.structure, model.scaling)
    unit = model.scaling.unit[0]
    n_groups = len(groups)
    weights = np.zeros((n_groups, len(coefficients.names)))
    for g, group in enumerate(groups):
        is_member = [name in group for _, name in coefficients.names]
        weights[g, is_member] = 1 / len(group)

    # Each mean is a view, a linear combination of the states, so the filter gives its variance too.
    # The coefficients have units of their own, and are brought to that of the series.
    W = (weights * coefficients.unit / unit) @ coefficients.W
    names = [(0, "mean")] * n_groups  # of series 0
    views = Views(names, W, offset=np.zeros(n_groups), unit=np.full(n_groups, unit))
    filtered = model.moments(views, "filtered")
    mean = filtered.mean[-1]  # at the last row, the filter has used the whole sample
    with np.errstate(all="ignore"):
        t_value = np.abs(mean) / np.sqrt(filtered.variance[-1])
        # In an exact fit, an effect that is only rounding has an infinite t-value too.
        return mean, np.where(np.abs(mean) > _NEGLIGIBLE_EFFECT * unit, t_value, 0.0)
