"""The stochastic seasonal, in its usual forms (Proietti 4).

    trigonometric     For each harmonic j, a pair of states that rotates by 2 pi j / period at
                      each step. At j = period / 2, one state that changes its sign.
    fixed             The trigonometric form without disturbances.
    dummy             The latest period - 1 effects. The next is minus their sum, plus noise.
    harrison_stevens  The effects of period - 1 seasons, from the present one on. Each season's is
                      a random walk, and the disturbances of all seasons add up to zero.

All states start diffuse. A form is first written on a plain count of steps, as disturbances and
*blocks*, which are groups of states that move together. `_timing.py` then adapts those to a
series that keeps local time, or that has *closed* seasons, which are never observed.

A `Search` tells the optimiser how to treat a parameter of standardised data: its `trials` are
start values, and `resolution / n**rate` is about the least change that n observations detect.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sktime_uc._arguments import as_list, check_option, check_whole, is_list, is_number
from sktime_uc._errors import FitError
from sktime_uc.components._timing import Timing, is_for_open_times
from sktime_uc.components.base._builder import Block, ModelBuilder, View, unit_vector
from sktime_uc.components.base._component import Component
from sktime_uc.components.base._formula import rotation
from sktime_uc.components.base._parameter import Search, Setting
from sktime_uc.engine._system import DIFFUSE, Floats

FORMS = ("trigonometric", "dummy", "harrison_stevens", "fixed")

# The numbers below are chosen by judgement.
# By default a period up to this gets every harmonic,
_LONGEST_WITH_ALL_HARMONICS = 24
# and a longer one the first so many.
_DEFAULT_HARMONICS = 10
# The start value of a harmonic's variance, for standardised data.
_HARMONIC_VARIANCE = 3e-3
# The `Search.resolution` of that variance.
_HARMONIC_RESOLUTION = 30.0
# Two frequencies are the same if they agree to this many decimals, in cycles a step.
_FREQUENCY_DECIMALS = 12


class _SeasonalDisturbance(NamedTuple):
    """A disturbance of some of a seasonal's blocks, before the builder has numbered those."""

    name: str
    variance_name: str
    setting: object  # the user's, for the variance
    blocks: Sequence[int]  # positions among the seasonal's blocks
    pattern: Floats  # the covariance of their states' disturbances, over the variance
    relative_size: float = 1.0  # see `seasonal_search`


class _SeasonalStates(NamedTuple):
    """All that a seasonal adds to a model."""

    blocks: list[Block]
    disturbances: list[_SeasonalDisturbance]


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
    _timing = Timing()  # a fit sets the series' clock and closed seasons on a copy of this object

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
        """Whether the states are those of harmonics, and not the effects of seasons."""
        check_option("seasonal", self.form, FORMS)
        return self.form in ("trigonometric", "fixed")

    @property
    def _highest_harmonic(self) -> int:
        return max(self._harmonics())

    def _harmonics(self) -> Sequence[int]:
        """Check the period, the form and the harmonics, and return the harmonics it covers."""
        period = check_period(self.period)
        highest = int(period // 2)
        if not self._has_waves:
            if self.harmonics is not None or not period.is_integer():
                raise ValueError(
                    f"A {self.form} seasonal needs a whole period and takes no "
                    "harmonics. Use the trigonometric form."
                )
            return range(1, highest + 1)
        if self.harmonics is None:
            n_harmonics = highest if period <= _LONGEST_WITH_ALL_HARMONICS else _DEFAULT_HARMONICS
            return range(1, n_harmonics + 1)

        what = f"A harmonic of period {period:g}"
        if not is_list(self.harmonics):
            n_harmonics = check_whole(what, self.harmonics, low=1, high=highest)
            return range(1, n_harmonics + 1)
        chosen = [
            check_whole(what, harmonic, low=1, high=highest) for harmonic in as_list(self.harmonics)
        ]
        if not chosen or len(set(chosen)) < len(chosen):
            raise ValueError(f"harmonics must list different numbers, not {chosen}.")
        return chosen

    def _declare(self, builder: ModelBuilder, suffix: str) -> None:
        name = f"seasonal{suffix}"
        period = check_period(self.period)
        # Refuse a huge period before its matrices are made.
        builder.check_room(2 * len(self._harmonics()) - 1)
        if self.form == "fixed" and self.variance is not None:
            raise ValueError("A fixed seasonal has no variance. Leave it out.")

        if self._has_waves:
            states = self._wave_states(name, period)
        else:
            states = self._season_states(name, int(period))
        if self._timing.closed:
            blocks, disturbances = self._at_open_times(states, period, builder)
        else:
            blocks = [self._timing.on_the_clock(block, period) for block in states.blocks]
            disturbances = states.disturbances

        block_numbers = [builder.block(block) for block in blocks]
        for disturbance in disturbances:
            search = seasonal_search(disturbance.relative_size)
            variance = builder.variance(disturbance.variance_name, disturbance.setting, search)
            disturbed = [block_numbers[position] for position in disturbance.blocks]
            builder.disturb(disturbance.name, variance, disturbed, disturbance.pattern)

    def _wave_states(self, name: str, period: float) -> _SeasonalStates:
        """Return the trigonometric or the fixed form, with a block for each harmonic."""
        harmonics = self._harmonics()
        blocks = [_harmonic_block(name, harmonic, period) for harmonic in harmonics]
        if self.form == "fixed":
            return _SeasonalStates(blocks, [])

        has_one_variance = not isinstance(self.variance, str | list)
        if has_one_variance:
            n_states = sum(len(block.start) for block in blocks)
            common = _SeasonalDisturbance(
                name, f"{name}.variance", self.variance, range(len(blocks)), np.eye(n_states)
            )
            return _SeasonalStates(blocks, [common])

        settings = self._harmonic_settings(len(harmonics))
        disturbances = [
            _SeasonalDisturbance(
                name=f"{name}.{harmonic}",
                variance_name=f"{name}.variance_{harmonic}",
                setting=settings[position],
                blocks=[position],
                pattern=np.eye(len(blocks[position].start)),
            )
            for position, harmonic in enumerate(harmonics)
        ]
        return _SeasonalStates(blocks, disturbances)

    def _harmonic_settings(self, n_harmonics: int) -> list[Setting]:
        return variance_settings("The seasonal", self.variance, "per_harmonic", n_harmonics)

    def _season_states(self, name: str, period: int) -> _SeasonalStates:
        """Return the dummy or the Harrison-Stevens form. The first state is the present effect."""
        n_states = period - 1  # the effect that is left out is minus the sum of the others
        # `pattern` is Q over the variance, and `relative_size` is for `seasonal_search`.
        if self.form == "dummy":
            transition = np.eye(n_states, k=-1)
            transition[0] = -1.0
            pattern = np.diag(unit_vector(n_states))
            relative_size = period**2 / 4
        else:
            transition = np.eye(n_states, k=1)
            transition[-1] = -1.0
            pattern = np.eye(n_states) - 1 / period
            relative_size = period / 2
        view = View(name, unit_vector(n_states))
        block = Block(name, transition.tolist(), [DIFFUSE] * n_states, [view])
        disturbance = _SeasonalDisturbance(
            name,
            f"{name}.variance",
            self.variance,
            blocks=[0],
            pattern=pattern,
            relative_size=relative_size,
        )
        return _SeasonalStates([block], [disturbance])

    def _at_open_times(
        self, states: _SeasonalStates, period: float, builder: ModelBuilder
    ) -> _SeasonalStates:
        """Replace the blocks by one that describes the seasonal only outside closed seasons."""
        patterns = [_on_all_states(each, states.blocks) for each in states.disturbances]
        earlier = [
            block
            for block in builder.blocks
            if block.series == builder.series and is_for_open_times(block)
        ]
        block, open_patterns = self._timing.while_open(states.blocks, patterns, period, earlier)
        if not block.start:  # no state is left
            raise FitError(
                f"At the times that are ever observed, the seasonal of period {period:g} "
                "adds nothing to the other terms. Leave that period out of sp; 1 is none."
            )
        disturbances = [
            disturbance._replace(blocks=[0], pattern=pattern)
            for disturbance, pattern in zip(states.disturbances, open_patterns, strict=True)
        ]
        return _SeasonalStates([block], disturbances)


def check_period(period: object) -> float:
    """Return a seasonal period as a float, or refuse it."""
    if not is_number(period) or not 2 <= period < math.inf:
        raise ValueError(f"A seasonal period must be a number of at least 2, not {period!r}.")
    return float(period)


def seasonal_search(relative_size: float) -> Search:
    """Return the search for the variance of a seasonal.

    The start value and the resolution are set for the trigonometric form. Another form needs
    about `relative_size` times that variance for its seasonal effects to change as fast.
    """
    return Search(
        trials=(_HARMONIC_VARIANCE * relative_size,),
        resolution=_HARMONIC_RESOLUTION * relative_size,
        rate=2.0,  # as for any random walk
    )


def variance_settings(owner: str, variance: object, keyword: str, count: int) -> list[Setting]:
    """Return a setting for each of `count` variances, from a list or the `keyword` that frees all.

    `owner` begins the message that refuses anything else.
    """
    if isinstance(variance, list) and len(variance) == count:
        return variance
    if variance == keyword:
        return [None] * count
    raise ValueError(
        f"{owner} variance {variance!r} must be None, a number, a "
        f"(low, high) tuple, {keyword!r}, or a list of {count} such settings."
    )


def share_frequencies(seasonals: Sequence[Seasonal]) -> list[Seasonal]:
    """Return the seasonals, with each frequency left to only one of them.

    In hourly data, the 7th harmonic of the week is the first of the day, and the two could not be
    told apart. Dummy and Harrison-Stevens seasonals cannot drop a frequency, so they keep
    theirs. Among the other seasonals, the one with the shorter period keeps a shared frequency.
    """

    def precedence(position: int) -> tuple[bool, float | None]:
        return seasonals[position]._has_waves, seasonals[position].period

    result = list(seasonals)
    taken: set[float] = set()
    for position in sorted(range(len(seasonals)), key=precedence):
        seasonal = seasonals[position]
        period = check_period(seasonal.period)
        harmonics = seasonal._harmonics()
        ModelBuilder().check_room(len(harmonics))  # refuse a huge period before listing them
        frequency_of = {j: round(j / period, _FREQUENCY_DECIMALS) for j in harmonics}
        kept = [j for j in harmonics if frequency_of[j] not in taken]
        taken.update(frequency_of.values())
        if len(kept) < len(harmonics):
            result[position] = _with_fewer_harmonics(seasonal, kept)
    return result


def _with_fewer_harmonics(seasonal: Seasonal, kept: list[int]) -> Seasonal:
    period = check_period(seasonal.period)
    if not kept or not seasonal._has_waves:
        raise ValueError(
            f"The seasonal of period {period:g} repeats frequencies of another "
            "seasonal. Leave it out, or make it trigonometric with other harmonics."
        )
    variance = seasonal.variance
    if isinstance(variance, list):
        harmonics = seasonal._harmonics()
        settings = dict(zip(harmonics, seasonal._harmonic_settings(len(harmonics)), strict=True))
        variance = [settings[harmonic] for harmonic in kept]
    return Seasonal(period, seasonal.form, kept, variance)


def _harmonic_block(name: str, harmonic: int, period: float) -> Block:
    # At the highest frequency the sine is zero at every step, and one state is enough.
    is_alternating = 2 * harmonic == period
    transition = [[-1.0]] if is_alternating else rotation(math.tau * harmonic / period)
    n_states = len(transition)
    return Block(name, transition, [DIFFUSE] * n_states, [View(name, unit_vector(n_states))])


def _on_all_states(disturbance: _SeasonalDisturbance, blocks: list[Block]) -> Floats:
    """Return a disturbance's pattern, with zeros for the states of the seasonal's other blocks."""
    block_of_state = np.repeat(range(len(blocks)), [len(block.start) for block in blocks])
    is_disturbed = np.isin(block_of_state, disturbance.blocks)
    selection = np.eye(len(block_of_state))[is_disturbed]
    return selection.T @ disturbance.pattern @ selection
