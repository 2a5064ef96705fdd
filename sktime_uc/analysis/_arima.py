"""A fitted model as an ARIMA: the result of the forecasters' `to_arima`.

`inference/_arima.py` derives the lag polynomials. This file factors their unit roots into a
seasonal difference 1 - L^s and ordinary differences 1 - L, where L is the lag operator, and
gives the coefficients the signs that other software uses. A polynomial is the array of its
coefficients, from lag 0.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy  # loads its signal module only on first use

from sktime_uc.analysis._summary import Printable, Section
from sktime_uc.engine._system import Floats
from sktime_uc.inference._arima import polynomials
from sktime_uc.model._fitted import FittedModel

# A division of polynomials is exact if the remainder's coefficients are below this.
# Chosen by judgement.
_REMAINDER_TOLERANCE = 1e-7


@dataclass(frozen=True, eq=False, repr=False)
class ARIMAForm(Printable):
    """The ARIMA model that is equivalent to a fitted model: its reduced form.

    `to_arima()` returns it. With `L` the lag operator and `e` white noise, the model is

        (1 - ar[0] L - ...) (1 - L)^d (1 - L^s)^D y = constant + (1 + ma[0] L + ...) e

    where `y` is the series after any Box-Cox transform, less its regression effects. The signs
    are those of statsmodels' `SARIMAX` and of R's `arima`. A component that never changes
    leaves unit roots in the moving average, but a fixed slope becomes the constant.

    Attributes
    ----------
    order : tuple of int
        `(p, d, q)`: the numbers of autoregressive coefficients, of ordinary differences and of
        moving average coefficients.
    seasonal_order : tuple of int
        `(0, D, 0, s)`: `D` is 1 if there is a seasonal difference, and `s` is its period.
        Without one, both are 0. Coefficients at seasonal lags are part of `ar` and `ma`.
    ar : ndarray
        The autoregressive coefficients, from lag 1. They include any unit roots that do not
        make up a whole difference, such as those of a few harmonics.
    ma : ndarray
        The moving average coefficients, from lag 1.
    constant : float
        The constant of the equation above.
    variance : float
        The variance of `e`, which is the prediction error variance in the steady state.

    Examples
    --------
    >>> from sktime.datasets import load_airline
    >>> from sktime_uc import UCForecaster
    >>> arima = UCForecaster("level", boxcox=0).fit(load_airline()).to_arima()
    >>> arima.order, arima.seasonal_order
    ((0, 0, 12), (0, 1, 0, 12))
    """

    order: tuple[int, int, int]
    seasonal_order: tuple[int, int, int, int]
    ar: np.ndarray
    ma: np.ndarray
    constant: float
    variance: float

    def _sections(self) -> dict[str, Section]:
        """Return the orders, and a table of the coefficients by lag."""
        _, seasonal_differences, _, period = self.seasonal_order
        orders = f"ARIMA{self.order}"
        if seasonal_differences:
            orders += f"(0, {seasonal_differences}, 0)[{period}]"
        coefficients = pd.DataFrame({"ar": pd.Series(self.ar), "ma": pd.Series(self.ma)})
        return {
            "Model": {"Orders": orders, "Constant": self.constant, "Variance": self.variance},
            "Coefficients by lag": coefficients.set_axis(coefficients.index + 1),
        }


def arima_form(model: FittedModel) -> ARIMAForm:
    """Return the reduced form of a linear Gaussian model of one series."""
    form = polynomials(model)
    unit_roots, period = _remove_seasonal_difference(form.differencing)
    unit_roots, n_differences = _remove_ordinary_differences(unit_roots)
    # Unit roots that make up no difference join the autoregression.
    ar = np.convolve(form.ar, unit_roots)
    return ARIMAForm(
        order=(len(ar) - 1, n_differences, len(form.ma) - 1),
        seasonal_order=(0, int(period > 0), 0, period),
        ar=-ar[1:],
        ma=form.ma[1:],
        # The mean of the differenced series, times the stationary autoregression at L = 1.
        constant=float(form.mean * form.ar.sum()),
        variance=form.variance,
    )


def _remove_seasonal_difference(polynomial: Floats) -> tuple[Floats, int]:
    """Divide by the longest factor 1 - L^s with s > 1. Return the quotient, and s or else 0."""
    for period in range(len(polynomial) - 1, 1, -1):
        quotient = _exact_quotient(polynomial, period)
        if quotient is not None:
            return quotient, period
    return polynomial, 0


def _remove_ordinary_differences(polynomial: Floats) -> tuple[Floats, int]:
    """Divide by 1 - L as often as possible. Return the quotient and the number of divisions."""
    n_differences = 0
    while True:
        quotient = _exact_quotient(polynomial, 1)
        if quotient is None:
            return polynomial, n_differences
        polynomial = quotient
        n_differences += 1


def _exact_quotient(polynomial: Floats, lag: int) -> Floats | None:
    """Return the polynomial over 1 - L^lag, or None if that leaves a remainder."""
    if len(polynomial) <= lag:
        return None
    divisor = np.r_[1.0, np.zeros(lag - 1), -1.0]
    power_series = scipy.signal.lfilter([1.0], divisor, polynomial)
    remainder = power_series[-lag:]
    return power_series[:-lag] if np.abs(remainder).max() < _REMAINDER_TOLERANCE else None
