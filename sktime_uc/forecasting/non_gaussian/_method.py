"""From the arguments of a non-Gaussian forecaster and a labelled series to its model."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sktime_uc.forecasting.base._contract import Method
from sktime_uc.forecasting.base._design import sample_of, spec_of
from sktime_uc.forecasting.non_gaussian._fit import NonGaussianFit
from sktime_uc.forecasting.non_gaussian._model import NonGaussianModel, signal_structure
from sktime_uc.forecasting.non_gaussian._search import NonGaussianSpec
from sktime_uc.forecasting.non_gaussian._settings import NonGaussianSettings
from sktime_uc.model._data_spec import DataSpec
from sktime_uc.model._structure import structure_of
from sktime_uc.timeline._history import History, Table


@dataclass(frozen=True)
class NonGaussianMethod(NonGaussianSettings, Method):
    """Laplace's approximation, corrected by importance sampling if there are draws."""

    def fit(self, history: History, previous: NonGaussianFit | None = None) -> NonGaussianFit:
        informative, size = self._informative(history)
        if np.isnan(informative.values).all():
            raise ValueError(f"Column {self.column!r} of X is zero wherever y is observed.")
        columns = {name: x for name, x in history.X.columns.items() if name != self.column}
        rest = replace(informative, X=Table(history.X.steps, columns))
        noisy = replace(self.slots, irregular=True)
        spec = spec_of(noisy, rest)
        structure = signal_structure(self.slots, spec)
        pilot = structure_of(noisy, spec)
        self._check_draws(structure, history)
        unfitted = NonGaussianSpec(structure, pilot, self.family, self.limits, self.sampler)
        model = unfitted.fit(
            sample_of(structure, informative), size, previous.model if previous else None
        )
        if not math.isfinite(model.loglik):
            raise ValueError(
                "The most probable signal was not found, so the model has no likelihood. Look "
                "for extreme values in y, free a parameter that is fixed, or simplify the model."
            )
        return NonGaussianFit(self, history, spec, model)

    def restore(self, history: History, record: dict[str, Any]) -> NonGaussianFit:
        spec = DataSpec(**record["circumstances"])
        structure = signal_structure(self.slots, spec)
        data = self.sample(structure, history)
        model = NonGaussianModel.from_record(structure, self.family, *data, record["model"])
        return NonGaussianFit(self, history, spec, model)
