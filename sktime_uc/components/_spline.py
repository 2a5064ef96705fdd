"""The time-varying periodic cubic spline (Proietti 4; Koopman-Ooms 2.2)."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

from sktime_uc._arguments import as_list, check_whole, is_list, is_number
from sktime_uc.components._seasonal import check_period, seasonal_search
from sktime_uc.components._timing import Timing
from sktime_uc.components.base._builder import Block, ModelBuilder, Regressor, Rows, View
from sktime_uc.components.base._component import Component
from sktime_uc.components.base._parameter import Setting
from sktime_uc.engine._system import DIFFUSE, Floats

_MOST_DEFAULT_KNOTS = 24


class PeriodicSpline(Component):
    """A smooth seasonal pattern: a periodic cubic spline through a few knots.

    The height at each knot is a random walk, and the pattern is the spline less its
    mean over the period. Close knots follow a sharp peak, which would take many harmonics.

    Parameters
    ----------
    period : float, optional
        In time steps; by default the forecaster's `sp`. It may be fractional.
    knots : int or list of float, optional
        The seasons that have a knot, from 1 to `period` and numbered as for `Irregular`,
        or how many knots to spread evenly. By default twice the square root of the
        period, and at most 24. `PeriodicSpline.through` chooses them from data.
    variance : None, float, (low, high), "per_knot" or list
        Of the change in each knot's height. `"per_knot"` estimates one for each knot; a
        list gives a setting for each, and 0 holds a knot still.

    Examples
    --------
    >>> from sktime_uc.components import PeriodicSpline
    >>> turn_of_month = PeriodicSpline(23, knots=[1, 2, 5, 12, 19, 22, 23])
    >>> PeriodicSpline.through([9, 1, 1, 1, 1, 1, 1, 1, 1, 1], knots=4).knots
    [1, 2, 3, 10]
    """

    _slot = "seasonal"
    _timing = Timing()

    def __init__(
        self,
        period: float | None = None,
        knots: int | Sequence[float] | None = None,
        variance: Setting | str | list[Setting] = None,
    ) -> None:
        self.period = period
        self.knots = knots
        self.variance = variance
        super().__init__()

    @classmethod
    def through(cls, profile: Any, knots: int, variance: Any = None) -> "PeriodicSpline":
        """Return a spline with the knots that fit an average pattern by least squares.

        Starting with a knot at each season, the least useful is dropped in turn.

        Parameters
        ----------
        profile : array-like
            The mean of each season, from the first; NaN where it is not known. Its
            length is the period.
        knots : int
            How many knots to keep.
        variance
            As for the constructor.
        """
        means = np.asarray(profile, float)
        if means.ndim != 1 or np.isfinite(means).sum() < 2:
            raise ValueError("profile must list the mean of each season, and at least two.")
        seasons = np.flatnonzero(np.isfinite(means)) + 1
        count, kept = check_whole("knots", knots, 2, len(seasons)), seasons.tolist()

        def misfit_without(knot: int) -> float:
            basis = _cardinal([k for k in kept if k != knot], len(means))(seasons)
            heights = np.linalg.lstsq(basis, means[seasons - 1], rcond=None)[0]
            return float(np.linalg.norm(basis @ heights - means[seasons - 1]))

        while len(kept) > count:
            kept.remove(min(kept, key=misfit_without))
        return cls(len(means), kept, variance)

    @property
    def _highest_harmonic(self) -> int:
        """About that of the waves that as many knots would follow."""
        return len(self._positions(check_period(self.period))) // 2

    def _positions(self, period: float) -> list[float]:
        if not is_list(self.knots):
            default = min(round(2 * math.sqrt(period)), int(period), _MOST_DEFAULT_KNOTS)
            count = default if self.knots is None else self.knots
            count = check_whole("The number of knots", count, 2, int(period))
            return (1 + np.arange(count) * period / count).tolist()
        knots = as_list(self.knots)
        inside = all(is_number(knot) and 1 <= knot < period + 1 for knot in knots)
        if not inside or not 2 <= len(knots) <= period or (np.diff(knots) <= 0).any():
            raise ValueError(
                f"knots must list at least two increasing seasons from 1 to {period:g}, "
                f"not {self.knots!r}."
            )
        return knots

    def _declare(self, builder: ModelBuilder, suffix: str) -> None:
        name, period = f"seasonal{suffix}", check_period(self.period)
        knots = self._positions(period)
        builder.reserve(len(knots) - 1)
        basis = _cardinal(knots, period)
        if period.is_integer():
            means = basis(np.arange(period)).mean(axis=0)
        else:
            means = basis.integrate(0, period) / period
        # Only differences of heights matter: the states are each less the last.
        blocks, times = [], partial(self._timing.times, period)
        for k, mean in enumerate(means[:-1]):
            own = CubicSpline.construct_fast(basis.c[..., k].copy(), basis.x, "periodic")
            view = View(name, [1.0], Regressor(partial(_loading, own, mean, times), closes=True))
            blocks.append(builder.block(Block(name, [[1.0]], [DIFFUSE], [view])))
        search, together = seasonal_search(len(knots) / 2), np.ones((len(blocks),) * 2)
        if not isinstance(self.variance, str | list):
            variance = builder.variance(f"{name}.variance", self.variance, search)
            builder.disturb(name, variance, blocks, np.eye(len(blocks)) + together)
            return
        for k, (knot, setting) in enumerate(zip(knots, self._settings(len(knots)), strict=True)):
            variance = builder.variance(f"{name}.variance_{knot:g}", setting, search)
            members = blocks[k : k + 1] or blocks
            builder.disturb(f"{name}.{knot:g}", variance, members, np.ones((len(members),) * 2))

    def _settings(self, count: int) -> list[Setting]:
        if isinstance(self.variance, list) and len(self.variance) == count:
            return self.variance
        if self.variance == "per_knot":
            return [None] * count
        raise ValueError(
            f"The spline's variance {self.variance!r} must be None, a number, a "
            f"(low, high) tuple, 'per_knot', or a list of {count} such settings."
        )


def _cardinal(knots: Sequence[float], period: float) -> Any:
    """Return the splines that are one at a knot and zero at the others."""
    heights = np.eye(len(knots))
    return CubicSpline([*knots, knots[0] + period], [*heights, heights[0]], bc_type="periodic")


def _loading(spline: Any, mean: float, times: Callable[[Rows], Floats], rows: Rows) -> Floats:
    return spline(times(rows) + 1) - mean
