"""A stationary autoregressive moving average.

An ARMA(p, q) has m = max(p, q + 1) states, of which the first is the component x:

    state[t+1, i] = ar_i state[t, 1] + state[t, i+1] + ma_(i-1) e[t+1],    i = 1, ..., m

Here ma_0 = 1, and coefficients beyond the orders are zero, as is state m + 1.

Free coefficients are searched as partial autocorrelations. Values within (-1, 1) give exactly the
stationary polynomials, so simple bounds keep the estimate stationary and invertible.

A `Search` tells the optimiser how to treat a parameter, and its `trials` are start values. An
AR(2) can be nearly a *pure wave*, an undamped sinusoid, which has a search of its own in
`estimation/_waves.py`.
"""

import math
from collections.abc import Sequence

from sktime_uc._arguments import as_list, check_whole
from sktime_uc.components.base._builder import Block, ModelBuilder, View, shift_matrix, unit_vector
from sktime_uc.components.base._component import Component
from sktime_uc.components.base._formula import Scalar
from sktime_uc.components.base._parameter import Search, Setting, bounds
from sktime_uc.engine._system import STATIONARY

# The numbers in this file are chosen by judgement.
# The highest p or q.
_HIGHEST_ORDER = 100
# The search moves the autoregression's variance if its coefficients are free, and else e's.
_VARIANCE_SEARCH = Search(trials=(1.0, 0.1), resolution=1.0, rate=1.0)
# The search for a coefficient itself, where the user fixes or bounds some of them.
_COEFFICIENT_SEARCH = Search(trials=(0.0, 0.5, -0.5, 1.2), curvature=20.0)
# The limits of a partial autocorrelation.
_PARTIAL_LIMITS = (-0.9999, 0.9999)
# The `Search.curvature` of a partial autocorrelation.
_PARTIAL_CURVATURE = 30.0
# The start values of the first partial autocorrelation of the autoregression.
_FIRST_AR_TRIALS = (0.5, 0.9, -0.5)
# The same for the moving average, whose coefficients have the opposite sign.
_FIRST_MA_TRIALS = (-0.5, 0.9, 0.5)
# The start values of the later partial autocorrelations of either.
_LATER_TRIALS = (0.0, -0.5, 0.4)
# With this second partial autocorrelation, an autoregression is nearly a pure wave.
_SECOND_PARTIAL_IN_WAVE = -0.995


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
        p = check_whole("An ARMA order", self.p, low=0, high=_HIGHEST_ORDER)
        q = check_whole("An ARMA order", self.q, low=0, high=_HIGHEST_ORDER)
        if p + q == 0:
            raise ValueError("ARMA(0, 0) is the irregular. Use arma=None, irregular=True.")
        name = f"arma{suffix}"
        ar, share = _declare_polynomial(builder, f"{name}.ar", p, self.ar, is_ar=True)
        ma, _ = _declare_polynomial(builder, f"{name}.ma", q, self.ma, is_ar=False)
        # A free variance is searched as the autoregression's variance, of which e has this share.
        variance = builder.variance(f"{name}.variance", self.variance, _VARIANCE_SEARCH, share)

        n_states = max(p, q + 1)
        transition = shift_matrix(n_states)
        for row, coefficient in enumerate(ar):
            transition[row][0] = coefficient
        view = View(name, weights=unit_vector(n_states))  # x is the first state
        block = builder.block(Block(name, transition, [STATIONARY] * n_states, [view]))

        # The effect of e on each state. Q is the variance times the outer product of that.
        impulse: list[Scalar] = [1.0, *ma] + [0.0] * (n_states - q - 1)
        pattern = [[left * right for right in impulse] for left in impulse]
        builder.disturb(name, variance, [block], pattern)


def _declare_polynomial(
    builder: ModelBuilder, name: str, order: int, given: Sequence[Setting] | None, is_ar: bool
) -> tuple[list[Scalar], Scalar]:
    """Add the coefficients of the autoregression or of the moving average.

    Return them, and the variance of the disturbance over that of an autoregression with these
    coefficients. If the user restricts any coefficient, that share is taken as 1.
    """
    settings = [None] * order if given is None else as_list(given)
    if len(settings) != order:
        raise ValueError(f"{name} must list {order} settings, one for each lag, not {given!r}.")
    if all(setting is None for setting in settings):
        return _declare_by_partials(builder, name, order, is_ar)
    coefficients = []
    for lag, setting in enumerate(settings, 1):
        limits = bounds(f"{name}_{lag}", setting, (-math.inf, math.inf))
        coefficients.append(builder.parameter(f"{name}_{lag}", limits, _COEFFICIENT_SEARCH))
    return coefficients, 1.0


def _declare_by_partials(
    builder: ModelBuilder, name: str, order: int, is_ar: bool
) -> tuple[list[Scalar], Scalar]:
    """Add partial autocorrelations, and run the Durbin-Levinson recursion on them.

    Return the coefficients, and the share of the variance that they leave unexplained.
    """
    coefficients: list[Scalar] = []
    share: Scalar = 1.0
    for lag in range(1, order + 1):
        search = _partial_search(lag, order, is_ar)
        partial = builder.add_input(f"{name}_{lag}.partial", _PARTIAL_LIMITS, search)
        pairs = zip(coefficients, reversed(coefficients), strict=True)
        coefficients = [forward - partial * backward for forward, backward in pairs]
        coefficients.append(partial)
        share = share * (1 - partial * partial)

    # The polynomials are 1 - ar_1 L - ... and 1 + ma_1 L + ..., in the lag operator L.
    if not is_ar:
        coefficients = [-coefficient for coefficient in coefficients]
    for lag, coefficient in enumerate(coefficients, 1):
        builder.report(f"{name}_{lag}", coefficient)
    return coefficients, share


def _partial_search(lag: int, order: int, is_ar: bool) -> Search:
    """Return the search for the partial autocorrelation at a lag."""
    first_trials = _FIRST_AR_TRIALS if is_ar else _FIRST_MA_TRIALS
    trials = first_trials if lag == 1 else _LATER_TRIALS
    can_be_wave = is_ar and order > 1
    if not can_be_wave:
        return Search(trials, curvature=_PARTIAL_CURVATURE)
    # In a pure wave the first partial autocorrelation is the cosine of the frequency, the second
    # is -1, and the others are zero.
    value_in_wave = _SECOND_PARTIAL_IN_WAVE if lag == 2 else 0.0
    return Search(
        trials, curvature=_PARTIAL_CURVATURE, value_in_wave=value_in_wave, is_cosine=lag == 1
    )
