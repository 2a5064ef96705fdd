"""A stated linear Gaussian model, fitted to one series."""

import contextlib
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self, cast

import numpy as np
import pandas as pd

from sktime_uc._arguments import check_option, is_number
from sktime_uc._errors import CANNOT_FIT
from sktime_uc.analysis._diagnostics import Residuals
from sktime_uc.analysis._linear_residuals import linear_residuals, seasonal_periods
from sktime_uc.analysis._report import Description
from sktime_uc.analysis._tables import coefficient_table
from sktime_uc.components._calendar import Calendar
from sktime_uc.components._lagged import VIEW
from sktime_uc.engine._system import Floats, Ints
from sktime_uc.estimation._batch import fit_many, suits_batch
from sktime_uc.estimation._em import fit_by_em
from sktime_uc.estimation._estimate import fit_model
from sktime_uc.estimation._start import check_start, inputs_for
from sktime_uc.estimation._std_errors import Surface, linear_surface, parameter_errors
from sktime_uc.forecasting.base._contract import Method, SeriesFit
from sktime_uc.forecasting.base._design import (
    choose_power,
    feedback_of,
    future_design,
    sample_of,
    spec_of,
)
from sktime_uc.forecasting.base._split import Split
from sktime_uc.forecasting.base.interventions._search import SearchableFit, search_interventions
from sktime_uc.forecasting.base.predictions._prediction import Gaussian
from sktime_uc.forecasting.linear._report import describe_linear
from sktime_uc.forecasting.linear._short import search_caveats, search_notes, slots_to_search
from sktime_uc.inference._effects import at_ratios_of
from sktime_uc.inference._future import ForecastErrors
from sktime_uc.inference._harmonics import choose_harmonics
from sktime_uc.inference._last_shock import decisive_rows
from sktime_uc.model._boxcox import check_boxcox
from sktime_uc.model._data_spec import DataSpec, Found
from sktime_uc.model._feedback import Feedback, own_lags
from sktime_uc.model._fitted import FittedModel, Moments
from sktime_uc.model._sample import Estimate, Sample
from sktime_uc.model._scaling import Scaling
from sktime_uc.model._slots import Resolved, Slots
from sktime_uc.model._structure import Structure, structure_of
from sktime_uc.timeline._history import History, Table

STILL_RISING = (
    "The likelihood was still rising when the search stopped. Simplify the "
    "model, or fix or bound a parameter that the data do not determine."
)


@dataclass(frozen=True)
class LinearMethod(Method):
    """Maximum likelihood, after an optional Box-Cox transform."""

    slots: Slots
    boxcox: Any = None
    use_mean: bool = False
    use_em: bool = field(default=False, kw_only=True)
    start: Mapping[str, float] | None = field(default=None, kw_only=True, hash=False)

    @classmethod
    def of(cls, arguments: Mapping[str, Any]) -> "LinearMethod":
        """Check and keep a forecaster's arguments."""
        boxcox, point = arguments["boxcox"], arguments["point"]
        check_boxcox(boxcox)
        check_option("point", point, ("median", "mean"))
        if point == "mean" and is_number(boxcox) and boxcox < 0:
            raise ValueError("A negative Box-Cox power has no finite mean. Use point='median'.")
        optimizer, start = arguments.get("optimizer", "bfgs"), arguments.get("start_params")
        check_option("optimizer", optimizer, ("bfgs", "em"))
        if optimizer == "em" and arguments.get("correlation") is not None:
            raise ValueError("EM cannot estimate correlated components. Use optimizer='bfgs'.")
        if optimizer == "em" and arguments.get("ratios"):
            raise ValueError("EM cannot keep ratios fixed. Use optimizer='bfgs'.")
        if start is not None and boxcox == "auto":
            raise ValueError("start_params needs a known scale. Give boxcox a number.")
        slots, use_em = Slots.of(arguments), optimizer == "em"
        if use_em and slots.trend == "auto":  # EM cannot estimate a damping
            slots = replace(slots, trend="local_linear")
        return cls(slots, boxcox, point == "mean", use_em=use_em, start=check_start(start))

    def structure(self, history: History, spec: DataSpec) -> Structure:
        """Return the model for a series."""
        return structure_of(self.slots, spec)

    def fit(self, history: History, previous: "LinearFit | None" = None) -> "LinearFit":
        fit, search = self.fit_unsearched(history, previous), self.slots.search
        return fit if search is None else search_interventions(fit, search)

    def fit_unsearched(
        self, history: History, previous: "LinearFit | None" = None, found: Found = ()
    ) -> "LinearFit":
        """Fit with these interventions in the place of any search."""

        def build(spec: DataSpec) -> Structure:
            return self.structure(history, spec._replace(found=()))

        spec = spec_of(self.slots, history, build)._replace(found=found)
        power, search = self.boxcox, self.slots.search
        if power == "auto":
            model = build(spec)
            power = choose_power(
                history, model, lambda y, p: [self.estimate(model, sample_of(model, y, p))]
            )
        # A search begins afresh: yesterday's outlier may be the start of a break.
        warm = previous is not None and previous.power == power and search is None
        start = previous.model.inputs if previous and warm else None
        fit = self.fit_given(history, spec, power, start)
        usual = self.slots.open_harmonics(spec)
        if more := choose_harmonics(fit.model, usual, spec.seasons(history, usual)):
            fit = self.fit_given(history, spec._replace(harmonics=more), power, fit.model.inputs)
        return fit

    def fit_together(self, histories: Sequence[History]) -> list[SeriesFit | None]:
        fits: list[SeriesFit | None] = [None] * len(histories)
        special = self.use_em or self.start or self.slots.regression or self.slots.interventions
        if self.joint or special or self.boxcox == "auto" or histories[0].X.columns:
            return fits
        groups: dict[DataSpec, dict[int, Sample]] = defaultdict(dict)
        for k, history in enumerate(histories):
            with contextlib.suppress(*CANNOT_FIT):  # `fit` will meet it again, and report it
                history.check()
                spec = self.slots.adapt(DataSpec.of(history), history)._replace(found=())
                structure = self.structure(history, spec)
                groups[spec][k] = sample_of(structure, history, self.boxcox)
        for spec, samples in groups.items():
            structure = structure_of(self.slots, spec)
            if suits_batch(structure) and not self.slots.open_harmonics(spec):
                for k, model in zip(samples, fit_many(structure, [*samples.values()]), strict=True):
                    if model is not None:
                        fits[k] = LinearFit(self, histories[k], spec, model, self.boxcox)
        return fits

    def fit_given(
        self,
        history: History,
        spec: DataSpec,
        power: float | None,
        start: Mapping[str, float] | None = None,
    ) -> "LinearFit":
        """Estimate the parameters of settled components, from the inputs `start` if given."""
        structure = self.structure(history, spec)
        sample = sample_of(structure, history, power)
        if start is None and self.start:
            start = self.start_inputs(structure, sample, self.start)
        model = (fit_by_em if self.use_em else self.estimate)(structure, sample, start)
        return self.result(history, spec, model, power)

    def start_inputs(
        self, structure: Structure, sample: Sample, start: Mapping[str, float]
    ) -> dict[str, float]:
        """Return the inputs of the search that give a user's start values."""
        return inputs_for(structure, start)

    def estimate(
        self, structure: Structure, sample: Sample, start: Mapping[str, float] | None = None
    ) -> FittedModel:
        """Maximise the likelihood."""
        return fit_model(structure, sample, start)

    def result(self, *fields: Any) -> "LinearFit":
        """Return the fit that has these fields after its method."""
        return LinearFit(self, *fields)

    def pack(self, fit: SeriesFit) -> Any:
        if not isinstance(fit, LinearFit) or self.slots.search:
            return fit
        values, *rest = fit.model.estimate
        return fit.spec, fit.power, values.tolist(), *rest

    def unpack(self, history: History, packed: Any) -> SeriesFit:
        if isinstance(packed, SeriesFit):
            return packed
        spec, power, values, *rest = packed
        structure = self.structure(history, spec)
        sample = sample_of(structure, history, power)
        scaling = Scaling.of(structure, sample.y, sample.design)
        model = FittedModel.at(structure, scaling, Estimate(np.array(values), *rest), sample)
        return self.result(history, spec, model, power)

    def restore(self, history: History, record: dict[str, Any]) -> "LinearFit":
        spec, power = DataSpec.from_record(record["spec"]), record["power"]
        structure = self.structure(history, spec)
        sample = sample_of(structure, history, power)
        model = FittedModel.from_record(structure, sample, record["model"])
        return self.result(history, spec, model, power)


@dataclass(frozen=True)
class LinearFit(SearchableFit):
    """A fitted model with the labels of its data."""

    method: LinearMethod
    history: History
    spec: DataSpec
    model: FittedModel
    power: float | None

    is_linear = True

    @property
    def warning(self) -> str | None:  # type: ignore[override]
        return None if self.model.estimate.converged else STILL_RISING

    @property
    def resolved(self) -> Resolved:
        return self.method.slots.resolve(self.spec)

    @property
    def params(self) -> dict[str, float]:
        chosen = self.power is not None and self.method.boxcox == "auto"
        return self.model.params | ({"boxcox": self.power or 0.0} if chosen else {})

    @property
    def loglik(self) -> float:
        return self.model.loglik

    @property
    def linear_model(self) -> FittedModel:
        return self.model

    @property
    def caveats(self) -> list[str]:
        rows = sorted(set(decisive_rows(self.model).values()))
        dates = [self.history.grid.describe(self.history.steps[[row]]) for row in rows]
        general = super().caveats + search_caveats(self, self.method.slots, self.model)
        return general + [
            f"The last observation, at {date}, is a shock that alone decides the slope, and so the "
            f"forecasts. If it will pass, give interventions=Outlier({date!r}); if the new level "
            f"will last, LevelBreak({date!r})."
            for date in dates
        ]

    @property
    def is_contradicted(self) -> bool:
        return self.model.is_contradicted

    def predict(self, steps: Ints, origin: int, X: Table) -> Gaussian:
        split = Split.of(self.history, steps, origin)
        moments = split.join(
            self.model.structure.series,
            lambda: self.model.predictions().at(split.past_rows),
            lambda: self._forecast(split, X),
        )
        return Gaussian(*moments, self.power, self.method.use_mean)

    def components(self, kind: str) -> Moments:
        return self.model.components(kind)

    def future_components(self, split: Split, X: Table) -> Moments:
        split, design, feedback = self._future(split, X)
        parts = self.model.future_components(split.seen, design)
        if feedback is not None:
            parts.variance[:, parts.names.index((0, VIEW))] = feedback.variances()[1]
        return parts.at(split.future_rows)

    def forecast_errors(self, split: Split, X: Table) -> ForecastErrors:
        split, design, feedback = self._future(split, X)
        return ForecastErrors.of(self.model, split.seen, split.future_rows, design, feedback)

    def _future(self, split: Split, X: Table) -> tuple[Split, Floats, Feedback | None]:
        """Return the design from after the origin to the last step, and how lags of y feed it.

        With such lags the origin moves back to the last value, so the split is returned too.
        """
        if not own_lags(self.model.structure):
            return split, future_design(self.model.structure, self.history, split, X), None
        blank = int(np.append(np.isnan(self.history.values[: split.seen, 0])[::-1], False).argmin())
        split = split._replace(origin=split.origin - blank, seen=split.seen - blank)
        feedback = feedback_of(self.model, self.history, self.power, split, X)
        return split, feedback.design, feedback

    def _forecast(self, split: Split, X: Table) -> Moments:
        split, design, feedback = self._future(split, X)
        moments = self.model.forecast(split.seen, design)
        if feedback is not None:
            moments.variance[:, 0] = feedback.variances()[0]
        return moments.at(split.future_rows)

    def with_interventions(self, found: Found, estimate: bool = True) -> Self:
        spec = self.spec._replace(found=found)
        if estimate:
            start = self.model.inputs if spec.harmonics else None  # many starts would cost much
            return cast(Self, self.method.fit_given(self.history, spec, self.power, start))
        structure = self.method.structure(self.history, spec)
        model = at_ratios_of(self.model, structure, sample_of(structure, self.history, self.power))
        return replace(self, spec=spec, model=model)

    def searchable(self) -> Self | None:
        slots = slots_to_search(self.method.slots, self.spec, self.model)
        if slots is None or slots is self.method.slots:
            return None if slots is None else self
        spec = self.spec._replace(found=())
        return cast(Self, LinearMethod(slots).fit_given(self.history, spec, self.power))

    def std_errors(self) -> pd.Series:
        return pd.Series(parameter_errors(self.model), self.model.structure.report_names)

    def surface(self) -> Surface | None:
        return linear_surface(self.model)

    def at(self, values: Floats) -> "LinearFit":
        return replace(self, model=self.model.moved(values))

    def residuals(self) -> Residuals:
        return linear_residuals(self.model, seasonal_periods(self.resolved))

    def updated(self, history: History, unchanged: int) -> "LinearFit":
        model = self.model
        sample = sample_of(model.structure, history, self.power, model.sample, unchanged)
        return replace(self, history=history, model=model.extended(sample, unchanged))

    def coefficients(self) -> pd.DataFrame:
        return coefficient_table(self.model.coefficients())

    def description(self) -> Description:
        lines, sections, _ = describe_linear(self, self.model)
        return Description(lines, sections | {"Notes": " ".join(self._notes())})

    def _notes(self) -> Iterator[str]:
        if self.spec.closed:
            yield "Some seasons are never observed. They get NaN; the level is that of the rest."
        for part, _ in self.resolved:
            if isinstance(part, Calendar) and not part._terms:
                yield f"{part!r} has no effect that the sample can tell from the other terms."
        yield from search_notes(self, self.method.slots, self.model)

    def record(self) -> dict[str, Any]:
        return {
            "spec": self.spec.record(),
            "power": self.power,
            "model": self.model.record(),
        }
