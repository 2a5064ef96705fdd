"""The time-varying periodic cubic spline (Proietti 4; Koopman-Ooms 2.2).

A periodic cubic spline is linear in its values at the knots. With basis[k] the spline that is
one at knot k and zero at the others, the seasonal is

    seasonal[t] = sum over k of value[k, t] * (basis[k](season of t) - mean of basis[k])

and each value is a random walk. The basis functions add up to one, so adding a constant to all
the values changes nothing. The states are therefore the values less the last knot's value. Each
is declared by itself, as a *block* of one state whose loading is a regressor: its centred basis
function.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

from sktime_uc._arguments import as_list, check_whole, is_list, is_number
from sktime_uc.components._seasonal import check_period, seasonal_search, variance_settings
from sktime_uc.components._timing import Timing
from sktime_uc.components.base._builder import Block, ModelBuilder, Regressor, Rows, View
from sktime_uc.components.base._component import Component
from sktime_uc.components.base._parameter import Setting
from sktime_uc.engine._system import DIFFUSE, Floats

# No period gets more knots than this by default. Chosen by judgement.
_MOST_DEFAULT_KNOTS = 24


class PeriodicSpline(Component):
    """A smooth seasonal pattern: a periodic cubic spline through a few knots.

    The value at each knot is a random walk, and the pattern is the spline less its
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
        Of the change in each knot's value. `"per_knot"` estimates one for each knot; a
        list gives a setting for each, and 0 holds a knot still.

    Examples
    --------
    >>> from sktime_uc.components import PeriodicSpline
    >>> turn_of_month = PeriodicSpline(23, knots=[1, 2, 5, 12, 19, 22, 23])
    >>> PeriodicSpline.through([9, 1, 1, 1, 1, 1, 1, 1, 1, 1], knots=4).knots
    [1, 2, 3, 10]
    """

    _slot = "seasonal"
    # Local time and the seasons that are never observed. A fit sets them on a copy of this object.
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
        period = len(means)
        known_seasons = np.flatnonzero(np.isfinite(means)) + 1
        known_means = means[known_seasons - 1]
        n_knots = check_whole("knots", knots, low=2, high=len(known_seasons))
        kept = known_seasons.tolist()

        def residual_norm_without(dropped: int) -> float:
            others = [knot for knot in kept if knot != dropped]
            design = _basis(others, period)(known_seasons)
            values = np.linalg.lstsq(design, known_means, rcond=None)[0]
            return float(np.linalg.norm(design @ values - known_means))

        while len(kept) > n_knots:
            kept.remove(min(kept, key=residual_norm_without))
        return cls(period, kept, variance)

    @property
    def _highest_harmonic(self) -> int:
        """The highest harmonic of a trigonometric seasonal with about as many states."""
        return len(self._knot_seasons(check_period(self.period))) // 2

    def _knot_seasons(self, period: float) -> list[float]:
        """Check `knots`, and return the season of each, counted from 1."""
        if not is_list(self.knots):
            default = min(round(2 * math.sqrt(period)), int(period), _MOST_DEFAULT_KNOTS)
            asked = default if self.knots is None else self.knots
            n_knots = check_whole("The number of knots", asked, low=2, high=int(period))
            return (1 + np.arange(n_knots) * period / n_knots).tolist()
        knots = as_list(self.knots)
        are_seasons = all(is_number(knot) and 1 <= knot < period + 1 for knot in knots)
        if not are_seasons or not 2 <= len(knots) <= period or (np.diff(knots) <= 0).any():
            raise ValueError(
                f"knots must list at least two increasing seasons from 1 to {period:g}, "
                f"not {self.knots!r}."
            )
        return knots

    def _declare(self, builder: ModelBuilder, suffix: str) -> None:
        name = f"seasonal{suffix}"
        period = check_period(self.period)
        knots = self._knot_seasons(period)
        builder.check_room(len(knots) - 1)
        blocks = []
        for regressor in self._regressors(knots, period):
            view = View(name, weights=[1.0], regressor=regressor)
            random_walk = Block(name, transition=[[1.0]], start=[DIFFUSE], views=[view])
            blocks.append(builder.block(random_walk))
        self._declare_disturbances(builder, name, knots, blocks)

    def _regressors(self, knots: list[float], period: float) -> list[Regressor]:
        """Return the centred basis function of each knot but the last."""
        basis = _basis(knots, period)
        if period.is_integer():
            means = basis(np.arange(period)).mean(axis=0)
        else:  # in the long run the steps fall all over the period
            means = basis.integrate(0, period) / period
        times = partial(self._timing.times, period)
        regressors = []
        for k, mean in enumerate(means[:-1]):
            # scipy keeps the coefficients of the cubic pieces in `c`, and the knots in `x`.
            polynomials = basis.c[..., k].copy()
            spline = CubicSpline.construct_fast(polynomials, basis.x, extrapolate="periodic")
            regressors.append(
                Regressor(partial(_centred, spline, mean, times), has_closed_seasons=True)
            )
        return regressors

    def _declare_disturbances(
        self, builder: ModelBuilder, name: str, knots: list[float], blocks: list[int]
    ) -> None:
        """Add the disturbances of the knots. The last disturbance moves all the states alike."""
        # To change the pattern as fast, a knot needs about this multiple of a harmonic's variance.
        search = seasonal_search(relative_size=len(knots) / 2)
        on_all_states = np.ones((len(blocks), len(blocks)))
        has_one_variance = not isinstance(self.variance, str | list)
        if has_one_variance:
            variance = builder.variance(f"{name}.variance", self.variance, search)
            # A state gets its own knot's disturbance less the last knot's, which all share.
            builder.disturb(name, variance, blocks, np.eye(len(blocks)) + on_all_states)
            return

        settings = variance_settings("The spline's", self.variance, "per_knot", len(knots))
        for k, knot in enumerate(knots):
            variance = builder.variance(f"{name}.variance_{knot:g}", settings[k], search)
            if k < len(blocks):
                builder.disturb(f"{name}.{knot:g}", variance, [blocks[k]], pattern=[[1.0]])
            else:
                builder.disturb(f"{name}.{knot:g}", variance, blocks, on_all_states)


def _basis(knots: Sequence[float], period: float) -> CubicSpline:
    """Return the periodic splines that are one at a knot and zero at the others.

    Called with n seasons, the result gives an array (n, knots).
    """
    values = np.eye(len(knots))
    # The first knot comes again a period later.
    return CubicSpline([*knots, knots[0] + period], [*values, values[0]], bc_type="periodic")


def _centred(
    spline: CubicSpline, mean: float, times: Callable[[Rows], Floats], rows: Rows
) -> Floats:
    """Return a spline less its mean at some steps; NaN in a season that is never observed."""
    seasons = times(rows) + 1  # time zero is season 1
    return spline(seasons) - mean
