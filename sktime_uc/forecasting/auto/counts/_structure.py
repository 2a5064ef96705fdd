"""The columns of the count model's design, and the prior variances of their coefficients.

The log rate is the design times its coefficients. The columns are, in this order:

    level        a constant, whose coefficient is diffuse and is the only one that changes
    drift        a line that rises from zero to one over the span that was fitted
    waves        a cosine and a sine for each harmonic of each seasonal
    regressors   those of the Gaussian model: the columns of X, and then the holidays

The *inputs* are the parameters that are drawn from the prior. An input called `size` is the
prior variance of some coefficients. The prior is stated for their *coordinates*, which are
their logarithms, but for one exponent that is drawn as it is.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sktime_uc.components._seasonal import check_period
from sktime_uc.components.base._builder import Rows
from sktime_uc.engine._simd import LANES
from sktime_uc.engine._system import Floats, Ints
from sktime_uc.forecasting.auto._inputs import Input, Kind
from sktime_uc.forecasting.auto._periods import seasonals_of
from sktime_uc.forecasting.auto._prior import FrequencyPrior
from sktime_uc.forecasting.auto._structure import AutoForm, AutoStructure
from sktime_uc.forecasting.auto.counts._kernels import Dynamics
from sktime_uc.model._data_spec import DataSpec
from sktime_uc.model._scaling import Scaling
from sktime_uc.model._slots import Slots

# The most harmonics of one period.
_MOST_HARMONICS = 12
# A seasonal with a longer period than this is a slow movement of the rate.
_SLOW_PERIOD = 50
# After the origin the drift dies away, having gone on for this share of the fitted span in all.
_DRIFT_SHARE = 0.25
# The ranges in which coordinates are held: logarithms, and the exponent.
_LOG_RANGE = (-40, 2)
_EXPONENT_RANGE = (0, 8)

# The first coordinate of a draw. Where it is negative it is added to the logarithms of all the
# slow movements at once, so that a steady rate is likely under the prior.
_COMMON_LOG_SCALE = "common_log_scale"


def _variance(name: str, part: str, is_slow: bool = False, prior_key: str | None = None) -> Input:
    shrunk_with = _COMMON_LOG_SCALE if is_slow else None
    return Input(name, Kind.VARIANCE, prior_key or name, part, shrunk_with)


# The inputs that every model has, in the order of the fields of `Dynamics`. `forgetting` is the
# share by which the variance of the level's estimate grows at each step.
_DYNAMICS = (
    _variance("level.variance", "level", is_slow=True),
    _variance("level.forgetting", "level", is_slow=True),
    _variance("dispersion", "irregular"),
)
_DRIFT_SIZE = _variance("drift.size", "drift", is_slow=True)
_REGRESSION_SIZE = _variance("regression.size", "regression")
# The variances of a seasonal's waves fall as this power of the harmonic.
_DECAY = Input("seasonal.decay", Kind.EXPONENT, "seasonal.decay", "seasonal")


class _Column(NamedTuple):
    """A design column, whose coefficient has the variance `size * factor / harmonic**decay`."""

    part: str  # of the decomposition
    size: Input | None  # None for the level, which is diffuse
    factor: float = 1.0
    harmonic: int = 1


class _Harmonics(NamedTuple):
    """The waves of one seasonal."""

    name: str
    period: float
    numbers: list[int]  # wave j has j cycles in a period


@dataclass(frozen=True)
class CountStructure:
    """The level, a drift over the fitted span, waves, and the Gaussian model's regressors."""

    spec: DataSpec  # the series' periods, columns of X and holiday regressors
    holidays: Slots | None  # with the holidays as their `regression`
    span: tuple[int, int]  # the first step, and the number of them, when fitted

    @property
    def regression(self) -> AutoForm:
        """A Gaussian model with the same regressors and no seasonals, which lends them here."""
        return AutoForm(self.spec._replace(periods=(), harmonics=(), clock=None), self.holidays)

    @property
    def regressors(self) -> AutoStructure:
        """The states and matrices of `regression`, which list the regressors and compute them."""
        return self.regression.structure()

    @cached_property
    def columns(self) -> list[_Column]:
        """The columns of the design, in their order."""
        columns = [_Column("level", None), _Column("level", _DRIFT_SIZE)]
        for name, period, harmonics in self._seasonals:
            size = _variance(f"{name}.size", name, period > _SLOW_PERIOD, "seasonal.size")
            for harmonic in harmonics:
                columns += 2 * [_Column(name, size, harmonic=harmonic)]  # a cosine and a sine
        of_holidays = []
        if self.holidays:
            prior_size = self.holidays.regression.prior_size
            of_holidays = [_Column("calendar", *prior_size(term)) for term in self.spec.calendar[0]]
        n_regressors = self.regressors.n_coefficients - len(of_holidays)
        return columns + n_regressors * [_Column("regression", _REGRESSION_SIZE)] + of_holidays

    @cached_property
    def inputs(self) -> list[Input]:
        """The parameters that are drawn."""
        sizes = dict.fromkeys(column.size for column in self.columns if column.size)
        inputs = [*_DYNAMICS, *sizes]
        return [*inputs, _DECAY] if self._seasonals else inputs

    @property
    def input_names(self) -> list[str]:
        """The names of the `inputs`."""
        return [drawn.name for drawn in self.inputs]

    @property
    def prior_keys(self) -> list[str]:
        """The prior's row for each coordinate of a draw."""
        return [_COMMON_LOG_SCALE, *(drawn.prior_key for drawn in self.inputs)]

    @cached_property
    def first_columns(self) -> dict[str, int]:
        """The first column of each component, by its name."""
        names = [column.part for column in self.columns]
        return {name: names.index(name) for name in names}

    @property
    def regressor_columns(self) -> slice:
        """The columns of X and of the holidays, which are the last."""
        return slice(len(self.columns) - self.regressors.n_coefficients, len(self.columns))

    def place(self, prior: FrequencyPrior, draws: Floats) -> Floats:
        """Return the inputs at standard normal draws, shaped (draws, inputs)."""
        log_scale, coordinates = np.hsplit(prior.coordinates_at(self.prior_keys, draws), [1])
        is_slow = [drawn.shrunk_with == _COMMON_LOG_SCALE for drawn in self.inputs]
        coordinates = coordinates + np.where(is_slow, np.minimum(log_scale, 0.0), 0.0)
        is_exponent = [drawn.kind is Kind.EXPONENT for drawn in self.inputs]
        exponents = coordinates.clip(*_EXPONENT_RANGE)
        return np.where(is_exponent, exponents, np.exp(coordinates.clip(*_LOG_RANGE)))

    def dynamics(self, values: Floats) -> Dynamics:
        """Return the parameters of the filter, for the inputs `values` (draws, inputs)."""
        by_input = dict(zip(self.inputs, values.T, strict=True))
        decay = by_input.get(_DECAY, 0.0)
        sizes = np.zeros((len(values), self._width))
        for j, column in enumerate(self.columns):
            if column.size is not None:
                sizes[:, j] = by_input[column.size] * column.factor / column.harmonic**decay
        return Dynamics(sizes, *(by_input[drawn].copy() for drawn in _DYNAMICS))

    def design(self, rows: Rows, regressors: Floats, scaling: Scaling, origin: int) -> Floats:
        """Return the design at some rows, shaped (rows, columns) and padded with zeros.

        `regressors` are those of the rows, in their own units. `origin` is the last step that
        is not forecast.
        """
        columns = [np.ones(len(rows.steps)), self._drift(rows.steps, origin)]
        for _, period, harmonics in self._seasonals:
            phase = np.nan_to_num(self.spec.timing.times(period, rows) % period) / period
            for harmonic in harmonics:
                angle = 2 * np.pi * harmonic * phase
                columns += [np.cos(angle), np.sin(angle)]
        columns.append(self.regression.standardised_regressors(scaling, regressors))
        design = np.zeros((len(rows.steps), self._width))
        design[:, : len(self.columns)] = np.column_stack(columns)
        return design

    def _drift(self, steps: Ints, origin: int) -> Floats:
        """Return the drift's column: a line up to the origin, after which its slope dies away."""
        first, length = self.span
        up_to_origin = (np.minimum(steps, origin) - first) / length
        steps_ahead = np.maximum(steps - origin, 0)
        after_origin = -_DRIFT_SHARE * np.expm1(-steps_ahead / (_DRIFT_SHARE * length))
        return up_to_origin + after_origin

    @property
    def _width(self) -> int:
        """The number of columns, rounded up to a multiple of `LANES` as the filter needs."""
        return LANES * math.ceil(len(self.columns) / LANES)

    @cached_property
    def _seasonals(self) -> list[_Harmonics]:
        seasonals = []
        for name, seasonal in seasonals_of(self.spec).items():
            period = check_period(seasonal.period)
            harmonics = list(seasonal._harmonics())[:_MOST_HARMONICS]
            seasonals.append(_Harmonics(name, period, harmonics))
        return seasonals
