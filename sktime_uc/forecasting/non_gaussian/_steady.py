"""The steady model, which replaces the default one where that would run away.

Under a log link a normal error of variance v multiplies the mean by exp(v / 2). One jump
or a few large orders can make the estimated variances, and so the forecasts, any size.
"""

import itertools
from collections.abc import Collection
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from sktime_uc._arguments import as_list
from sktime_uc.analysis._tables import coefficient_table
from sktime_uc.components import LevelBreak, Trend
from sktime_uc.components.base._builder import Covariance, ModelBuilder, kind_of
from sktime_uc.components.base._parameter import Search
from sktime_uc.engine._system import DIFFUSE, GIVEN, Floats
from sktime_uc.forecasting.non_gaussian._model import NonGaussianModel, signal_of
from sktime_uc.forecasting.non_gaussian._settings import NonGaussianSettings
from sktime_uc.forecasting.non_gaussian._zeros import FEWEST_EVENTS, count_events
from sktime_uc.forecasting.non_gaussian.distributions._continuous import Distribution, Observations
from sktime_uc.forecasting.non_gaussian.distributions._counts import (
    Counts,
    NegativeBinomial,
    Poisson,
)
from sktime_uc.model._data_spec import DataSpec
from sktime_uc.model._slots import Slots
from sktime_uc.model._structure import Structure, declare
from sktime_uc.model._views import coefficient_views, component_views, signal_views, stack
from sktime_uc.timeline._clock import has_short_steps
from sktime_uc.timeline._grid import Grid

# Bounds on the variance that the level gains over the usual horizon.
_WANDER = (0.02, 0.6)
_DISPERSION = (1e-4, 20.0)
_SEASONS = Search(trials=(0.03,), resolution=1.0, rate=1.0)
_EVENTS_PER_STATE = 3
# The largest believable forecast, as a multiple of the largest value.
_HIGHEST = 2.5
_SURPRISE = 1.5  # an update that raises that multiple by this factor is no steady growth
# Variances of the signal: the most within the usual horizon, and one that lifts a mean by e.
_VAGUEST, _LIFTING = 0.7, 2.0
_SURE = 3.0  # standard errors, of a break or a drift
_FEWEST_FOR_GROWTH, _LEAST_RISE = 20, 0.2  # events, and in the signal
_JUMP, _NEARBY = 1.0, 7  # the least, in the signal, between so many rows on either side
_MOST_BREAKS, _SHORTEST_STRETCH, _SHARE_EXPLAINED = 4, 3, 0.2


class Choice(NamedTuple):
    """What `trend="auto"` made of a series. The default is the model as stated."""

    trend: str | None = None  # of the steady model: "level" or "drift"
    horizon: int = 1  # the usual one for such steps
    breaks: tuple[int, ...] = ()  # the steps at which its level jumps


def usual_horizon(grid: Grid) -> int:
    """Return four of the shortest periods for short steps, and else a year or 13 weeks."""
    period = min(grid.periods(), default=12)
    return round(4 * period if has_short_steps(grid) and grid.periods() else min(period, 13))


def level_breaks(choice: Choice, grid: Grid) -> list[LevelBreak]:
    """Return the components of the chosen breaks."""
    return [LevelBreak(at) for at in grid.labels(np.array(choice.breaks, np.int64))]


def settings_for(stated: NonGaussianSettings, choice: Choice, grid: Grid) -> NonGaussianSettings:
    """Return the settings of the chosen model."""
    if choice.trend is None:
        return stated
    low, high = (variance / choice.horizon for variance in _WANDER)
    interventions = [*as_list(stated.slots.interventions), *level_breaks(choice, grid)]
    trend = Trend(choice.trend, (low, high))
    slots = replace(stated.slots, trend=trend, interventions=interventions)
    if slots.seasonal == Slots.seasonal and (slots.sp is not None or grid.periods()):
        slots = replace(slots, seasonal="fixed")
    settings = replace(stated, slots=slots)
    free = stated.limits.get("dispersion") == (0.0, np.inf)
    if (stated.family is Poisson and not slots.irregular) or (stated.family.discrete and free):
        # Without a dispersion, a lone large order could only be a change of level.
        return replace(settings, family=NegativeBinomial, limits={"dispersion": _DISPERSION})
    return settings


@lru_cache(maxsize=64)
def steady_structures(slots: Slots, spec: DataSpec) -> tuple[Structure, Structure]:
    """Return the structures of the signal and of its Gaussian pilot."""
    both = slots, replace(slots, irregular=True)
    signal, pilot = (declare(x.resolve(spec), spec) for x in both)
    return signal_of(_with_seasonal_prior(signal)), Structure(_with_seasonal_prior(pilot))


def _with_seasonal_prior(builder: ModelBuilder) -> ModelBuilder:
    """Start each seasonal from an estimated variance, so that it is zero without evidence."""
    names = [block.name for block in builder.blocks if kind_of(block.name) == "seasonal"]
    variances = {
        name: builder.variance(f"{name}.initial_variance", None, _SEASONS)
        for name in dict.fromkeys(names)
    }
    for b, block in enumerate(builder.blocks):
        if block.name in variances and not block.coefficient:
            builder.blocks[b] = replace(block, start=[GIVEN] * len(block.start))
            pattern = np.eye(len(block.start)).tolist()
            matrix = [[variances[block.name] * cell for cell in row] for row in pattern]
            builder.initial.append(Covariance((b,), (b,), matrix))
    return builder


def is_sparse(family: type[Distribution], data: Observations, structure: Structure) -> bool:
    """Tell whether most counts are zero, and the rest too few for the diffuse states."""
    needed = max(_EVENTS_PER_STATE * len(structure.diffuse_blocks), FEWEST_EVENTS)
    return issubclass(family, Counts) and count_events(family, data) < min(needed, len(data.y) / 2)


class _Outlook(NamedTuple):
    """What a model expects up to three usual horizons ahead, at typical regressors."""

    mean: Floats  # of the signal, less the logarithm of the largest rate that was seen
    variance: Floats
    lasting: Floats  # the variance of the log-rate, without stationary components
    rate: Floats  # the mean of y for each unit of size, over that largest rate
    horizon: int

    @classmethod
    def of(cls, model: NonGaussianModel, horizon: int) -> "_Outlook":
        seen = np.flatnonzero(model.signal.seen)
        model, steps = model.until(seen[-1] + 1), min(3 * horizon, max(horizon, len(seen)))
        design = _typical_design(model.structure, model.sample.design[seen[-horizon:]], steps)
        whole = signal_views(model.structure, model.scaling, design)
        lasting = whole._replace(W=whole.W * (model.structure.system_map.start == DIFFUSE))
        _, mean, variance = model.project(stack(whole, lasting), design, averaged=True)
        if model.distribution.link == "logit":  # judge the logarithm of the chance
            variance[:, 1] *= expit(-mean[:, 0]) ** 2
        largest = np.divide(*model.posterior.data).max()
        with np.errstate(all="ignore"):
            rate = model.distribution.moments(mean[:, 0], variance[:, 0], np.ones(steps))[0]
        return cls(
            mean[:, 0] - np.log(largest), variance[:, 0], variance[:, 1], rate / largest, horizon
        )

    @property
    def runs_away(self) -> bool:
        """Whether doubt, rather than growth, takes the mean far above all data."""
        soon = np.arange(len(self.rate)) < self.horizon
        unsure = self.mean < 2 * np.sqrt(self.variance)
        lifted = ~(self.variance < _LIFTING)
        return bool((~(self.rate < _HIGHEST) & ((soon & unsure) | lifted)).any())


def _typical_design(structure: Structure, recent: Floats, steps: int) -> Floats:
    """Hold regressors at their recent medians, but go round the times that seasonals read."""
    clocks = [view.regressor for block in structure.blocks for view in block.views if view.weigh]
    is_clock = [regressor in clocks for regressor in structure.regressors]
    return np.where(is_clock, recent[np.arange(steps) % len(recent)], np.median(recent, axis=0))


def is_believable(model: NonGaussianModel, horizon: int) -> bool:
    """Tell whether forecasts stay in bounds, and are known where events are expected."""
    if not model.mode.settled or model.vague:
        return False
    outlook = _Outlook.of(model, horizon)
    weights, lasting = outlook.rate[:horizon], outlook.lasting[:horizon]
    return not outlook.runs_away and bool(weights @ lasting < _VAGUEST * weights.sum())


def is_derailed(before: NonGaussianModel, after: NonGaussianModel, horizon: int) -> bool:
    """Tell whether new data make forecasts run away at the old parameters.

    Variances that are too small for a shock turn it into growth that seems sure.
    """
    outlook = _Outlook.of(after, horizon)
    if outlook.runs_away or (peak := outlook.rate[:horizon].max()) < _HIGHEST:
        return outlook.runs_away
    return bool(peak > _SURPRISE * _Outlook.of(before, horizon).rate[:horizon].max())


def jumps(signal: Floats, periods: Collection[float]) -> list[int]:
    """Return the rows at which a rough signal may jump, by binary segmentation."""
    cuts, squares = [0, len(signal)], np.var(signal) * len(signal)
    for _ in range(_MOST_BREAKS):
        gain, row = max(_best_cut(signal, *part) for part in itertools.pairwise(sorted(cuts)))
        if not gain > _SHARE_EXPLAINED * squares + 1e-6:
            break
        cuts, squares = [*cuts, row], squares - gain
    return [row for row in sorted(cuts[2:]) if _is_jump(signal, row, periods)]


def _is_jump(signal: Floats, row: int, periods: Collection[float]) -> bool:
    """Tell whether a shift is abrupt, and does not recur with the seasons."""
    before, after = signal[max(row - _NEARBY, 0) : row], signal[row : row + _NEARBY]
    # A lone large order moves only the mean, and a few small counts only the median.
    shift = min(abs(centre(after) - centre(before)) for centre in (np.mean, np.median))
    for lag in map(round, periods):
        around = signal[max(row - 2 * lag, 0) : row + 2 * lag]
        if len(around) >= 2 * lag and (np.abs(around[lag:] - around[:-lag]) < shift / 2).all():
            return False
    return bool(shift > _JUMP)


def _best_cut(signal: Floats, start: int, stop: int) -> tuple[float, int]:
    """Return the most that one shift of the mean saves in squared errors, and its row."""
    part, n = signal[start:stop], stop - start
    left = np.arange(_SHORTEST_STRETCH, n - _SHORTEST_STRETCH + 1)
    gains = np.cumsum(part - part.mean())[left - 1] ** 2 * n / (left * (n - left))
    return (gains.max(), start + int(left[gains.argmax()])) if len(left) else (0.0, start)


def sure_breaks(model: NonGaussianModel, choice: Choice, grid: Grid) -> tuple[int, ...]:
    """Return the breaks of a fitted model that are large and beyond doubt."""
    table = coefficient_table(model.smoothed(coefficient_views(model.structure, model.scaling)))
    rows = table.loc[[item._label for item in level_breaks(choice, grid)]]
    sure = rows["estimate"].abs() - _SURE * rows["std_error"] > _JUMP / 2
    return tuple(itertools.compress(choice.breaks, sure))


def _since_last_break(model: NonGaussianModel, choice: Choice) -> np.ndarray:
    """Tell which rows are observed, and not before a break."""
    steps = model.sample.first + np.arange(len(model.size))
    return model.signal.seen & (steps >= max(choice.breaks, default=steps[0]))


def may_grow(model: NonGaussianModel, choice: Choice) -> bool:
    """Tell whether a steady model has risen, and not levelled off."""
    rows = _since_last_break(model, choice)
    if np.count_nonzero(model.sample.y[rows]) < _FEWEST_FOR_GROWTH:
        return False
    views = component_views(model.structure, model.scaling, model.sample.design)
    level = model.smoothed(views).mean[rows, views.names.index((0, "level"))]
    rise, lately = level[-1] - level[[0, len(level) // 2]]
    return bool(rise > _LEAST_RISE and lately > rise / 4)


def grows(model: NonGaussianModel, horizon: int) -> bool:
    """Tell whether the drift is beyond doubt. A jump would put the variance on its bound."""
    views = component_views(model.structure, model.scaling, model.sample.design)
    _, mean, variance = model.smoothed(views)
    slope = views.names.index((0, "slope"))
    inside = model.linear.params["level.variance"] * horizon < 0.99 * _WANDER[1]
    return bool(inside and mean[-1, slope] > _SURE * np.sqrt(variance[-1, slope]))


def has_woken(before: NonGaussianModel, after: NonGaussianModel, choice: Choice) -> bool:
    """Tell whether new events have reached a fit that had too few to learn from."""
    family = type(before.distribution)
    if not issubclass(family, Counts):
        return False
    old, new = (
        count_events(family, model.data_at(_since_last_break(model, choice)))
        for model in (before, after)
    )
    return old < min(new, FEWEST_EVENTS if choice.trend else 1)


def holding_drift(model: NonGaussianModel, design: Floats) -> Floats:
    """Return the shift of the future level that cancels its own variance in the mean of y.

    It begins after the first step, so that one-step predictions need none.
    """
    distribution, seen = model.distribution, np.flatnonzero(model.signal.seen)
    steps = len(model.size) - 1 - seen.max(initial=0) + np.arange(len(design))
    gained = steps * model.linear.params["level.variance"]
    if distribution.link == "log":
        return -gained / 2
    views = signal_views(model.structure, model.scaling, design)
    mean, variance = (x[:, 0] for x in model.project(views, design, averaged=True)[1:])
    size, low, high = np.ones(len(mean)), -gained / 2, gained / 2
    aim = distribution.moments(mean, variance - gained, size)[0]
    for _ in range(40):
        middle = (low + high) / 2
        above = distribution.moments(mean + middle, variance, size)[0] > aim
        low, high = np.where(above, low, middle), np.where(above, middle, high)
    return low
