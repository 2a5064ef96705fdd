"""An average over count models, fitted to one series.

Counts are negative binomial, with log rate = level + drift + seasonals + regression. A *draw* is
one value of the model's parameters, its *inputs*, and the *ensemble* is the weighted draws. Each
draw predicts twice: from its level, and from a *rival* level that would follow a break at once.

`CountEnsemble` knows only rows and arrays. `CountFit` gives it the data of a history, and turns
its results into the forecasts, tables and saved record that the forecaster asks for.
`base/_contract.py` describes those methods. A *split* is some time steps, cut at the forecast
origin into past and future.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from sktime_uc._limits import check_draws
from sktime_uc.analysis._report import Description
from sktime_uc.analysis._tables import coefficient_table
from sktime_uc.components.base._builder import Rows
from sktime_uc.engine._system import Floats, Ints
from sktime_uc.forecasting.auto._automatic import (
    CLEAR_SUPPORT,
    AutomaticFit,
    is_small_counts,
    mix_moments,
)
from sktime_uc.forecasting.auto._holidays import COMMON_SIZE
from sktime_uc.forecasting.auto._periods import seasonals_of, stated_periods
from sktime_uc.forecasting.auto._settings import AutoSettings
from sktime_uc.forecasting.auto.counts._kernels import IS_BREAK, OUTLIER_PROBABILITY
from sktime_uc.forecasting.auto.counts._model import CountEnsemble
from sktime_uc.forecasting.auto.counts._paths import draw_paths
from sktime_uc.forecasting.auto.counts._prediction import CountMixture
from sktime_uc.forecasting.auto.counts._structure import CountStructure
from sktime_uc.forecasting.base._contract import SeriesFit
from sktime_uc.forecasting.base._design import future_design, sample_of
from sktime_uc.forecasting.base._split import Split
from sktime_uc.model._data_spec import DataSpec
from sktime_uc.model._fitted import Moments
from sktime_uc.model._scaling import Scaling
from sktime_uc.timeline._history import History, Table

# The inputs that `params_` shows.
_REPORTED_INPUTS = ("level.variance", "level.forgetting", "dispersion")
# The arrays of the size of the paths that drawing them holds at once.
_PATH_COPIES = 6
# What a summary calls each kind of event.
_EVENT_LABELS = {"level_break": "level break, confirmed", "outlier": "outlier"}


@dataclass(frozen=True)
class CountFit(AutomaticFit):
    """An ensemble of count models with the labels of its data.

    Its components add up to the logarithm of the rate.
    """

    settings: AutoSettings
    history: History
    spec: DataSpec  # the series' periods, columns of X, holidays and never observed seasons
    scaling: Scaling  # the centres and units of the regressors
    ensemble: CountEnsemble
    fitted_weights: Floats  # the weights of the draws before any update

    power = 0.0  # the Box-Cox power of the logarithm
    link = "log"

    @classmethod
    def of(cls, settings: AutoSettings, history: History, spec: DataSpec) -> Self:
        """Estimate the ensemble of a series."""
        observed_steps = history.steps[~np.isnan(history.values[:, 0])]
        span = (int(observed_steps[0]), int(np.ptp(observed_steps)) + 1)
        structure = CountStructure(spec, settings.holidays, span)
        sample = sample_of(structure.regressors, history)
        scaling = Scaling.of(structure.regressors, sample.y, sample.design)
        prior = settings.prior.for_counts(settings.periods_for_prior(history))
        y, X = _counts_and_design(structure, scaling, history)
        ensemble = CountEnsemble.fit(structure, prior, y, X)
        return cls(settings, history, spec, scaling, ensemble, ensemble.weights)

    def record(self) -> dict[str, Any]:
        ensemble = self.ensemble
        counts = {
            "span": ensemble.structure.span,
            "scaling": dict(vars(self.scaling)),
            "temper": ensemble.temper,
            "values": dict(zip(ensemble.structure.input_names, ensemble.values.T, strict=True)),
            "offset": ensemble.offsets,
            "fitted": self.fitted_weights,
        }
        return {"spec": self.spec.record(), "counts": counts}

    @classmethod
    def from_record(cls, settings: AutoSettings, history: History, record: dict[str, Any]) -> Self:
        """Undo `record`."""
        spec = DataSpec.from_record(record["spec"])
        counts = record["counts"]
        structure = CountStructure(spec, settings.holidays, counts["span"])
        scaling = Scaling(**counts["scaling"])
        values = np.column_stack([counts["values"][name] for name in structure.input_names])
        y, X = _counts_and_design(structure, scaling, history)
        ensemble = CountEnsemble(structure, counts["temper"], values, counts["offset"], y, X)
        return cls(settings, history, spec, scaling, ensemble, counts["fitted"])

    @property
    def params(self) -> dict[str, float]:
        means = self.ensemble.weights @ self.ensemble.values
        by_name = dict(zip(self._structure.input_names, means.tolist(), strict=True))
        return {name: by_name[name] for name in _REPORTED_INPUTS} | {"boxcox": 0.0}

    def std_errors(self) -> pd.Series:
        """Return the posterior standard deviations of `params`, which are posterior means."""
        values = self.ensemble.values
        weights = self.ensemble.weights
        errors = np.sqrt(weights @ (values - weights @ values) ** 2)
        return pd.Series(errors, self._structure.input_names).reindex(list(self.params))

    @property
    def loglik(self) -> float:
        return float(self.ensemble.weights @ self.ensemble.logliks.sum(axis=1))

    def predict(self, steps: Ints, origin: int, X: Table) -> CountMixture:
        split = Split.of(self.history, steps, origin, needed=1)
        ensemble = self._at_origin(split, X)
        n_members = 2 * len(ensemble.values)  # a level and its rival for each draw
        means, dispersions, weights = np.full((3, len(steps), n_members), np.nan)
        is_known = split.past | split.future
        if is_known.any():
            predictions = ensemble.predictions()
            rows = steps[is_known] - self.history.first
            means[is_known] = predictions.means[rows]
            dispersions[is_known] = predictions.dispersions[rows]
            weights[is_known] = predictions.weights[rows]
        means[self.spec.closed_at(self.history, steps)] = np.nan
        return CountMixture(means, dispersions, weights, self.settings.use_mean)

    def draw_paths(self, split: Split, X: Table, draws: int, random: np.random.Generator) -> Floats:
        mixture = self.predict(split.steps, split.origin, X)
        n_paths = check_draws(draws, _PATH_COPIES * len(split.steps))
        rows = split.steps - self.history.first
        parts_by_draw = self._at_origin(split, X).parts("predicted")
        # The level is the first part.
        level_variances = np.array([parts.variance[rows, 0] for parts in parts_by_draw])
        return draw_paths(mixture, level_variances, n_paths, random)[..., None]

    def events(self, column: int) -> list[tuple[str, int]]:
        """Return the kind and the row of each break or outlier that is more likely than not."""
        mean_trace = np.tensordot(self.ensemble.weights, self.ensemble.filtered.trace, 1)
        is_break = mean_trace[:, IS_BREAK] > 0.5
        is_outlier = mean_trace[:, OUTLIER_PROBABILITY] > 0.5
        rows = np.flatnonzero(is_break | is_outlier).tolist()
        return [("level_break" if is_break[row] else "outlier", row) for row in rows]

    def components(self, kind: str) -> Moments:
        # An update moves the weights, which must not revise filtered or predicted components.
        weights = self.ensemble.weights if kind == "smoothed" else self.fitted_weights
        return mix_moments(self.ensemble.parts(kind), weights)

    def future_components(self, split: Split, X: Table) -> Moments:
        ensemble = self._at_origin(split, X)
        parts = mix_moments(ensemble.parts("predicted"), ensemble.weights)
        return parts.at(split.steps - self.history.first)

    def updated(self, history: History, unchanged: int) -> SeriesFit:
        """Keep the draws on new data, all of which are filtered again and move the weights."""
        if not is_small_counts(history.values):
            return self.settings.fit(history)  # the new values need the Gaussian models
        y, X = _counts_and_design(self._structure, self.scaling, history)
        return replace(self, history=history, ensemble=replace(self.ensemble, y=y, X=X))

    def coefficients(self) -> pd.DataFrame:
        blocks = self._structure.regressors.blocks
        names = [(0, block.name) for block in blocks if block.is_coefficient]
        # Each coefficient is a block of one state, and those blocks are the last.
        units = self.scaling.block_unit[len(self.scaling.block_unit) - len(names) :]
        columns = self._structure.regressor_columns
        filtered = self.ensemble.filtered
        means = filtered.b[:, columns] / units
        variances = np.diagonal(filtered.P, axis1=1, axis2=2)[:, columns] / units**2
        by_draw = (
            Moments(names, mean[None], variance[None])
            for mean, variance in zip(means, variances, strict=True)
        )
        return coefficient_table(mix_moments(by_draw, self.ensemble.weights))

    def best_arguments(self) -> dict[str, Any]:
        seasonals = zip(self.spec.periods, seasonals_of(self.spec), strict=True)
        periods = [period for period, name in seasonals if self._support[name] > CLEAR_SUPPORT]
        return {"trend": "level", "sp": stated_periods(periods)} | self.settings.stated_holidays

    def description(self) -> Description:
        lines = self._summary_lines("negative binomial counts")
        lines["Draws averaged"] = len(self.ensemble.values)
        sections = {
            "Support for components": pd.Series(self._support).round(2).to_frame("probability"),
            "Shocks": self._shock_table(),
            **self._estimate_sections(),
        }
        return Description(lines, sections)

    @property
    def _structure(self) -> CountStructure:
        return self.ensemble.structure

    @cached_property
    def _support(self) -> dict[str, float]:
        """The probability, from even odds, of the trend, each seasonal, X and the holidays."""
        label_by_part = {"drift": "trend", "regression": "regression"}
        label_by_part |= {name: name for name in seasonals_of(self.spec)}
        support = {}
        for drawn in self._structure.inputs:
            if drawn.is_variance and drawn.part in label_by_part:
                support[label_by_part[drawn.part]] = self.ensemble.support(drawn.name)
            elif drawn == COMMON_SIZE:
                support["holidays"] = self.ensemble.support(drawn.name)
        return support

    def _shock_table(self) -> pd.DataFrame:
        """Return the kind of each event, by its date."""
        events = self.events(column=0)
        labels = [_EVENT_LABELS[kind] for kind, _ in events]
        steps = self.history.steps[[row for _, row in events]]
        return pd.DataFrame({"kind": labels}, self.history.grid.labels(steps))

    def _at_origin(self, split: Split, X: Table) -> CountEnsemble:
        """Return the ensemble at the origin, with empty rows from there to the last step."""
        ensemble = self.ensemble.until(max(split.n_seen, 0))
        if not split.future.any():
            return ensemble
        regressors = future_design(self._structure.regressors, self.history, split, X)
        rows = Rows(self.history.grid, split.origin + 1 + np.arange(len(regressors)), X)
        design = self._structure.design(rows, regressors, self.scaling, split.origin)
        y = np.append(ensemble.y, np.full(len(design), np.nan))
        return replace(ensemble, y=y, X=np.vstack([ensemble.X, design]))


def _counts_and_design(
    structure: CountStructure, scaling: Scaling, history: History
) -> tuple[Floats, Floats]:
    """Return a history as the filter takes it: y (rows,) and X (rows, columns)."""
    sample = sample_of(structure.regressors, history)
    rows = Rows(history.grid, history.steps, history.X)
    return sample.y[:, 0].copy(), structure.design(rows, sample.design, scaling, history.last)
