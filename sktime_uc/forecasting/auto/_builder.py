"""The one model that `AutoUCForecaster` averages over its parameters.

    y = level + seasonals + AR(1) + regression + breaks + irregular

The level moves by its own disturbance and by two damped slopes: a quick one, the *slope*, and
a slow one, the *drift*. Each of the two has its own part of the level:

    part[t+1]  = persistence part[t] + slope[t]
    slope[t+1] = damping slope[t] + disturbance

The persistence is one, unless the quick slope *reverts*. Each harmonic of a seasonal is a damped
wave, like a stochastic cycle.

Only the level and the breaks are diffuse. Every other state has a proper prior, so a component
that the data do not support shrinks away, and all likelihoods are comparable.

An *input* is a parameter that is drawn from the prior, and one called `size` is the variance of a
state before any data. A `Scalar` is a number or a formula of the inputs. A *block* is some states
that move together, and its *views* are what they add to y and to the named components.
"""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from sktime_uc.components._regression import Regression
from sktime_uc.components._seasonal import Seasonal, check_period
from sktime_uc.components.base._builder import (
    Block,
    ModelBuilder,
    Regressor,
    Rows,
    Submatrix,
    View,
    unit_vector,
)
from sktime_uc.components.base._formula import Scalar, exp, rotation
from sktime_uc.components.base._parameter import Search, Units
from sktime_uc.engine._system import DIFFUSE, GIVEN, Floats
from sktime_uc.forecasting.auto._holidays import PooledHolidays
from sktime_uc.forecasting.auto._inputs import Input, Kind
from sktime_uc.forecasting.auto._periods import MONTHS_IN_YEAR, calendar_frequencies, seasonals_of
from sktime_uc.model._data_spec import DataSpec

# All minor regressors together are expected to matter this much, relative to one that is not.
_MINOR_SHARE = 0.1
# A variance is reported in the squared units of y, which is series 0.
_SQUARED_UNITS = Units((0, 0))
# Keeps a rate finite where a wave has no variance at all.
_TINY = 1e-300


class Autocovariance(NamedTuple):
    """One term of the model, whose autocovariance is the real part of `size * root**lag`."""

    root_real: Scalar
    root_imaginary: Scalar
    size: Scalar
    is_slope: bool = False  # it adds to the change of y, and not to y itself


class SeasonalWave(NamedTuple):
    """One frequency of a seasonal."""

    frequency: float  # in cycles a step
    size: Scalar  # the variance of each of its states at the start
    damping: Scalar
    variance: Scalar  # of each state's disturbance


@dataclass
class AutoBuilder(ModelBuilder):
    """Declares the model, and notes what the prior and the fast filter need to know of it."""

    spec: DataSpec = field(kw_only=True)  # the series' periods, columns of X and holidays
    inputs: list[Input] = field(default_factory=list)
    autocovariances: list[Autocovariance] = field(default_factory=list)
    level_variance: Scalar = 0.0  # of the level's own disturbance
    coefficient_sizes: list[Scalar] = field(default_factory=list)  # their prior variances

    def declare_time_series(self) -> None:
        """Add all the components that need no regressor."""
        noise = self._draw_reported("irregular", "variance", Kind.SHARE)
        self.noise[0] = [noise]  # H of the only series, the same in all seasons
        self.autocovariances.append(Autocovariance(root_real=0.0, root_imaginary=0.0, size=noise))
        self.level_variance = self._draw_reported("level", "variance", Kind.SHARE)
        self._declare_slope("slope", level_start=GIVEN, reverts=self.slope_reverts())
        # The drift's part of the level has the diffuse start, and the level's own disturbance.
        drift_block = self._declare_slope("drift", level_start=DIFFUSE, reverts=False)
        self.disturb("level", self.level_variance, [drift_block], np.array([1.0, 0.0]))
        for position, (name, seasonal) in enumerate(seasonals_of(self.spec).items()):
            # The prior has one set of rows for the shortest period, and one for all the others.
            self._declare_seasonal(name, seasonal, "longer" if position else "seasonal")
        self._declare_autoregression()

    def declare_regressors(self, minor: tuple[Hashable, ...]) -> None:
        """Add the columns of X. Those in `minor` share a smaller prior size."""
        if not self.schema:
            return
        first = len(self.blocks)
        size = self._draw("regression", "size", Kind.VARIANCE)
        Regression(list(self.schema))._with_private(_idle=self.spec.idle)._declare(self, "")
        minor_size = size
        if minor:
            drawn = self._draw(
                "regression", "minor_size", Kind.VARIANCE, prior_key="regression.size"
            )
            minor_size = drawn * (_MINOR_SHARE / len(minor))
        for block in range(first, len(self.blocks)):
            regressor = self.blocks[block].views[0].regressor
            is_minor = regressor is not None and regressor.column in minor
            self._shrink_coefficient(block, minor_size if is_minor else size)

    def declare_holidays(self, holidays: PooledHolidays) -> None:
        """Add the holidays' terms that the sample has."""
        terms = self.spec.calendar[0]  # the holidays are the only calendar component
        if not terms:
            return
        first = len(self.blocks)
        holidays._with_terms(terms)._declare(self, "")
        sizes: dict[Input, Scalar] = {}
        for block, term in enumerate(terms, first):
            size, factor = holidays.prior_size(term)
            if size not in sizes:
                sizes[size] = self._add_drawn(size)
            self._shrink_coefficient(block, sizes[size] * factor)

    def declare_breaks(self, n_breaks: int) -> None:
        """Add free shifts of the level, whose step dummies are the last regressors."""
        for position in range(n_breaks):
            # `column` only tells the regressors apart.
            view = View("level", [1.0], Regressor(_not_read, column=position))
            self.block(Block(f"break {position}", [[1.0]], [DIFFUSE], [view]))

    def slope_reverts(self) -> bool:
        """Tell whether what the quick slope adds to the level dies away again.

        In data finer than months, a run of steps in one direction is often undone later.
        """
        return max(self.spec.periods, default=1.0) > MONTHS_IN_YEAR or self.spec.short_steps

    def start_reverting_slope(
        self, block: int, persistence: Scalar, damping: Scalar, size: Scalar
    ) -> None:
        """Start a reverting level and its slope in their stationary distribution."""
        covariance = damping * size / (1 - persistence * damping)
        level_size = (size + 2 * persistence * covariance) / (1 - persistence * persistence)
        self.start_with(block, [level_size, size], covariance)
        # That level is an AR(2). Partial fractions give it a term for each root.
        at_damping = covariance / (damping - persistence)
        self.autocovariances.append(Autocovariance(persistence, 0.0, level_size - at_damping))
        self.autocovariances.append(Autocovariance(damping, 0.0, at_damping))

    def harmonic_wave(
        self, harmonic: int, period: float, size: Scalar, variance: Scalar
    ) -> SeasonalWave:
        """Return a stationary wave whose disturbances have about this variance."""
        size = size + period * variance  # no smaller than the changes of one period
        # The disturbance has the variance size (1 - exp(-2 rate)), which is about 2 size rate.
        return _fading_wave(harmonic / period, size, variance / (2 * size + _TINY))

    def calendar_waves(self, name: str, period: float) -> list[SeasonalWave]:
        """Return the waves that the calendar adds to a yearly seasonal, and add their inputs.

        They are those of trading days in monthly data, and those of the month in finer data.
        """
        frequencies = calendar_frequencies(period)
        if not frequencies:
            return []
        size = self._draw(name, "calendar.size", Kind.VARIANCE, "calendar.size")
        decay = self._draw(name, "calendar.decay", Kind.EXPONENT, "calendar.decay")
        memory = self._draw(name, "calendar.memory", Kind.DURATION, "calendar.memory")
        return [
            _fading_wave(frequency, _decayed(size, harmonic, decay), 1 / (period * memory))
            for harmonic, frequency in enumerate(frequencies, 1)
        ]

    def start_with(self, block: int, variances: Sequence[Scalar], covariance: Scalar = 0.0) -> None:
        """Give the states of a block these variances at the start, and one covariance."""
        states = range(len(variances))
        matrix = [[variances[i] if i == j else covariance for j in states] for i in states]
        self.initial.append(Submatrix((block,), (block,), matrix))

    def _declare_slope(self, name: str, level_start: int, reverts: bool) -> int:
        """Add a block of a damped slope and its part of the level, and return its position.

        The two slopes do not share one level state, because blocks of two states filter fastest.
        """
        persistence: Scalar = 1.0
        if reverts:
            persistence = self._draw_reported(name, "persistence", Kind.DAMPING)
        damping = self._draw_reported(name, "damping", Kind.DAMPING)
        size = self._draw(name, "size", Kind.VARIANCE)
        transition = [[persistence, 1.0], [0.0, damping]]
        views = [View("level", [1.0, 0.0]), View("slope", [0.0, 1.0])]
        is_diffuse = level_start == DIFFUSE
        block = self.block(
            Block(name, transition, [level_start, GIVEN], views, intercept=is_diffuse)
        )
        variance = self.report(f"{name}.variance", size * (1 - damping * damping), _SQUARED_UNITS)
        self.disturb(name, variance, [block], np.array([0.0, 1.0]))
        if reverts:
            self.start_reverting_slope(block, persistence, damping, size)
        else:
            self.start_with(block, [0.0, size])
            self.autocovariances.append(Autocovariance(damping, 0.0, size, is_slope=True))
        return block

    def _declare_seasonal(self, name: str, seasonal: Seasonal, prior_group: str) -> None:
        """Add a wave for each harmonic. Sizes and variances fall as a power of the harmonic."""
        period = check_period(seasonal.period)

        def draw(quantity: str, kind: Kind, shrunk_with: str | None = None) -> Scalar:
            return self._draw(name, quantity, kind, f"{prior_group}.{quantity}", shrunk_with)

        size = draw("size", Kind.VARIANCE)
        decay = draw("decay", Kind.EXPONENT)
        # A faint pattern changes little.
        variance = draw("variance", Kind.VARIANCE, shrunk_with=f"{name}.size")
        variance_decay = draw("variance_decay", Kind.EXPONENT)
        self.report(f"{name}.variance", variance, _SQUARED_UNITS)
        for harmonic in seasonal._harmonics():
            wave_size = _decayed(size, harmonic, decay)
            wave_variance = _decayed(variance, harmonic, variance_decay)
            wave = self.harmonic_wave(harmonic, period, wave_size, wave_variance)
            self._declare_wave(name, period, wave)
        for wave in self.calendar_waves(name, period):
            self._declare_wave(name, period, wave)

    def _declare_wave(self, name: str, period: float, wave: SeasonalWave) -> None:
        # At the highest frequency the sine is zero at every step, and one state is enough.
        turn = [[-1.0]] if wave.frequency == 0.5 else rotation(math.tau * wave.frequency)
        n_states = len(turn)
        undamped = Block(name, turn, [GIVEN] * n_states, [View(name, unit_vector(n_states))])
        damped = [[wave.damping * cell for cell in row] for row in turn]
        on_the_clock = self.spec.timing.on_the_clock(undamped, period)
        block = self.block(replace(on_the_clock, transition=damped))
        self.disturb(name, wave.variance, [block], np.ones(n_states))
        self.start_with(block, [wave.size] * n_states)
        root_imaginary = damped[0][1] if n_states == 2 else 0.0
        self.autocovariances.append(Autocovariance(damped[0][0], root_imaginary, wave.size))

    def _declare_autoregression(self) -> None:
        coefficient = self._draw_reported("arma", "ar_1", Kind.DAMPING)
        size = self._draw("arma", "size", Kind.SHARE)
        block = self.block(Block("arma", [[coefficient]], [GIVEN], [View("arma", [1.0])]))
        variance = size * (1 - coefficient * coefficient)
        self.report("arma.variance", variance, _SQUARED_UNITS)
        self.disturb("arma", variance, [block], [[1]])
        self.start_with(block, [size])
        self.autocovariances.append(Autocovariance(coefficient, 0.0, size))

    def _shrink_coefficient(self, block: int, size: Scalar) -> None:
        """Give a regressor's coefficient a normal prior around zero, in place of a diffuse one."""
        self.blocks[block] = replace(self.blocks[block], start=[GIVEN])
        self.start_with(block, [size])
        self.coefficient_sizes.append(size)

    def _draw(
        self,
        part: str,
        quantity: str,
        kind: Kind,
        prior_key: str | None = None,
        shrunk_with: str | None = None,
    ) -> Scalar:
        """Add the input `part.quantity`. By default the prior has a row of that name."""
        name = f"{part}.{quantity}"
        return self._add_drawn(Input(name, kind, prior_key or name, part, shrunk_with))

    def _draw_reported(self, part: str, quantity: str, kind: Kind) -> Scalar:
        """Add an input, and show it in `params_`."""
        units = None if kind is Kind.DAMPING else _SQUARED_UNITS
        return self.report(f"{part}.{quantity}", self._draw(part, quantity, kind), units)

    def _add_drawn(self, drawn: Input) -> Scalar:
        self.inputs.append(drawn)
        # Inputs are drawn and never searched for, so they need no bounds or start values.
        return self.add_input(drawn.name, (-np.inf, np.inf), Search((0.0,)))


def _fading_wave(frequency: float, size: Scalar, rate: Scalar) -> SeasonalWave:
    """Return the stationary wave of this size that forgets its past at `rate` a step."""
    damping = exp(-rate)
    return SeasonalWave(frequency, size, damping, size * (1 - damping * damping))


def _decayed(value: Scalar, harmonic: int, exponent: Scalar) -> Scalar:
    """Return `value / harmonic**exponent`."""
    return value * exp(exponent * -math.log(harmonic))


def _not_read(rows: Rows) -> Floats:
    """Stand in for the function that computes a regressor. The fit adds these columns itself."""
    raise AssertionError("the steps of breaks are made with the sample")
