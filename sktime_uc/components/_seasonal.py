"""The seasonal (Proietti 4)."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sktime_uc._arguments import as_list, check_option, check_whole, is_list, is_number
from sktime_uc._errors import FitError
from sktime_uc.components._timing import Timing
from sktime_uc.components.base._builder import Block, ModelBuilder, View, unit_vector
from sktime_uc.components.base._component import Component
from sktime_uc.components.base._formula import rotation
from sktime_uc.components.base._parameter import Search, Setting
from sktime_uc.engine._system import DIFFUSE, Floats

FORMS = ("trigonometric", "dummy", "harrison_stevens", "fixed")
# Periods up to this get every harmonic by default, and longer ones the first few.
_LONGEST_COMPLETE, _DEFAULT_HARMONICS = 24, 10


def check_period(period: object) -> float:
    """Return a seasonal period as a float, or refuse it."""
    if not is_number(period) or not 2 <= period < math.inf:
        raise ValueError(f"A seasonal period must be a number of at least 2, not {period!r}.")
    return float(period)


def seasonal_search(weight: float = 1.0) -> Search:
    """Return the search for a variance that is `weight` times that of a harmonic."""
    return Search((3e-3 * weight,), resolution=30.0 * weight, rate=2.0)


class _Change(NamedTuple):
    """A disturbance of some of a seasonal's blocks."""

    name: str
    parameter: str
    setting: object
    weight: float  # see `seasonal_search`
    members: Sequence[int]
    pattern: Floats


class Seasonal(Component):
    """A pattern that repeats with a known period and may change slowly.

    The trigonometric form is a sum of waves at the frequencies `2 pi j / period`,
    whose sine and cosine coefficients are random walks.

    Parameters
    ----------
    period : float, optional
        In time steps; by default the forecaster's `sp`. It may be fractional for the
        trigonometric and fixed forms.
    form : str, default "trigonometric"
        `"dummy"`: the sum over one period is a disturbance. `"harrison_stevens"`:
        each season's effect is a random walk, and they sum to zero. `"fixed"`:
        trigonometric, and never changing.
    harmonics : int or list of int, optional
        How many harmonics, or which. By default all for a period up to 24, and the
        first 10 for a longer one.
    variance : None, float, (low, high), "per_harmonic" or list
        Of the disturbances. `"per_harmonic"` estimates one for each harmonic; a list
        gives a setting for each.

    Examples
    --------
    >>> from sktime_uc.components import Seasonal
    >>> yearly = Seasonal(365.25, harmonics=4)
    """

    _slot = "seasonal"
    _timing = Timing()

    def __init__(
        self,
        period: float | None = None,
        form: str = "trigonometric",
        harmonics: int | Sequence[int] | None = None,
        variance: Setting | str | list[Setting] = None,
    ) -> None:
        self.period = period
        self.form = form
        self.harmonics = harmonics
        self.variance = variance
        super().__init__()

    @property
    def _has_waves(self) -> bool:
        check_option("seasonal", self.form, FORMS)
        return self.form in ("trigonometric", "fixed")

    @property
    def _highest_harmonic(self) -> int:
        return max(self._harmonics())

    def _harmonics(self) -> Sequence[int]:
        """Return the harmonics that the component covers."""
        period = check_period(self.period)
        most = int(period // 2)
        if not self._has_waves:
            if self.harmonics is not None or not period.is_integer():
                raise ValueError(
                    f"A {self.form} seasonal needs a whole period and takes no "
                    "harmonics. Use the trigonometric form."
                )
            return range(1, most + 1)
        if self.harmonics is None:
            return range(1, 1 + (most if period <= _LONGEST_COMPLETE else _DEFAULT_HARMONICS))
        what = f"A harmonic of period {period:g}"
        if not is_list(self.harmonics):
            return range(1, 1 + check_whole(what, self.harmonics, 1, most))
        chosen = [check_whole(what, j, 1, most) for j in as_list(self.harmonics)]
        if not chosen or len(set(chosen)) < len(chosen):
            raise ValueError(f"harmonics must list different numbers, not {chosen}.")
        return chosen

    def _declare(self, builder: ModelBuilder, suffix: str) -> None:
        name, period = f"seasonal{suffix}", check_period(self.period)
        builder.reserve(2 * len(self._harmonics()) - 1)
        if self.form == "fixed" and self.variance is not None:
            raise ValueError("A fixed seasonal has no variance. Leave it out.")
        blocks, changes = self._waves(name) if self._has_waves else self._seasons(name)
        if self._timing.closed:
            blocks, changes = self._while_open(builder, blocks, changes)
        else:
            blocks = [self._timing.on_the_clock(block, period) for block in blocks]
        own = [builder.block(block) for block in blocks]
        for title, parameter, setting, weight, members, pattern in changes:
            variance = builder.variance(parameter, setting, seasonal_search(weight))
            builder.disturb(title, variance, [own[k] for k in members], pattern)

    def _while_open(
        self, builder: ModelBuilder, blocks: list[Block], changes: list[_Change]
    ) -> tuple[list[Block], list[_Change]]:
        period, sizes = check_period(self.period), [len(block.start) for block in blocks]
        owner = np.repeat(range(len(blocks)), sizes)
        patterns: list[Floats] = []
        for change in changes:
            placing = np.eye(len(owner))[np.isin(owner, change.members)]
            patterns.append(placing.T @ change.pattern @ placing)
        earlier = [b for b in builder.blocks if b.series == builder.series and _closes(b)]
        block, patterns = self._timing.while_open(blocks, patterns, period, earlier)
        if not block.start:
            raise FitError(
                f"At the times that are ever observed, the seasonal of period {period:g} "
                "adds nothing to the other terms. Leave that period out of sp; 1 is none."
            )
        pairs = zip(changes, patterns, strict=True)
        return [block], [change._replace(members=[0], pattern=x) for change, x in pairs]

    def _waves(self, name: str) -> tuple[list[Block], list[_Change]]:
        harmonics = self._harmonics()
        blocks = [self._wave(name, j) for j in harmonics]
        sizes = [len(block.start) for block in blocks]
        if self.form == "fixed":
            return blocks, []
        if not isinstance(self.variance, str | list):
            members, pattern = range(len(blocks)), np.eye(sum(sizes))
            return blocks, [_Change(name, f"{name}.variance", self.variance, 1.0, members, pattern)]
        return blocks, [
            _Change(f"{name}.{j}", f"{name}.variance_{j}", setting, 1.0, [k], np.eye(sizes[k]))
            for k, (j, setting) in enumerate(
                zip(harmonics, self._settings(len(blocks)), strict=True)
            )
        ]

    def _settings(self, count: int) -> list[Setting]:
        if isinstance(self.variance, list) and len(self.variance) == count:
            return self.variance
        if self.variance == "per_harmonic":
            return [None] * count
        raise ValueError(
            f"The seasonal variance {self.variance!r} must be None, a number, a "
            f"(low, high) tuple, 'per_harmonic', or a list of {count} such settings."
        )

    def _wave(self, name: str, harmonic: int) -> Block:
        period = check_period(self.period)
        # At the highest frequency the sine is zero at every step.
        wave = [[-1.0]] if 2 * harmonic == period else rotation(math.tau * harmonic / period)
        return Block(name, wave, [DIFFUSE] * len(wave), [View(name, unit_vector(len(wave)))])

    def _seasons(self, name: str) -> tuple[list[Block], list[_Change]]:
        """Keep all seasons but one: the last for dummies, else those to come."""
        period = int(check_period(self.period))
        size = period - 1
        if self.form == "dummy":
            transition, pattern, weight = (
                np.eye(size, k=-1),
                np.diag(unit_vector(size)),
                period**2 / 4,
            )
            transition[0] = -1.0
        else:
            transition, pattern, weight = (np.eye(size, k=1), np.eye(size) - 1 / period, period / 2)
            transition[-1] = -1.0
        view = View(name, unit_vector(size))
        block = Block(name, transition.tolist(), [DIFFUSE] * size, [view])
        return [block], [_Change(name, f"{name}.variance", self.variance, weight, [0], pattern)]


def _closes(block: Block) -> bool:
    regressor = block.views[0].regressor
    return regressor is not None and regressor.closes and block.views[0].weigh is not None


def share_frequencies(seasonals: Sequence[Seasonal]) -> list[Seasonal]:
    """Give a frequency that several seasonals have to the shortest that can take it."""
    taken: set[float] = set()
    result = list(seasonals)
    for i, seasonal in sorted(
        enumerate(seasonals), key=lambda pair: (pair[1]._has_waves, pair[1].period)
    ):
        period, harmonics = check_period(seasonal.period), seasonal._harmonics()
        ModelBuilder().reserve(len(harmonics))
        kept = [j for j in harmonics if round(j / period, 12) not in taken]
        taken.update(round(j / period, 12) for j in kept)
        if len(kept) == len(harmonics):
            continue
        if not kept or not seasonal._has_waves:
            raise ValueError(
                f"The seasonal of period {period:g} repeats frequencies of another "
                "seasonal. Leave it out, or make it trigonometric with other harmonics."
            )
        variance = seasonal.variance
        if isinstance(variance, list):
            settings = zip(harmonics, seasonal._settings(len(harmonics)), strict=True)
            variance = [setting for j, setting in settings if j in kept]
        result[i] = Seasonal(period, seasonal.form, kept, variance)
    return result
