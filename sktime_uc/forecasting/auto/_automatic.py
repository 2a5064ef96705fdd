"""What the Gaussian and the count fits of `AutoUCForecaster` share."""

from abc import abstractmethod
from collections.abc import Hashable, Iterator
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

# A component is clearly supported above this probability, which is odds of 3 to 1. One on
# which the data are silent has a probability of one half.
CLEAR_SUPPORT = 0.75
# Counts with a larger mean are close to normal, and the Gaussian models are richer.
_LARGEST_MEAN_COUNT = 20
# A single value above this also rules the count models out.
_LARGEST_COUNT = 1000


class AutomaticFit(SeriesFit):
    """A weighted average over draws of a model's parameters."""

    advice = "Fit the model that best_forecaster() returns"

    @abstractmethod
    def best_arguments(self) -> dict[str, Any]:
        """Return the arguments of the `UCForecaster` that the data support best."""

    @property
    def stated_power(self) -> None:
        """None: the Box-Cox power is averaged over, and no user states it."""
        return None

    @property
    def selected(self) -> list[Hashable]:
        """The columns of X that vary, less any that were screened out as minor."""
        constant = {idle.column for idle in self.spec.idle}
        return [column for column, _ in self.spec.schema if column not in constant]

    def residuals(self) -> Residuals:
        """Return the standardised one-step errors.

        Parameters that are averaged over take no degrees of freedom from the tests. The factor
        common to all variances is estimated, and takes one.
        """
        return predicted_residuals(self)._replace(estimated=1)

    def _summary_lines(self, model_name: str) -> dict[str, object]:
        """Return the lines with which a summary begins."""
        arguments = ", ".join(f"{name}={value!r}" for name, value in self.best_arguments().items())
        return {
            "Model": model_name,
            **period_line(self.spec.periods),
            "Best single model": f"UCForecaster({arguments})",
        }

    def _estimate_sections(self) -> dict[str, Section]:
        """Return a summary's tables of parameters and coefficients."""
        parameters = pd.Series(self.params).to_frame("mean").assign(std=self.std_errors())
        return {"Parameters": parameters, "Coefficients": self.coefficients()}


def is_small_counts(values: Floats) -> bool:
    """Tell whether a series holds small whole numbers, none of them negative."""
    y = values[~np.isnan(values)]
    if not len(y) or y.min() < 0 or (y % 1).any():
        return False
    return bool(y.mean() <= _LARGEST_MEAN_COUNT and y.max() <= _LARGEST_COUNT)


def mix_moments(members: Iterator[Moments], weights: Floats) -> Moments:
    """Return the means and variances of a mixture, from those of its weighted `members`.

    The members come one at a time, so that they need not all be in memory.
    """
    first = next(members)
    # Sums are taken around the first member's means, which keeps their digits.
    mean_offset = np.zeros(first.mean.shape)
    mean_square = weights[0] * first.variance
    for member, weight in zip(members, weights[1:], strict=True):
        offset = member.mean - first.mean
        mean_offset += weight * offset
        mean_square += weight * (member.variance + offset**2)
    variance = np.maximum(mean_square - mean_offset**2, 0.0)
    variance = np.where(np.isnan(first.mean), np.inf, variance)
    return Moments(first.names, first.mean + mean_offset, variance)
