"""Importance sampling from a Gaussian approximation (Durbin and Koopman 1997).

Paths of the signal are drawn given the *sites*, the Gaussian pseudo-observations. The weight w of
a path is the density p of the real observations over the density g of the sites. With L_g the
likelihood of the Gaussian model, and `penalty` and `log_volume_ratio` as in `Approximation`,

    log L   = log L_g + log mean(w),        w = p(y | path) / g(sites | path)
    log L_g = log g(sites | smoothed mean) - penalty + log_volume_ratio.

The code moves the first term of log L_g into the weights, where it cancels the constants of g.

The draws come in antithetic pairs: the smoothed mean plus an *error*, and the same mean minus that
error. *Views* are linear combinations `W alpha` of the states, such as the components.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from sktime_uc.engine._system import Floats
from sktime_uc.forecasting.non_gaussian._approximation import Posterior, Signal
from sktime_uc.forecasting.non_gaussian.distributions._base import Sites
from sktime_uc.model._simulation import draw_errors

# The numbers below are chosen by judgement.
# The effective sample size must be at least the number of draws divided by this.
_DRAWS_PER_EFFECTIVE = 10
# However few the draws, it must be at least this: one pair.
_LEAST_EFFECTIVE = 2.0
# However many the draws, this much is enough.
_AMPLE_EFFECTIVE = 50.0
# Rounding must not fail a size that is just at its limit.
_ROUNDING = 1e-9


class ImportanceSample(NamedTuple):
    """The weights of some draws, and the likelihood that they give."""

    # `NonGaussianModel.loglik` adds a constant to this, for the units of the diffuse states.
    loglik: float
    weights: Floats  # (2, pairs): of the mean plus each error, and minus it; they sum to one

    @property
    def effective_size(self) -> float:
        """The number of equally weighted draws that would be as good."""
        return float(1 / (self.weights**2).sum())

    @property
    def is_degenerate(self) -> bool:
        """Whether a few draws decide the result, or the weights are NaN."""
        needed = self.weights.size / _DRAWS_PER_EFFECTIVE
        needed = min(max(needed, _LEAST_EFFECTIVE), _AMPLE_EFFECTIVE)
        return not self.effective_size >= needed - _ROUNDING

    def corrections(self, errors: Floats) -> tuple[Floats, Floats]:
        """Return what to add to the smoothed means of some views, and a factor for their variances.

        `errors` (pairs, n, views) must come from the same draws as the weights. Comparing the
        weighted with the unweighted draws cancels most of the sampling noise.
        """
        mean_shift = np.tensordot(self.weights[0] - self.weights[1], errors, 1)
        squares = errors**2
        weighted_variance = np.tensordot(self.weights.sum(axis=0), squares, 1) - mean_shift**2
        plain_variance = squares.mean(axis=0)
        ratio = np.ones_like(plain_variance)
        np.divide(weighted_variance, plain_variance, out=ratio, where=plain_variance > 0)
        return mean_shift, np.maximum(ratio, 0.0)


class ImportanceSampler(NamedTuple):
    """How to draw. One seed serves all parameter values, so that the likelihood is smooth."""

    draws: int  # zero for no sampling
    seed: int

    def errors(self, signal: Signal, sites: Sites, W: Floats) -> Floats:
        """Draw the errors (pairs, n, views) of the views `W alpha`, for the standardised signal."""
        system, y = signal.system_and_data(sites)
        n_pairs = (self.draws + 1) // 2
        return draw_errors(system, y, W, n_pairs, np.random.default_rng(self.seed))

    def sample(self, posterior: Posterior, sites: Sites) -> ImportanceSample:
        """Draw signals given the sites, and weigh them by the real observations."""
        signal = posterior.signal
        with np.errstate(all="ignore"):
            smoothed = signal.given(sites)
            if not np.isfinite(smoothed.log_volume_ratio):  # the filter has failed
                placeholder_weights = np.full((2, 1), 0.5)  # of one pair
                return ImportanceSample(-np.inf, placeholder_weights)
            # The signal is the one view whose weights are Z.
            standardised = self.errors(signal, sites, W=signal.system.Z)[:, signal.is_observed, 0]
            errors = signal.unit * standardised
            errors = np.stack([errors, -errors])  # (2, pairs, observations)

            log_density = posterior.distribution.log_density(posterior.data, smoothed.mean + errors)
            # log g(sites | path) - log g(sites | smoothed mean), for each observation.
            site_term = errors * (sites.centre - smoothed.mean - errors / 2) * sites.precision
            log_weights = (log_density - site_term).sum(axis=2)
            log_total = logsumexp(log_weights)
            log_mean_weight = log_total - np.log(log_weights.size)
            loglik = log_mean_weight - smoothed.penalty + smoothed.log_volume_ratio
            return ImportanceSample(float(loglik), np.exp(log_weights - log_total))
