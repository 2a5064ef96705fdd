"""Models that only files saved in formats 1 and 2 still use.

Today's models would change the forecasts of such a file, so each retired model is a subclass
that keeps the old behaviour. Only `_migrations.py` leads here, by marking a fit's record as
"retired". The mark is saved again, and estimating anew gives today's model.

A *record* is the plain data that a saved file holds. The overridden methods are described in
`auto/_builder.py`, `auto/gaussian/_fit.py` and `interaction/_model.py`.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sktime_uc.components.base._formula import Scalar
from sktime_uc.engine._system import Floats
from sktime_uc.forecasting.auto._builder import AutoBuilder, SeasonalWave
from sktime_uc.forecasting.auto._periods import MONTHS_IN_YEAR
from sktime_uc.forecasting.auto._structure import AutoForm
from sktime_uc.forecasting.auto.gaussian._fit import GaussianFit
from sktime_uc.forecasting.interaction._fit import InteractionFit, InteractionMethod
from sktime_uc.forecasting.interaction._model import InteractionModel
from sktime_uc.forecasting.interaction._smoother import SmoothingPoints
from sktime_uc.model._fitted import FittedModel
from sktime_uc.timeline._history import History


class _RandomWalkBuilder(AutoBuilder):
    """The automatic model with undamped seasonals, and without the calendar's waves."""

    def slope_reverts(self) -> bool:
        """Go by the seasonal periods alone, and not by the length of a time step as well."""
        return max(self.spec.periods, default=1.0) > MONTHS_IN_YEAR

    def start_reverting_slope(
        self, block: int, persistence: Scalar, damping: Scalar, size: Scalar
    ) -> None:
        """Start the level at zero, and not in its stationary distribution."""
        self.start_with(block, [0.0, size])

    def harmonic_wave(
        self, harmonic: int, period: float, size: Scalar, variance: Scalar
    ) -> SeasonalWave:
        return SeasonalWave(harmonic / period, size, damping=1.0, variance=variance)

    def calendar_waves(self, name: str, period: float) -> list[SeasonalWave]:
        return []


@dataclass(frozen=True)
class RandomWalkForm(AutoForm):
    """The form of an automatic model whose seasonals are random walks."""

    builder_class = _RandomWalkBuilder

    @property
    def has_stationary_changes(self) -> bool:
        """False, as an undamped wave is not stationary. That rules out the fast filter."""
        return False


class _RandomWalkFit(GaussianFit):
    """An automatic fit with random-walk seasonals, which never rounds forecasts to counts."""

    form_class = RandomWalkForm

    def rounds_forecasts(self, origin: int) -> bool:
        return False

    def fitted_scales(self) -> Floats:
        """Return the draws' current variance factors, since those of the fit were not saved."""
        return self.ensemble.sample_scales()

    def record(self) -> dict[str, Any]:
        return super().record() | {"retired": "random_walk_seasonals"}


class _UnadjustedModel(InteractionModel):
    """An interaction model with no adjustment to its likelihood, smoothed in one pass."""

    def likelihood_adjustment(self, linear: FittedModel) -> Floats:
        return np.zeros(len(self.estimate.coefficients))

    @cached_property
    def smoothing_points(self) -> SmoothingPoints:
        return SmoothingPoints(self.filter_points(), has_converged=True)


class _UnadjustedFit(InteractionFit):
    """The fit of an `_UnadjustedModel`, which is saved with its mark."""

    def record(self) -> dict[str, Any]:
        return super().record() | {"retired": "unadjusted_interaction"}


def _restore_unadjusted(
    method: InteractionMethod, history: History, record: dict[str, Any]
) -> InteractionFit:
    """Do what `InteractionMethod.restore` does, but with an `_UnadjustedModel`."""
    linear = method.linear.restore(history, record["linear"])
    model = _UnadjustedModel.from_record(linear.model, method.form, record["model"])
    return _UnadjustedFit(history, linear, model)


# By the mark in a record, what takes the place of `Method.restore`.
RESTORERS = {
    "random_walk_seasonals": _RandomWalkFit.from_record,
    "unadjusted_interaction": _restore_unadjusted,
}
