"""An average over count models, fitted to one series."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import gammainccinv, ndtr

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
from sktime_uc.forecasting.auto.counts._kernels import BREAK, OUTLYING
from sktime_uc.forecasting.auto.counts._model import CountEnsemble
from sktime_uc.forecasting.auto.counts._prediction import CountMixture
from sktime_uc.forecasting.auto.counts._structure import CountStructure
from sktime_uc.forecasting.base._contract import SeriesFit
from sktime_uc.forecasting.base._design import future_design, sample_of
from sktime_uc.forecasting.base._split import Split
from sktime_uc.inference._draws import draw_counts
from sktime_uc.model._data_spec import DataSpec
from sktime_uc.model._fitted import Moments
from sktime_uc.model._scaling import Scaling
from sktime_uc.timeline._history import History, Table


@dataclass(frozen=True)
class CountFit(AutomaticFit):
    """Its components add up to the logarithm of the rate."""

    settings: AutoSettings
    history: History
    spec: DataSpec
    scaling: Scaling  # of the regressors
    ensemble: CountEnsemble
    fitted: Floats  # the weights before any update

    power, link = 0.0, "log"

    @classmethod
    def of(cls, settings: AutoSettings, history: History, spec: DataSpec) -> "CountFit":
        """Estimate."""
        steps = history.steps[~np.isnan(history.values[:, 0])]
        structure = CountStructure(spec, settings.holidays, (int(steps[0]), int(np.ptp(steps)) + 1))
        scaling = Scaling.of(structure.regressors, *sample_of(structure.regressors, history)[:2])
        prior = settings.prior.for_counts(settings.periods_for_prior(history))
        ensemble = CountEnsemble.fit(structure, prior, *_data(structure, scaling, history))
        return cls(settings, history, spec, scaling, ensemble, ensemble.weights)

    @classmethod
    def from_record(
        cls, settings: AutoSettings, history: History, record: dict[str, Any]
    ) -> "CountFit":
        """Undo `record`."""
        spec, own = DataSpec.from_record(record["spec"]), record["counts"]
        structure = CountStructure(spec, settings.holidays, own["span"])
        scaling = Scaling(**own["scaling"])
        values = np.column_stack([own["values"][name] for name in structure.input_names])
        data = _data(structure, scaling, history)
        ensemble = CountEnsemble(structure, own["temper"], values, own["offset"], *data)
        return cls(settings, history, spec, scaling, ensemble, own["fitted"])

    @property
    def params(self) -> dict[str, float]:
        means = self.ensemble.weights @ self.ensemble.values
        own = dict(zip(self.ensemble.structure.input_names, means.tolist(), strict=True))
        return {
            name: own[name] for name in ("level.variance", "level.forgetting", "dispersion")
        } | {"boxcox": 0.0}

    def std_errors(self) -> pd.Series:
        values, weights = self.ensemble.values, self.ensemble.weights
        errors = np.sqrt(weights @ (values - weights @ values) ** 2)
        return pd.Series(errors, self.ensemble.structure.input_names).reindex(list(self.params))

    @property
    def loglik(self) -> float:
        return float(self.ensemble.weights @ self.ensemble.logliks.sum(axis=1))

    def predict(self, steps: Ints, origin: int, X: Table) -> CountMixture:
        split = Split.of(self.history, steps, origin, needed=1)
        ensemble, known = self._until(split, X), split.past | split.future
        fields = np.full((3, len(steps), 2 * len(self.fitted)), np.nan)
        if known.any():
            fields[:, known] = np.array(ensemble.predictions())[
                :, steps[known] - self.history.first
            ]
        fields[0, self.spec.closed_at(self.history, steps)] = np.nan
        return CountMixture(fields[0], fields[1], fields[2], self.settings.use_mean)

    def draw_paths(self, split: Split, X: Table, draws: int, random: np.random.Generator) -> Floats:
        """Draw Poisson counts at gamma rates, which are as correlated as the level makes them."""
        mixture, count = self.predict(split.steps, split.origin, X), len(self.fitted)
        weights = mixture.weights[np.isfinite(mixture.member_means[:, 0]).argmax()]
        shape = check_draws(draws, 6 * len(split.steps)), len(split.steps)
        members = random.choice(len(weights), shape[0], p=weights)
        rows, parts = split.steps - self.history.first, self._until(split, X).parts("predicted")
        level = np.array([own.variance[rows, 0] for own in parts])
        dispersion = np.nan_to_num(mixture.dispersions.T[members], nan=1.0)
        whole = np.log1p(dispersion)
        # The level's error at one step is part of its error at all later ones.
        lasting = np.maximum.accumulate(np.nan_to_num(level), axis=1)[members % count]
        walk = (np.sqrt(np.diff(lasting, prepend=0.0)) * random.normal(size=shape)).cumsum(axis=1)
        scores = walk + np.sqrt(np.maximum(whole - lasting, 0.0)) * random.normal(size=shape)
        scores /= np.sqrt(np.maximum(whole, lasting))
        rate = (
            mixture.member_means.T[members]
            * dispersion
            * gammainccinv(1 / dispersion, ndtr(-scores))
        )
        return draw_counts(rate, random)[..., None]

    def events(self, column: int) -> list[tuple[str, int]]:
        record = np.tensordot(self.ensemble.weights, self.ensemble.filtered.record, 1)
        rows = np.flatnonzero((record[:, [BREAK, OUTLYING]] > 0.5).any(axis=1)).tolist()
        return [("level_break" if record[row, BREAK] > 0.5 else "outlier", row) for row in rows]

    def components(self, kind: str) -> Moments:
        # As with fixed parameters, an update must not revise one-sided estimates.
        weights = self.ensemble.weights if kind == "smoothed" else self.fitted
        return mix_moments(self.ensemble.parts(kind), weights)

    def future_components(self, split: Split, X: Table) -> Moments:
        ensemble = self._until(split, X)
        return mix_moments(ensemble.parts("predicted"), ensemble.weights).at(
            split.steps - self.history.first
        )

    def updated(self, history: History, unchanged: int) -> SeriesFit:
        if not is_small_counts(history.values):
            return self.settings.fit(history)
        y, X = _data(self.ensemble.structure, self.scaling, history)
        return replace(self, history=history, ensemble=replace(self.ensemble, y=y, X=X))

    def coefficients(self) -> pd.DataFrame:
        structure, (_, b, P, _) = self.ensemble.structure, self.ensemble.filtered
        names = [(0, block.name) for block in structure.regressors.blocks if block.coefficient]
        own = self._regressors
        unit = self.scaling.block_unit[len(self.scaling.block_unit) - len(names) :]
        each = zip(
            b[:, None, own] / unit, np.diagonal(P, 0, 1, 2)[:, None, own] / unit**2, strict=True
        )
        return coefficient_table(
            mix_moments((Moments(names, *x) for x in each), self.ensemble.weights)
        )

    def best_arguments(self) -> dict[str, Any]:
        support = self._support
        periods = [
            p
            for p, name in zip(self.spec.periods, seasonals_of(self.spec), strict=True)
            if support[name] > CLEAR_SUPPORT
        ]
        return {"trend": "level", "sp": stated_periods(periods)} | self.settings.stated_holidays

    def description(self) -> Description:
        events = self.events(0)
        kinds = [kind.replace("level_break", "level break, confirmed") for kind, _ in events]
        dates = self.history.grid.labels(self.history.steps[[row for _, row in events]])
        shocks = pd.DataFrame({"kind": kinds}, dates)
        lines = self._summary_lines("negative binomial counts") | {
            "Draws averaged": len(self.fitted)
        }
        support = pd.Series(self._support).round(2).to_frame("probability")
        return Description(
            lines, {"Support for components": support, "Shocks": shocks} | self._estimate_sections()
        )

    def record(self) -> dict[str, Any]:
        ensemble = self.ensemble
        own = {
            "span": ensemble.structure.span,
            "scaling": dict(vars(self.scaling)),
            "temper": ensemble.temper,
            "values": dict(zip(ensemble.structure.input_names, ensemble.values.T, strict=True)),
            "offset": ensemble.offset,
            "fitted": self.fitted,
        }
        return {"spec": self.spec.record(), "counts": own}

    @property
    def _regressors(self) -> slice:
        structure = self.ensemble.structure
        return slice(
            len(structure.columns) - structure.regressors.n_coefficients,
            len(structure.columns),
        )

    @cached_property
    def _support(self) -> dict[str, float]:
        """The probability of the trend, of each seasonal and of the regressors, from even odds."""
        parts = {"drift": "trend", "regression": "regression"}
        parts |= {name: name for name in seasonals_of(self.spec)}
        support = {}
        for drawn in self.ensemble.structure.inputs:
            if drawn.is_variance and drawn.part in parts:
                support[parts[drawn.part]] = self.ensemble.support(drawn.name)
            elif drawn == COMMON_SIZE:
                support["holidays"] = self.ensemble.support(drawn.name)
        return support

    def _until(self, split: Split, X: Table) -> CountEnsemble:
        """Return the ensemble at the origin, with empty rows up to the last step."""
        ensemble = self.ensemble.until(max(split.seen, 0))
        if not split.future.any():
            return ensemble
        structure = ensemble.structure
        regressors = future_design(structure.regressors, self.history, split, X)
        rows = Rows(self.history.grid, split.origin + 1 + np.arange(len(regressors)), X)
        future = structure.design(rows, regressors, self.scaling, split.origin)
        y = np.append(ensemble.y, np.full(len(future), np.nan))
        return replace(ensemble, y=y, X=np.vstack([ensemble.X, future]))


def _data(structure: CountStructure, scaling: Scaling, history: History) -> tuple[Floats, Floats]:
    y, regressors, _ = sample_of(structure.regressors, history)
    rows = Rows(history.grid, history.steps, history.X)
    return y[:, 0].copy(), structure.design(rows, regressors, scaling, history.last)
