"""Goodness of fit, and tests of the one-step residuals (STAMP sections 10.4 and 10.6).

Every kind of fit describes its one-step prediction errors in a `Residuals`. From that,
`diagnose` builds the result of the forecasters' `diagnostics`, which the summary prints too.
The tests are in `inference/_statistics.py`, and all formulas are in `docs/diagnostics.md`.
"""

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

# The default number of lags is at most this, unless the parameters need more. Chosen by judgement.
_MOST_LAGS = 100
# The degrees of freedom that the default lags aim to leave the Ljung-Box test. Chosen by judgement.
_FEWEST_DEGREES = 3


class Residuals(NamedTuple):
    """What the diagnostics need to know about a fit of p series."""

    values: Floats  # (n, p): standardised one-step errors; NaN where there is none
    observed: Floats  # (n, p): the data, on the scale of the errors
    variance: Floats  # (p,): the errors' variance in the steady state, or else the latest one
    estimated: int  # the number of parameters, without the diffuse states and coefficients
    diffuse: int  # the number of observed values that diffuse states and coefficients use up
    period: int = 1  # the period whose seasonal means the seasonal R-squared allows for
    serial: Floats | None = None  # (n, p): replaces `values` in the tests of autocorrelation


@dataclass(frozen=True, eq=False, repr=False)
class Diagnostics(Printable):
    """How well a model fits one series, and whether its residuals look like white noise.

    `diagnostics()` returns it. The residuals are the one-step prediction errors over their
    standard deviations. Everything is on the scale of the model, after any Box-Cox transform.
    The manual's page "Checking a model" gives the formulas.

    Attributes
    ----------
    tests : DataFrame
        A row for each test, with its `statistic`, its `p_value`, and the statistic's
        `distribution` under the model. A small p-value speaks against the model. A test is NaN
        if the residuals are too few for it. The rows test for

        - serial correlation: `ljung_box`, `durbin_watson` and `cumulative_periodogram`;
        - non-normality: `doornik_hansen` and `bowman_shenton`;
        - a changing variance: `heteroskedasticity` and `cusum_of_squares`;
        - a drifting mean: `cusum`.
    goodness_of_fit : Series
        These measures of fit:

        - `prediction_error_variance`: the variance of the one-step errors in the steady state,
          or at the last observation if there is no steady state. `std_error` is its root.
        - `mean_deviation`: the mean absolute residual, times `std_error`.
          `mean_deviation_ratio` compares it with the variance, and is about 1 for normal errors.
        - `r2`, `r2_differences` and `r2_seasonal`: the share by which the model reduces the
          squared errors of a constant mean, of a random walk with drift, and of a random walk
          with a drift for each season. A negative value means that the model does worse.
        - `aic` and `bic`: information criteria from the likelihood. They compare only models
          with the same non-stationary components, regressors and transform.
        - `aic_pev` and `bic_pev`: STAMP's criteria from the prediction error variance. They
          compare any models with the same transform.
    autocorrelations : DataFrame
        A row for each lag from 1, with the residuals' `autocorrelation`, and the `ljung_box`
        statistic up to that lag with its `p_value`.
    residuals : Series
        The standardised one-step errors, by date. A missing value has none (NaN), nor has a
        value that is used up by an initial state or a coefficient.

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
        """Draw the residuals, and their correlogram, distribution, spectrum and running sums.

        The dashed lines hold 95% under the model.
        """
        return residual_panel(self.residuals, len(self.autocorrelations))

    def _sections(self) -> dict[str, Section]:
        return {"Goodness of fit": self.goodness_of_fit.to_dict(), "Residual tests": self.tests}


def standardise(y: Floats, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
    """Return the standardised errors (n, p) of predictions, and the variance (p,) of the last.

    An error is NaN where y is missing, or where its variance is zero or infinite.
    """
    has_error = np.isfinite(y - mean) & (variance > 0) & (variance < np.inf)
    variance = np.where(has_error, variance, np.nan)
    last_rows = len(y) - 1 - np.flip(has_error, axis=0).argmax(axis=0)
    return (y - mean) / np.sqrt(variance), variance[last_rows, np.arange(y.shape[1])]


def diagnose(
    residuals: Residuals, column: int, index: pd.Index, loglik: float, lags: int | None = None
) -> Diagnostics:
    """Return the diagnostics of one series of a fit.

    `index` labels the rows, `loglik` is the log-likelihood of the whole fit, and `lags` is the
    number of autocorrelations, which by default depends on the sample and the period.
    """
    values = residuals.values[:, column]
    serial = values if residuals.serial is None else residuals.serial[:, column]
    # Each fitted parameter costs the Ljung-Box test a degree of freedom. The series of a joint
    # fit share the parameters equally. One is not counted, because a factor common to all the
    # variances leaves the autocorrelations as they are.
    n_series = residuals.values.shape[1]
    n_fitted = max(math.ceil(residuals.estimated / n_series) - 1, 0)
    lags = lags or _default_lags(len(present(values)), residuals.period, n_fitted)
    outcomes = {
        "ljung_box": statistics.ljung_box(serial, lags, n_fitted),
        "durbin_watson": statistics.durbin_watson(serial),
        "cumulative_periodogram": statistics.cumulative_periodogram(values),
        "doornik_hansen": statistics.doornik_hansen(values),
        "bowman_shenton": statistics.bowman_shenton(values),
        "heteroskedasticity": statistics.heteroskedasticity(values),
        "cusum": statistics.cusum(values),
        "cusum_of_squares": statistics.cusum_of_squares(values),
    }
    return Diagnostics(
        tests=outcome_table(outcomes),
        goodness_of_fit=pd.Series(_goodness_of_fit(residuals, column, loglik)),
        autocorrelations=_autocorrelation_table(serial, lags, n_fitted),
        residuals=pd.Series(values, index, name="residual"),
    )


def _default_lags(n_residuals: int, period: int, n_fitted: int) -> int:
    """Return sqrt(n_residuals) or twice the period, whichever is more, within sensible limits."""
    needed = n_fitted + _FEWEST_DEGREES
    wanted = max(round(math.sqrt(n_residuals)), 2 * period, needed)
    most = min(n_residuals // 2, max(_MOST_LAGS, needed))
    return max(min(wanted, most), 1)


def _autocorrelation_table(values: Floats, lags: int, n_fitted: int) -> pd.DataFrame:
    """Return the autocorrelation at each lag, and the Ljung-Box test up to that lag."""
    correlations, _ = statistics.autocorrelations(values, lags)
    ljung_box, n_terms = statistics.portmanteau(values, lags)
    degrees = np.where(n_terms > n_fitted, n_terms - n_fitted, np.nan)
    columns = {
        "autocorrelation": correlations,
        "ljung_box": ljung_box,
        "p_value": chdtrc(degrees, ljung_box),
    }
    return pd.DataFrame(columns, pd.RangeIndex(1, lags + 1, name="lag"))


def _goodness_of_fit(residuals: Residuals, column: int, loglik: float) -> dict[str, float]:
    """Return the measures that `Diagnostics.goodness_of_fit` describes, for one series."""
    values = present(residuals.values[:, column])
    variance = residuals.variance[column]
    y = residuals.observed[:, column]
    changes = np.diff(y)
    n_observed = len(present(y))
    n_changes = n_observed - 1
    n_series = residuals.values.shape[1]
    n_unknowns = residuals.estimated + residuals.diffuse

    def r_squared(benchmark_squares: float) -> float:
        """Return 1 - n variance / (a simple model's sum of squared errors), for n residuals."""
        if len(values) and benchmark_squares > 0:
            return 1 - len(values) * variance / benchmark_squares
        return math.nan

    with np.errstate(divide="ignore", invalid="ignore"):
        mean_deviation = np.sqrt(variance) * np.abs(values).sum() / len(values)
        r2_seasonal = math.nan
        if residuals.period > 1:
            r2_seasonal = r_squared(_squares_about_means(changes, residuals.period, n_changes))
        # The likelihood is that of all the series, so its criteria count all their values.
        n_observed_in_all = np.isfinite(residuals.observed).sum()
        return {
            "prediction_error_variance": variance,
            "std_error": np.sqrt(variance),
            "mean_deviation": mean_deviation,
            "mean_deviation_ratio": 2 * variance / (math.pi * mean_deviation**2),
            "r2": r_squared(_squares_about_means(y, period=1, n_terms=n_observed)),
            "r2_differences": r_squared(_squares_about_means(changes, period=1, n_terms=n_changes)),
            "r2_seasonal": r2_seasonal,
            "aic": 2 * n_unknowns - 2 * loglik,
            "bic": math.log(n_observed_in_all) * n_unknowns - 2 * loglik,
            "aic_pev": np.log(variance) + 2 * n_unknowns / n_series / n_observed,
            "bic_pev": np.log(variance) + math.log(n_observed) * n_unknowns / n_series / n_observed,
        }


def _squares_about_means(x: Floats, period: int, n_terms: int) -> float:
    """Return the sum of squares of x about the mean of each season of a period.

    Gaps remove some terms, so the sum is rescaled as if it had `n_terms` of them.
    """
    rows = np.flatnonzero(np.isfinite(x))
    if not len(rows):
        return math.nan
    values = x[rows]
    _, seasons = np.unique(rows % period, return_inverse=True)
    seasonal_means = np.bincount(seasons, values) / np.bincount(seasons)
    deviations = values - seasonal_means[seasons]
    return float(deviations @ deviations * n_terms / len(values))
