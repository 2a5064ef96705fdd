"""The trend (Proietti 2; STAMP 8.1.2)."""

from sktime_uc._arguments import check_option, check_whole
from sktime_uc.components.base._builder import Block, ModelBuilder, View, shift_matrix, unit_vector
from sktime_uc.components.base._component import Component
from sktime_uc.components.base._formula import Scalar
from sktime_uc.components.base._parameter import Search, Setting, bounds
from sktime_uc.engine._system import DIFFUSE, STATIONARY

# The arguments that each kind uses.
KINDS = {
    "constant": (),
    "level": ("level_variance",),
    "drift": ("level_variance",),
    "linear": (),
    "smooth": ("slope_variance", "order"),
    "local_linear": ("level_variance", "slope_variance", "order"),
    "damped": ("level_variance", "slope_variance", "damping"),
}
LEVEL = Search(trials=(0.3, 0.0), resolution=100.0, rate=2.0)
_DAMPED_SLOPE = Search(trials=(0.02, 0.5), resolution=1.0, rate=1.0)
_DAMPING = Search(trials=(0.9, 0.5, 0.99), resolution=0.01, origin=1.0)
_MOST_DAMPING = 0.9999


def slope_search(order: int) -> Search:
    """Return the search for the variance of noise that is summed `order + 1` times."""
    trials = (1e-3**order, 0.0, 0.05**order)
    return Search(trials, 70.0 ** (order + 1), rate=2.0 * (order + 1), curvature=1.0)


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
        used, order = self._check()
        size = 1 if self.kind in ("constant", "level") else order + 1
        transition = shift_matrix(size, diagonal=1.0)
        start = [DIFFUSE] * size
        views = [View("level", unit_vector(size)), View("slope", unit_vector(size, 1))]
        blocks = [len(builder.blocks)]

        if "level_variance" in used:
            variance = builder.variance("level.variance", self.level_variance, LEVEL)
            builder.disturb("level", variance, blocks, unit_vector(size))
        search = slope_search(order)
        share: Scalar = 1.0
        if "damping" in used:
            limits = bounds("slope.damping", self.damping, (0.0, _MOST_DAMPING))
            transition[1][1] = damping = builder.parameter("slope.damping", limits, _DAMPING)
            start[1], search, share = STATIONARY, _DAMPED_SLOPE, 1 - damping * damping
        if "slope_variance" in used:
            variance = builder.variance("slope.variance", self.slope_variance, search, share)
            builder.disturb("slope", variance, blocks, unit_vector(size, size - 1))
        builder.block(Block("trend", transition, start, views[:size], intercept=True))

    def _check(self) -> tuple[tuple[str, ...], int]:
        check_option("trend", self.kind, KINDS)
        order = check_whole("The order of the trend", self.order, 1, 4)
        for name in ("level_variance", "slope_variance", "damping", "order"):
            given = order != 1 if name == "order" else getattr(self, name) is not None
            if given and name not in KINDS[self.kind]:
                kinds = ", ".join(repr(kind) for kind in KINDS if name in KINDS[kind])
                raise ValueError(
                    f"{name} has no effect on a {self.kind!r} trend. Leave it out, "
                    f"or choose one of {kinds}."
                )
        return KINDS[self.kind], order
