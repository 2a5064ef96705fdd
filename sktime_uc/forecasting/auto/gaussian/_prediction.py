"""The predictive distribution of Gaussian models that were fitted to counts.

It serves series of small whole numbers which those models predict better than the count models.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr

from sktime_uc.engine._system import Floats
from sktime_uc.forecasting.base.predictions._mixture import NormalMixture
from sktime_uc.forecasting.base.predictions._prediction import Prediction


@dataclass(frozen=True)
class Rounded(Prediction):
    """The nearest count to a value of a mixture that is never negative.

    The mean and the variance are the mixture's: the effect of rounding on them is ignored.
    """

    mixture: NormalMixture

    @property
    def discrete(self) -> bool:
        return True

    @property
    def use_mean(self) -> bool:  # type: ignore[override]
        return self.mixture.use_mean

    def mean(self) -> Floats:
        return self.mixture.mean()

    def variance(self) -> Floats:
        return self.mixture.variance()

    def quantiles(self, alpha: Floats) -> Floats:
        return np.rint(self.mixture.quantiles(alpha))

    def cdf(self, y: Floats) -> Floats:
        return self.mixture.cdf(np.floor(y) + 0.5)

    def log_mass(self, y: Floats) -> Floats:
        """Return the log probability of the interval from y - 1/2 to y + 1/2."""
        # The ends of the interval, standardised under each normal member of the mixture.
        lower = self.mixture.member_scores(y - 0.5)
        upper = self.mixture.member_scores(y + 0.5)
        # By symmetry, an interval in the upper tail is moved to the lower, which keeps digits.
        is_high = lower > 0
        log_larger = log_ndtr(np.where(is_high, -lower, upper))
        log_smaller = log_ndtr(np.where(is_high, -upper, lower))
        with np.errstate(divide="ignore", invalid="ignore"):
            log_masses = log_larger + np.log(-np.expm1(log_smaller - log_larger))
        is_impossible = np.isneginf(log_larger) | (y != np.floor(y))
        return self.mixture.log_average(np.where(is_impossible, -np.inf, log_masses))

    def at(self, steps: slice) -> "Rounded":
        """Return the distribution at some of the steps."""
        return Rounded(self.mixture.at(steps))
