"""A stated linear Gaussian model, fitted to one series by maximum likelihood.

`LinearMethod` holds the forecaster's checked arguments, and fits a series in these steps:

1. It reads the series' *spec*: what the data contribute to the model, such as its periods.
2. With `boxcox="auto"`, it chooses the *power* of the Box-Cox transform.
3. It estimates the parameters.
4. With `seasonal="auto"`, it adds the harmonics that the data ask for, and estimates again.
5. With `interventions="auto"`, it searches for outliers and breaks.

The result is a `LinearFit`, which ties the arrays of a `FittedModel` to the labelled history.
`base/_contract.py` and `base/_likelihood_fit.py` describe the methods that both classes override,
except for `searchable`, which is in `base/interventions/_search.py`.

history     the series and its X, with their time labels mapped to whole numbers, the *steps*
slots       the forecaster's arguments that state the components
structure   the model that slots and spec make, without data
sample      the array of y after the transform, and the design
design      the matrix of the regressors, with a row for each time step
inputs      the parameters as the optimiser sees them; `params_` reports formulas of them
split       the steps of a forecast, cut at its origin; `seen` counts the rows up to the origin
"""

import contextlib
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self, cast

import numpy as np
import pandas as pd

from sktime_uc._arguments import as_list, check_option, is_number
from sktime_uc._errors import CANNOT_FIT
from sktime_uc.analysis._diagnostics import Residuals
from sktime_uc.analysis._linear_residuals import linear_residuals, seasonal_periods
from sktime_uc.analysis._report import Description
from sktime_uc.analysis._tables import coefficient_table
from sktime_uc.components._lagged import LAGGED_Y_COLUMN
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
from sktime_uc.forecasting.linear._report import describe_linear, last_shock_caveats, left_out_notes
from sktime_uc.forecasting.linear._short import search_caveats, search_notes, slots_to_search
from sktime_uc.inference._effects import at_ratios_of
from sktime_uc.inference._future import ForecastErrors
from sktime_uc.inference._harmonics import choose_harmonics
from sktime_uc.model._boxcox import check_boxcox
from sktime_uc.model._data_spec import DataSpec, FoundEvents
from sktime_uc.model._feedback import Feedback, lag_columns_of_y
from sktime_uc.model._fitted import FittedModel, Moments
from sktime_uc.model._sample import Estimate, Sample
from sktime_uc.model._scaling import Scaling
from sktime_uc.model._shorthands import ResolvedComponents
from sktime_uc.model._slots import Slots
from sktime_uc.model._structure import Structure, structure_of
from sktime_uc.timeline._history import History, Table

# The warning of a fit whose search has not converged.
NOT_CONVERGED_WARNING = (
    "The likelihood was still rising when the search stopped. Simplify the "
    "model, or fix or bound a parameter that the data do not determine."
)


@dataclass(frozen=True)
class LinearMethod(Method):
    """Maximum likelihood for the model that `slots` state, after an optional Box-Cox transform."""

    slots: Slots
    boxcox: Any = None  # a power, "auto" or None
    use_mean: bool = False  # point forecasts are means rather than medians
    use_em: bool = field(default=False, kw_only=True)
    # The user's start values, by the names of `params_`.
    start: Mapping[str, float] | None = field(default=None, kw_only=True, hash=False)

    @classmethod
    def of(cls, arguments: Mapping[str, Any]) -> "LinearMethod":
        """Check and keep a forecaster's arguments. Only `boxcox` and `point` must be among them."""
        boxcox = arguments["boxcox"]
        point = arguments["point"]
        optimizer = arguments.get("optimizer", "bfgs")
        start = arguments.get("start_params")

        check_boxcox(boxcox)
        check_option("point", point, ("median", "mean"))
        use_mean = point == "mean"
        if use_mean and is_number(boxcox) and boxcox < 0:
            raise ValueError("A negative Box-Cox power has no finite mean. Use point='median'.")
        check_option("optimizer", optimizer, ("bfgs", "em"))
        use_em = optimizer == "em"
        slots = Slots.of(arguments)
        if use_em:
            slots = _slots_for_em(slots)
        if start is not None and boxcox == "auto":
            raise ValueError("start_params needs a known scale. Give boxcox a number.")
        return cls(slots, boxcox, use_mean, use_em=use_em, start=check_start(start))

    def fit(self, history: History, previous: "LinearFit | None" = None) -> "LinearFit":
        """Take the five steps of the header. In an update, `previous` is the fit so far."""
        fit = self.fit_unsearched(history, previous)
        search = self.slots.search
        if search is None:
            return fit
        return search_interventions(fit, search)

    def fit_unsearched(
        self, history: History, previous: "LinearFit | None" = None, found: FoundEvents = ()
    ) -> "LinearFit":
        """Fit the series with the interventions `found`, and make no search for others."""

        def stated_structure(spec: DataSpec) -> Structure:
            """Return the model with no interventions but those that the user stated."""
            return self.structure(history, spec._replace(found=()))

        spec = spec_of(self.slots, history, stated_structure)._replace(found=found)
        search = self.slots.search
        power = self.boxcox
        if power == "auto":
            power = self._choose_power(history, stated_structure(spec))

        # An update starts from the previous estimates if the power is the same. With a search for
        # interventions it begins afresh, since yesterday's outlier may be the start of a break.
        start = None
        if previous is not None and previous.power == power and search is None:
            start = previous.model.inputs
        fit = self.fit_given(history, spec, power, start)

        default_harmonics = self.slots.harmonics_to_choose(spec)
        seasons = spec.seasons(history, default_harmonics)
        more_harmonics = choose_harmonics(fit.model, default_harmonics, seasons)
        if not more_harmonics:
            return fit
        wider_spec = spec._replace(harmonics=more_harmonics)
        return self.fit_given(history, wider_spec, power, fit.model.inputs)

    def _choose_power(self, history: History, structure: Structure) -> float:
        """Return the power of highest likelihood, estimating the model at each one tried."""

        def fit_at_power(rescaled: History, power: float) -> list[FittedModel]:
            return [self.estimate(structure, sample_of(structure, rescaled, power))]

        return choose_power(history, structure, fit_at_power)

    def fit_given(
        self,
        history: History,
        spec: DataSpec,
        power: float | None,
        start: Mapping[str, float] | None = None,
    ) -> "LinearFit":
        """Estimate the parameters, once the spec and the power are settled.

        `start` is another model's `FittedModel.inputs`. It overrides the user's start values.
        """
        structure = self.structure(history, spec)
        sample = sample_of(structure, history, power)
        if start is None and self.start:
            start = self.start_inputs(structure, sample, self.start)
        if self.use_em:
            model = fit_by_em(structure, sample, start)
        else:
            model = self.estimate(structure, sample, start)
        return self.result(history, spec, model, power)

    # The multivariate method overrides the next four.

    def structure(self, history: History, spec: DataSpec) -> Structure:
        """Return the model for a series, without its data."""
        return structure_of(self.slots, spec)

    def start_inputs(
        self, structure: Structure, sample: Sample, start: Mapping[str, float]
    ) -> dict[str, float]:
        """Translate start values by the names of `params_` into the parameters of the search."""
        return inputs_for(structure, start)

    def estimate(
        self, structure: Structure, sample: Sample, start: Mapping[str, float] | None = None
    ) -> FittedModel:
        """Return the model at the parameters that maximise the likelihood."""
        return fit_model(structure, sample, start)

    def result(self, *fields: Any) -> "LinearFit":
        """Return this method's kind of fit, given its history, spec, model and power."""
        return LinearFit(self, *fields)

    # Panels.

    def fit_together(self, histories: Sequence[History]) -> list[SeriesFit | None]:
        """Fit the series that share a small model in one call. The others get None."""
        fits: list[SeriesFit | None] = [None] * len(histories)
        if not self._can_batch or histories[0].X.columns:
            return fits
        for spec, sample_by_position in self._samples_by_spec(histories).items():
            structure = structure_of(self.slots, spec)
            if not suits_batch(structure) or self.slots.harmonics_to_choose(spec):
                continue
            models = fit_many(structure, list(sample_by_position.values()))
            for position, model in zip(sample_by_position, models, strict=True):
                if model is not None:
                    fits[position] = LinearFit(self, histories[position], spec, model, self.boxcox)
        return fits

    @property
    def _can_batch(self) -> bool:
        """Whether a fit is one maximisation from the usual starts, with no regressors."""
        if self.joint or self.use_em or self.start or self.boxcox == "auto":
            return False
        return not (as_list(self.slots.regression) or as_list(self.slots.interventions))

    def _samples_by_spec(self, histories: Sequence[History]) -> dict[DataSpec, dict[int, Sample]]:
        """Group the series by their spec. Each group has their samples by position in the list."""
        groups: dict[DataSpec, dict[int, Sample]] = defaultdict(dict)
        for position, history in enumerate(histories):
            with contextlib.suppress(*CANNOT_FIT):  # `fit` will meet the error again, and report it
                history.check()
                spec = self.slots.adapt(DataSpec.of(history), history)._replace(found=())
                structure = self.structure(history, spec)
                groups[spec][position] = sample_of(structure, history, self.boxcox)
        return groups

    def pack(self, fit: SeriesFit) -> Any:
        """Reduce a fit to its spec, power and estimate, to be sent to another process.

        `unpack` filters the series again from these.
        """
        if not isinstance(fit, LinearFit) or self.slots.search:
            return fit
        # A plain tuple and a list, which pickle smaller than a named tuple and an array.
        values, scale, converged, iterations = fit.model.estimate
        return fit.spec, fit.power, values.tolist(), scale, converged, iterations

    def unpack(self, history: History, packed: Any) -> SeriesFit:
        if isinstance(packed, SeriesFit):
            return packed
        spec, power, values, scale, converged, iterations = packed
        estimate = Estimate(np.array(values), scale, converged, iterations)
        structure = self.structure(history, spec)
        sample = sample_of(structure, history, power)
        scaling = Scaling.of(structure, sample.y, sample.design)
        model = FittedModel.at(structure, scaling, estimate, sample)
        return self.result(history, spec, model, power)

    def restore(self, history: History, record: dict[str, Any]) -> "LinearFit":
        spec = DataSpec.from_record(record["spec"])
        power = record["power"]
        structure = self.structure(history, spec)
        sample = sample_of(structure, history, power)
        model = FittedModel.from_record(structure, sample, record["model"])
        return self.result(history, spec, model, power)


def _slots_for_em(slots: Slots) -> Slots:
    """Refuse what the EM algorithm cannot estimate, and settle an automatic trend for it."""
    if slots.correlation is not None:
        raise ValueError("EM cannot estimate correlated components. Use optimizer='bfgs'.")
    if slots.ratios:
        raise ValueError("EM cannot keep ratios fixed. Use optimizer='bfgs'.")
    if slots.trend == "auto":  # it might become a damped trend, and EM cannot estimate a damping
        return replace(slots, trend="local_linear")
    return slots


class _FutureRows(NamedTuple):
    """The rows from just after a forecast origin up to the last step that is wanted."""

    split: Split  # which has that origin
    design: Floats
    feedback: Feedback | None  # how forecasts pass through lags of y; None without such lags


@dataclass(frozen=True)
class LinearFit(SearchableFit):
    """A fitted linear Gaussian model, with the labels of its data."""

    method: LinearMethod
    history: History
    spec: DataSpec
    model: FittedModel  # of the transformed series
    power: float | None

    is_linear = True

    # The estimates.

    @property
    def linear_model(self) -> FittedModel:
        return self.model

    @property
    def resolved_components(self) -> ResolvedComponents:
        return self.method.slots.resolve(self.spec)

    @property
    def params(self) -> dict[str, float]:
        """The model's parameters, and the Box-Cox power if that was estimated too."""
        if self.power is not None and self.method.boxcox == "auto":
            return self.model.params | {"boxcox": self.power}
        return self.model.params

    @property
    def loglik(self) -> float:
        return self.model.loglik

    @property
    def is_contradicted(self) -> bool:
        """Whether the model fitted exactly, and an update has brought data that depart from it."""
        return self.model.is_contradicted

    def std_errors(self) -> pd.Series:
        return pd.Series(parameter_errors(self.model), self.model.structure.report_names)

    def surface(self) -> Surface | None:
        """Return the log-likelihood as a function; None if the fit is exact or nothing is free."""
        return linear_surface(self.model)

    def coefficients(self) -> pd.DataFrame:
        return coefficient_table(self.model.coefficients())

    def components(self, kind: str) -> Moments:
        return self.model.components(kind)

    def residuals(self) -> Residuals:
        return linear_residuals(self.model, seasonal_periods(self.resolved_components))

    # Forecasts.

    def predict(self, steps: Ints, origin: int, X: Table) -> Gaussian:
        """Predict one step ahead at the steps up to `origin`, and from it at the later ones."""
        split = Split.of(self.history, steps, origin)
        mean, variance = split.join(
            width=self.model.structure.n_series,
            past=lambda: self.model.predictions().at(split.past_rows),
            future=lambda: self._forecast(split, X),
        )
        return Gaussian(mean, variance, self.power, self.method.use_mean)

    def _forecast(self, split: Split, X: Table) -> Moments:
        """Forecast the transformed series at the future steps of a split."""
        future = self._future_rows(split, X)
        moments = self.model.forecast(future.split.n_seen, future.design)
        if future.feedback is not None:  # the errors also pass through the lags of the one series
            moments.variance[:, 0] = future.feedback.variances().of_y
        return moments.at(future.split.future_rows)

    def future_components(self, split: Split, X: Table) -> Moments:
        future = self._future_rows(split, X)
        components = self.model.future_components(future.split.n_seen, future.design)
        if future.feedback is not None:
            # A name is the position of a series, of which there is only one, and a column.
            lag_column = components.names.index((0, LAGGED_Y_COLUMN))
            components.variance[:, lag_column] = future.feedback.variances().of_lag_component
        return components.at(future.split.future_rows)

    def forecast_errors(self, split: Split, X: Table) -> ForecastErrors:
        """Return the joint normal distribution of the errors at the future steps."""
        future = self._future_rows(split, X)
        wanted_rows = future.split.future_rows
        return ForecastErrors.of(
            self.model, future.split.n_seen, wanted_rows, future.design, future.feedback
        )

    def _future_rows(self, split: Split, X: Table) -> _FutureRows:
        """Return the regressors that a forecast needs, and the origin from which it starts.

        With lags of y, the origin moves back to the last observed value. The missing ones after
        it are then forecast too, and serve as lags.
        """
        structure = self.model.structure
        if not lag_columns_of_y(structure):
            return _FutureRows(
                split, future_design(structure, self.history, split, X), feedback=None
            )
        n_missing = _count_trailing_gaps(self.history.values[: split.n_seen, 0])
        split = split._replace(origin=split.origin - n_missing, n_seen=split.n_seen - n_missing)
        feedback = feedback_of(self.model, self.history, self.power, split, X)
        return _FutureRows(split, feedback.design, feedback)

    # The fit with other data, parameters or interventions.

    def updated(self, history: History, unchanged: int) -> "LinearFit":
        """Keep the parameters on a history whose first `unchanged` rows are as before."""
        model = self.model
        sample = sample_of(model.structure, history, self.power, model.sample, unchanged)
        return replace(self, history=history, model=model.extended(sample, unchanged))

    def at(self, values: Floats) -> "LinearFit":
        """Return the fit at other parameter values, a point of `surface`, with no estimation."""
        return replace(self, model=self.model.moved(values))

    def with_interventions(self, found: FoundEvents, estimate: bool = True) -> Self:
        """Return the fit with these interventions in the place of any that were found before.

        Without `estimate` it keeps the ratios of the variances, which saves the optimisation.
        """
        spec = self.spec._replace(found=found)
        if estimate:
            # Added harmonics make a model large, so that the usual several starts would be slow.
            start = self.model.inputs if spec.harmonics else None
            return cast(Self, self.method.fit_given(self.history, spec, self.power, start))
        structure = self.method.structure(self.history, spec)
        sample = sample_of(structure, self.history, self.power)
        return replace(self, spec=spec, model=at_ratios_of(self.model, structure, sample))

    def searchable(self) -> Self | None:
        """Return the fit under which to search for interventions; None if the series is too short.

        That is this fit, or that of a smaller model if the series is short (`_short.py`).
        """
        slots = slots_to_search(self.method.slots, self.spec, self.model)
        if slots is None:
            return None
        if slots is self.method.slots:
            return self
        spec = self.spec._replace(found=())
        return cast(Self, LinearMethod(slots).fit_given(self.history, spec, self.power))

    # What the user is told, and what is saved.

    @property
    def warning(self) -> str | None:  # type: ignore[override]
        return None if self.model.estimate.converged else NOT_CONVERGED_WARNING

    @property
    def caveats(self) -> list[str]:
        return [
            *super().caveats,
            *search_caveats(self, self.method.slots, self.model),
            *last_shock_caveats(self.history, self.model),
        ]

    def description(self) -> Description:
        description = describe_linear(self, self.model)
        notes = [*left_out_notes(self), *search_notes(self, self.method.slots, self.model)]
        return Description(description.lines, description.sections | {"Notes": " ".join(notes)})

    def record(self) -> dict[str, Any]:
        return {
            "spec": self.spec.record(),
            "power": self.power,
            "model": self.model.record(),
        }


def _count_trailing_gaps(y: Floats) -> int:
    """Count the missing values after the last observed one; all of them if none is observed."""
    observed = np.flatnonzero(~np.isnan(y))
    if not len(observed):
        return len(y)
    return len(y) - 1 - int(observed[-1])
