"""An average over Gaussian models, fitted to one series."""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from sktime_uc._limits import check_draws
from sktime_uc.analysis._report import Description, diagnostic_sections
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
from sktime_uc.forecasting.auto.gaussian._screening import minor_columns
from sktime_uc.forecasting.base._contract import SeriesFit, Split
from sktime_uc.forecasting.base._design import future_design, sample_of
from sktime_uc.forecasting.base._prediction import Prediction
from sktime_uc.inference._auxiliary import shocks_by_kind
from sktime_uc.inference._future import Future
from sktime_uc.model._boxcox import transform
from sktime_uc.model._data_spec import DataSpec
from sktime_uc.model._fitted import FittedModel, Moments
from sktime_uc.timeline._history import History, Table

# Components are averaged over this many draws, or fewer if a filter takes `_SLOW` seconds.
_SHOWN, _FEW_SHOWN, _SLOW = 16, 4, 0.02
_CURES = {
    "ljung_box": "Try another period in sp, holidays, or regressors in X.",
    "doornik_hansen": "Look for missed shocks in plot_events(), and set them to NaN.",
    "heteroskedasticity": "Forecasts give recent errors more weight, which makes up for some.",
    "cusum": "Look for a break in plot_events(), or use a shorter sample.",
}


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
        stationary, minor = record.get("stationary", False), record.get("minor", ())
        form = Form(unfolded, settings.holidays, stationary, minor)
        sample = LocalRows(history, clock).sample(sample_of(auto_structure(form), history))
        ensemble = Ensemble.from_record(Data.from_record(form, sample, own), own)
        return cls(settings, history, spec, ensemble, record["power"])

    @property
    def params(self) -> dict[str, float]:
        table, weights = self._members
        means = (weights @ table.to_numpy()).tolist()
        return dict(zip(table.columns, means, strict=True)) | {"boxcox": self._exponent}

    def std_errors(self) -> pd.Series:
        table, weights = self._members
        mean, count = weights @ table.to_numpy(), np.count_nonzero(~np.isnan(self.ensemble.data.y))
        # The common scale of the variances is not among the draws.
        scale = 2 / count * mean**2 * table.columns.str.endswith("variance")
        errors = pd.Series(np.sqrt(weights @ (table.to_numpy() - mean) ** 2 + scale), table.columns)
        powers, shares = self.ensemble.power_weights()
        errors["boxcox"] = math.sqrt(shares @ (powers - shares @ powers) ** 2)
        return errors

    @property
    def selected(self) -> list[Hashable]:
        minor = self.ensemble.data.form.minor
        return [column for column in super().selected if column not in minor]

    @property
    def loglik(self) -> float:
        return self.ensemble.loglik

    def predict(self, steps: Ints, origin: int, X: Table) -> Prediction:
        mixture = self.mixture(steps, origin, X)
        return Rounded(mixture) if self._rounds(origin) else mixture

    def draw_paths(self, split: Split, X: Table, draws: int, random: np.random.Generator) -> Floats:
        """Draw a member for each path, with the correlations of the most similar of a few."""
        mixture, seen = self.mixture(split.steps, split.origin, X), self._local.seen(split.origin)
        draws = check_draws(draws, 4 * len(split.steps))
        members = random.choice(len(mixture.weights), draws, p=mixture.weights)
        ensemble, design = self.ensemble.until(seen), np.nan_to_num(self._design(split, X))
        design = np.hstack([design, ensemble.data.future_steps(len(design))])
        ahead = np.maximum(self._local.at(split.steps) - seen, 0)
        (rows, back), scales = np.unique(ahead, return_inverse=True), np.ones(len(ensemble.weights))
        models = ensemble.models(self._exponent, self._shown(ensemble), scales)[0]
        spreads = np.sqrt([model.forecast(seen, design).variance[rows, 0] for model in models])
        ends = np.nan_to_num(mixture.variance[[0, -1]], nan=1.0, posinf=1.0) + 1e-300
        gaps = np.log(spreads[:, -1] / spreads[:, 0])[:, None] - np.log(ends[1] / ends[0]) / 2
        nearest, scores = np.abs(gaps).argmin(axis=0)[members], np.empty((len(members), len(back)))
        for k, count in zip(*np.unique(nearest, return_counts=True), strict=True):
            errors = Future.of(models[k], seen, rows, design, None).draw(int(count), random)
            scores[nearest == k] = (errors[..., 0] / spreads[k])[:, back]
        paths = mixture.at(members, scores)[..., None]
        return np.rint(paths) if self._rounds(split.origin) else paths

    def auxiliary(self, column: int) -> dict[str, Floats]:
        """Return those of a typical draw, which has set the shocks that it found aside."""
        (model,), _ = self.ensemble.models(self._exponent, 1, self.ensemble.scales(future=False))
        shocks, rows = shocks_by_kind(model, column), self._local.at(self.history.steps)
        return {kind: shocks[kind][rows] for kind in ("irregular", "level")}

    def events(self, column: int) -> list[tuple[str, int]]:
        found = zip(("outlier", "level_break"), self.ensemble.data.shocks, strict=True)
        steps = [(kind, self._local.steps_of(np.array(rows, np.int64))) for kind, rows in found]
        return [(kind, int(step) - self.history.first) for kind, own in steps for step in own]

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
        if self.ensemble.data.form.minor:
            chosen, count = ", ".join(map(str, self.selected)) or "none", len(self.spec.schema)
            lines["Regressors selected"] = f"{chosen}, of {count}; the rest are shrunk"
        residuals = self.residuals()
        residuals.values[[row for _, row in self.events(0)]] = np.nan  # they were set aside
        checks = diagnostic_sections(self.history, residuals, self.loglik)
        sections |= self._estimates() | {"Residual tests": checks["Residual tests"]}
        return Description(lines, sections, _CURES)

    def record(self) -> dict[str, Any]:
        return {
            "circumstances": self.spec._asdict(),
            "stationary": self.ensemble.data.form.stationary,
            "minor": self.ensemble.data.form.minor,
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

    @cached_property
    def _members(self) -> tuple[pd.DataFrame, Floats]:
        """The parameters of some draws, and their weights."""
        models, weights = self.ensemble.models(self._exponent, _SHOWN, self.ensemble.scales(False))
        return pd.DataFrame([model.params for model in models]), weights

    def _shown(self, ensemble: Ensemble) -> int:
        rows = ensemble.pilot.rows if ensemble.pilot else 0  # not those of later updates
        slow = 1e-9 * rows * GeneralFilter.cost(ensemble.data.form, 0) > _SLOW
        return _FEW_SHOWN if slow else _SHOWN

    def _average(
        self, ensemble: Ensemble, moments_of: Callable[[FittedModel], Moments], scales: Floats
    ) -> Moments:
        models, weights = ensemble.models(self._exponent, self._shown(ensemble), scales)
        return average(map(moments_of, models), weights)


def data_of(settings: AutoSettings, history: History, spec: DataSpec) -> Data:
    """Return what the Gaussian models are fitted to."""
    clock = spec.timing.clock if is_foldable(spec, history) else None
    form = Form(spec._replace(clock=None) if clock else spec, settings.holidays)
    sample = LocalRows(history, clock).sample(sample_of(auto_structure(form), history))
    minor = minor_columns(auto_structure(form), form.spec, sample)
    return Data.of(form._replace(minor=minor), sample)
