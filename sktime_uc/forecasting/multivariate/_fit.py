"""A stated linear Gaussian model, fitted to all columns of y at once.

`JointMethod` and `JointFit` extend the method and the fit of `UCForecaster`, whose forecasts,
components and updates work for any number of series. They add a model with an equation for each
series, the search that suits it, and the tables that describe how the series are related.

The *slots* are the arguments that state the components, and the *spec* is what the data add to
them, such as periods. The *structure* is the model that the two make. Its *inputs* are the
parameters as the search sees them. `linear/_fit.py` describes the methods that are overridden.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from sktime_uc.analysis._report import Description
from sktime_uc.analysis._summary import Section
from sktime_uc.components.base._joint import Patterns
from sktime_uc.estimation._estimate import fit_model
from sktime_uc.forecasting.base._contract import dated_events
from sktime_uc.forecasting.base.interventions._trials import search_by_trial
from sktime_uc.forecasting.base.predictions._prediction import Gaussian
from sktime_uc.forecasting.linear._fit import LinearFit, LinearMethod
from sktime_uc.forecasting.multivariate import _factors
from sktime_uc.forecasting.multivariate._limits import (
    check_effort,
    has_few_observations,
    spare_observations,
)
from sktime_uc.forecasting.multivariate._search import fit_jointly
from sktime_uc.forecasting.multivariate._slots import JointSlots, searches_of
from sktime_uc.forecasting.multivariate._start_params import stated_inputs
from sktime_uc.forecasting.multivariate._structure import JointStructure, joint_structure
from sktime_uc.model._data_spec import DataSpec, FoundEvents
from sktime_uc.model._fitted import FittedModel
from sktime_uc.model._sample import Sample
from sktime_uc.model._scaling import Scaling
from sktime_uc.model._shorthands import ResolvedComponents
from sktime_uc.model._views import coefficient_views, signal_views
from sktime_uc.timeline._history import History


@dataclass(frozen=True)
class JointMethod(LinearMethod):
    """Maximum likelihood for seemingly unrelated time series equations."""

    joint = True
    patterns: Patterns = field(default=Patterns(), kw_only=True)  # the argument `covariance`

    @classmethod
    def of(cls, arguments: Mapping[str, Any]) -> "JointMethod":
        method = super().of(arguments)
        assert isinstance(method, JointMethod)
        slots = JointSlots.of(arguments)
        patterns = Patterns.of(arguments["covariance"])
        return replace(method, slots=slots, patterns=patterns)

    def structure(self, history: History, spec: DataSpec) -> JointStructure:
        return joint_structure(self.slots, spec, history.names, self.patterns)

    def fit(self, history: History, previous: Any = None) -> Any:
        """Estimate the model, then search for interventions in the series that ask for it."""
        searches = searches_of(self.slots, history.names)
        return search_by_trial(self.fit_unsearched(history, previous), searches)

    def start_inputs(self, structure: Any, sample: Sample, start: Any) -> dict[str, float]:
        """Turn the user's start values, such as covariances, into inputs, such as their roots."""
        scaling = Scaling.of(structure, sample.y, sample.design)
        return stated_inputs(structure, scaling, start)

    def estimate(self, structure: Any, sample: Sample, start: Any = None) -> FittedModel:
        """Maximise the likelihood; for a single series, as `UCForecaster` does."""
        if structure.n_series == 1:
            return fit_model(structure, sample, start)
        check_effort(structure, sample.y)
        return fit_jointly(structure, sample, start)

    def result(self, *fields: Any) -> "JointFit":
        """Return the fit with this history, spec, model and power."""
        return JointFit(self, *fields)


@dataclass(frozen=True)
class JointFit(LinearFit):
    """A fit of several series, with tables that are labelled by series."""

    @property
    def structure(self) -> JointStructure:
        """The model without its data."""
        assert isinstance(self.model.structure, JointStructure)
        return self.model.structure

    @property
    def warning(self) -> str | None:  # type: ignore[override]
        structure = self.structure
        y = self.model.sample.y
        if structure.n_series > 1 and has_few_observations(structure, y):
            n_spare = spare_observations(structure, y)
            return (
                f"There are only {n_spare} observations for {structure.n_free} parameters, so the "
                "estimates and intervals cannot be trusted. Restrict covariance to 'homogeneous', "
                "'equicorrelated', 'diagonal' or a low rank."
            )
        return super().warning

    @property
    def resolved_components(self) -> ResolvedComponents:
        """The components of all equations, each once."""
        by_text = {repr(pair): pair for equation in self.structure.equations for pair in equation}
        return list(by_text.values())

    def with_interventions(self, found: FoundEvents, estimate: bool = True) -> Any:
        """Return the fit with these outliers and breaks. It always estimates, from this fit."""
        spec = self.spec._replace(found=found)
        return self.method.fit_given(self.history, spec, self.power, start=self.model.inputs)

    def events(self, column: int) -> list[tuple[str, int]]:
        """Return the kind and the row of each outlier and break in one series' equation."""
        return dated_events(list(self.structure.equations[column]), self.history)

    def coefficients(self) -> pd.DataFrame:
        """Return the table of `coef_`, indexed by series and regressor."""
        names = coefficient_views(self.structure, self.model.scaling).names
        series = self._series_labels[[i for i, _ in names]]
        regressors = [name for _, name in names]
        return super().coefficients().set_axis(pd.MultiIndex.from_arrays([series, regressors]))

    def covariances(self) -> pd.DataFrame:
        """Return the covariance matrices of the disturbances, one below another."""
        return self._stacked(_factors.covariances(self.model))

    def correlations(self) -> pd.DataFrame:
        """Return the correlation matrices of the disturbances, one below another."""
        covariances = _factors.covariances(self.model)
        return self._stacked(
            {title: _factors.correlation(matrix) for title, matrix in covariances.items()}
        )

    def loadings(self, component: str) -> pd.DataFrame:
        """Return the loadings of each series (rows) on a component's common factors (columns)."""
        loadings = _factors.component_loadings(self.model, component)
        factors = _factors.factor_names(loadings.anchors)
        return pd.DataFrame(loadings.matrix, index=self._series_labels, columns=factors)

    def cointegrating_vectors(self, component: str) -> pd.DataFrame:
        """Return the combinations of the series that a component does not disturb, a row each."""
        vectors, series_of_rows = _factors.cointegrating_vectors(self.model, component)
        labels = self._series_labels
        return pd.DataFrame(vectors, index=labels[series_of_rows], columns=labels)

    def nowcast(self) -> Gaussian:
        """Return the distribution of each missing value, given all that are known.

        It has a place for every row and series of the sample. Known values leave theirs unused.
        """
        model = self.model
        # A missing value is its signal Z alpha, which is smoothed, plus an unknown irregular.
        views = signal_views(self.structure, model.scaling, model.sample.design)
        signal = model.moments(views, "smoothed")
        n_rows = len(model.sample.y)
        variance = signal.variance + model.noise(row=0, rows=n_rows)
        return Gaussian(signal.mean, variance, self.power, self.method.use_mean)

    def description(self) -> Description:
        relations = self._relation_sections()
        usual = super().description()
        # The relations between the series come straight after the parameters.
        sections = {"Parameters": usual.sections["Parameters"]} | relations | usual.sections
        return Description(usual.lines, sections)

    def _relation_sections(self) -> dict[str, Section]:
        """Return the summary's sections on correlations, common factors and cointegration."""
        correlated = [
            disturbance.title
            for disturbance in self.structure.joint_disturbances
            if not disturbance.pattern.is_independent
        ]
        sections: dict[str, Section] = {"Correlations": self.correlations().loc[correlated]}
        for title in correlated:
            loadings = self.loadings(title)
            n_factors = len(loadings.columns)
            if 0 < n_factors < self.structure.n_series:
                sections[f"Loadings: {title}"] = loadings
        if "level" in correlated or "slope" in correlated:
            sections["Cointegrating vectors"] = self.cointegrating_vectors("trend")
        return sections

    def _stacked(self, matrices: Mapping[str, np.ndarray]) -> pd.DataFrame:
        """Return square matrices by component as one table, indexed by component and series."""
        labels = self._series_labels
        index = pd.MultiIndex.from_product([list(matrices), labels], names=["component", None])
        rows = np.reshape(list(matrices.values()), (-1, len(labels)))
        return pd.DataFrame(rows, index=index, columns=labels)

    @property
    def _series_labels(self) -> pd.Index:
        """The columns of y; a series without a name is called 0."""
        names = [0 if name is None else name for name in self.history.names]
        return pd.Index(names, tupleize_cols=False)
