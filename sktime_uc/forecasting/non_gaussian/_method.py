"""From the arguments of a non-Gaussian forecaster and a labelled series to its model."""

import contextlib
import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from sktime_uc._errors import CANNOT_FIT, FitError
from sktime_uc.analysis._linear_residuals import seasonal_periods
from sktime_uc.engine._system import Floats
from sktime_uc.forecasting.base._contract import Method
from sktime_uc.forecasting.base._design import sample_of, spec_of
from sktime_uc.forecasting.base.interventions._trials import search_by_trial
from sktime_uc.forecasting.non_gaussian._fit import NonGaussianFit
from sktime_uc.forecasting.non_gaussian._model import NonGaussianModel, signal_structure
from sktime_uc.forecasting.non_gaussian._search import NonGaussianSpec
from sktime_uc.forecasting.non_gaussian._settings import NonGaussianSettings
from sktime_uc.forecasting.non_gaussian._steady import (
    Choice,
    grows,
    is_believable,
    is_sparse,
    jumps,
    may_grow,
    settings_for,
    steady_structures,
    sure_breaks,
    usual_horizon,
)
from sktime_uc.forecasting.non_gaussian.distributions._continuous import Observations
from sktime_uc.model._data_spec import DataSpec, Found
from sktime_uc.model._slots import Slots
from sktime_uc.model._structure import Structure, structure_of
from sktime_uc.timeline._history import History, Table


@dataclass(frozen=True)
class NonGaussianMethod(NonGaussianSettings, Method):
    """Laplace's approximation, corrected by importance sampling if there are draws."""

    def fit(self, history: History, previous: NonGaussianFit | None = None) -> NonGaussianFit:
        return search_by_trial(self._choose(history, previous), [self.slots.search])

    def _choose(self, history: History, previous: NonGaussianFit | None) -> NonGaussianFit:
        if not self.chooses:
            return self._fit(history, Choice(), previous)
        informative, size, spec = _read(self, history)
        seen = ~np.isnan(informative.values[:, 0])
        data = Observations(informative.values[seen, 0], size[seen])
        rough = self.family.rough(data.y, 1.0).guess(data).centre
        choice = Choice("level", usual_horizon(history.grid))
        periods = seasonal_periods(self.slots.resolve(spec)).values()
        breaks = tuple(history.steps[seen][jumps(rough, periods)].tolist())
        steady = self._with_breaks(history, choice._replace(breaks=breaks), previous)
        if steady is None and not is_sparse(self.family, data, signal_structure(self.slots, spec)):
            with contextlib.suppress(*CANNOT_FIT):  # if the cause remains, it is raised below
                usual = self._fit(history, Choice(), previous)
                if is_believable(usual.model, choice.horizon):
                    return usual
        steady = steady or self._fit(history, choice, previous)
        if may_grow(steady.model, steady.choice):
            growing = self._fit(history, steady.choice._replace(trend="drift"), previous)
            if grows(growing.model, choice.horizon):
                return growing
        return steady

    def restore(self, history: History, record: dict[str, Any]) -> NonGaussianFit:
        spec, choice = DataSpec.from_record(record["spec"]), Choice(**record["choice"])
        settings = settings_for(self, choice, history.grid)
        structure = _structures(settings.slots, spec, choice)[0]
        data = settings.sample(structure, history)
        model = NonGaussianModel.from_record(structure, settings.family, *data, record["model"])
        return NonGaussianFit(settings, history, spec, model, choice)

    def _with_breaks(
        self, history: History, choice: Choice, previous: NonGaussianFit | None
    ) -> NonGaussianFit | None:
        """Return the steady model with those of the breaks that hold, if any do."""
        with contextlib.suppress(*CANNOT_FIT):  # as when a regressor marks the same date
            while choice.breaks:
                fit = self._fit(history, choice, previous)
                if (sure := sure_breaks(fit.model, choice, history.grid)) == choice.breaks:
                    return fit
                choice = choice._replace(breaks=sure)
        return None

    def _fit(
        self, history: History, choice: Choice, previous: NonGaussianFit | None
    ) -> NonGaussianFit:
        settings = settings_for(self, choice, history.grid)
        informative, size, spec = _read(settings, history)
        structure, pilot = _structures(settings.slots, spec, choice)
        self.check_draws(structure, history)
        start = previous.model if previous and previous.choice == choice else None
        unfitted = NonGaussianSpec(structure, pilot, settings.family, settings.limits, self.sampler)
        model = unfitted.fit(sample_of(structure, informative), size, start)
        if not math.isfinite(model.loglik):
            raise FitError(
                "The most probable signal was not found, so the model has no likelihood. Look "
                "for extreme values in y, free a parameter that is fixed, or simplify the model."
            )
        return NonGaussianFit(
            settings, history, spec, model, choice, refit=partial(self._refit, choice)
        )

    def _refit(self, choice: Choice, history: History, found: Found) -> NonGaussianFit:
        return replace(self, found=found)._fit(history, choice, None)


def _read(settings: NonGaussianSettings, history: History) -> tuple[History, Floats, DataSpec]:
    """Return the rows that inform the model, their sizes, and what they contribute to it."""
    informative, size = settings.informative(history)
    if np.isnan(informative.values).all():
        raise FitError(f"Column {settings.column!r} of X is zero wherever y is observed.")
    columns = {name: x for name, x in history.X.columns.items() if name != settings.column}
    rest = replace(informative, X=Table(history.X.steps, columns))
    slots = replace(settings.slots, irregular=True)
    found = None if slots.search is None else settings.found
    spec = spec_of(slots, rest, lambda spec: structure_of(slots, spec._replace(found=found)))
    return informative, size, spec._replace(found=found)


def _structures(slots: Slots, spec: DataSpec, choice: Choice) -> tuple[Structure, Structure]:
    """Return the structure of the signal, and the same with Gaussian noise."""
    if choice.trend:
        return steady_structures(slots, spec)
    return signal_structure(slots, spec), structure_of(replace(slots, irregular=True), spec)
