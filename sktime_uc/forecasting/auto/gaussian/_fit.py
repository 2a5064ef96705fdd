"""An average over Gaussian models, fitted to one series."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from sktime_uc.analysis._report import Description
from sktime_uc.analysis._tables import coefficient_table
from sktime_uc.engine._system import Floats, Ints
from sktime_uc.forecasting.auto._automatic import AutomaticFit, average, is_counts
from sktime_uc.forecasting.auto._prior import Prior
from sktime_uc.forecasting.auto._settings import AutoSettings
from sktime_uc.forecasting.auto._structure import Form, auto_structure
from sktime_uc.forecasting.auto.gaussian._data import NEGATIVE, Data, sign_of
from sktime_uc.forecasting.auto.gaussian._estimate import estimate
from sktime_uc.forecasting.auto.gaussian._filters import GeneralFilter
from sktime_uc.forecasting.auto.gaussian._local_time import LocalRows, is_foldable
from sktime_uc.forecasting.auto.gaussian._model import Ensemble
from sktime_uc.forecasting.auto.gaussian._prediction import BoxCoxMixture, Rounded
from sktime_uc.forecasting.auto.gaussian._report import (
    best_arguments,
    inclusion_probabilities,
    shock_table,
    support_sections,
)
from sktime_uc.forecasting.base._contract import SeriesFit, Split
from sktime_uc.forecasting.base._design import future_design, sample_of
from sktime_uc.forecasting.base._prediction import Prediction
from sktime_uc.model._boxcox import transform
from sktime_uc.model._data_spec import DataSpec
from sktime_uc.model._fitted import FittedModel, Moments
from sktime_uc.timeline._history import History, Table

# Components are averaged over this many draws, or fewer if a filter takes `_SLOW` seconds.
_SHOWN, _FEW_SHOWN, _SLOW = 16, 4, 0.02


@dataclass(frozen=True)
class AveragedFit(AutomaticFit):
    """An ensemble with the labels of its data.

    Forecasts use all draws. Components, coefficients and parameters cannot be averaged
    across scales, so they use those of `power`, the most probable one when fitted.
    """

    settings: AutoSettings
    history: History
    spec: DataSpec
    ensemble: Ensemble
    power: float | None

    @classmethod
    def of(cls, settings: AutoSettings, history: History, spec: DataSpec) -> "AveragedFit":
        """Estimate."""
        data = data_of(settings, history, spec)
        ensemble = estimate(data, Prior.of(settings.pace(history)))[0]
        powers, shares = ensemble.power_weights()
        power = float(powers[shares.argmax()])
        return cls(settings, history, spec, ensemble, None if power == 1 else power)

    @classmethod
    def restored(
        cls, settings: AutoSettings, history: History, record: dict[str, Any]
    ) -> "AveragedFit":
        """Undo `record`."""
        spec, own = DataSpec(**record["circumstances"]), record["ensemble"]
        clock = spec.timing.clock if record.get("folded") else None
        unfolded = spec._replace(clock=None) if clock else spec
        form = Form(unfolded, settings.holidays, record.get("stationary", False))
        sample = LocalRows(history, clock).sample(sample_of(auto_structure(form), history))
        ensemble = Ensemble.from_record(Data.from_record(form, sample, own), own)
        return cls(settings, history, spec, ensemble, record["power"])

    @property
    def params(self) -> dict[str, float]:
        models, weights = self.ensemble.models(self._exponent, _SHOWN, self.ensemble.scales(False))
        each = [model.params for model in models]
        means = weights @ np.array([list(params.values()) for params in each])
        return dict(zip(each[0], means.tolist(), strict=True)) | {"boxcox": self._exponent}

    @property
    def loglik(self) -> float:
        return self.ensemble.loglik

    def predict(self, steps: Ints, origin: int, X: Table) -> Prediction:
        mixture = self.mixture(steps, origin, X)
        return Rounded(mixture) if self._rounds(origin) else mixture

    def mixture(self, steps: Ints, origin: int, X: Table) -> BoxCoxMixture:
        """Return the members' predictions, before any rounding."""
        split, local = Split.of(self.history, steps, origin, needed=1), self._local
        seen, rows = local.seen(origin), local.at(steps)
        ensemble = self.ensemble.until(seen)
        # After the clock is put back, a future step can lie in a row that has been seen.
        again = split.future & (rows < seen)
        parts = split._replace(past=split.past | again, future=split.future & ~again)
        mean, variance = parts.join(
            len(ensemble.members.powers),
            lambda: [x.T[rows[parts.past]] for x in ensemble.predictions()],
            lambda: [
                x.T[rows[parts.future] - seen] for x in ensemble.forecast(self._design(split, X))
            ],
        )
        mean[self.spec.closed_at(self.history, steps)] = np.nan
        weights, scaling = ensemble.weights, ensemble.data.scaling
        used = weights > 0
        powers = None if ensemble.data.sign == NEGATIVE else ensemble.members.powers[used]
        centre, unit, use_mean = scaling.centre[0], scaling.unit[0], self.settings.use_mean
        return BoxCoxMixture(
            mean[:, used], variance[:, used], weights[used], powers, centre, unit, use_mean
        )

    def components(self, kind: str) -> Moments:
        ensemble, rows = self.ensemble, self._local.at(self.history.steps)
        scales = ensemble.scales(future=False)
        if kind != "smoothed":  # as with fixed parameters, an update must not revise these
            ensemble, fitted = ensemble.as_fitted(), ensemble.members.scales
            scales = scales if fitted is None else fitted
        parts = self._average(ensemble, lambda model: model.components(kind), scales).at(rows)
        if kind != "predicted":  # the irregular takes the values that the model has not used
            y = transform(self.history.values[:, 0], self.power)
            unused = ~np.isnan(y) & (self.history.values[:, 0] != ensemble.data.y[rows])
            terms = [name != "slope" for _, name in parts.names]
            parts.mean[unused, -1] += y[unused] - parts.mean[unused][:, terms].sum(axis=1)
        return parts

    def future_components(self, split: Split, X: Table) -> Moments:
        seen = self._local.seen(split.origin)
        ensemble, design = self.ensemble.until(seen), self._design(split, X)
        design = np.hstack([design, ensemble.data.future_steps(len(design))])
        parts = self._average(
            ensemble,
            lambda model: model.future_components(seen, design),
            ensemble.scales(future=True),
        )
        return parts.at(np.maximum(self._local.at(split.steps) - seen, 0))

    def updated(self, history: History, unchanged: int) -> SeriesFit:
        ensemble, local = self.ensemble, self._local._replace(history=history)
        if sign_of(history.values[unchanged:]) < ensemble.data.sign:
            return self.settings.fit(history)  # the draws' transforms cannot take the new values
        old, structure = ensemble.data.sample, auto_structure(ensemble.data.form)
        if local.clock is None:
            sample = sample_of(structure, history, None, old, unchanged)
        else:
            sample = local.sample(sample_of(structure, history))
            unchanged = len(old.y) * (unchanged == len(self.history.values))
        return replace(self, history=history, ensemble=ensemble.extended(sample, unchanged))

    def coefficients(self) -> pd.DataFrame:
        scales = self.ensemble.scales(future=False)
        return coefficient_table(self._average(self.ensemble, FittedModel.coefficients, scales))

    def best_arguments(self) -> dict[str, Any]:
        return (
            best_arguments(self.ensemble, self._support, self.power) | self.settings.stated_holidays
        )

    def description(self) -> Description:
        lines = self._lines("Gaussian" + ", rounded to counts" * self._rounds(self.history.last))
        lines["Draws averaged"] = len(self.ensemble.members.powers)
        sections = support_sections(self.ensemble, self._support) | {
            "Shocks": shock_table(self.ensemble.data, self._local)
        }
        return Description(lines, sections | self._estimates())

    def record(self) -> dict[str, Any]:
        return {
            "circumstances": self.spec._asdict(),
            "stationary": self.ensemble.data.form.stationary,
            "folded": self._local.clock is not None,
            "power": self.power,
            "ensemble": self.ensemble.record(),
        }

    @cached_property
    def _support(self) -> dict[str, float]:
        return inclusion_probabilities(self.ensemble)

    @property
    def _exponent(self) -> float:
        return 1.0 if self.power is None else self.power

    @property
    def _local(self) -> LocalRows:
        return LocalRows(
            self.history, None if self.ensemble.data.form.spec.clock else self.spec.timing.clock
        )

    def _rounds(self, origin: int) -> bool:
        seen = self.history.values[: max(origin - self.history.first + 1, 0)]
        return self.ensemble.data.form.stationary and is_counts(seen)

    def _design(self, split: Split, X: Table) -> Floats:
        design = future_design(auto_structure(self.ensemble.data.form), self.history, split, X)
        return self._local.future(design, split.origin)

    def _average(
        self, ensemble: Ensemble, moments_of: Callable[[FittedModel], Moments], scales: Floats
    ) -> Moments:
        rows = ensemble.pilot.rows if ensemble.pilot else 0  # not those of later updates
        slow = 1e-9 * rows * GeneralFilter.cost(ensemble.data.form, 0) > _SLOW
        models, weights = ensemble.models(self._exponent, _FEW_SHOWN if slow else _SHOWN, scales)
        return average(map(moments_of, models), weights)


def data_of(settings: AutoSettings, history: History, spec: DataSpec) -> Data:
    """Return what the Gaussian models are fitted to."""
    clock = spec.timing.clock if is_foldable(spec, history) else None
    form = Form(spec._replace(clock=None) if clock else spec, settings.holidays)
    return Data.of(form, LocalRows(history, clock).sample(sample_of(auto_structure(form), history)))
