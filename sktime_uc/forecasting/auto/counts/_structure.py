"""The columns of the count model, and the prior variances of their coefficients."""

import re
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sktime_uc.components._seasonal import check_period
from sktime_uc.components.base._builder import Rows
from sktime_uc.engine._simd import LANES
from sktime_uc.engine._system import Floats
from sktime_uc.forecasting.auto._prior import Prior
from sktime_uc.forecasting.auto._structure import (
    AutoStructure,
    Form,
    auto_structure,
    seasonals_of,
    standardised,
)
from sktime_uc.forecasting.auto.counts._kernels import Dynamics
from sktime_uc.model._data_spec import DataSpec
from sktime_uc.model._scaling import Scaling
from sktime_uc.model._slots import Slots

_HARMONICS, _SLOW = 12, 50
_DYNAMICS = ("level.variance", "level.forgetting", "dispersion")
_ONWARD = 0.25  # a drift goes on for this share of the fitted span, in all


class _Column(NamedTuple):
    part: str  # of the decomposition
    size: str | None  # the input that is its coefficient's variance
    factor: float = 1.0
    harmonic: int = 1


@dataclass(frozen=True)
class CountStructure:
    """The level, a drift over the fitted span, waves, and the Gaussian model's regressors."""

    spec: DataSpec
    holidays: Slots | None
    span: tuple[int, int]  # the first step, and the number of them, when fitted

    @property
    def regression(self) -> Form:
        """A form that has the same regressors, and no seasonals."""
        return Form(self.spec._replace(periods=(), harmonics=(), clock=None), self.holidays)

    @property
    def regressors(self) -> AutoStructure:
        """Its structure."""
        return auto_structure(self.regression)

    @cached_property
    def columns(self) -> list[_Column]:
        """What each column is."""
        columns = [_Column("level", None), _Column("level", "drift.size")]
        for name, _, harmonics in self._waves:
            columns += [_Column(name, f"{name}.size", 1.0, j) for j in harmonics for _ in "cs"]
        blocks = [block for block in self.regressors.blocks if block.coefficient]
        terms = self.spec.calendar[0] if self.holidays else ()
        columns += [_Column("regression", "regression.size")] * (len(blocks) - len(terms))
        if self.holidays:
            columns += [_Column("calendar", *self.holidays.regression.group(x)) for x in terms]
        return columns

    @cached_property
    def inputs(self) -> list[str]:
        """The names of the parameters."""
        sizes = dict.fromkeys(column.size for column in self.columns if column.size)
        return [*_DYNAMICS, *sizes, *["seasonal.decay"] * bool(self._waves)]

    @cached_property
    def parts(self) -> dict[str, int]:
        """The first column of each component."""
        names = [column.part for column in self.columns]
        return {name: names.index(name) for name in names}

    @cached_property
    def kinds(self) -> list[str]:
        """Which prior each coordinate of a draw has: the rate's unrest, and the inputs."""
        return [
            "unrest",
            *(re.sub(r"^seasonal_[\d.]+\.", "seasonal.", name) for name in self.inputs),
        ]

    def place(self, prior: Prior, draws: Floats) -> Floats:
        """Return the inputs at standard normal draws.

        A negative unrest stills all that is slow at once, so that a steady rate is likely.
        """
        unrest, x = np.hsplit(prior.coordinates_at(self.kinds, draws), [1])
        slow = [
            *_DYNAMICS[:2],
            "drift.size",
            *(f"{name}.size" for name, p, _ in self._waves if p > _SLOW),
        ]
        x = x + np.minimum(unrest, 0.0) * np.isin(self.inputs, slow)
        decay = [name.endswith("decay") for name in self.inputs]
        return np.where(decay, x.clip(0, 8), np.exp(x.clip(-40, 2)))

    def dynamics(self, values: Floats) -> Dynamics:
        """Return the parameters of the kernel for rows of inputs."""
        own = dict(zip(self.inputs, values.T, strict=True))
        sizes = np.zeros((len(values), self._width))
        for j, (_, size, factor, harmonic) in enumerate(self.columns):
            if size is not None:
                sizes[:, j] = own[size] * factor / harmonic ** own.get("seasonal.decay", 0.0)
        return Dynamics(sizes, *(own[name].copy() for name in _DYNAMICS))

    def design(self, rows: Rows, regressors: Floats, scaling: Scaling, origin: int) -> Floats:
        """Return the columns; after the origin, the drift dies away."""
        (first, length), steps = self.span, rows.steps
        onward = -_ONWARD * np.expm1(np.minimum(origin - steps, 0) / (_ONWARD * length))
        columns = [np.ones(len(steps)), (np.minimum(steps, origin) - first) / length + onward]
        for _, period, harmonics in self._waves:
            turns = np.nan_to_num(self.spec.timing.times(period, rows) % period) / period
            columns += [f(2 * np.pi * j * turns) for j in harmonics for f in (np.cos, np.sin)]
        X = np.zeros((len(steps), self._width))
        X[:, : len(self.columns)] = np.column_stack(
            [*columns, standardised(self.regression, scaling, regressors)]
        )
        return X

    @property
    def _width(self) -> int:
        return -(-len(self.columns) // LANES) * LANES

    @cached_property
    def _waves(self) -> list[tuple[str, float, list[int]]]:
        return [
            (name, check_period(seasonal.period), list(seasonal._harmonics())[:_HARMONICS])
            for name, seasonal in seasonals_of(self.spec).items()
        ]
