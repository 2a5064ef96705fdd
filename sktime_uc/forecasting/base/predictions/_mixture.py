"""The mixture of normals, for every family whose forecast is not one normal.

Its members are the regimes of a switching model, the parameter draws of the automatic
forecaster, or the quadrature nodes of a scaled seasonal. It predicts one series.

A *score* is a standard normal quantile. `power` is that of the Box-Cox transform.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logsumexp, ndtr, ndtri

from sktime_uc.engine._quantiles import mixture_quantiles
from sktime_uc.engine._system import Floats, Ints
from sktime_uc.forecasting.base.predictions._prediction import Gaussian, Prediction, is_same
from sktime_uc.model._boxcox import inverse_boxcox

# Tail probabilities are held above this, so that normal scores stay finite (at about 37).
_LEAST_PROBABILITY = 1e-300


@dataclass(frozen=True)
class NormalMixture(Prediction):
    """In each member, the Box-Cox transform of `(y - centre) / unit` is normal."""

    weights: Floats  # (members,), or (steps, members) if they change
    member_means: Floats  # (steps, members), of the transformed values
    member_variances: Floats
    power: float | Floats | None  # one for all members, one for each, or no transform
    use_mean: bool = False
    centre: float = 0.0
    unit: float = 1.0

    @property
    def has_moments(self) -> bool:
        return all(members.has_moments for _, members in self._groups())

    def mean(self) -> Floats:
        return self.moments()[0]

    def variance(self) -> Floats:
        return self.moments()[1]

    def moments(self) -> tuple[Floats, Floats]:
        """Return the means of y, and its variances by the law of total variance."""
        means = np.empty(self.member_means.shape)
        variances = np.empty(self.member_means.shape)
        with np.errstate(invalid="ignore", over="ignore"):
            for columns, members in self._groups():
                means[:, columns], variances[:, columns] = members.moments()
            mean = self._average(means)
            variance = self.unit**2 * self._average(variances + (means - mean) ** 2)
        return self.centre + self.unit * mean, np.where(np.isnan(variance), np.inf, variance)

    def quantiles(self, alpha: Floats) -> Floats:
        if isinstance(self.power, np.ndarray):
            # The members have different powers, so the kernel solves for the logarithm of y.
            values = inverse_boxcox(self._solve(alpha, self.power), power=0.0)
        else:
            # The kernel takes the Box-Cox transform of exp(x) as normal. At a power of zero that
            # is x itself, so the result is on the scale on which the members are normal.
            untransformed = np.zeros(self.member_means.shape[1])
            values = inverse_boxcox(self._solve(alpha, untransformed), self.power)
        return self.centre + self.unit * values[:, None]

    def cdf(self, y: Floats) -> Floats:
        return self._average(ndtr(self.member_scores(y)))

    def log_mass(self, y: Floats) -> Floats:
        log_masses = self._by_member(Gaussian.log_mass, y)
        # A member without variance has all its mass at one value. That is compared with y in the
        # units of y, since rounding in (y - centre) / unit could miss it.
        for columns, members in self._groups():
            is_certain = (members.transformed_variance == 0)[..., None]
            is_hit = is_same(y, self.centre + self.unit * members.median()[..., None])
            log_masses[:, columns] = np.where(is_certain & is_hit, 0.0, log_masses[:, columns])
        return self.log_average(log_masses)

    def log_density(self, y: Floats) -> Floats:
        return self.log_average(self._by_member(Gaussian.log_density, y)) - np.log(self.unit)

    def at(self, steps: slice) -> "NormalMixture":
        return replace(
            self,
            weights=self.weights if self.weights.ndim == 1 else self.weights[steps],
            member_means=self.member_means[steps],
            member_variances=self.member_variances[steps],
        )

    def scores(self, y: Floats) -> Floats:
        """Return the standard normal quantiles that have the cumulative probabilities of y."""
        member_scores = self.member_scores(y)
        below = self._average(ndtr(member_scores)).clip(_LEAST_PROBABILITY)
        above = self._average(ndtr(-member_scores)).clip(_LEAST_PROBABILITY)
        # The smaller tail keeps its digits.
        return np.where(below < above, ndtri(below), -ndtri(above))

    def member_scores(self, y: Floats) -> Floats:
        """Return y (steps, 1, values), standardised by each member: (steps, members, values)."""
        return self._by_member(Gaussian.scores, y)

    def values_at(self, members: Ints, scores: Floats) -> Floats:
        """Return y at standard normal `scores` (paths, steps), with one member for each path."""
        values = self.member_means.T[members] + np.sqrt(self.member_variances.T[members]) * scores
        for columns, group in self._groups():
            paths = np.isin(members, columns)
            values[paths] = inverse_boxcox(values[paths], group.power)
        return self.centre + self.unit * values

    def log_average(self, log_values: Floats) -> Floats:
        """Return the log of the weighted mean over members, from logs (steps, members, values)."""
        with np.errstate(divide="ignore"):
            log_weights = np.log(self.weights)[..., None]
            return logsumexp(log_values + log_weights, axis=1, keepdims=True)

    def _average(self, values: Floats) -> Floats:
        """Return the weighted mean over the members, which are the second axis, and keep it."""
        weights = self.weights if values.ndim == 2 else self.weights[..., None]
        return (weights * values).sum(axis=1, keepdims=True)

    def _groups(self) -> Iterator[tuple[Ints, Gaussian]]:
        """Yield the positions and the distributions of the members that share a power."""
        if not isinstance(self.power, np.ndarray):
            everyone = np.arange(self.member_means.shape[1])
            yield everyone, Gaussian(self.member_means, self.member_variances, self.power)
            return
        for power in np.unique(self.power):
            columns = np.flatnonzero(self.power == power)
            means = self.member_means[:, columns]
            yield columns, Gaussian(means, self.member_variances[:, columns], power)

    def _by_member(self, method: Callable[[Gaussian, Floats], Floats], y: Floats) -> Floats:
        """Call a method of each member at the values y, which are (steps, 1, values)."""
        scaled = (y - self.centre) / self.unit
        result = np.empty((*self.member_means.shape, y.shape[2]))
        for columns, members in self._groups():
            result[:, columns] = method(members, scaled)
        return result

    def _solve(self, alpha: Floats, powers: Floats) -> Floats:
        """Call the kernel that finds quantiles; the result is (steps, levels)."""
        means = np.ascontiguousarray(self.member_means)
        stds = np.ascontiguousarray(np.sqrt(self.member_variances))
        weights = np.ascontiguousarray(self.weights)
        scores = ndtri(alpha)
        if weights.ndim == 1:
            return mixture_quantiles(means, stds, weights, powers, scores)
        result = np.empty((len(means), len(scores)))
        for step in range(len(means)):
            row = slice(step, step + 1)
            result[row] = mixture_quantiles(means[row], stds[row], weights[step], powers, scores)
        return result
