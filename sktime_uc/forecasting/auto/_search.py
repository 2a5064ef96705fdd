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

_BATCH, _MOST_ROUNDS = 128, 15
# Effective numbers of draws: enough to stop, and the least to fit a normal to.
_ENOUGH, _ELITE = 40.0, 16.0
# A proposal is wider than its target, or a few draws in the tails take all the weight.
_WIDENING = 1.3


class Sampler:
    """Draws from one posterior, to which more can be added."""

    def __init__(self, loglik: Callable[[Floats], Floats], size: int) -> None:
        """Take a function that rates a batch of draws. The first proposal is the prior."""
        self._loglik = loglik
        self._mean: Floats = np.zeros(size)
        self._covariance: Floats = np.eye(size)
        self._proposals: list[tuple[Floats, Floats, float]] = []
        self.draws: Floats = np.zeros((0, size))
        self._target: Floats = np.zeros(0)
        self._density: Floats = np.zeros(0)  # the logarithm of the proposals' sum

    def around(self, mean: Floats, covariance: Floats) -> None:
        """Draw a round from a normal that is near the posterior."""
        self._mean, self._covariance = mean, covariance
        self._add(_normal_points(len(mean))[len(self._proposals)])

    @property
    def weights(self) -> Floats:
        """The weights of the draws."""
        return normalise(self._target - self._density)

    @property
    def best(self) -> Floats:
        """The draw with the highest posterior density."""
        return self.draws[self._target.argmax()]

    def run(self, fewest: int, most: int) -> None:
        """Go on until there are enough draws, or this many rounds in all."""
        while (done := len(self._proposals)) < min(most, _MOST_ROUNDS):
            if done >= fewest and effective_size(self.weights) >= _ENOUGH:
                break
            self._add(_normal_points(len(self._mean))[done])

    def _add(self, normal: Floats) -> None:
        root = np.linalg.cholesky(self._covariance)
        latest = self._mean, np.linalg.inv(root).T, np.log(root.diagonal()).sum()
        batch = self._mean + normal @ root.T
        self._proposals.append(latest)
        earlier = np.logaddexp(self._density, _log_density(self.draws, *latest))
        own = np.logaddexp.reduce([_log_density(batch, *proposal) for proposal in self._proposals])
        self.draws, self._density = np.concatenate([self.draws, batch]), np.append(earlier, own)
        self._target = np.append(self._target, self._loglik(batch) - 0.5 * _squares(batch))
        count_evaluations(len(batch))
        log_weights = self._target - self._density
        self._mean, self._covariance = _next_proposal(self.draws, log_weights, self._covariance)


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


def _log_density(points: Floats, mean: Floats, whitener: Floats, log_root: float) -> Floats:
    return -0.5 * _squares((points - mean) @ whitener) - log_root


@cache
def _normal_points(size: int) -> Floats:
    """Return a batch for each round, with exactly the moments of a standard normal."""
    count = _BATCH * (_MOST_ROUNDS + 1)
    uniform = qmc.Sobol(size, scramble=False).random(count) + 0.5 / count
    # The first batch would hold a corner of the cube.
    points = ndtri(uniform).reshape(-1, _BATCH, size)[1:]
    points -= points.mean(axis=1, keepdims=True)
    left, _, right = np.linalg.svd(points, full_matrices=False)
    return np.sqrt(_BATCH) * left @ right
