"""A stationary autoregressive moving average."""

import math
from collections.abc import Sequence

from sktime_uc._arguments import as_list, check_whole
from sktime_uc.components.base._builder import Block, ModelBuilder, View, shift_matrix, unit_vector
from sktime_uc.components.base._component import Component
from sktime_uc.components.base._formula import Scalar
from sktime_uc.components.base._parameter import Search, Setting, bounds
from sktime_uc.engine._system import STATIONARY

_VARIANCE = Search(trials=(1.0, 0.1), resolution=1.0, rate=1.0)
_MOST_CORRELATION = 0.9999


class ARMA(Component):
    """Short-run dynamics around the other components.

        x[t] = ar_1 x[t-1] + ... + ar_p x[t-p] + e[t] + ma_1 e[t-1] + ... + ma_q e[t-q]

    Parameters
    ----------
    p, q : int
        Orders of the autoregression and of the moving average.
    ar, ma : list, optional
        A setting for each coefficient: None, a number or (low, high). By default all
        are estimated, stationary and invertible.
    variance : None, float or (low, high)
        Of the disturbance e.

    Examples
    --------
    >>> from sktime_uc.components import ARMA
    >>> noise = ARMA(2, 0, ar=[None, -0.3])
    """

    _slot = "arma"

    def __init__(
        self,
        p: int = 1,
        q: int = 0,
        ar: Sequence[Setting] | None = None,
        ma: Sequence[Setting] | None = None,
        variance: Setting = None,
    ) -> None:
        self.p = p
        self.q = q
        self.ar = ar
        self.ma = ma
        self.variance = variance
        super().__init__()

    def _declare(self, builder: ModelBuilder, suffix: str) -> None:
        p, q = (check_whole("An ARMA order", order, 0, 100) for order in (self.p, self.q))
        if p + q == 0:
            raise ValueError("ARMA(0, 0) is the irregular. Use arma=None, irregular=True.")
        name = f"arma{suffix}"
        ar, share = _coefficients(builder, f"{name}.ar", p, self.ar, 1.0)
        ma, _ = _coefficients(builder, f"{name}.ma", q, self.ma, -1.0)
        variance = builder.variance(f"{name}.variance", self.variance, _VARIANCE, share)

        size = max(p, q + 1)
        transition = shift_matrix(size)
        for row, coefficient in zip(transition, ar, strict=False):
            row[0] = coefficient
        view = View(name, unit_vector(size))
        block = builder.block(Block(name, transition, [STATIONARY] * size, [view]))
        impulse: list[Scalar] = [1.0, *ma] + [0.0] * (size - q - 1)
        builder.disturb(name, variance, [block], [[a * b for b in impulse] for a in impulse])


def _coefficients(
    builder: ModelBuilder, name: str, order: int, given: Sequence[Setting] | None, sign: float
) -> tuple[list[Scalar], Scalar]:
    """Return the coefficients, and the share of the variance that they leave."""
    settings = [None] * order if given is None else as_list(given)
    if len(settings) != order:
        raise ValueError(f"{name} must list {order} settings, one for each lag, not {given!r}.")
    coefficients: list[Scalar] = []
    share: Scalar = 1.0
    if any(setting is not None for setting in settings):
        for lag, setting in enumerate(settings, 1):
            limits = bounds(f"{name}_{lag}", setting, (-math.inf, math.inf))
            search = Search((0.0, 0.5, -0.5, 1.2), curvature=20.0)
            coefficients.append(builder.parameter(f"{name}_{lag}", limits, search))
        return coefficients, share

    # Partial autocorrelations within (-1, 1) give exactly the stationary polynomials.
    for lag in range(1, order + 1):
        trials = (0.5 * sign, 0.9, -0.5 * sign) if lag == 1 else (0.0, -0.5, 0.4)
        limits = (-_MOST_CORRELATION, _MOST_CORRELATION)
        waves = sign > 0 and order > 1
        in_wave = (-0.995 if lag == 2 else 0.0) if waves else None
        search = Search(trials, curvature=30.0, in_wave=in_wave, is_cosine=waves and lag == 1)
        partial = builder.unknown(f"{name}_{lag}.partial", limits, search)
        pairs = zip(coefficients, reversed(coefficients), strict=True)
        coefficients = [*(a - partial * b for a, b in pairs), partial]
        share = share * (1 - partial * partial)
    reported = [builder.report(f"{name}_{i}", sign * c) for i, c in enumerate(coefficients, 1)]
    return reported, share
