"""What a fit can offer beyond the core of `SeriesFit`.

A `LikelihoodFit` maximises a likelihood, so it can be tested against another, moved to other
parameters and searched for interventions. A `LinearModelFit` also has one linear Gaussian
model, exact or approximate, on which the analyst's tools work, such as the final state and
the auxiliary residuals.
"""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple, Self

from sktime_uc.engine._system import Floats
from sktime_uc.estimation._std_errors import Surface
from sktime_uc.forecasting.base._contract import SeriesFit
from sktime_uc.inference._auxiliary import shocks_by_kind
from sktime_uc.inference._marginal import Part
from sktime_uc.model._data_spec import FoundEvents
from sktime_uc.model._fitted import FittedModel


class Nesting(NamedTuple):
    """What decides whether the likelihoods of two fits can be compared."""

    # Linear models with the fit's data and diffuse states, each with the columns that it covers.
    parts: list[Part]
    estimated: int  # the number of parameters, without diffuse states and coefficients
    # Properties that the other fit must share, unless they are None there. The keys name
    # them in messages.
    traits: Mapping[str, Any]

    @classmethod
    def of(cls, model: FittedModel, estimated: int = 0, **traits: Any) -> "Nesting":
        """Describe a fit that is one model, with `estimated` more parameters than that has."""
        # The period is that by which a periodic model divides the series; 1 is no division.
        usual = {"distribution": "normal", "period": 1}
        columns = list(range(model.structure.n_series))
        return cls([(model, columns)], model.structure.n_free + estimated, usual | traits)


class LikelihoodFit(SeriesFit):
    """A fit whose parameters maximise a likelihood."""

    @abstractmethod
    def surface(self) -> Surface | None:
        """Return the log-likelihood as a function of the parameters, with bounds and estimates.

        It may be None if no parameter is free, or if the model fits the data without error.
        """

    @abstractmethod
    def at(self, values: Floats) -> SeriesFit:
        """Return the fit at other values of the parameters, in the order of `surface`."""

    @abstractmethod
    def nesting(self) -> Nesting:
        """Return what a likelihood-ratio test needs."""

    @abstractmethod
    def with_interventions(self, found: FoundEvents, estimate: bool = True) -> Self:
        """Return the fit with these interventions in the place of any that were found before.

        Without `estimate`, a family may keep the ratios of the variances to save time.
        """

    @abstractmethod
    def typical_model(self) -> FittedModel:
        """Return a linear model of the fit's size, for judging costs and degrees of freedom."""

    @property
    def found(self) -> FoundEvents:
        """The interventions that a search has put into the model."""
        return self.spec.found or ()


class LinearModelFit(LikelihoodFit):
    """A fit that is one linear Gaussian model, or is approximated by one."""

    is_linear: ClassVar[bool] = False  # `linear_model` is the fit itself, no approximation

    @property
    @abstractmethod
    def linear_model(self) -> FittedModel:
        """The linear Gaussian model that was fitted, or the one that approximates the fit."""

    def typical_model(self) -> FittedModel:
        return self.linear_model

    def nesting(self) -> Nesting:
        return Nesting.of(self.linear_model)

    def auxiliary(self, column: int) -> dict[str, Floats]:
        return shocks_by_kind(self.linear_model, column)


def is_linear(fit: SeriesFit) -> bool:
    """Tell whether a fit is exactly one linear Gaussian model."""
    return isinstance(fit, LinearModelFit) and fit.is_linear


def linear_model_for(fit: SeriesFit, tool: str, exact: bool = True) -> FittedModel:
    """Return the fit's linear model for a tool, or refuse the tool by name.

    With `exact=False`, a linear model that only approximates the fit will do.
    """
    if isinstance(fit, LinearModelFit) and (fit.is_linear or not exact):
        return fit.linear_model
    raise fit.lacks(tool)
