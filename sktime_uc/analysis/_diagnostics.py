"""Goodness of fit, and tests of the one-step residuals (STAMP 10.4 and 10.6)."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from sktime_uc.analysis._summary import Printable, Section
from sktime_uc.analysis._tables import outcome_table
from sktime_uc.analysis.plots._figures import Figure
from sktime_uc.analysis.plots._residuals import residual_panel
from sktime_uc.engine._system import Floats
from sktime_uc.inference import _statistics as statistics
from sktime_uc.inference._statistics import present

_MOST_LAGS = 100


class Residuals(NamedTuple):
    """What the diagnostics need to know about a fit of p series."""

    values: Floats  # (n, p): standardised one-step errors; NaN where there is none
    observed: Floats  # (n, p): the data, on the scale of the errors
    variance: Floats  # (p,): of the errors, in the steady state or else the latest
    estimated: int  # parameters, without the diffuse states and coefficients
    diffuse: int  # observed values that the start and the coefficients use up
    period: int = 1  # whose seasonal means the seasonal R-squared allows for
    serial: Floats | None = None  # like `values`, for the tests of autocorrelation, if they differ


@dataclass(frozen=True, eq=False, repr=False)
class Diagnostics(Printable):
    """How well a model fits one series, on the scale of the model.

    Attributes
    ----------
    tests : DataFrame
        `statistic`, `p_value` and `distribution` of `ljung_box`, `durbin_watson`,
        `cumulative_periodogram`, `doornik_hansen`, `bowman_shenton`,
        `heteroskedasticity`, `cusum` and `cusum_of_squares`. NaN where the residuals
        are too few.
    goodness_of_fit : Series
        `prediction_error_variance`, `std_error`, `mean_deviation`,
        `mean_deviation_ratio`, `r2`, `r2_differences`, `r2_seasonal`, `aic` and `bic`
        from the likelihood, and STAMP's `aic_pev` and `bic_pev`.
    autocorrelations : DataFrame
        By lag: `autocorrelation`, and `ljung_box` and its `p_value` up to that lag.
    residuals : Series
        The standardised one-step errors.

    Examples
    --------
    >>> from sktime.datasets import load_airline
    >>> from sktime_uc import UCForecaster
    >>> diagnostics = UCForecaster(boxcox=0).fit(load_airline()).diagnostics()
    >>> diagnostics.tests.loc["ljung_box", "distribution"]
    'chi2(21)'
    """

    tests: pd.DataFrame
    goodness_of_fit: pd.Series
    autocorrelations: pd.DataFrame
    residuals: pd.Series

    def plot(self) -> Figure:
        """Draw the residuals, their correlogram, spectrum, distribution and running sums."""
        return residual_panel(self.residuals, len(self.autocorrelations))

    def _sections(self) -> dict[str, Section]:
        return {"Goodness of fit": self.goodness_of_fit.to_dict(), "Residual tests": self.tests}


def standardise(y: Floats, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
    """Return the standardised errors (n, p), and the variance of each series' last."""
    known = np.isfinite(y - mean) & (variance > 0) & (variance < np.inf)
    variance = np.where(known, variance, np.nan)
    last = len(y) - 1 - known[::-1].argmax(axis=0)
    return (y - mean) / np.sqrt(variance), variance[last, np.arange(y.shape[1])]


def diagnose(
    residuals: Residuals, column: int, index: pd.Index, loglik: float, lags: int | None = None
) -> Diagnostics:
    """Return the diagnostics of one series of a fit."""
    v = residuals.values[:, column]
    w = v if residuals.serial is None else residuals.serial[:, column]
    # Autocorrelations do not depend on the common scale, and series share the rest.
    fitted = max(math.ceil(residuals.estimated / residuals.values.shape[1]) - 1, 0)
    lags = lags or _usual_lags(len(present(v)), residuals.period, fitted)
    outcomes = {
        "ljung_box": statistics.ljung_box(w, lags, fitted),
        "durbin_watson": statistics.durbin_watson(w),
        "cumulative_periodogram": statistics.cumulative_periodogram(v),
        "doornik_hansen": statistics.doornik_hansen(v),
        "bowman_shenton": statistics.bowman_shenton(v),
        "heteroskedasticity": statistics.heteroskedasticity(v),
        "cusum": statistics.cusum(v),
        "cusum_of_squares": statistics.cusum_of_squares(v),
    }
    sums, terms = statistics.portmanteau(w, lags)
    by_lag = {
        "autocorrelation": statistics.autocorrelations(w, lags)[0],
        "ljung_box": sums,
        "p_value": chdtrc(np.where(terms > fitted, terms - fitted, np.nan), sums),
    }
    return Diagnostics(
        outcome_table(outcomes),
        pd.Series(_goodness_of_fit(residuals, column, loglik)),
        pd.DataFrame(by_lag, pd.RangeIndex(1, lags + 1, name="lag")),
        pd.Series(v, index, name="residual"),
    )


def _usual_lags(count: int, period: int, fitted: int) -> int:
    wanted = max(round(math.sqrt(count)), 2 * period, fitted + 3)
    return max(min(wanted, count // 2, max(_MOST_LAGS, fitted + 3)), 1)


def _goodness_of_fit(residuals: Residuals, column: int, loglik: float) -> dict[str, float]:
    v, y = present(residuals.values[:, column]), residuals.observed[:, column]
    variance, count = residuals.variance[column], len(present(y))
    size, series = residuals.estimated + residuals.diffuse, residuals.values.shape[1]
    changes, period = np.diff(y), residuals.period

    def explained(benchmark: float) -> float:
        return 1 - len(v) * variance / benchmark if len(v) and benchmark > 0 else math.nan

    with np.errstate(divide="ignore", invalid="ignore"):
        deviation = np.sqrt(variance) * np.abs(v).sum() / len(v)
        return {
            "prediction_error_variance": variance,
            "std_error": np.sqrt(variance),
            "mean_deviation": deviation,
            "mean_deviation_ratio": 2 * variance / (math.pi * deviation**2),
            "r2": explained(_squares(y, 1, count)),
            "r2_differences": explained(_squares(changes, 1, count - 1)),
            "r2_seasonal": explained(_squares(changes, period, count - 1) * (period > 1)),
            "aic": 2 * size - 2 * loglik,
            "bic": math.log(np.isfinite(residuals.observed).sum()) * size - 2 * loglik,
            "aic_pev": np.log(variance) + 2 * size / series / count,
            "bic_pev": np.log(variance) + math.log(count) * size / series / count,
        }


def _squares(x: Floats, period: int, terms: int) -> float:
    """Sum the squares around the seasonal means, as if gaps had left `terms` of them."""
    rows = np.flatnonzero(np.isfinite(x))
    seasons, x = np.unique(rows % period, return_inverse=True)[1], x[rows]
    if not len(x):
        return math.nan
    rest = x - (np.bincount(seasons, x) / np.bincount(seasons))[seasons]
    return float(rest @ rest * terms / len(x))
