"""Tests on standardised residuals (STAMP sections 10.6 to 10.8).

`docs/diagnostics.md` gives the formula of each. The result classes of `analysis/` put the
outcomes into tables, and `analysis/plots/_residuals.py` draws the paths of the cumulative tests.

Throughout, `residuals` is an array with one entry for each time step, and NaN where there is
no residual. The tests of autocorrelation keep their lags across such gaps, and count the pairs
that exist; the other tests close the gaps. A statistic is NaN if the residuals are too few for
it, or do not vary.
"""

import math
from collections.abc import Callable
from functools import wraps
from typing import Concatenate, NamedTuple, ParamSpec

import numpy as np
from scipy import fft, special

from sktime_uc.engine._system import Floats


class Outcome(NamedTuple):
    """The result of a test. The defaults stand for a test that could not be made."""

    statistic: float = math.nan
    p_value: float = math.nan
    distribution: str = ""  # of the statistic under the model, such as "chi2(2)"


# A test takes the residuals, and then any options of its own.
_Options = ParamSpec("_Options")
_Test = Callable[Concatenate[Floats, _Options], Outcome]


def present(residuals: Floats) -> Floats:
    """Return the finite values of an array: the residuals with their gaps closed."""
    return residuals[np.isfinite(residuals)]


def _needs_residuals(fewest: int) -> Callable[[_Test[_Options]], _Test[_Options]]:
    """Make a test return an empty `Outcome` for fewer residuals than this, or constant ones.

    The test also divides by zero without a warning.
    """

    def decorate(test: _Test[_Options]) -> _Test[_Options]:
        @wraps(test)
        def guarded(
            residuals: Floats, /, *args: _Options.args, **kwargs: _Options.kwargs
        ) -> Outcome:
            """Run the test if the residuals allow it."""
            values = present(residuals)
            if len(values) < fewest or values.min() == values.max():
                return Outcome()
            with np.errstate(divide="ignore", invalid="ignore"):
                return test(residuals, *args, **kwargs)

        return guarded

    return decorate


def chi_square(statistic: float, df: int) -> Outcome:
    """Refer a statistic to the upper tail of a chi-square with `df` degrees of freedom.

    With no degree of freedom, the outcome has no p-value.
    """
    if df < 1:
        return Outcome(statistic)
    return Outcome(statistic, special.chdtrc(df, max(statistic, 0.0)), f"chi2({df})")


# Serial correlation


def autocorrelations(residuals: Floats, lags: int) -> tuple[Floats, Floats]:
    """Return the autocorrelations at lags 1 to `lags`, and the number of pairs behind each.

    An autocorrelation with no pair is NaN.
    """
    values = present(residuals)
    if not len(values) or values.min() == values.max():
        return np.full(lags, np.nan), np.zeros(lags)
    is_present = np.isfinite(residuals)
    centred = np.where(is_present, residuals - values.mean(), 0.0)
    # The lagged products of the flags count the pairs. Padding keeps lags from wrapping round.
    padded_size = fft.next_fast_len(len(residuals) + lags + 1)
    spectra = np.abs(fft.rfft(np.array([centred, is_present]), padded_size)) ** 2
    products, flag_products = fft.irfft(spectra, padded_size)[:, : lags + 1]
    n_pairs = flag_products[1:].round()
    return np.where(n_pairs > 0, products[1:] / products[0], np.nan), n_pairs


def portmanteau(residuals: Floats, lags: int) -> tuple[Floats, np.ndarray]:
    """Return the Ljung-Box statistic up to each lag, and the number of autocorrelations in it."""
    correlations, n_pairs = autocorrelations(residuals, lags)
    n = len(present(residuals))
    n_terms = np.cumsum(n_pairs > 0)
    statistics = n * (n + 2) * np.nancumsum(correlations**2 / n_pairs)
    return np.where(n_terms > 0, statistics, np.nan), n_terms


@_needs_residuals(fewest=3)
def ljung_box(residuals: Floats, lags: int, n_fitted: int) -> Outcome:
    """Test for autocorrelation up to `lags`. Each fitted parameter costs a degree of freedom."""
    statistics, n_terms = portmanteau(residuals, lags)
    return chi_square(statistics[-1], int(n_terms[-1]) - n_fitted)


@_needs_residuals(fewest=3)
def durbin_watson(residuals: Floats) -> Outcome:
    """Test for autocorrelation at lag 1, on both sides, by a normal approximation."""
    values = present(residuals)
    changes = present(np.diff(residuals))
    if not len(changes):
        return Outcome()
    # The last factor makes up for the changes that gaps have removed.
    statistic = float((changes @ changes) / (values @ values)) * (len(values) - 1) / len(changes)
    n = len(changes) + 1
    z_score = (statistic - 2) * math.sqrt(n) / 2
    return Outcome(statistic, 2 * special.ndtr(-abs(z_score)), f"N(2, 4/{n})")


# Heteroskedasticity and normality


@_needs_residuals(fewest=3)
def heteroskedasticity(residuals: Floats) -> Outcome:
    """Test, on both sides, the sum of squares of the last third over that of the first."""
    values = present(residuals)
    third = round(len(values) / 3)
    first = values[:third]
    last = values[-third:]
    ratio = float((last @ last) / (first @ first))
    smaller_tail = min(special.fdtr(third, third, ratio), special.fdtrc(third, third, ratio))
    return Outcome(ratio, 2 * smaller_tail, f"F({third}, {third})")


def _standardised_moment(values: Floats, order: int) -> float:
    """Return the skewness (order 3) or the kurtosis (order 4) of values without gaps."""
    standardised = (values - values.mean()) / values.std()
    return float((standardised**order).mean())


def _variance_inflation(residuals: Floats, order: int, lags: int) -> float:
    """Return the factor by which serial correlation multiplies the variance of a moment.

    It is 1 + 2 sum(autocorrelation^order) (Harvey and Koopman 1992), or NaN if not positive.
    """
    correlations, _ = autocorrelations(residuals, lags)
    factor = 1 + 2 * np.nansum(correlations**order)
    return float(factor) if factor > 0 else math.nan


@_needs_residuals(fewest=4)
def skewness(residuals: Floats, lags: int = 0) -> Outcome:
    """Test for a skewness of zero, allowing for the first `lags` autocorrelations."""
    values = present(residuals)
    skew = _standardised_moment(values, order=3)
    inflation = _variance_inflation(residuals, order=3, lags=lags)
    return chi_square(len(values) * skew**2 / (6 * inflation), df=1)


@_needs_residuals(fewest=4)
def kurtosis(residuals: Floats, lags: int = 0) -> Outcome:
    """Test for a kurtosis of three, allowing for the first `lags` autocorrelations."""
    values = present(residuals)
    excess = _standardised_moment(values, order=4) - 3
    inflation = _variance_inflation(residuals, order=4, lags=lags)
    return chi_square(len(values) * excess**2 / (24 * inflation), df=1)


@_needs_residuals(fewest=4)
def bowman_shenton(residuals: Floats, lags: int = 0) -> Outcome:
    """Test for normality by skewness and kurtosis together; also known as Jarque-Bera."""
    statistic = skewness(residuals, lags).statistic + kurtosis(residuals, lags).statistic
    return chi_square(statistic, df=2)


@_needs_residuals(fewest=8)
def doornik_hansen(residuals: Floats) -> Outcome:
    """Test for normality, with both moments made nearly normal in small samples.

    The two transforms, with their constants, are those of Doornik and Hansen (1994).
    """
    values = present(residuals)
    skew = _standardised_moment(values, order=3)
    kurt = _standardised_moment(values, order=4)
    skewness_score = _skewness_z_score(len(values), skew)
    kurtosis_score = _kurtosis_z_score(len(values), skew, kurt)
    return chi_square(skewness_score**2 + kurtosis_score**2, df=2)


def _skewness_z_score(n: int, skew: float) -> float:
    """Return D'Agostino's transform of the skewness of n values to a standard normal."""
    # The kurtosis of the sample skewness under normality.
    beta = 3 * (n * n + 27 * n - 70) * (n + 1) * (n + 3) / ((n - 2) * (n + 5) * (n + 7) * (n + 9))
    omega_squared = math.sqrt(2 * (beta - 1)) - 1
    scaled_skew = skew * math.sqrt((omega_squared - 1) * (n + 1) * (n + 3) / (12 * (n - 2)))
    return math.asinh(scaled_skew) / math.sqrt(math.log(omega_squared) / 2)


def _kurtosis_z_score(n: int, skew: float, kurt: float) -> float:
    """Return a transform of the kurtosis of n values to a standard normal.

    Given the skewness, the kurtosis is about gamma distributed, and the cube root of a gamma
    variable is about normal.
    """
    denominator = (n - 3) * (n + 1) * (n * n + 15 * n - 4)
    common_factor = (n + 5) * (n + 7)
    shape_intercept = (n - 2) * common_factor * (n * n + 27 * n - 70) / (6 * denominator)
    shape_slope = (n - 7) * common_factor * (n * n + 2 * n - 5) / (6 * denominator)
    rate = common_factor * (n**3 + 37 * n * n + 11 * n - 313) / (12 * denominator)
    shape = shape_intercept + shape_slope * skew**2
    cube_root = np.cbrt((kurt - 1 - skew**2) * rate / shape)
    return (cube_root - 1 + 1 / (9 * shape)) * math.sqrt(9 * shape)


# Cumulative tests


def cusum_path(residuals: Floats) -> tuple[Floats, Floats]:
    """Return the running sum over the standard deviation, and the shape of its boundary.

    After t of n residuals the boundary is a critical value times (n + 2 t) / sqrt(n).
    """
    values = present(residuals)
    n = len(values)
    boundary = (n + 2 * np.arange(1, n + 1)) / n**0.5
    return np.cumsum(values) / values.std(ddof=1), boundary


@_needs_residuals(fewest=3)
def cusum(residuals: Floats) -> Outcome:
    """Test for a drifting mean (Brown, Durbin and Evans 1975)."""
    path, boundary = cusum_path(residuals)
    peak = np.abs(path / boundary).max()
    # The probability that a Brownian motion crosses the upper line at this multiple.
    crossing = special.ndtr(-3 * peak) + math.exp(-4 * peak * peak) * special.ndtr(peak)
    return Outcome(peak, min(2 * crossing, 1.0), "Brownian motion")


def squares_path(residuals: Floats) -> tuple[Floats, float]:
    """Return the running share of the sum of squares, and its effective size.

    The effective size is the number of uniform order statistics that the path is like. The
    running shares of k exponential variables are k - 1 such order statistics, and the sum of two
    squared normal residuals is one exponential variable.
    """
    squares = present(residuals) ** 2
    return np.cumsum(squares) / squares.sum(), len(squares) / 2 - 1


def periodogram_path(residuals: Floats) -> tuple[Floats, float]:
    """Return the running share of the periodogram over the frequencies, and its effective size.

    The effective size is the number of uniform order statistics that the path is like. The
    running shares of k exponential variables are k - 1 such order statistics, and each ordinate
    is one exponential variable.
    """
    values = present(residuals)
    ordinates = np.abs(fft.rfft(values)[1 : len(values) // 2 + 1]) ** 2
    return np.cumsum(ordinates) / ordinates.sum(), len(ordinates) - 1


def _small_sample_term(effective_size: float) -> float:
    """Return how far Durbin's tabulated bounds lie below the asymptotic ones.

    This approximation, with its constants, is that of Edgerton and Wells (1994).
    """
    return 0.6701 / effective_size + 0.8858 / effective_size**1.5


def share_bound(effective_size: float, level: float) -> float:
    """Return the distance from its diagonal that a running share exceeds with chance `level`."""
    asymptotic = special.kolmogi(level) / math.sqrt(effective_size)
    return float(asymptotic - _small_sample_term(effective_size))


def _test_running_share(path: Floats, effective_size: float) -> Outcome:
    """Test the largest distance of a running share from its diagonal."""
    diagonal = np.arange(1, len(path) + 1) / len(path)
    distance = np.abs(path - diagonal).max()
    corrected = distance + _small_sample_term(effective_size)
    p_value = special.kolmogorov(corrected * math.sqrt(effective_size))
    return Outcome(distance, p_value, "Brownian bridge")


@_needs_residuals(fewest=10)
def cusum_of_squares(residuals: Floats) -> Outcome:
    """Test for a changing variance."""
    path, effective_size = squares_path(residuals)
    return _test_running_share(path, effective_size)


@_needs_residuals(fewest=10)
def cumulative_periodogram(residuals: Floats) -> Outcome:
    """Test for a flat spectrum (Durbin 1969)."""
    path, effective_size = periodogram_path(residuals)
    return _test_running_share(path, effective_size)


# Predictive tests


def predictive(before: Floats, after: Floats) -> dict[str, Outcome]:
    """Test whether the residuals `after` are like those `before`; neither array has gaps.

    `chow` compares their mean squares. `failure` compares the later squares with the model's
    variance of one. `cusum_t` tests the later residuals for a mean of zero.
    """
    n_before = len(before)
    n_after = len(after)
    variance_before = float(before @ before) / n_before
    squares_after = float(after @ after)
    chow = squares_after / n_after / variance_before
    t_value = after.sum() / math.sqrt(n_after * variance_before)
    return {
        "chow": Outcome(chow, special.fdtrc(n_after, n_before, chow), f"F({n_after}, {n_before})"),
        "failure": chi_square(squares_after, df=n_after),
        "cusum_t": Outcome(t_value, 2 * special.stdtr(n_before, -abs(t_value)), f"t({n_before})"),
    }
