"""The predictive distribution of a model with a scaled seasonal.

A forecast is x + s(u) gamma. Here gamma is the unscaled seasonal, s(u) its scaling, which is
exp(u) or 1 + u, and x the rest of the series. The three terms (x, u, gamma) are jointly normal,
with a `mean` (..., 3) and a covariance C (..., 3, 3).

The mean and the variance of the forecast have closed forms. For all else it is written as a
mixture of normals: given u it is normal, so narrow slices of u are very nearly so.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from sktime_uc.engine._system import Floats
from sktime_uc.forecasting.base.predictions._mixture import NormalMixture
from sktime_uc.forecasting.base.predictions._prediction import Gaussian, Prediction
from sktime_uc.forecasting.interaction._filter import GAMMA, SIGNAL, U
from sktime_uc.forecasting.interaction._form import LARGEST_EXPONENT, scaling_at

# The position of x among the terms. It takes the place of the filter's additive signal.
REST = SIGNAL

# The standardised u is written as a draw from equally spaced nodes, plus a normal variable whose
# standard deviation is their spacing. That sum's density differs from the normal one by a relative
# error of the order exp(-2 pi^2).
_SPACING = 0.125
# The nodes reach seven standard deviations to each side.
_NODES = _SPACING * np.arange(-56, 57)
# The share of the variance of u that lies between the nodes.
_BETWEEN_SHARE = 1 - _SPACING**2
# The probability of each node.
_WEIGHTS = np.exp(-0.5 * _NODES**2 / _BETWEEN_SHARE)
_WEIGHTS /= _WEIGHTS.sum()
# The mixtures of so many steps are held at once, which bounds the memory.
_STEPS_AT_ONCE = 256


@dataclass(frozen=True)
class ScaledSeasonal(Prediction):
    """The distribution of x + s(u) gamma at each time step, on the Box-Cox scale of `power`.

    The point forecast is the extended Kalman filter's: the value at the mean of the terms.
    """

    term_means: Floats  # (steps, 3)
    term_covariances: Floats  # (steps, 3, 3)
    is_exponential: bool  # s(u) is exp(u), and otherwise 1 + u
    power: float | None

    @property
    def has_moments(self) -> bool:
        """Whether y has a mean and a variance, which it lacks under a negative power."""
        return self.power is None or self.power >= 0

    def normal(self) -> Gaussian:
        """Return the first-order approximation, which the extended filter uses."""
        x, u, gamma = self.term_means.T
        s, ds = scaling_at(u, self.is_exponential)
        gradient = np.column_stack([np.ones_like(s), ds * gamma, s])
        mean = x + s * gamma
        variance = np.einsum("ti,tij,tj->t", gradient, self.term_covariances, gradient)
        return Gaussian(mean[:, None], np.maximum(variance, 0.0)[:, None], self.power)

    def point(self) -> Floats:
        return self.normal().point()

    def mean(self) -> Floats:
        if self.power is not None:
            return self._from_mixtures(lambda mixture, _: mixture.mean())
        mean, _ = _exact_moments(self.term_means, self.term_covariances, self.is_exponential)
        return mean[:, None]

    def variance(self) -> Floats:
        if self.power is not None:
            return self._from_mixtures(lambda mixture, _: mixture.variance())
        _, variance = _exact_moments(self.term_means, self.term_covariances, self.is_exponential)
        return variance[:, None]

    def quantiles(self, alpha: Floats) -> Floats:
        return self._from_mixtures(lambda mixture, _: mixture.quantiles(alpha))

    def cdf(self, y: Floats) -> Floats:
        return self._from_mixtures(lambda mixture, steps: mixture.cdf(y[steps]))

    def log_mass(self, y: Floats) -> Floats:
        return self._from_mixtures(lambda mixture, steps: mixture.log_mass(y[steps]))

    def log_density(self, y: Floats) -> Floats:
        return self._from_mixtures(lambda mixture, steps: mixture.log_density(y[steps]))

    def at(self, steps: slice) -> "ScaledSeasonal":
        return replace(
            self, term_means=self.term_means[steps], term_covariances=self.term_covariances[steps]
        )

    def _from_mixtures(self, evaluate: Callable[[NormalMixture, slice], Floats]) -> Floats:
        """Join the results of `evaluate(mixture, steps)` over consecutive batches of steps."""
        results = []
        for start in range(0, len(self.term_means), _STEPS_AT_ONCE):
            steps = slice(start, start + _STEPS_AT_ONCE)
            results.append(evaluate(self.at(steps)._mixture(), steps))
        return np.concatenate(results)

    def _mixture(self) -> NormalMixture:
        """Return the distribution as a mixture, with a normal part for each node of u."""
        C = self.term_covariances
        std_u = np.sqrt(np.maximum(C[:, U, [U]], 0.0))
        # How far each term moves when u moves by one standard deviation, shaped (steps, 3).
        shifts = np.divide(C[:, U], std_u, out=np.zeros_like(self.term_means), where=std_u > 0)
        node_means = self.term_means[:, None] + _NODES[:, None] * shifts[:, None]
        within = C - _BETWEEN_SHARE * shifts[:, :, None] * shifts[:, None]  # C given the node
        means, variances = _exact_moments(node_means, within[:, None], self.is_exponential)
        return NormalMixture(_WEIGHTS, means, variances, self.power)


def _exact_moments(mean: Floats, C: Floats, is_exponential: bool) -> tuple[Floats, Floats]:
    """Return the mean and the variance of x + s(u) gamma."""
    x, u, gamma = np.moveaxis(mean, -1, 0)
    var_u = C[..., U, U]
    var_gamma = C[..., GAMMA, GAMMA]
    cov = C[..., U, GAMMA]

    # The product s(u) gamma: its mean, its variance, and the means of its derivatives, which
    # are `ds_gamma` with respect to u and `s` with respect to gamma.
    if is_exponential:
        var_u = np.minimum(var_u, LARGEST_EXPONENT)
        s, _ = scaling_at(u + var_u / 2, is_exponential)
        product_mean = s * (gamma + cov)
        ds_gamma = product_mean
        from_u = np.expm1(var_u) * (gamma + 2 * cov) ** 2
        from_both = cov * (2 * gamma + 3 * cov)
        from_gamma = np.exp(var_u) * var_gamma
        product_variance = (from_u + from_both + from_gamma) * s**2
    else:
        s = 1 + u
        product_mean = s * gamma + cov
        ds_gamma = gamma
        from_gamma = (s**2 + var_u) * var_gamma
        from_u = gamma**2 * var_u
        from_both = cov * (2 * s * gamma + cov)
        product_variance = from_gamma + from_u + from_both

    # By Stein's lemma, the covariance of the product with x takes the mean derivatives.
    cov_with_x = ds_gamma * C[..., REST, U] + s * C[..., REST, GAMMA]
    variance = C[..., REST, REST] + 2 * cov_with_x + product_variance
    return x + product_mean, np.maximum(variance, 0.0)
