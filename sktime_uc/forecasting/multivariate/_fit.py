"""A stated linear Gaussian model, fitted to all columns of y at once."""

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
from sktime_uc.forecasting.multivariate._search import (
    check_effort,
    fit_jointly,
    is_thin,
    spare_observations,
)
from sktime_uc.forecasting.multivariate._starts import stated_inputs
from sktime_uc.forecasting.multivariate._structure import (
    JointSlots,
    JointStructure,
    joint_structure,
    searches_of,
)
from sktime_uc.model._data_spec import DataSpec, Found
from sktime_uc.model._fitted import FittedModel
from sktime_uc.model._sample import Sample
from sktime_uc.model._scaling import Scaling
from sktime_uc.model._slots import Resolved
from sktime_uc.model._views import coefficient_views, signal_views
from sktime_uc.timeline._history import History


@dataclass(frozen=True)
class JointMethod(LinearMethod):
    """Maximum likelihood for seemingly unrelated equations."""

    joint = True
    patterns: Patterns = field(default=Patterns(), kw_only=True)

    @classmethod
    def of(cls, arguments: Mapping[str, Any]) -> "JointMethod":
        method = super().of(arguments)
        assert isinstance(method, JointMethod)
        return replace(
            method, slots=JointSlots.of(arguments), patterns=Patterns.of(arguments["covariance"])
        )

    def structure(self, history: History, spec: DataSpec) -> JointStructure:
        return joint_structure(self.slots, spec, history.names, self.patterns)

    def fit(self, history: History, previous: Any = None) -> Any:
        searches = searches_of(self.slots, history.names)
        return search_by_trial(self.fit_unsearched(history, previous), searches)

    def start_inputs(self, structure: Any, sample: Sample, start: Any) -> dict[str, float]:
        return stated_inputs(structure, Scaling.of(structure, sample.y, sample.design), start)

    def estimate(self, structure: Any, sample: Sample, start: Any = None) -> FittedModel:
        if structure.series == 1:
            return fit_model(structure, sample, start)
        check_effort(structure, sample.y)
        return fit_jointly(structure, sample, start)

    def result(self, *fields: Any) -> "JointFit":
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
        free, spare = self.structure.free, spare_observations(self.structure, self.model.sample.y)
        if self.structure.series > 1 and is_thin(self.structure, self.model.sample.y):
            return (
                f"There are only {spare} observations for {free} parameters, so the estimates "
                "and intervals cannot be trusted. Restrict covariance to 'homogeneous', "
                "'equicorrelated', 'diagonal' or a low rank."
            )
        return super().warning

    @property
    def resolved(self) -> Resolved:
        """The components of all equations, each once."""
        pairs = [pair for equation in self.structure.equations for pair in equation]
        return list({repr(pair): pair for pair in pairs}.values())

    def with_interventions(self, found: Found, estimate: bool = True) -> Any:
        spec = self.spec._replace(found=found)
        return self.method.fit_given(self.history, spec, self.power, self.model.inputs)

    def events(self, column: int) -> list[tuple[str, int]]:
        return dated_events(list(self.structure.equations[column]), self.history)

    def coefficients(self) -> pd.DataFrame:
        names = coefficient_views(self.structure, self.model.scaling).names
        levels = [self._series([i for i, _ in names]), [name for _, name in names]]
        return super().coefficients().set_axis(pd.MultiIndex.from_arrays(levels))

    def matrices(self, correlations: bool) -> pd.DataFrame:
        """Return the covariance or correlation matrices, one below another."""
        matrices, series = _factors.covariances(self.model), self._series()
        cells = [_factors.correlation(x) if correlations else x for x in matrices.values()]
        index = pd.MultiIndex.from_product([list(matrices), series], names=["component", None])
        return pd.DataFrame(np.reshape(cells, (-1, len(series))), index, series)

    def loadings(self, component: str) -> pd.DataFrame:
        """Return the standardised loadings of a component's factors."""
        matrix, _, anchors = _factors.loadings(_factors.covariance_of(self.model, component))
        return pd.DataFrame(matrix, self._series(), _factors.factor_names(anchors))

    def annihilators(self, component: str) -> pd.DataFrame:
        """Return the combinations of the series that a component does not disturb."""
        vectors, others = _factors.annihilators(self.model, component)
        return pd.DataFrame(vectors, self._series(others), self._series())

    def nowcast(self) -> Gaussian:
        """Return the distribution of every value of the sample, given all that are known."""
        model, (y, design, _) = self.model, self.model.sample
        views = signal_views(self.structure, model.scaling, design)
        _, mean, variance = model.moments(views, "smoothed")
        return Gaussian(mean, variance + model.noise(0, len(y)), self.power, self.method.use_mean)

    def description(self) -> Description:
        related = [f.title for f in self.structure.joint_disturbances if not f.pattern.independent]
        added: dict[str, Section] = {"Correlations": self.matrices(True).loc[related]}
        for title in related:
            if (loadings := self.loadings(title)).shape[1] in range(1, self.structure.series):
                added[f"Loadings: {title}"] = loadings
        if {"level", "slope"} & set(related):
            added["Cointegrating vectors"] = self.annihilators("trend")
        lines, sections, _ = super().description()
        return Description(lines, {"Parameters": sections["Parameters"]} | added | sections)

    def _series(self, positions: list[int] | None = None) -> pd.Index:
        names = [0 if name is None else name for name in self.history.names]
        index = pd.Index(names, tupleize_cols=False)
        return index if positions is None else index[positions]
