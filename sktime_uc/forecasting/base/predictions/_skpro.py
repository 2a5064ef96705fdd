"""Predictive distributions as skpro objects, for `predict_proba`. Importing this needs skpro.

skpro's *energy* is an expected absolute difference: between a draw and a value x, or between
two draws. The CRPS is the first less half the second.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import erf, ndtr
from skpro import distributions
from skpro.distributions.base import BaseDistribution

from sktime_uc.engine._system import Floats
from sktime_uc.forecasting.base.predictions._marginal import Marginal
from sktime_uc.forecasting.base.predictions._prediction import Gaussian


class _ClosedForm:
    """Lets skpro's normal and log-normal be certain: with sigma = 0 their own results are NaN.

    `Gaussian` allows that. Its `scores` are z = (x - mu) / sigma, with log x for the log-normal.
    """

    _power: float | None  # the Box-Cox power after which the values are normal
    _bc_params: dict[str, Any]  # skpro's broadcast parameters

    @property
    def _gaussian(self) -> Gaussian:
        mu = np.asarray(self._bc_params["mu"], float)
        return Gaussian(mu, np.asarray(self._bc_params["sigma"], float) ** 2, self._power)

    def _at(self, method: Callable[[Floats], Floats], x: Any) -> Any:
        """Call a method of `Gaussian` with one value for each cell."""
        return method(np.asarray(x, float)[..., None])[..., 0]

    def _cdf(self, x: Any) -> Any:
        return self._at(self._gaussian.cdf, x)

    def _log_pdf(self, x: Any) -> Any:
        gaussian = self._gaussian
        log_mass = self._at(gaussian.log_mass, x)
        return np.where(log_mass == 0, log_mass, self._at(gaussian.log_density, x))

    def _pdf(self, x: Any) -> Any:
        return np.exp(self._log_pdf(x))


class Normal(_ClosedForm, distributions.Normal):
    """skpro's normal distribution, where some forecasts are certain."""

    _power = None

    def _energy_x(self, x: Any) -> Any:
        gaussian = self._gaussian
        score = self._at(gaussian.scores, x)
        sigma = np.sqrt(gaussian.transformed_variance)
        # E|Y - x| = (x - mu) (2 Phi(z) - 1) + 2 sigma phi(z)
        miss = (x - gaussian.transformed_mean) * (2 * ndtr(score) - 1)
        return _by_row(miss + sigma * np.sqrt(2 / np.pi) * np.exp(-(score**2) / 2))

    def _energy_self(self) -> Any:
        return _by_row(2 * np.sqrt(self._gaussian.transformed_variance / np.pi))


class LogNormal(_ClosedForm, distributions.LogNormal):
    """skpro's log-normal with exact energies; its own integral misses a narrow density."""

    _power = 0.0

    def _energy_x(self, x: Any) -> Any:
        gaussian = self._gaussian
        score = self._at(gaussian.scores, x)
        sigma = np.sqrt(gaussian.transformed_variance)
        mean = gaussian.mean()
        shortfall = x * ndtr(score) - mean * ndtr(score - sigma)  # the mean of max(x - Y, 0)
        return _by_row(2 * shortfall + mean - x)

    def _energy_self(self) -> Any:
        gaussian = self._gaussian
        return _by_row(2 * gaussian.mean() * erf(np.sqrt(gaussian.transformed_variance) / 2))


class ForecastDistribution(BaseDistribution):
    """Independent distributions of any shape, with a `Marginal` for each step and series.

    Where a value has a probability of its own, as a count has, `pdf` gives that probability.
    """

    _tags = {
        "authors": "sktime_uc developers",
        "capabilities:approx": ["energy", "pdfnorm"],
        "capabilities:exact": ["mean", "var", "pdf", "log_pdf", "pmf", "log_pmf", "cdf", "ppf"],
        "distr:measuretype": "mixed",
        "distr:paramtype": "nonparametric",
    }

    def __init__(
        self, cells: np.ndarray, index: pd.Index | None = None, columns: pd.Index | None = None
    ) -> None:
        self.cells = cells
        super().__init__(index=index, columns=columns)
        known = [cell for cell in np.ravel(cells) if cell.is_known]
        if all(cell.discrete for cell in known):
            self.set_tags(**{"distr:measuretype": "discrete"})
        elif not any(cell.discrete or cell.has_mass for cell in known):
            self.set_tags(**{"distr:measuretype": "continuous"})

    # skpro gives counts a density of zero, which would make sktime's LogLoss infinite.
    def log_pdf(self, x: Any) -> Any:
        """Return the logarithm of the density, or for counts of the probability."""
        is_discrete = self.get_tag("distr:measuretype") == "discrete"
        return self.log_pmf(x) if is_discrete else super().log_pdf(x)

    def pdf(self, x: Any) -> Any:
        """Return the density, or for counts the probability."""
        return np.exp(self.log_pdf(x))

    def _iat(self, rowidx: int, colidx: int) -> "ForecastDistribution":
        """Return the scalar distribution of one cell, as skpro's indexing asks."""
        return ForecastDistribution(np.array(self.cells[rowidx, colidx]))

    def _log_pdf(self, x: Any) -> Any:
        return self._each(Marginal.log_pdf, x)

    def _log_pmf(self, x: Any) -> Any:
        return self._each(Marginal.log_pmf, x)

    def _pmf(self, x: Any) -> Any:
        return np.exp(self._log_pmf(x))

    def _cdf(self, x: Any) -> Any:
        return self._each(Marginal.cdf, x)

    def _ppf(self, p: Any) -> Any:
        return self._each(Marginal.ppf, p)

    def _mean(self) -> Any:
        return self._each(Marginal.mean)

    def _var(self) -> Any:
        return self._each(Marginal.var)

    def _energy_x(self, x: Any) -> Any:
        return _by_row(self._each(Marginal.distance_from, x))

    def _energy_self(self) -> Any:
        return _by_row(self._each(Marginal.distance_between_draws))

    def _each(self, method: Callable[..., float], *values: Any) -> np.ndarray:
        """Call a method of every cell, with that cell's element of each of the `values`."""
        numbers = [np.asarray(value, float) for value in values]
        with np.errstate(all="ignore"):
            return np.asarray(np.vectorize(method, [float])(self.cells, *numbers))


def _by_row(values: np.ndarray) -> Any:
    """Add up the columns, as skpro's energies do; a scalar distribution has none."""
    return values.sum(axis=1) if np.ndim(values) else values
