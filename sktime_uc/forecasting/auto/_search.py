"""Adaptive multiple importance sampling (Cornuet, Marin, Mira and Robert 2012).

The prior is standard normal. Each round draws from a normal fitted to the weighted
draws so far, and every draw is weighted as if it came from the mixture of all rounds.
Draws are points of a Sobol sequence, so nothing is random.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

from sktime_uc._progress import count_evaluations
from sktime_uc.engine._system import Floats, Ints

_BATCH, _FEWEST_ROUNDS, _MOST_ROUNDS = 128, 3, 15
# Effective numbers of draws: enough to stop, and the least to fit a normal to.
_ENOUGH, _ELITE = 30.0, 12.0
# A proposal is wider than its target, or a few draws in the tails take all the weight.
_WIDENING = 1.3


def sample_posterior(loglik: Callable[[Floats], Floats], size: int) -> tuple[Floats, Floats]:
    """Return draws (draws, size) and their weights; `loglik` rates a batch of draws."""
    mean: Floats = np.zeros(size)
    covariance: Floats = np.eye(size)
    draws, target = np.zeros((0, size)), np.zeros(0)
    proposals = []
    for done, normal in enumerate(_normal_points(size), 1):
        root = np.linalg.cholesky(covariance)
        proposals.append((mean, np.linalg.inv(root).T, np.log(root.diagonal()).sum()))
        batch = mean + normal @ root.T
        draws = np.concatenate([draws, batch])
        target = np.concatenate([target, loglik(batch) - 0.5 * _squares(batch)])
        count_evaluations(len(batch))
        densities = [-0.5 * _squares((draws - at) @ white) - log for at, white, log in proposals]
        log_weights = target - np.logaddexp.reduce(densities)
        weights = normalise(log_weights)
        if done >= _FEWEST_ROUNDS and effective_size(weights) >= _ENOUGH:
            break
        mean, covariance = _next_proposal(draws, log_weights, covariance)
    return draws, weights


def normalise(log_weights: Floats) -> Floats:
    """Return weights that sum to one along the first axis."""
    weights = np.exp(log_weights - log_weights.max(axis=0))
    return weights / weights.sum(axis=0)


def effective_size(weights: Floats) -> float:
    """Return the number of equally weighted draws that would be as precise."""
    return float(1 / (weights @ weights))


def thin(weights: Floats, count: int) -> tuple[Ints, Floats]:
    """Choose up to `count` distinct draws, and weights that stand for all of them.

    Heavy draws keep their weight, and the light ones are sampled systematically
    (Fearnhead and Clifford 2003).
    """
    order = np.argsort(-weights, kind="stable")[: np.count_nonzero(weights)]
    ranked = weights[order]
    if len(order) <= count:
        return order, ranked
    share = np.cumsum(ranked[::-1])[::-1][:count] / np.arange(count, 0, -1)
    heavy = int(np.argmax(ranked[:count] <= share))
    marks = (np.arange(count - heavy) + 0.5) * share[heavy]
    light = heavy + np.searchsorted(np.cumsum(ranked[heavy:]), marks)
    kept = np.concatenate([np.arange(heavy), light])
    return order[kept], np.maximum(ranked[kept], share[heavy])


def _next_proposal(draws: Floats, log_weights: Floats, previous: Floats) -> tuple[Floats, Floats]:
    weights = normalise(log_weights)
    for _ in range(40):  # flatten weights that rest on too few draws
        if effective_size(weights) >= _ELITE:
            break
        log_weights = 0.6 * log_weights
        weights = normalise(log_weights)
    mean = weights @ draws
    spread = _WIDENING * ((draws - mean).T * weights) @ (draws - mean)
    trust = effective_size(weights) / (effective_size(weights) + len(mean))
    return mean, trust * spread + (1 - trust) * previous


def _squares(points: Floats) -> Floats:
    return np.einsum("ij,ij->i", points, points)


@cache
def _normal_points(size: int) -> Floats:
    """Return a batch for each round; the first would hold a corner of the cube."""
    count = _BATCH * (_MOST_ROUNDS + 1)
    uniform = qmc.Sobol(size, scramble=False).random(count) + 0.5 / count
    return ndtri(uniform).reshape(-1, _BATCH, size)[1:]
