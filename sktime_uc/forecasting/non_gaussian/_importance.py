"""Importance sampling from a Gaussian approximation (Durbin and Koopman 1997)."""

from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from sktime_uc.engine._system import Floats
from sktime_uc.forecasting.non_gaussian._approximation import Posterior, Signal
from sktime_uc.forecasting.non_gaussian.distributions._continuous import Sites
from sktime_uc.model._simulation import draw_errors


class ImportanceSampler(NamedTuple):
    """How many paths to draw. The same seed serves all parameter values."""

    draws: int
    seed: int

    def errors(self, signal: Signal, sites: Sites, W: Floats) -> Floats:
        """Return half the draws of the views less their means; the rest mirror them."""
        system, y = signal.observing(sites)
        return draw_errors(system, y, W, -(-self.draws // 2), np.random.default_rng(self.seed))

    def weigh(self, signal: Signal, posterior: Posterior, sites: Sites) -> "Weighted":
        """Draw signals given the sites, and weigh them by the real observations."""
        with np.errstate(all="ignore"):
            centre = signal.given(sites)
            if not np.isfinite(centre.volume):
                return Weighted(-np.inf, np.full((2, 1), 0.5))
            errors = signal.unit * self.errors(signal, sites, signal.system.Z)[:, signal.seen, 0]
            errors = np.stack([errors, -errors])
            real = posterior.distribution.log_density(posterior.data, centre.mean + errors)
            imitated = errors * (sites.centre - centre.mean - errors / 2) * sites.precision
            logs = (real - imitated).sum(axis=2)
            total = logsumexp(logs)
            loglik = total - np.log(logs.size) - centre.penalty + centre.volume
            return Weighted(float(loglik), np.exp(logs - total))


class Weighted(NamedTuple):
    """The result of sampling."""

    loglik: float  # but for the units of the diffuse states
    weights: Floats  # (2, pairs), summing to one

    @property
    def effective(self) -> float:
        """The number of equally weighted draws that would be as good."""
        return float(1 / (self.weights**2).sum())

    @property
    def degenerate(self) -> bool:
        """Whether a few draws decide the result."""
        return not self.effective >= min(max(self.weights.size / 10, 2.0), 50.0) - 1e-9

    def corrections(self, errors: Floats) -> tuple[Floats, Floats]:
        """Return what to add to the means of some views, and a factor for their variances.

        Comparing with the unweighted draws cancels most of the sampling noise.
        """
        shift = np.tensordot(self.weights[0] - self.weights[1], errors, 1)
        squares = errors**2
        weighted, plain = np.tensordot(self.weights.sum(axis=0), squares, 1), squares.mean(axis=0)
        ratio = np.divide(weighted - shift**2, plain, out=np.ones_like(plain), where=plain > 0)
        return shift, np.maximum(ratio, 0.0)
