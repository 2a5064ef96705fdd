"""What a forecaster of this package supplies: how to fit one series, and the result.

`BaseUCForecaster` adds labels, panels, threads, clusters, updates and saving.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar, NamedTuple, Self, cast

import numpy as np
import pandas as pd

from sktime_uc._arguments import enumerate_some
from sktime_uc.analysis._diagnostics import Residuals
from sktime_uc.analysis._report import Description
from sktime_uc.analysis._tables import estimate_table
from sktime_uc.components._interventions import Intervention
from sktime_uc.engine._system import Floats, Ints
from sktime_uc.estimation._std_errors import Surface
from sktime_uc.forecasting.base._prediction import Gaussian, Prediction
from sktime_uc.inference._auxiliary import shocks_by_kind
from sktime_uc.inference._future import Future
from sktime_uc.inference._joint_normal import JointNormal
from sktime_uc.inference._marginal import Part
from sktime_uc.model._boxcox import restore
from sktime_uc.model._data_spec import DataSpec, Found
from sktime_uc.model._fitted import FittedModel, Moments
from sktime_uc.model._slots import Resolved
from sktime_uc.timeline._grid import Grid
from sktime_uc.timeline._history import History, Table
from sktime_uc.timeline._panel import infer_grid


class Split(NamedTuple):
    """Increasing steps, cut at the origin: the last step whose value may be used."""

    steps: Ints
    origin: int
    seen: int  # how many rows of the history that leaves
    past: np.ndarray  # the steps that are such rows
    future: np.ndarray  # those that can be forecast from them

    @classmethod
    def of(cls, history: History, steps: Ints, origin: int, needed: int = 0) -> "Split":
        """Cut the steps; a forecast needs to have seen `needed` rows."""
        seen, past = origin - history.first + 1, (history.first <= steps) & (steps <= origin)
        return cls(steps, origin, seen, past, (steps > origin) & (seen >= needed))

    @property
    def past_rows(self) -> Ints:
        """The row of each past step in the history."""
        return self.steps[self.past] - self.origin - 1 + self.seen

    @property
    def future_rows(self) -> Ints:
        """The row of each future step, counted from the one after the origin."""
        return self.steps[self.future] - self.origin - 1

    def join(
        self, width: int, past: Callable[[], Sequence[Any]], future: Callable[[], Sequence[Any]]
    ) -> tuple[Floats, Floats]:
        """Return means and variances of all steps, from results that end in those of each part."""
        mean, variance = (np.full((len(self.steps), width), x) for x in (np.nan, np.inf))
        for steps, moments_of in ((self.past, past), (self.future, future)):
            if steps.any():
                mean[steps], variance[steps] = moments_of()[-2:]
        return mean, variance


def dated_events(components: Resolved, history: History) -> list[tuple[str, int]]:
    """Return the kind and the row of each intervention among some components."""
    parts = (part for part, _ in components if isinstance(part, Intervention))
    return [(x._name, history.grid.step_of(x.at, repr(x)) - history.first) for x in parts]


class Nesting(NamedTuple):
    """What decides whether the likelihoods of two fits can be compared."""

    parts: list[Part]  # linear models with the fit's data and diffuse states
    estimated: int  # parameters, without the diffuse states and coefficients
    # By a name for messages, what the other fit must have too, unless it is None there.
    traits: Mapping[str, Any]

    @classmethod
    def of(cls, model: FittedModel, estimated: int = 0, **traits: Any) -> "Nesting":
        """Describe a fit that is one model, with some more parameters and other traits."""
        usual = {"distribution": "normal", "period": 1}
        part = model, list(range(model.structure.series))
        return cls([part], model.structure.free + estimated, usual | traits)


class SeriesFit(ABC):
    """The fit of one series, or of several modelled jointly. Never changed.

    A forecast uses the rows up to the step `origin`, and the regressors in `X`.
    """

    history: History
    spec: DataSpec  # what the data contributed to the model
    power: float | None = None  # of the Box-Cox scale on which the components add up
    link: str = "identity"  # from the data to that scale; "log" goes with a power of zero
    warning: str | None = None  # what went wrong in the fit, and what to do
    error: Exception | None = None  # why the series could not be fitted

    is_linear: ClassVar[bool] = False  # `linear_model` is the fit itself, no approximation
    instead: ClassVar[str] = "Fit a UCForecaster to the series"  # for a tool that it lacks

    @property
    @abstractmethod
    def params(self) -> dict[str, float]:
        """The reported parameters."""

    @property
    @abstractmethod
    def loglik(self) -> float:
        """The log-likelihood."""

    @abstractmethod
    def predict(self, steps: Ints, origin: int, X: Table) -> Prediction:
        """Predict increasing steps: one step ahead up to `origin`, from it beyond."""

    @abstractmethod
    def components(self, kind: str) -> Moments:
        """Return the components at every row of the history."""

    @abstractmethod
    def future_components(self, split: Split, X: Table) -> Moments:
        """Forecast the components at steps that all lie in the future."""

    @abstractmethod
    def updated(self, history: History, unchanged: int) -> "SeriesFit":
        """Keep the parameters on a history whose first `unchanged` rows are as before."""

    @abstractmethod
    def residuals(self) -> Residuals:
        """Return the standardised one-step errors."""

    @abstractmethod
    def description(self) -> Description:
        """Return what the summary says of this fit."""

    @abstractmethod
    def record(self) -> dict[str, Any]:
        """Return plain data from which `Method.restore` rebuilds the fit."""

    @property
    def resolved(self) -> Resolved:
        """The stated components that were fitted."""
        return []

    @property
    def linear_model(self) -> FittedModel | None:
        """The linear Gaussian model that was fitted, or one that approximates the fit."""
        return None

    @property
    def stated_power(self) -> float | None:
        """That of the transform which the user has asked for, if any."""
        return self.power if self.link == "identity" else None

    @property
    def found(self) -> Found:
        """The interventions that a search has put into the model."""
        return self.spec.found or ()

    @property
    def subseries_of_rows(self) -> Ints | None:
        """The subseries of each row, if subseries have levels of their own."""
        return None

    @property
    def caveats(self) -> list[str]:
        """What the user should know about the data, though the fit is sound."""
        if not self.spec.idle:
            return []
        names = (f"{x.column!r}" + f" at lag {x.lag}" * bool(x.lag) for x in self.spec.left_out)
        return [
            f"Column {enumerate_some(names)} of X is constant, up to rounding, wherever y is "
            "observed. It is left out, and has no effect on forecasts until the data show one."
        ]

    @property
    def is_contradicted(self) -> bool:
        """Whether the parameters, from an exact fit, rule out the data that came later."""
        return False

    def coefficients(self) -> pd.DataFrame:
        """Return the table of `coef_`."""
        return estimate_table([], np.zeros(0), np.zeros(0))

    def nesting(self) -> Nesting:
        """Return what a likelihood-ratio test needs."""
        return Nesting.of(self.model_for("maximum of a likelihood to test"))

    def std_errors(self) -> pd.Series:
        """Return those of the parameters that the search estimates; NaN where there is none."""
        raise self.lacks("standard errors of its parameters")

    def surface(self) -> Surface | None:
        """Return the likelihood of the parameters, if it is one that `at` can follow."""
        return None

    def at(self, values: Floats) -> "SeriesFit":
        """Return the fit at another point of `surface`."""
        raise NotImplementedError

    def forecast_errors(self, split: Split, X: Table) -> Future | JointNormal | None:
        """Return the joint distribution of the errors at future steps, if it is normal."""
        return None

    def draw_paths(self, split: Split, X: Table, draws: int, random: np.random.Generator) -> Floats:
        """Return values at future steps, shaped (draws, steps, columns)."""
        errors, normal = self.forecast_errors(split, X), self.predict(*split[:2], X).normal()
        if errors is None or normal is None:
            raise self.lacks("simulated paths")
        return restore(normal.mean + errors.draw(draws, random), self.power)

    def auxiliary(self, column: int) -> dict[str, Floats]:
        """Return the auxiliary residuals of each kind, for every row."""
        return shocks_by_kind(self.model_for("auxiliary residuals", exact=False), column)

    def events(self, column: int) -> list[tuple[str, int]]:
        """Return the kind and the row of each outlier and break in a series."""
        return dated_events(self.resolved, self.history)

    def with_interventions(self, found: Found, estimate: bool = True) -> Self:
        """Put these in the place of any found before; estimate all, or only the common scale."""
        raise self.lacks("search for interventions")

    def searchable(self) -> Self | None:
        """Return this fit, or a smaller one if the series is short; None if it is too short."""
        raise self.lacks("search for interventions")

    def typical_model(self) -> FittedModel:
        """Return `linear_model`, or the largest of several, to judge sizes and costs by."""
        return self.model_for("linear approximation", exact=False)

    def model_for(self, tool: str, exact: bool = True) -> FittedModel:
        """Return `linear_model` if it will do for a tool."""
        model = self.linear_model if self.is_linear or not exact else None
        if model is None:
            raise self.lacks(tool)
        return model

    def lacks(self, tool: str) -> ValueError:
        """Return the error for a tool that does not apply."""
        return ValueError(
            f"This fit is not a single linear Gaussian model, and has no {tool}. {self.instead}."
        )


class Method(ABC):
    """A forecaster's checked arguments. It is pickled to reach other processes."""

    joint: ClassVar[bool] = False  # one fit covers all columns of y

    def grid_of(self, index: pd.Index) -> Grid:
        """Return the time grid of a series with these increasing labels."""
        return infer_grid(index)

    @abstractmethod
    def fit(self, history: History, previous: Any = None) -> SeriesFit:
        """Estimate; `previous` is this method's fit to start from, in an update."""

    def fit_together(self, histories: Sequence[History]) -> list[SeriesFit | None]:
        """Return what `fit` would, where that is faster for many at once, and else None."""
        return [None] * len(histories)

    @abstractmethod
    def restore(self, history: History, record: dict[str, Any]) -> SeriesFit:
        """Undo `SeriesFit.record`."""

    def pack(self, fit: SeriesFit) -> Any:
        """Return the least from which `unpack` makes the same fit, for another process."""
        return fit

    def unpack(self, history: History, packed: Any) -> SeriesFit:
        """Undo `pack`."""
        return cast(SeriesFit, packed)


class Failure(SeriesFit):
    """A series that could not be fitted. Its results are NaN."""

    error: Exception

    def __init__(self, history: History, error: Exception) -> None:
        self.history = history
        self.spec = DataSpec((), False, ())
        self.error = error

    @property
    def params(self) -> dict[str, float]:
        return {}

    @property
    def loglik(self) -> float:
        return np.nan

    def predict(self, steps: Ints, origin: int, X: Table) -> Prediction:
        blank = np.full((len(steps), len(self.history.names)), np.nan)
        return Gaussian(blank, blank)

    def components(self, kind: str) -> Moments:
        return self._nothing(len(self.history.values))

    def future_components(self, split: Split, X: Table) -> Moments:
        return self._nothing(len(split.steps))

    def updated(self, history: History, unchanged: int) -> SeriesFit:
        return Failure(history, self.error)

    def residuals(self) -> Residuals:
        raise self.error

    def description(self) -> Description:
        return Description(None, {"Not fitted": str(self.error)})

    def record(self) -> dict[str, Any]:
        return {"failure": str(self.error)}

    def _nothing(self, rows: int) -> Moments:
        empty: Floats = np.zeros((rows, 0))
        return Moments([], empty, empty)
