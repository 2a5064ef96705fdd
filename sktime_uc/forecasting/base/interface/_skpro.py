"""Predictive distributions for skpro. Importing this needs skpro."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import erf, ndtr
from skpro import distributions
from skpro.distributions.base import BaseDistribution

from sktime_uc.forecasting.base.interface._margin import Margin

_METHODS = ["mean", "var", "energy", "pdf", "log_pdf", "pmf", "log_pmf", "cdf", "ppf"]


class LogNormal(distributions.LogNormal):
    """skpro's log-normal with exact energies; its integral misses a narrow density."""

    def _energy_x(self, x: Any) -> Any:
        with np.errstate(divide="ignore"):
            score = (np.log(np.maximum(x, 0)) - self.mu) / self.sigma
        below = x * ndtr(score) - self._mean() * ndtr(score - self.sigma)
        return _by_row(2 * below + self._mean() - x)

    def _energy_self(self) -> Any:
        return _by_row(2 * self._mean() * erf(self.sigma / 2))


class Interpolated(BaseDistribution):
    """Independent distributions, each interpolated between its quantiles.

    Where a value has a probability of its own, as a count has, `pdf` gives that probability.
    """

    _tags = {
        "authors": "sktime_uc developers",
        "capabilities:approx": [*_METHODS, "pdfnorm"],
        "capabilities:exact": [],
        "distr:measuretype": "mixed",
        "distr:paramtype": "nonparametric",
    }

    def __init__(
        self, cells: np.ndarray, index: pd.Index | None = None, columns: pd.Index | None = None
    ) -> None:
        self.cells = cells
        super().__init__(index=index, columns=columns)
        known = [margin for margin in np.ravel(cells) if len(margin.values)]
        if all(margin.discrete for margin in known):
            self.set_tags(**{"distr:measuretype": "discrete"})
        elif not any(margin.discrete or margin.has_floor for margin in known):
            self.set_tags(**{"distr:measuretype": "continuous"})

    # skpro gives counts a density of zero, which would make sktime's LogLoss infinite.
    def log_pdf(self, x: Any) -> Any:
        """Return the logarithm of the density, or for counts of the probability."""
        is_discrete = self.get_tag("distr:measuretype") == "discrete"
        return self.log_pmf(x) if is_discrete else super().log_pdf(x)

    def pdf(self, x: Any) -> Any:
        """Return the density, or for counts the probability."""
        return np.exp(self.log_pdf(x))

    def _iat(self, rowidx: int, colidx: int) -> "Interpolated":
        return Interpolated(np.array(self.cells[rowidx, colidx]))

    def _log_pdf(self, x: Any) -> Any:
        return self._each(Margin.log_pdf, x)

    def _log_pmf(self, x: Any) -> Any:
        return self._each(Margin.log_pmf, x)

    def _pmf(self, x: Any) -> Any:
        return np.exp(self._log_pmf(x))

    def _cdf(self, x: Any) -> Any:
        return self._each(Margin.cdf, x)

    def _ppf(self, p: Any) -> Any:
        return self._each(Margin.ppf, p)

    def _mean(self) -> Any:
        return self._each(Margin.mean)

    def _var(self) -> Any:
        return self._each(Margin.var)

    def _energy_x(self, x: Any) -> Any:
        return _by_row(self._each(Margin.distance, x))

    def _energy_self(self) -> Any:
        return _by_row(self._each(Margin.spread))

    def _each(self, method: Callable[..., float], *values: Any) -> np.ndarray:
        with np.errstate(divide="ignore", invalid="ignore"):
            numbers = (np.asarray(value, float) for value in values)
            return np.asarray(np.vectorize(method, [float])(self.cells, *numbers))


def _by_row(values: np.ndarray) -> Any:
    return values.sum(axis=1) if np.ndim(values) else values
