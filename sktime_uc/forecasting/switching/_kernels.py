"""Kim's (1994) filter for a level alone, and his smoother of the regimes' probabilities.

The commonest switching model has one state, and then the general filter of `branching/` is mostly
overhead. In regime j,

    y[t]     = level[t] + eps[t],                 eps[t] ~ N(0, H[j])
    level[t] = level[t-1] + drift[j] + eta[t],    eta[t] ~ N(0, Q[j])

The filter keeps a normal distribution of the level for each regime. At each step it updates one
for each pair of regimes, and merges those that end in the same regime by their first two moments.

n, J         the numbers of rows and of regimes
i, j         the regime of the previous row, and that of the present one
k            i * J + j, the position of their pair
transitions  (J, J): the probability of going from i to j
v, F         the prediction error and its variance
"""

import math
from typing import NamedTuple

import numpy as np

from sktime_uc.engine._interrupt import is_interrupted_at
from sktime_uc.engine._jit import inline, inner, kernel
from sktime_uc.engine._system import Floats
from sktime_uc.forecasting.branching._system import LEAST_WEIGHT

# About how many multiplications a pair of regimes is worth in one step, with its exponential.
_WORK_PER_PAIR = 64


class _LevelMixture(NamedTuple):
    """A distribution of the level, with a normal member for each regime or for each pair."""

    weight: Floats
    mean: Floats
    variance: Floats


@kernel
def level_loglik_terms(
    y: Floats, H: Floats, Q: Floats, drift: Floats, transitions: Floats, initial: Floats
) -> Floats:
    """Return the terms of the log-likelihood of y (n,) at several sets of parameters.

    H, Q, `drift` and the `initial` probabilities are (sets, J), and `transitions` (sets, J, J).
    The result is (sets, 1 + n). Its first column is zero. The general filter has there the term
    of any first rows that it leaves to a linear model, and a level needs no such rows.
    """
    n_sets, J = initial.shape
    terms = np.zeros((n_sets, 1 + len(y)))
    pairs = _LevelMixture(np.zeros(J * J), np.zeros(J * J), np.zeros(J * J))
    for s in range(n_sets):
        regimes = _LevelMixture(initial[s].copy(), np.zeros(J), np.zeros(J))
        _filter_level(y, H[s], Q[s], drift[s], transitions[s], regimes, pairs, terms[s])
    return terms


@inner
def _filter_level(
    y: Floats,
    H: Floats,
    Q: Floats,
    drift: Floats,
    transitions: Floats,
    regimes: _LevelMixture,
    pairs: _LevelMixture,
    terms: Floats,
) -> None:
    """Fill in `terms` (1 + n,) for one set of parameters, from a diffuse level."""
    J = len(transitions)
    is_diffuse = True
    for t in range(len(y)):
        if is_interrupted_at(t, _WORK_PER_PAIR * J * J):
            return
        _predict_pairs(regimes, Q, drift, transitions, pairs)
        is_observed = not math.isnan(y[t])
        least_square = 0.0
        if is_observed and is_diffuse:
            _start_pairs(y[t], H, pairs)
            is_diffuse = False
        elif is_observed:
            least_square = _update_pairs(y[t], H, pairs)
        total = 0.0
        for k in range(J * J):
            total += pairs.weight[k]
        if is_observed:
            terms[1 + t] = math.log(total) - 0.5 * (math.log(math.tau) + least_square)
        _merge_pairs(pairs, total, regimes)


@inline
def _predict_pairs(
    regimes: _LevelMixture, Q: Floats, drift: Floats, transitions: Floats, pairs: _LevelMixture
) -> None:
    J = len(transitions)
    for i in range(J):
        for j in range(J):
            k = i * J + j
            pairs.weight[k] = regimes.weight[i] * transitions[i, j]
            pairs.mean[k] = regimes.mean[i] + drift[j]
            pairs.variance[k] = regimes.variance[i] + Q[j]


@inline
def _start_pairs(y: float, H: Floats, pairs: _LevelMixture) -> None:
    """Take the first observation, which fixes the diffuse level up to the irregular."""
    J = len(H)
    for i in range(J):
        for j in range(J):
            pairs.mean[i * J + j] = y
            pairs.variance[i * J + j] = H[j]


@inline
def _update_pairs(y: float, H: Floats, pairs: _LevelMixture) -> float:
    """Update each pair by y, and multiply its weight by exp((least - v^2 / F) / 2) / sqrt(F).

    Return that `least` v^2 / F. It is taken out so that the densities cannot all underflow.
    """
    J = len(H)
    least_square = np.inf
    for i in range(J):
        for j in range(J):
            k = i * J + j
            least_square = min(least_square, (y - pairs.mean[k]) ** 2 / (pairs.variance[k] + H[j]))
    for i in range(J):
        for j in range(J):
            k = i * J + j
            v = y - pairs.mean[k]
            inverse_F = 1.0 / (pairs.variance[k] + H[j])
            density = math.exp(0.5 * (least_square - v * v * inverse_F)) * math.sqrt(inverse_F)
            pairs.weight[k] *= density
            pairs.mean[k] += pairs.variance[k] * inverse_F * v
            pairs.variance[k] *= H[j] * inverse_F
    return least_square


@inline
def _merge_pairs(pairs: _LevelMixture, total: float, regimes: _LevelMixture) -> None:
    """Give each regime the moments of the pairs that end in it. `total` is the weight of all."""
    J = len(regimes.weight)
    for j in range(J):
        # Deviations from the first such pair keep the digits that a large level would take.
        reference = pairs.mean[j]
        regime_weight = 0.0
        shift = 0.0
        squares = 0.0
        for i in range(J):
            k = i * J + j
            weight = max(pairs.weight[k], LEAST_WEIGHT * total)
            deviation = pairs.mean[k] - reference
            regime_weight += weight
            shift += weight * deviation
            squares += weight * (pairs.variance[k] + deviation * deviation)
        shift /= regime_weight
        regimes.weight[j] = regime_weight / total
        regimes.mean[j] = reference + shift
        regimes.variance[j] = squares / regime_weight - shift * shift


@kernel
def smooth_probabilities(filtered: Floats, transitions: Floats) -> Floats:
    """Return the probabilities of the regimes (n, J) given all the data, from the filtered ones."""
    J = len(transitions)
    smoothed = filtered.copy()
    for t in range(len(filtered) - 2, -1, -1):
        for i in range(J):
            smoothed[t, i] = 0.0
        for j in range(J):
            predicted = 0.0  # the probability of j in the next row, given the data up to this one
            for i in range(J):
                predicted += filtered[t, i] * transitions[i, j]
            if predicted == 0.0:
                continue
            for i in range(J):
                came_from_i = filtered[t, i] * transitions[i, j] / predicted
                smoothed[t, i] += came_from_i * smoothed[t + 1, j]
    return smoothed
