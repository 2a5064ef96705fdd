"""An average over Gaussian models, fitted to one series.

An *ensemble* is weighted draws of the model's parameters and Box-Cox power. Each draw is a
*member*, and has its own *scale*: the estimated factor common to its variances. The *shocks* are
the outliers and level breaks that were found, which all members set aside.

`Ensemble` knows only rows and arrays. `GaussianFit` gives it the data of a history, and supplies
the methods that `base/_contract.py` describes. The history counts time in *steps*. The ensemble's
*rows* count from the first of them, in local time if the clock changes (`_local_time.py`).
A *split* is some steps, cut at the forecast origin into past and future.
"""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from sktime_uc._limits import check_draws
from sktime_uc.analysis._report import Description, diagnostic_sections
from sktime_uc.analysis._tables import coefficient_table
from sktime_uc.engine._system import Floats, Ints
from sktime_uc.forecasting.auto._automatic import AutomaticFit, is_small_counts, mix_moments
from sktime_uc.forecasting.auto._settings import AutoSettings
from sktime_uc.forecasting.auto._structure import AutoForm
from sktime_uc.forecasting.auto.gaussian._data import NEGATIVE, GaussianData, sign_of
from sktime_uc.forecasting.auto.gaussian._ensemble import Ensemble
from sktime_uc.forecasting.auto.gaussian._estimate import estimate
from sktime_uc.forecasting.auto.gaussian._filters import GeneralFilter
from sktime_uc.forecasting.auto.gaussian._local_time import LocalRows, can_use_local_time
from sktime_uc.forecasting.auto.gaussian._paths import draw_paths
from sktime_uc.forecasting.auto.gaussian._prediction import Rounded
from sktime_uc.forecasting.auto.gaussian._report import (
    best_arguments,
    inclusion_probabilities,
    shock_table,
    support_sections,
)
from sktime_uc.forecasting.auto.gaussian._screening import minor_columns
from sktime_uc.forecasting.base._contract import SeriesFit
from sktime_uc.forecasting.base._design import future_design, sample_of
from sktime_uc.forecasting.base._split import Split
from sktime_uc.forecasting.base.predictions._mixture import NormalMixture
from sktime_uc.forecasting.base.predictions._prediction import Prediction
from sktime_uc.inference._auxiliary import shocks_by_kind
from sktime_uc.model._boxcox import transform
from sktime_uc.model._data_spec import DataSpec
from sktime_uc.model._fitted import FittedModel, Moments
from sktime_uc.timeline._history import History, Table

# Components need the full Kalman filter, which is slow. So they are averaged over only so many
# members, and over fewer if one pass of that filter takes more than `_SLOW_SECONDS`.
_SMOOTHED_MEMBERS = 16
_FEW_SMOOTHED_MEMBERS = 4
_SLOW_SECONDS = 0.02
# The arrays of the size of the paths that drawing them holds at once.
_PATH_COPIES = 4
_ADVICE_BY_TEST = {
    "ljung_box": "Try another period in sp, holidays, or regressors in X.",
    "doornik_hansen": "Look for missed shocks in plot_events(), and set them to NaN.",
    "heteroskedasticity": "Forecasts give recent errors more weight, which makes up for some.",
    "cusum": "Look for a break in plot_events(), or use a shorter sample.",
}


@dataclass(frozen=True)
class GaussianFit(AutomaticFit):
    """An ensemble with the labels of its data.

    Forecasts use all members. Components, coefficients and parameters cannot be averaged
    across Box-Cox powers, so they use the members with `power`, the most probable when fitted.
    """

    settings: AutoSettings
    history: History
    spec: DataSpec  # the series' periods, columns of X, holidays and never observed seasons
    ensemble: Ensemble
    power: float | None  # None for no transform

    # A form says which components the model has. `_retired.py` puts an older kind here.
    form_class: ClassVar[type[AutoForm]] = AutoForm

    @classmethod
    def of(cls, settings: AutoSettings, history: History, spec: DataSpec) -> Self:
        """Estimate the ensemble of a series."""
        prior = settings.prior.for_gaussian(settings.periods_for_prior(history))
        ensemble = estimate(data_of(settings, history, spec), prior, settings.shocks).ensemble
        powers, weights = ensemble.power_weights()
        power = float(powers[weights.argmax()])
        return cls(settings, history, spec, ensemble, None if power == 1 else power)

    def record(self) -> dict[str, Any]:
        return {
            "spec": self.spec.record(),
            "minor": self._form.minor,
            "folded": self._local.clock is not None,  # the rows are in local time
            "power": self.power,
            "ensemble": self.ensemble.record(),
        }

    @classmethod
    def from_record(cls, settings: AutoSettings, history: History, record: dict[str, Any]) -> Self:
        """Undo `record`."""
        spec = DataSpec.from_record(record["spec"])
        local = LocalRows(history, spec.clock if record["folded"] else None)
        form = cls.form_class(local.spec(spec), settings.holidays, record["minor"])
        sample = local.sample(sample_of(form.structure(), history))
        ensemble = Ensemble.from_record(form, sample, settings.shocks, record["ensemble"])
        return cls(settings, history, spec, ensemble, record["power"])

    @property
    def params(self) -> dict[str, float]:
        table, weights = self._member_params
        means = (weights @ table.to_numpy()).tolist()
        return dict(zip(table.columns, means, strict=True)) | {"boxcox": self._member_power}

    def std_errors(self) -> pd.Series:
        """Return the posterior standard deviations of `params`, which are posterior means."""
        table, weights = self._member_params
        means = weights @ table.to_numpy()
        between_members = weights @ (table.to_numpy() - means) ** 2
        # The scale of the variances is not drawn. It has the error of a sample variance.
        n_observed = np.count_nonzero(~np.isnan(self.ensemble.data.y))
        is_variance = table.columns.str.endswith("variance")
        from_scale = np.where(is_variance, 2 / n_observed * means**2, 0.0)
        errors = pd.Series(np.sqrt(between_members + from_scale), table.columns)
        powers, power_weights = self.ensemble.power_weights()
        errors["boxcox"] = math.sqrt(power_weights @ (powers - power_weights @ powers) ** 2)
        return errors

    @property
    def selected(self) -> list[Hashable]:
        """The columns of X that vary, less the minor ones, which `_screening.py` shrinks harder."""
        return [column for column in super().selected if column not in self._form.minor]

    @property
    def loglik(self) -> float:
        return self.ensemble.loglik

    def predict(self, steps: Ints, origin: int, X: Table) -> Prediction:
        mixture = self.mixture(steps, origin, X)
        return Rounded(mixture) if self.rounds_forecasts(origin) else mixture

    def mixture(self, steps: Ints, origin: int, X: Table) -> NormalMixture:
        """Return the members' predictions, before any rounding to counts."""
        split = Split.of(self.history, steps, origin, needed=1)
        n_seen = self._local.n_rows_until(origin)
        rows = self._local.at(steps)
        ensemble = self.ensemble.until(n_seen)
        # After the clock is put back, a future step can lie in a row that has been seen.
        is_repeated = split.future & (rows < n_seen)
        by_row = split._replace(past=split.past | is_repeated, future=split.future & ~is_repeated)

        def past() -> list[Floats]:
            return [moment.T[rows[by_row.past]] for moment in ensemble.predictions()]

        def future() -> list[Floats]:
            moments = ensemble.forecast(self._future_design(split, X))
            return [moment.T[rows[by_row.future] - n_seen] for moment in moments]

        n_members = len(ensemble.members.powers)
        means, variances = by_row.join(n_members, past, future)
        means[self.spec.closed_at(self.history, steps)] = np.nan
        weights = ensemble.weights
        used = weights > 0
        scaling = ensemble.data.scaling
        # The members predict Box-Cox(y / unit), or (y - centre) / unit if y has negative values.
        is_transformed = ensemble.data.sign != NEGATIVE
        return NormalMixture(
            weights[used],
            means[:, used],
            variances[:, used],
            power=ensemble.members.powers[used] if is_transformed else None,
            use_mean=self.settings.use_mean,
            centre=0.0 if is_transformed else scaling.centre[0],
            unit=scaling.unit[0],
        )

    def rounds_forecasts(self, origin: int) -> bool:
        """Tell whether the data up to a step are small counts, so that forecasts are whole."""
        return is_small_counts(self.history.values[: max(origin - self.history.first + 1, 0)])

    def draw_paths(self, split: Split, X: Table, draws: int, random: np.random.Generator) -> Floats:
        mixture = self.mixture(split.steps, split.origin, X)
        n_paths = check_draws(draws, _PATH_COPIES * len(split.steps))
        ensemble = self.ensemble.until(self._local.n_rows_until(split.origin))
        design = np.nan_to_num(self._design_with_breaks(ensemble, split, X))
        # These models lend only their correlations, so any scales will do.
        models, _ = self._models(ensemble, scales=np.ones(len(ensemble.weights)))
        paths = draw_paths(mixture, models, design, self._rows_ahead(split), n_paths, random)
        if self.rounds_forecasts(split.origin):
            paths = np.rint(paths)
        return paths[..., None]

    def auxiliary(self, column: int) -> dict[str, Floats]:
        """Return the auxiliary residuals of a typical member, which has set the shocks aside."""
        scales = self.ensemble.sample_scales()
        (model,), _ = self.ensemble.models(self._member_power, count=1, scales=scales)
        residuals = shocks_by_kind(model, column)
        rows = self._local.at(self.history.steps)
        return {kind: residuals[kind][rows] for kind in ("irregular", "level")}

    def events(self, column: int) -> list[tuple[str, int]]:
        shocks = self.ensemble.data.shocks
        events = []
        for kind, rows in (("outlier", shocks.outliers), ("level_break", shocks.breaks)):
            steps = self._local.steps_of(np.array(rows, np.int64))
            events += [(kind, int(step) - self.history.first) for step in steps]
        return events

    def components(self, kind: str) -> Moments:
        if kind == "smoothed":
            ensemble = self.ensemble
            scales = ensemble.sample_scales()
        else:  # an update moves weights, scales and shocks, but must not revise these components
            ensemble = self.ensemble.as_fitted()
            scales = self.fitted_scales()
        rows = self._local.at(self.history.steps)
        parts = self._average(ensemble, lambda model: model.components(kind), scales).at(rows)
        if kind == "predicted":
            return parts
        # The irregular, which comes last, takes up the values that the model has set aside.
        values = self.history.values[:, 0]
        y = transform(values, self.power)
        is_set_aside = ~np.isnan(y) & (values != ensemble.data.y[rows])
        is_term = [name != "slope" for _, name in parts.names]  # the slope is no term of y
        explained = parts.mean[is_set_aside][:, is_term].sum(axis=1)
        parts.mean[is_set_aside, -1] += y[is_set_aside] - explained
        return parts

    def fitted_scales(self) -> Floats:
        """Return the members' scales as they were before any update."""
        return self.ensemble.members.fitted_scales

    def future_components(self, split: Split, X: Table) -> Moments:
        n_seen = self._local.n_rows_until(split.origin)
        ensemble = self.ensemble.until(n_seen)
        design = self._design_with_breaks(ensemble, split, X)
        scales = ensemble.forecast_scales()
        parts = self._average(
            ensemble, lambda model: model.future_components(n_seen, design), scales
        )
        return parts.at(self._rows_ahead(split))

    def updated(self, history: History, unchanged: int) -> SeriesFit:
        """Keep the draws on new data, which move their weights and are searched for shocks."""
        if sign_of(history.values[unchanged:]) < self.ensemble.data.sign:
            return self.settings.fit(history)  # the members' transforms cannot take the new values
        local = self._local._replace(history=history)
        old = self.ensemble.data.sample
        structure = self._form.structure()
        if local.clock is None:
            sample = sample_of(structure, history, earlier=old, unchanged=unchanged)
        else:
            sample = local.sample(sample_of(structure, history))
            # `unchanged` counts the history's rows, which are not those of local time. So the old
            # rows count as unchanged only if the whole history is.
            unchanged = len(old.y) if unchanged == len(self.history.values) else 0
        return replace(self, history=history, ensemble=self.ensemble.extended(sample, unchanged))

    def coefficients(self) -> pd.DataFrame:
        scales = self.ensemble.sample_scales()
        return coefficient_table(self._average(self.ensemble, FittedModel.coefficients, scales))

    def best_arguments(self) -> dict[str, Any]:
        arguments = best_arguments(self.ensemble, self._support, self.power)
        return arguments | self.settings.stated_holidays

    def description(self) -> Description:
        is_rounded = self.rounds_forecasts(self.history.last)
        lines = self._summary_lines("Gaussian, rounded to counts" if is_rounded else "Gaussian")
        lines["Draws averaged"] = len(self.ensemble.members.powers)
        if self._form.minor:
            chosen = ", ".join(map(str, self.selected)) or "none"
            n_columns = len(self.spec.schema)
            lines["Regressors selected"] = f"{chosen}, of {n_columns}; the rest are shrunk"
        residuals = self.residuals()
        residuals.values[[row for _, row in self.events(column=0)]] = np.nan  # they were set aside
        checks = diagnostic_sections(self.history, residuals, self.loglik)
        sections = {
            **support_sections(self.ensemble, self._support),
            "Shocks": shock_table(self.ensemble, self._local),
            **self._estimate_sections(),
            "Residual tests": checks["Residual tests"],
        }
        return Description(lines, sections, _ADVICE_BY_TEST)

    @property
    def _form(self) -> AutoForm:
        return self.ensemble.data.form

    @property
    def _member_power(self) -> float:
        """`power` as the members hold it, where one stands for no transform."""
        return 1.0 if self.power is None else self.power

    @property
    def _local(self) -> LocalRows:
        """The map from steps to the ensemble's rows.

        Where the clock changes, either the model's seasonals follow it or else the rows do.
        """
        return LocalRows(self.history, None if self._form.spec.clock else self.spec.clock)

    @cached_property
    def _support(self) -> dict[str, float]:
        return inclusion_probabilities(self.ensemble)

    @cached_property
    def _member_params(self) -> tuple[pd.DataFrame, Floats]:
        """The reported parameters of some members with `power`, and their weights."""
        scales = self.ensemble.sample_scales()
        models, weights = self.ensemble.models(self._member_power, _SMOOTHED_MEMBERS, scales)
        return pd.DataFrame([model.params for model in models]), weights

    def _rows_ahead(self, split: Split) -> Ints:
        """Return the position of each future step among the rows after the origin."""
        return np.maximum(self._local.at(split.steps) - self._local.n_rows_until(split.origin), 0)

    def _future_design(self, split: Split, X: Table) -> Floats:
        design = future_design(self._form.structure(), self.history, split, X)
        return self._local.future_design(design, split.origin)

    def _design_with_breaks(self, ensemble: Ensemble, split: Split, X: Table) -> Floats:
        """Return the future regressors as the ensemble's linear models take them."""
        design = self._future_design(split, X)
        return np.hstack([design, ensemble.future_break_steps(len(design))])

    def _models(self, ensemble: Ensemble, scales: Floats) -> tuple[list[FittedModel], Floats]:
        """Return as many members with `power` as can be smoothed quickly, and their weights."""
        # Rows that updates have added do not count, or they would change which members are used.
        n_rows = ensemble.pilot.fitted_rows if ensemble.pilot else 0
        nanoseconds_per_row = GeneralFilter.cost(self._form, n_gaps_and_breaks=0)
        is_slow = 1e-9 * n_rows * nanoseconds_per_row > _SLOW_SECONDS
        count = _FEW_SMOOTHED_MEMBERS if is_slow else _SMOOTHED_MEMBERS
        return ensemble.models(self._member_power, count, scales)

    def _average(
        self, ensemble: Ensemble, moments_of: Callable[[FittedModel], Moments], scales: Floats
    ) -> Moments:
        """Return the mixture of some means and variances, over the members that `_models` picks."""
        models, weights = self._models(ensemble, scales)
        return mix_moments(map(moments_of, models), weights)


def data_of(settings: AutoSettings, history: History, spec: DataSpec) -> GaussianData:
    """Return what the Gaussian models of a series are fitted to."""
    local = LocalRows(history, spec.clock if can_use_local_time(spec, history) else None)
    form = AutoForm(local.spec(spec), settings.holidays)
    sample = local.sample(sample_of(form.structure(), history))
    minor = minor_columns(form.structure(), form.spec, sample)
    return GaussianData.of(replace(form, minor=minor), sample)
