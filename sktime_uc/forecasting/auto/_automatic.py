"""What the Gaussian and the count fits of `AutoUCForecaster` share."""

from abc import abstractmethod
from collections.abc import Hashable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from sktime_uc.analysis._diagnostics import Residuals
from sktime_uc.analysis._report import period_line
from sktime_uc.analysis._summary import Section
from sktime_uc.engine._system import Floats
from sktime_uc.forecasting.base._contract import SeriesFit
from sktime_uc.forecasting.base._residuals import predicted_residuals
from sktime_uc.model._fitted import Moments

# A part on which the data are silent has a support of one half, so ask for odds of 3.
CLEAR = 0.75
# Counts are small if their mean is at most the first, and none is above the second.
_SMALL, _LARGEST = 20, 1000


class AutomaticFit(SeriesFit):
    """A weighted average over draws of a model's parameters."""

    instead = "Fit the model that best_forecaster() returns"

    @abstractmethod
    def best_arguments(self) -> dict[str, Any]:
        """Return the arguments of the single model that the data support best."""

    @property
    def stated_power(self) -> None:
        return None

    @property
    def selected(self) -> list[Hashable]:
        """The columns of X that the data single out; all of them, unless they are many."""
        constant = {x.column for x in self.spec.left_out}
        return [column for column, _ in self.spec.schema if column not in constant]

    def residuals(self) -> Residuals:
        """Parameters that are averaged over take no degrees of freedom; the scale takes one."""
        return predicted_residuals(self)._replace(estimated=1)

    def _lines(self, model: str) -> dict[str, object]:
        stated = ", ".join(f"{name}={value!r}" for name, value in self.best_arguments().items())
        return (
            {"Model": model}
            | period_line(self.spec.periods)
            | {"Best single model": f"UCForecaster({stated})"}
        )

    def _estimates(self) -> dict[str, Section]:
        table = pd.Series(self.params).to_frame("mean").assign(std=self.std_errors())
        return {"Parameters": table, "Coefficients": self.coefficients()}


def is_counts(values: Floats) -> bool:
    """Tell whether a series holds small whole numbers, none of them negative."""
    y = values[~np.isnan(values)]
    return bool(
        len(y) and y.mean() <= _SMALL and y.min() >= 0 and y.max() <= _LARGEST and not (y % 1).any()
    )


def average(each: Iterator[Moments], weights: Floats) -> Moments:
    """Return the moments of a mixture, with one member's in memory at a time."""
    names, origin, variance = next(each)
    shift, squares = np.zeros(origin.shape), weights[0] * variance
    for (_, mean, variance), weight in zip(each, weights[1:], strict=True):
        shift += weight * (mean - origin)
        squares += weight * (variance + (mean - origin) ** 2)
    variance = np.where(np.isnan(origin), np.inf, np.maximum(squares - shift**2, 0.0))
    return Moments(names, origin + shift, variance)


def stated_periods(periods: Sequence[float]) -> float | list[float]:
    """Return the argument `sp` for some periods."""
    stated = [int(period) if period == int(period) else period for period in periods] or [1]
    return stated if len(stated) > 1 else stated[0]
