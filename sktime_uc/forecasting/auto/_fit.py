"""An average over models, fitted to one series."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from sktime_uc.analysis._diagnostics import Residuals
from sktime_uc.analysis._report import Description, period_line
from sktime_uc.analysis._tables import coefficient_table
from sktime_uc.engine._system import Floats, Ints
from sktime_uc.forecasting.auto._model import NEGATIVE, Ensemble, sign_of
from sktime_uc.forecasting.auto._prediction import BoxCoxMixture
from sktime_uc.forecasting.auto._prior import Prior
from sktime_uc.forecasting.auto._report import best_arguments, support_sections
from sktime_uc.forecasting.auto._structure import auto_structure, seasonals_of
from sktime_uc.forecasting.base._contract import Method, SeriesFit, Split
from sktime_uc.forecasting.base._design import future_design, sample_of
from sktime_uc.forecasting.base._residuals import predicted_residuals
from sktime_uc.model._data_spec import DataSpec
from sktime_uc.model._fitted import FittedModel, Moments
from sktime_uc.model._slots import Slots
from sktime_uc.timeline._history import History, Table

# Components and parameters are averaged over this many draws: each costs a smoother.
_SHOWN = 16


@dataclass(frozen=True)
class AveragedMethod(Method):
    """Importance sampling over the parameters of one wide model."""

    periods: tuple[float, ...] | None  # None reads them from the index

    @classmethod
    def of(cls, sp: Any) -> "AveragedMethod":
        """Check and keep the stated periods."""
        if sp is None:
            return cls(None)
        components = Slots(sp=sp).resolve(DataSpec((), False, ()))
        return cls(tuple(sorted(c.period for c, _ in components if c._slot == "seasonal")))

    def fit(self, history: History, previous: "AveragedFit | None" = None) -> "AveragedFit":
        spec = DataSpec.of(history)
        if self.periods is not None:
            spec = spec._replace(periods=self.periods)
        spec = Slots(seasonal=list(seasonals_of(spec.periods).values())).adapt(spec, history)
        structure = auto_structure(spec)
        # Even a period that is not used tells how much happens in one step.
        prior = Prior.of(spec.periods or history.grid.periods())
        ensemble = Ensemble.fit(structure, prior, sample_of(structure, history))
        powers, shares = ensemble.power_weights()
        power = float(powers[shares.argmax()])
        return AveragedFit(self, history, spec, ensemble, None if power == 1 else power)

    def restore(self, history: History, record: dict[str, Any]) -> "AveragedFit":
        spec = DataSpec(**record["circumstances"])
        structure = auto_structure(spec)
        sample = sample_of(structure, history)
        ensemble = Ensemble.from_record(structure, sample, record["ensemble"])
        return AveragedFit(self, history, spec, ensemble, record["power"])


@dataclass(frozen=True)
class AveragedFit(SeriesFit):
    """An ensemble with the labels of its data.

    Forecasts use all draws. Components, coefficients and parameters cannot be averaged
    across scales, so they use those of `power`, the most probable one when fitted.
    """

    method: AveragedMethod
    history: History
    spec: DataSpec
    ensemble: Ensemble
    power: float | None

    instead = "Fit the model that best_forecaster() returns"

    @property
    def params(self) -> dict[str, float]:
        models, weights = self._models(self.ensemble)
        each = [model.params for model in models]
        means = weights @ np.array([list(params.values()) for params in each])
        return dict(zip(each[0], means.tolist(), strict=True)) | {"boxcox": self._exponent}

    @property
    def loglik(self) -> float:
        return self.ensemble.loglik

    def predict(self, steps: Ints, origin: int, X: Table) -> BoxCoxMixture:
        split, ensemble = Split.of(self.history, steps, origin, needed=1), self._as_of(origin)

        def forecast() -> list[Floats]:
            design = future_design(ensemble.structure, self.history, split, X)
            return [x.T[split.future_rows] for x in ensemble.forecast(design)]

        mean, variance = split.join(
            len(ensemble.evidence),
            lambda: [x.T[split.past_rows] for x in ensemble.predictions()],
            forecast,
        )
        mean[self.spec.closed_at(self.history, steps)] = np.nan
        weights, scaling = ensemble.weights, ensemble.scaling
        used = weights > 0
        powers = None if ensemble.sign == NEGATIVE else ensemble.members.powers[used]
        return BoxCoxMixture(
            mean[:, used], variance[:, used], weights[used], powers, *scaling.centre, *scaling.unit
        )

    def components(self, kind: str) -> Moments:
        # As with fixed parameters, an update must not revise one-sided estimates.
        ensemble = self.ensemble if kind == "smoothed" else self.ensemble.as_weighted_in_fit()
        return _average(*self._models(ensemble), lambda model: model.components(kind))

    def future_components(self, split: Split, X: Table) -> Moments:
        design = future_design(self.ensemble.structure, self.history, split, X)
        return _average(
            *self._models(self._as_of(split.origin), future=True),
            lambda model: model.future_components(split.seen, design),
        ).at(split.future_rows)

    def updated(self, history: History, unchanged: int) -> "AveragedFit":
        ensemble = self.ensemble
        if sign_of(history.values[unchanged:]) < ensemble.sign:
            return self.method.fit(history)  # the draws' transforms cannot take the new values
        sample = sample_of(ensemble.structure, history, None, ensemble.sample, unchanged)
        return replace(self, history=history, ensemble=ensemble.extended(sample, unchanged))

    def coefficients(self) -> pd.DataFrame:
        return coefficient_table(_average(*self._models(self.ensemble), FittedModel.coefficients))

    def best_arguments(self) -> dict[str, Any]:
        """Return the arguments of the `UCForecaster` that the data support best."""
        return best_arguments(self.ensemble, self.spec, self.power)

    def residuals(self) -> Residuals:
        return predicted_residuals(self)

    def description(self) -> Description:
        stated = ", ".join(f"{name}={value!r}" for name, value in self.best_arguments().items())
        lines = period_line(self.spec.periods) | {
            "Draws averaged": len(self.ensemble.evidence),
            "Best single model": f"UCForecaster({stated})",
        }
        sections = support_sections(self.ensemble, self.spec)
        sections["Parameters"] = pd.Series(self.params).to_frame("mean")
        return Description(lines, sections | {"Coefficients": self.coefficients()})

    def record(self) -> dict[str, Any]:
        return {
            "circumstances": self.spec._asdict(),
            "power": self.power,
            "ensemble": self.ensemble.record(),
        }

    @property
    def _exponent(self) -> float:
        return 1.0 if self.power is None else self.power

    def _as_of(self, origin: int) -> Ensemble:
        return self.ensemble.until(max(origin - self.history.first + 1, 0))

    def _models(self, ensemble: Ensemble, future: bool = False) -> tuple[list[FittedModel], Floats]:
        return ensemble.models(self._exponent, _SHOWN, future)


def _average(
    models: list[FittedModel], weights: Floats, moments_of: Callable[[FittedModel], Moments]
) -> Moments:
    """Return the moments of the mixture, with one model's in memory at a time."""
    names, origin, variance = moments_of(models[0])
    shift, squares = np.zeros(origin.shape), weights[0] * variance
    for model, weight in zip(models[1:], weights[1:], strict=True):
        _, mean, variance = moments_of(model)
        shift += weight * (mean - origin)
        squares += weight * (variance + (mean - origin) ** 2)
    variance = np.where(np.isnan(origin), np.inf, np.maximum(squares - shift**2, 0.0))
    return Moments(names, origin + shift, variance)
