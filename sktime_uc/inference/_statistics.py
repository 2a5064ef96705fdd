"""Tests on standardised residuals (STAMP 10.6 to 10.8).

A series of residuals keeps its time steps, with NaN where there is none. A statistic
that the residuals are too few for, or that they do not vary enough for, is NaN.
"""

import math
from collections.abc import Callable
from functools import wraps
from typing import Concatenate, NamedTuple, ParamSpec

import numpy as np
from scipy import fft, special

from sktime_uc.engine._system import Floats

Options = ParamSpec("Options")


class Outcome(NamedTuple):
    """The result of a test, and the name of its distribution under the model."""

    statistic: float = math.nan
    p_value: float = math.nan
    distribution: str = ""


Check = Callable[Concatenate[Floats, Options], Outcome]


def present(v: Floats) -> Floats:
    """Return the residuals with the gaps closed."""
    return v[np.isfinite(v)]


def _needs(count: int) -> Callable[[Check[Options]], Check[Options]]:
    def guard(test: Check[Options]) -> Check[Options]:
        @wraps(test)
        def guarded(v: Floats, /, *args: Options.args, **kwargs: Options.kwargs) -> Outcome:
            x = present(v)
            if len(x) < count or x.min() == x.max():
                return Outcome()
            with np.errstate(divide="ignore", invalid="ignore"):
                return test(v, *args, **kwargs)

        return guarded

    return guard


def chi_square(statistic: float, df: int) -> Outcome:
    """Refer a statistic to the upper tail of a chi-square distribution."""
    if df < 1:
        return Outcome(statistic)
    return Outcome(statistic, special.chdtrc(df, max(statistic, 0.0)), f"chi2({df})")


def _normal(statistic: float, score: float, distribution: str) -> Outcome:
    return Outcome(statistic, 2 * special.ndtr(-abs(score)), distribution)


def autocorrelations(v: Floats, lags: int) -> tuple[Floats, Floats]:
    """Return those at lags 1 to `lags`, and the number of pairs behind each."""
    x, known = present(v), np.isfinite(v)
    if not len(x) or x.min() == x.max():
        return np.full(lags, np.nan), np.zeros(lags)
    size = fft.next_fast_len(len(v) + lags + 1)
    both = np.array([np.where(known, v - x.mean(), 0.0), known])
    products, pairs = fft.irfft(np.abs(fft.rfft(both, size)) ** 2, size)[:, : lags + 1]
    pairs = pairs[1:].round()
    return np.where(pairs > 0, products[1:] / products[0], np.nan), pairs


def portmanteau(v: Floats, lags: int) -> tuple[Floats, np.ndarray]:
    """Return the Ljung-Box statistic up to each lag, and the number of its terms."""
    (r, pairs), n = autocorrelations(v, lags), len(present(v))
    terms = np.cumsum(pairs > 0)
    return np.where(terms > 0, n * (n + 2) * np.nancumsum(r**2 / pairs), np.nan), terms


@_needs(3)
def ljung_box(v: Floats, lags: int, fitted: int) -> Outcome:
    """Test for autocorrelation; `fitted` parameters each cost a degree of freedom."""
    statistics, terms = portmanteau(v, lags)
    return chi_square(statistics[-1], int(terms[-1]) - fitted)


@_needs(3)
def durbin_watson(v: Floats) -> Outcome:
    """Test for autocorrelation at lag 1, from the neighbours that there are."""
    x, changes = present(v), present(np.diff(v))
    if not len(changes):
        return Outcome()
    statistic = float((changes @ changes) / (x @ x)) * (len(x) - 1) / len(changes)
    count = len(changes) + 1
    return _normal(statistic, (statistic - 2) * math.sqrt(count) / 2, f"N(2, 4/{count})")


@_needs(3)
def heteroskedasticity(v: Floats) -> Outcome:
    """Compare the squares of the last third with those of the first, on both sides."""
    x = present(v)
    h = round(len(x) / 3)
    ratio = float((x[-h:] @ x[-h:]) / (x[:h] @ x[:h]))
    tail = min(special.fdtr(h, h, ratio), special.fdtrc(h, h, ratio))
    return Outcome(ratio, 2 * tail, f"F({h}, {h})")


def _shape(v: Floats) -> tuple[int, float, float]:
    x = present(v)
    x = (x - x.mean()) / x.std()
    return len(x), float((x**3).mean()), float((x**4).mean())


def _inflation(v: Floats, power: int, lags: int) -> float:
    """Return how much serial correlation adds to the variance of a moment."""
    factor = 1 + 2 * np.nansum(autocorrelations(v, lags)[0] ** power)
    return float(factor) if factor > 0 else math.nan


@_needs(4)
def skewness(v: Floats, lags: int = 0) -> Outcome:
    """Test for symmetry, allowing for `lags` autocorrelations (Harvey and Koopman 1992)."""
    n, third, _ = _shape(v)
    return chi_square(n * third**2 / (6 * _inflation(v, 3, lags)), 1)


@_needs(4)
def kurtosis(v: Floats, lags: int = 0) -> Outcome:
    """Test for a kurtosis of three, allowing for `lags` autocorrelations."""
    n, _, fourth = _shape(v)
    return chi_square(n * (fourth - 3) ** 2 / (24 * _inflation(v, 4, lags)), 1)


@_needs(4)
def bowman_shenton(v: Floats, lags: int = 0) -> Outcome:
    """Test for normality by the two moments together; also known as Jarque-Bera."""
    return chi_square(skewness(v, lags).statistic + kurtosis(v, lags).statistic, 2)


@_needs(8)
def doornik_hansen(v: Floats) -> Outcome:
    """Test for normality, with both moments made nearly normal in small samples."""
    n, third, fourth = _shape(v)
    # D'Agostino's transform of the skewness.
    beta = 3 * (n * n + 27 * n - 70) * (n + 1) * (n + 3) / ((n - 2) * (n + 5) * (n + 7) * (n + 9))
    omega = math.sqrt(2 * (beta - 1)) - 1
    y = third * math.sqrt((omega - 1) * (n + 1) * (n + 3) / (12 * (n - 2)))
    first = math.asinh(y) / math.sqrt(math.log(omega) / 2)
    # Given the skewness the kurtosis is about gamma, whose cube root is about normal.
    delta, common = (n - 3) * (n + 1) * (n * n + 15 * n - 4), (n + 5) * (n + 7)
    a = (n - 2) * common * (n * n + 27 * n - 70) / (6 * delta)
    c = (n - 7) * common * (n * n + 2 * n - 5) / (6 * delta)
    k = common * (n**3 + 37 * n * n + 11 * n - 313) / (12 * delta)
    alpha = a + c * third**2
    root = np.cbrt((fourth - 1 - third**2) * k / alpha)
    second = (root - 1 + 1 / (9 * alpha)) * math.sqrt(9 * alpha)
    return chi_square(first**2 + second**2, 2)


def cusum_path(v: Floats) -> tuple[Floats, Floats]:
    """Return the running sum, and the line whose multiples bound it."""
    x = present(v)
    return np.cumsum(x) / x.std(ddof=1), (len(x) + 2 * np.arange(1, len(x) + 1)) / len(x) ** 0.5


@_needs(3)
def cusum(v: Floats) -> Outcome:
    """Test for a drifting mean (Brown, Durbin and Evans 1975)."""
    path, line = cusum_path(v)
    a = np.abs(path / line).max()
    crossing = special.ndtr(-3 * a) + math.exp(-4 * a * a) * special.ndtr(a)
    return Outcome(a, min(2 * crossing, 1.0), "Brownian motion")


def _shares(terms: Floats, intervals: float) -> tuple[Floats, float]:
    """Return running shares, and how many uniform order statistics they are like."""
    return np.cumsum(terms) / terms.sum(), intervals - 1


def squares_path(v: Floats) -> tuple[Floats, float]:
    """Return the running share of the sum of squares, and its effective size."""
    x = present(v)
    return _shares(x**2, len(x) / 2)


def periodogram_path(v: Floats) -> tuple[Floats, float]:
    """Return the running share of the periodogram, and its effective size."""
    x = present(v)
    ordinates = np.abs(fft.rfft(x)[1 : len(x) // 2 + 1]) ** 2
    return _shares(ordinates, len(ordinates))


def _shortfall(size: float) -> float:
    """Return Edgerton and Wells's (1994) small-sample term for Durbin's table."""
    return 0.6701 / size + 0.8858 / size**1.5


def share_bound(size: float, level: float) -> float:
    """Return how far a running share strays from its diagonal with this probability."""
    return float(special.kolmogi(level) / math.sqrt(size) - _shortfall(size))


def _straying(path: Floats, size: float) -> Outcome:
    gap = np.abs(path - np.arange(1, len(path) + 1) / len(path)).max()
    p_value = special.kolmogorov((gap + _shortfall(size)) * math.sqrt(size))
    return Outcome(gap, p_value, "Brownian bridge")


@_needs(10)
def cusum_of_squares(v: Floats) -> Outcome:
    """Test for a changing variance."""
    return _straying(*squares_path(v))


@_needs(10)
def cumulative_periodogram(v: Floats) -> Outcome:
    """Test for a flat spectrum (Durbin 1969)."""
    return _straying(*periodogram_path(v))


def predictive(before: Floats, after: Floats) -> dict[str, Outcome]:
    """Test whether the residuals `after` are like those `before`; neither has gaps."""
    m, n = len(after), len(before)
    variance, squares = float(before @ before) / n, float(after @ after)
    chow, t = squares / m / variance, after.sum() / math.sqrt(m * variance)
    return {
        "chow": Outcome(chow, special.fdtrc(m, n, chow), f"F({m}, {n})"),
        "failure": chi_square(squares, m),
        "cusum_t": Outcome(t, 2 * special.stdtr(n, -abs(t)), f"t({n})"),
    }
