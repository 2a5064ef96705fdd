"""A sample as the draws see it: scaled, transformed, and without its outliers.

A *draw* is one value of the model's parameters and of its Box-Cox power.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import boxcox

from sktime_uc.engine._system import Floats, Ints
from sktime_uc.forecasting.auto._structure import AutoForm
from sktime_uc.forecasting.auto.gaussian._filters import Filter, cheapest_filter
from sktime_uc.forecasting.auto.shocks import NO_SHOCKS, Shocks
from sktime_uc.model._sample import Sample
from sktime_uc.model._scaling import Scaling

# The sign of a series' least value decides its transforms, and the floor of its forecasts.
NEGATIVE = -1
ZERO = 0
POSITIVE = 1
# The lowest Box-Cox power that is drawn, other than zero.
_LEAST_POSITIVE_POWER = 0.25


@dataclass(frozen=True)
class GaussianData:
    """One series with its model, and the outliers and level breaks that are its `shocks`.

    A draw sees the Box-Cox transform of `y / unit`. If the series has negative values, every
    draw sees `(y - centre) / unit` instead.
    """

    form: AutoForm  # which components the model has
    scaling: Scaling  # the centres and units of y and of the regressors
    sign: int  # of the least value when the series was fitted
    sample: Sample  # not transformed
    shocks: Shocks = NO_SHOCKS
    imputed_rows: tuple[int, ...] = ()  # they hold estimates, and no observations

    @classmethod
    def of(cls, form: AutoForm, sample: Sample) -> "GaussianData":
        """Choose the scaling from a whole sample."""
        scaling = Scaling.of(form.structure(), sample.y, sample.design)
        sign = sign_of(sample.y)
        if sign == NEGATIVE:
            return cls(form, scaling, sign, sample)
        y = sample.y[~np.isnan(sample.y)]
        typical = np.exp(np.log(y).mean()) if sign == POSITIVE else y.mean()
        unit = np.array([typical or 1.0])
        # At a power of one, the transform of y / unit is (y - unit) / unit.
        return cls(form, replace(scaling, centre=unit, unit=unit), sign, sample)

    @cached_property
    def y(self) -> Floats:
        """The values, with gaps in the place of the outliers."""
        return self.shocks.without_outliers(self.sample.y[:, 0])

    @cached_property
    def start(self) -> int:
        """The first observed row. The prior holds there, so that leading gaps change nothing."""
        return int(np.append(np.isnan(self.y), False).argmin())

    @cached_property
    def excluded_rows(self) -> Ints:
        """The rows whose prediction errors are no evidence about the draws."""
        return np.array([*self.shocks.excluded_rows(self.y), *self.imputed_rows], np.int64)

    @cached_property
    def filter_class(self) -> type[Filter]:
        """The cheaper for these data of the two filters in `_filters.py`."""
        return cheapest_filter(self.form, self._n_gaps_and_breaks)

    @property
    def seconds_per_draw(self) -> float:
        """What filtering costs. It comes from a count of operations, and not from a clock."""
        nanoseconds = self.filter_class.cost(self.form, self._n_gaps_and_breaks)
        return 1e-9 * (len(self.y) - self.start) * nanoseconds

    @property
    def least_power(self) -> float:
        """The lowest Box-Cox power that is drawn, where one means no transform.

        Negative values rule out every transform. So do zeros, unless they are all outliers.
        """
        if self.sign == POSITIVE:
            return 0.0
        if self.sign == ZERO and sign_of(self.y) == POSITIVE:
            return _LEAST_POSITIVE_POWER
        return 1.0

    def part(self, start: int, stop: int) -> "GaussianData":
        """Return the rows from `start` to `stop`, among which all the shocks must lie."""
        y, design, first = self.sample
        sample = Sample(y[start:stop], design[start:stop], first + start)
        return replace(self, sample=sample, shocks=self.shocks.moved(-start))

    def transformed(self, rows: slice, powers: Floats) -> tuple[Floats, Floats]:
        """Return some rows on each power's scale, and the log Jacobians; both (powers, rows)."""
        if self.sign == NEGATIVE:
            standardised = self.scaling.standardise(self.y[None, rows])
            return standardised, np.zeros(standardised.shape)
        ratio = self.y[rows] / self.scaling.unit
        # Zeros come only with a power of one, whose Jacobian is one.
        log_ratio = np.log(np.where(ratio == 0, 1.0, ratio))
        return boxcox(ratio, powers[:, None]), np.outer(powers - 1, log_ratio)

    @property
    def _n_gaps_and_breaks(self) -> int:
        return int(np.isnan(self.y[self.start :]).sum()) + len(self.shocks.breaks)


def sign_of(y: Floats) -> int:
    """Return the sign of the least value. Without values it is POSITIVE."""
    return int(np.sign(np.fmin.reduce(y, axis=None, initial=1.0)))
