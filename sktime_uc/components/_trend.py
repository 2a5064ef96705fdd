"""The local linear trend and its special cases (Proietti 2; STAMP section 8.1.2).

The states are the level, the slope, and for a higher order the differences of the slope. At each
step every state adds the next one to itself. The level's disturbance enters the first state, and
the slope's the last. All start diffuse, except for a damped slope, which is stationary.

Together they form one *block*. Its *views*, the level and the slope, are the linear combinations
of the states that the decomposition shows.

A `Search` tells the optimiser how to treat a parameter of standardised data: its `trials` are
start values, and `resolution / n**rate` is about the least change that n observations detect.
"""

from sktime_uc._arguments import check_option, check_whole
from sktime_uc.components.base._builder import Block, ModelBuilder, View, shift_matrix, unit_vector
from sktime_uc.components.base._component import Component
from sktime_uc.components.base._formula import Scalar
from sktime_uc.components.base._parameter import Search, Setting, bounds
from sktime_uc.engine._system import DIFFUSE, STATIONARY

# The kinds of trend, each with the arguments that it uses.
KINDS = {
    "constant": (),
    "level": ("level_variance",),
    "drift": ("level_variance",),
    "linear": (),
    "smooth": ("slope_variance", "order"),
    "local_linear": ("level_variance", "slope_variance", "order"),
    "damped": ("level_variance", "slope_variance", "damping"),
}
_KINDS_WITHOUT_SLOPE = ("constant", "level")
# The highest order: the number of times that the slope is differenced to give its disturbance.
_HIGHEST_ORDER = 4

# The numbers below are chosen by judgement.
# The search for the variance of the level's disturbance.
_LEVEL_SEARCH = Search(trials=(0.3, 0.0), resolution=100.0, rate=2.0)
# The start values of the variance of an undamped slope's disturbance, for the first order.
_SLOPE_TRIALS = (1e-3, 0.0, 0.05)
# Each summation of a disturbance multiplies the `Search.resolution` of its variance by this.
_RESOLUTION_PER_SUM = 70.0
# The search for the variance of a damped slope itself, not of its disturbance.
_DAMPED_SLOPE_SEARCH = Search(trials=(0.02, 0.5), resolution=1.0, rate=1.0)
# The damping is searched by its distance from one.
_DAMPING_SEARCH = Search(trials=(0.9, 0.5, 0.99), resolution=0.01, origin=1.0)
# It stays below one, so that the slope has a stationary start.
_DAMPING_RANGE = (0.0, 0.9999)


def slope_search(order: int) -> Search:
    """Return the search for the variance of an undamped slope's disturbance.

    That disturbance is summed `order + 1` times to give the level. With each sum, n observations
    can detect a variance that is smaller by the order of n**2.
    """
    n_sums = order + 1
    return Search(
        trials=tuple(trial**order for trial in _SLOPE_TRIALS),
        resolution=_RESOLUTION_PER_SUM**n_sums,
        rate=2.0 * n_sums,
        curvature=1.0,
    )


class Trend(Component):
    """A level that moves by a slope and by disturbances of its own.

        level[t+1] = level[t] + slope[t] + level disturbance
        slope[t+1] = damping * slope[t] + slope disturbance

    Parameters
    ----------
    kind : str, default "local_linear"
        `"constant"` and `"level"` (a random walk) have no slope. `"linear"` has no
        disturbances, `"drift"` only the level's, `"smooth"` only the slope's, and
        `"local_linear"` both. `"damped"` has both, and a slope that returns to zero.
    level_variance, slope_variance : None, float or (low, high)
        Variances of the disturbances.
    damping : None, float or (low, high)
        For `"damped"`: between 0 and 0.9999.
    order : int, default 1
        For `"smooth"` and `"local_linear"`, STAMP's order of trend, 1 to 4: how often
        the slope is differenced to give its disturbance. Higher is smoother.

    Examples
    --------
    >>> from sktime_uc.components import Trend
    >>> trend = Trend("damped", damping=(0.8, 0.98))
    """

    _slot = "trend"

    def __init__(
        self,
        kind: str = "local_linear",
        level_variance: Setting = None,
        slope_variance: Setting = None,
        damping: Setting = None,
        order: int = 1,
    ) -> None:
        self.kind = kind
        self.level_variance = level_variance
        self.slope_variance = slope_variance
        self.damping = damping
        self.order = order
        super().__init__()

    def _declare(self, builder: ModelBuilder, suffix: str) -> None:
        check_option("trend", self.kind, KINDS)
        order = check_whole("The order of the trend", self.order, low=1, high=_HIGHEST_ORDER)
        self._refuse_unused_arguments()
        used = KINDS[self.kind]

        has_slope = self.kind not in _KINDS_WITHOUT_SLOPE
        n_states = order + 1 if has_slope else 1
        transition = shift_matrix(n_states, diagonal=1.0)
        start = [DIFFUSE] * n_states
        # The number that the block will get. The block is added last, once T holds any damping.
        block = len(builder.blocks)

        if "level_variance" in used:
            variance = builder.variance("level.variance", self.level_variance, _LEVEL_SEARCH)
            on_first_state = unit_vector(n_states)
            builder.disturb("level", variance, [block], on_first_state)

        search = slope_search(order)
        share: Scalar = 1.0  # the disturbance's variance over the variance that is searched
        if "damping" in used:
            limits = bounds("slope.damping", self.damping, _DAMPING_RANGE)
            damping = builder.parameter("slope.damping", limits, _DAMPING_SEARCH)
            transition[1][1] = damping
            start[1] = STATIONARY
            search = _DAMPED_SLOPE_SEARCH
            share = 1 - damping * damping
        if "slope_variance" in used:
            variance = builder.variance("slope.variance", self.slope_variance, search, share)
            on_last_state = unit_vector(n_states, position=n_states - 1)
            builder.disturb("slope", variance, [block], on_last_state)

        views = [View("level", unit_vector(n_states))]
        if has_slope:
            views.append(View("slope", unit_vector(n_states, position=1)))
        builder.block(Block("trend", transition, start, views, intercept=True))

    def _refuse_unused_arguments(self) -> None:
        is_given = {
            "level_variance": self.level_variance is not None,
            "slope_variance": self.slope_variance is not None,
            "damping": self.damping is not None,
            "order": self.order != 1,
        }
        for argument in is_given:
            if is_given[argument] and argument not in KINDS[self.kind]:
                kinds = ", ".join(repr(kind) for kind, used in KINDS.items() if argument in used)
                raise ValueError(
                    f"{argument} has no effect on a {self.kind!r} trend. Leave it out, "
                    f"or choose one of {kinds}."
                )
