"""A fitted model as an ARIMA."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy  # loads its signal module only on first use

from sktime_uc.analysis._summary import Printable, Section
from sktime_uc.engine._system import Floats
from sktime_uc.inference._arima import polynomials
from sktime_uc.model._fitted import FittedModel


@dataclass(frozen=True, eq=False, repr=False)
class ARIMAForm(Printable):
    """The reduced form of y, after any Box-Cox transform and less its regression effects.

        (1 - ar[0] L - ...) (1 - L)^d (1 - L^s)^D y = constant + (1 + ma[0] L + ...) e

    The signs are those of statsmodels' `SARIMAX` and of R's `arima`. A component that never
    changes leaves unit roots in the moving average; a fixed slope becomes the constant.

    Attributes
    ----------
    order : (p, d, q)
    seasonal_order : (0, D, 0, s)
    ar, ma : ndarray
        The coefficients, from lag 1. Unit roots that are no whole difference, as those of a few
        harmonics, are part of `ar`.
    constant : float
    variance : float
        Of e: the prediction error variance in the steady state.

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
        _, seasonal, _, period = self.seasonal_order
        name = f"ARIMA{self.order}" + f"(0, {seasonal}, 0)[{period}]" * seasonal
        lags = pd.DataFrame({"ar": pd.Series(self.ar), "ma": pd.Series(self.ma)})
        return {
            "Model": {"Orders": name, "Constant": self.constant, "Variance": self.variance},
            "Coefficients by lag": lags.set_axis(lags.index + 1),
        }


def arima_form(model: FittedModel) -> ARIMAForm:
    """Return that of a fit."""
    rest, ar, ma, variance, mean = polynomials(model)
    constant, period, d = mean * ar.sum(), 0, 0
    for lag in range(len(rest) - 1, 1, -1):
        if (quotient := _divided(rest, lag)) is not None:
            rest, period = quotient, lag
            break
    while (quotient := _divided(rest, 1)) is not None:
        rest, d = quotient, d + 1
    ar = np.convolve(ar, rest)
    order, seasonal = (len(ar) - 1, d, len(ma) - 1), (0, int(period > 0), 0, period)
    return ARIMAForm(order, seasonal, -ar[1:], ma[1:], float(constant), variance)


def _divided(polynomial: Floats, lag: int) -> Floats | None:
    """Return the polynomial over 1 - L^lag, if nothing remains."""
    if len(polynomial) <= lag:
        return None
    series = scipy.signal.lfilter([1.0], np.r_[1.0, np.zeros(lag - 1), -1.0], polynomial)
    return series[:-lag] if np.abs(series[-lag:]).max() < 1e-7 else None
