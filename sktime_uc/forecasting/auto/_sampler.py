"""Adaptive multiple importance sampling (Cornuet, Marin, Mira and Robert 2012).

The prior is standard normal. Each round draws from a normal *proposal* that is fitted to the
weighted draws so far, and every draw is weighted as if it came from the mixture of all the
proposals:

    weight(x) is proportional to likelihood(x) prior(x) / the sum of the proposals' densities at x

Draws are points of a Sobol sequence, so nothing is random.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

from sktime_uc._progress import count_evaluations
from sktime_uc.engine._system import Floats, Ints

# A power of two, at which a Sobol sequence is balanced.
_DRAWS_PER_ROUND = 128
_MOST_ROUNDS = 15
# Sampling stops at this effective number of draws.
_ENOUGH_DRAWS = 40.0
# A proposal is fitted to at least this effective number. Sharper weights are flattened by
# raising them to `_FLATTENING`, again and again if need be.
_FEWEST_FITTED = 16.0
_FLATTENING = 0.6
_MOST_FLATTENINGS = 40
# A proposal has this multiple of its target's covariance. Were it no wider, a few draws in
# the tails would take all the weight.
_OVERDISPERSION = 1.3


class _Proposal(NamedTuple):
    """A normal distribution from which one round was drawn."""

    mean: Floats
    whitener: Floats  # turns departures from the mean into standard normal ones
    log_scale: float  # half the log determinant of the covariance

    def log_density(self, points: Floats) -> Floats:
        """Return the log density of each row, up to a constant that all proposals share."""
        return -0.5 * _squared_norms((points - self.mean) @ self.whitener) - self.log_scale


class AdaptiveSampler:
    """Weighted draws from one posterior, to which more can be added."""

    def __init__(self, loglik: Callable[[Floats], Floats], n_coordinates: int) -> None:
        """Take the log-likelihood of a batch of draws. The first proposal is the prior."""
        self.draws: Floats = np.zeros((0, n_coordinates))
        self._loglik = loglik
        self._next_mean: Floats = np.zeros(n_coordinates)
        self._next_covariance: Floats = np.eye(n_coordinates)
        self._proposals: list[_Proposal] = []
        # At each draw, the logs of the posterior's density and of the sum of the proposals'.
        self._log_posterior: Floats = np.zeros(0)
        self._log_proposed: Floats = np.zeros(0)

    @property
    def weights(self) -> Floats:
        """The weights of the draws, which add up to one."""
        return normalise(self._log_posterior - self._log_proposed)

    @property
    def best(self) -> Floats:
        """The draw with the highest posterior density."""
        return self.draws[self._log_posterior.argmax()]

    def draw_around(self, mean: Floats, covariance: Floats) -> None:
        """Draw one round from a normal that is known to be near the posterior."""
        self._next_mean = mean
        self._next_covariance = covariance
        self._draw_round()

    def run(self, fewest_rounds: int, most_rounds: int) -> None:
        """Draw until the weights are worth enough draws. Earlier rounds count in both limits."""
        while len(self._proposals) < min(most_rounds, _MOST_ROUNDS):
            may_stop = len(self._proposals) >= fewest_rounds
            if may_stop and effective_size(self.weights) >= _ENOUGH_DRAWS:
                break
            self._draw_round()

    def _draw_round(self) -> None:
        """Add a batch from the next proposal, and fit the one after it."""
        mean = self._next_mean
        root = np.linalg.cholesky(self._next_covariance)
        batch = mean + _normal_points(len(mean))[len(self._proposals)] @ root.T
        proposal = _Proposal(mean, np.linalg.inv(root).T, np.log(root.diagonal()).sum())
        self._proposals.append(proposal)

        at_earlier = np.logaddexp(self._log_proposed, proposal.log_density(self.draws))
        at_batch = np.logaddexp.reduce([each.log_density(batch) for each in self._proposals])
        self._log_proposed = np.append(at_earlier, at_batch)
        log_posterior = self._loglik(batch) - 0.5 * _squared_norms(batch)
        self._log_posterior = np.append(self._log_posterior, log_posterior)
        self.draws = np.concatenate([self.draws, batch])
        count_evaluations(len(batch))

        self._next_mean, self._next_covariance = _fit_proposal(
            self.draws, self._log_posterior - self._log_proposed, self._next_covariance
        )


def normalise(log_weights: Floats) -> Floats:
    """Return weights that add up to one along the first axis."""
    weights = np.exp(log_weights - log_weights.max(axis=0))
    return weights / weights.sum(axis=0)


def effective_size(weights: Floats) -> float:
    """Return the number of equally weighted draws that would be as precise as these."""
    return float(1 / (weights @ weights))


def thin(weights: Floats, count: int) -> tuple[Ints, Floats]:
    """Return the positions of up to `count` distinct draws, and weights that stand for all.

    Heavy draws keep their weights. The light ones are sampled systematically, and share the
    rest of the weight equally (Fearnhead and Clifford 2003).
    """
    order = np.argsort(-weights, kind="stable")[: np.count_nonzero(weights)]
    ranked = weights[order]
    if len(order) <= count:
        return order, ranked
    # What each light draw would weigh if there were 0, 1, 2, ... heavy ones.
    equal_shares = np.cumsum(ranked[::-1])[::-1][:count] / np.arange(count, 0, -1)
    n_heavy = int(np.argmax(ranked[:count] <= equal_shares))
    light_weight = equal_shares[n_heavy]
    marks = (np.arange(count - n_heavy) + 0.5) * light_weight
    light = n_heavy + np.searchsorted(np.cumsum(ranked[n_heavy:]), marks)
    kept = np.concatenate([np.arange(n_heavy), light])
    return order[kept], np.maximum(ranked[kept], light_weight)


def _fit_proposal(draws: Floats, log_weights: Floats, previous: Floats) -> tuple[Floats, Floats]:
    """Return the mean and the covariance of weighted draws.

    The covariance leans on the `previous` one while the draws are few for their dimension.
    """
    weights = normalise(log_weights)
    for _ in range(_MOST_FLATTENINGS):
        if effective_size(weights) >= _FEWEST_FITTED:
            break
        log_weights = _FLATTENING * log_weights
        weights = normalise(log_weights)
    mean = weights @ draws
    covariance = _OVERDISPERSION * ((draws - mean).T * weights) @ (draws - mean)
    share = effective_size(weights) / (effective_size(weights) + len(mean))
    return mean, share * covariance + (1 - share) * previous


def _squared_norms(points: Floats) -> Floats:
    return np.einsum("ij,ij->i", points, points)


@cache
def _normal_points(n_coordinates: int) -> Floats:
    """Return a batch for each round, with exactly the mean and covariance of a standard normal."""
    count = _DRAWS_PER_ROUND * (_MOST_ROUNDS + 1)
    uniform = qmc.Sobol(n_coordinates, scramble=False).random(count) + 0.5 / count
    # The first batch is dropped, because it holds a corner of the cube.
    points = ndtri(uniform).reshape(-1, _DRAWS_PER_ROUND, n_coordinates)[1:]
    points -= points.mean(axis=1, keepdims=True)
    # Equal singular values make the sample covariance of each batch the identity.
    left, _, right = np.linalg.svd(points, full_matrices=False)
    return np.sqrt(_DRAWS_PER_ROUND) * left @ right
