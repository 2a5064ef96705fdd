"""What a family of models supplies: a `Method` that fits one series, and its `SeriesFit`.

`BaseUCForecaster` adds labels, panels, threads, clusters, updates and saving. Here time is
counted in integer *steps*, and a `History` holds one series on them, with its regressors. Its
*grid* maps the time labels to the steps. A `Split` holds the steps of a forecast, cut into past
and future.

`SeriesFit` is the core that every family implements. `_likelihood_fit.py` has two extensions,
for fits that maximise a likelihood and for those that have a linear Gaussian model.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Self, cast

import numpy as np
import pandas as pd

from sktime_uc._arguments import enumerate_some
from sktime_uc._errors import FitError
from sktime_uc.analysis._diagnostics import Residuals
from sktime_uc.analysis._report import Description
from sktime_uc.analysis._tables import estimate_table
from sktime_uc.components._interventions import Intervention
from sktime_uc.components._regression import Idle
from sktime_uc.engine._system import Floats, Ints
from sktime_uc.forecasting.base._split import Split
from sktime_uc.forecasting.base.predictions._prediction import Gaussian, Prediction
from sktime_uc.inference._future import ForecastErrors
from sktime_uc.inference._joint_normal import JointNormal
from sktime_uc.model._boxcox import inverse_boxcox
from sktime_uc.model._data_spec import DataSpec
from sktime_uc.model._fitted import Moments
from sktime_uc.model._shorthands import ResolvedComponents
from sktime_uc.timeline._grid import Grid
from sktime_uc.timeline._history import History, Table
from sktime_uc.timeline._panel import infer_grid


class SeriesFit(ABC):
    """The fit of one series, or of several that are modelled jointly. It is never changed.

    A forecast uses the rows up to the step `origin`, and the regressors in `X`. A subclass
    implements the abstract methods, and overrides the others where their defaults do not hold.
    """

    history: History
    spec: DataSpec  # what the data decided about the model, such as periods and columns of X
    power: float | None = None  # of the Box-Cox scale on which the components add up
    link: str = "identity"  # from the data to that scale; "log" goes with a power of zero
    warning: str | None = None  # what went wrong in the fit, and what to do
    error: Exception | None = None  # why the series could not be fitted

    # What to tell a user who asks for a tool that this kind of fit lacks.
    advice: ClassVar[str] = "Fit a UCForecaster to the series"

    @property
    @abstractmethod
    def params(self) -> dict[str, float]:
        """The reported parameters, by name."""

    @property
    @abstractmethod
    def loglik(self) -> float:
        """The log-likelihood."""

    @abstractmethod
    def predict(self, steps: Ints, origin: int, X: Table) -> Prediction:
        """Predict increasing steps: one step ahead up to `origin`, and later ones from `origin`."""

    @abstractmethod
    def components(self, kind: str) -> Moments:
        """Return the "smoothed", "filtered" or "predicted" components at every row."""

    @abstractmethod
    def future_components(self, split: Split, X: Table) -> Moments:
        """Forecast the components at steps that all lie in the future."""

    @abstractmethod
    def updated(self, history: History, unchanged: int) -> "SeriesFit":
        """Return the fit on a new history, at the same parameters.

        The first `unchanged` rows of the history are as before.
        """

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
    def resolved_components(self) -> ResolvedComponents:
        """The stated components that were fitted, with all that the data decided filled in."""
        return []

    @property
    def stated_power(self) -> float | None:
        """The power of the Box-Cox transform that the user has asked for, if any."""
        return self.power if self.link == "identity" else None

    @property
    def subseries_of_rows(self) -> Ints | None:
        """The subseries of each row, such as its weekday, if each has a level of its own."""
        return None

    @property
    def caveats(self) -> list[str]:
        """What the user should know about the data, though the fit is sound."""
        if not self.spec.idle:  # the columns of X that have been constant
            return []
        names = enumerate_some(map(_name_with_lag, self.spec.idle))
        return [
            f"Column {names} of X is constant, up to rounding, wherever y is "
            "observed. It is left out, and has no effect on forecasts until the data show one."
        ]

    @property
    def is_contradicted(self) -> bool:
        """Whether an update brought data that call for new estimates, as after a perfect fit."""
        return False

    def coefficients(self) -> pd.DataFrame:
        """Return the table of `coef_`."""
        return estimate_table([], np.zeros(0), np.zeros(0))

    def std_errors(self) -> pd.Series:
        """Return the standard errors of the estimated parameters; NaN where there is none."""
        raise self.lacks("standard errors of its parameters")

    def forecast_errors(self, split: Split, X: Table) -> ForecastErrors | JointNormal | None:
        """Return the joint distribution of the errors at future steps, if it is normal."""
        return None

    def draw_paths(self, split: Split, X: Table, draws: int, random: np.random.Generator) -> Floats:
        """Return random values of y at future steps, shaped (draws, steps, columns)."""
        errors = self.forecast_errors(split, X)
        normal = self.predict(split.steps, split.origin, X).normal()
        if errors is None or normal is None:
            raise self.lacks("simulated paths")
        return inverse_boxcox(normal.transformed_mean + errors.draw(draws, random), self.power)

    def auxiliary(self, column: int) -> dict[str, Floats]:
        """Return the auxiliary residuals of each kind, for every row of one series."""
        raise self.lacks("auxiliary residuals")

    def events(self, column: int) -> list[tuple[str, int]]:
        """Return the kind and the row of each outlier and break in one series."""
        return dated_events(self.resolved_components, self.history)

    def lacks(self, tool: str) -> ValueError:
        """Return the error for a tool that does not apply to this fit."""
        return ValueError(
            f"This fit is not a single linear Gaussian model, and has no {tool}. {self.advice}."
        )


class Method(ABC):
    """How to fit one series: a forecaster's checked arguments. It is pickled for workers."""

    joint: ClassVar[bool] = False  # one fit covers all columns of y

    def grid_of(self, index: pd.Index) -> Grid:
        """Return the time grid of a series with these increasing labels."""
        return infer_grid(index)

    @abstractmethod
    def fit(self, history: History, previous: Any = None) -> SeriesFit:
        """Estimate the model; in an update, `previous` is the fit to start from."""

    def fit_together(self, histories: Sequence[History]) -> list[SeriesFit | None]:
        """Fit many series at once where that is faster. None leaves a series to `fit`."""
        return [None] * len(histories)

    @abstractmethod
    def restore(self, history: History, record: dict[str, Any]) -> SeriesFit:
        """Undo `SeriesFit.record`."""

    def record(self) -> dict[str, Any]:
        """Return, as plain data, whatever the method holds besides the forecaster's arguments."""
        return {}

    def with_record(self, record: Mapping[str, Any]) -> Self:
        """Return the method with what `Method.record` saved. An absent key means its default."""
        return self

    def pack(self, fit: SeriesFit) -> Any:
        """Return the least from which `unpack` makes the same fit, to send between processes."""
        return fit

    def unpack(self, history: History, packed: Any) -> SeriesFit:
        """Undo `pack`."""
        return cast(SeriesFit, packed)


class Failure(SeriesFit):
    """A series that could not be fitted. Its results are NaN."""

    error: Exception

    def __init__(self, history: History, error: Exception) -> None:
        self.history = history
        self.spec = DataSpec(periods=(), dated=False, schema=())
        self.error = error

    @property
    def params(self) -> dict[str, float]:
        return {}

    @property
    def loglik(self) -> float:
        return np.nan

    def predict(self, steps: Ints, origin: int, X: Table) -> Prediction:
        blank = np.full((len(steps), len(self.history.names)), np.nan)
        return Gaussian(transformed_mean=blank, transformed_variance=blank)

    def components(self, kind: str) -> Moments:
        return _no_components(len(self.history.values))

    def future_components(self, split: Split, X: Table) -> Moments:
        return _no_components(len(split.steps))

    def updated(self, history: History, unchanged: int) -> SeriesFit:
        return Failure(history, self.error)

    def residuals(self) -> Residuals:
        raise self.error

    def description(self) -> Description:
        return Description(lines=None, sections={"Not fitted": reason_for(self.error)})

    def record(self) -> dict[str, Any]:
        return {"failure": reason_for(self.error)}


def reason_for(error: Exception) -> str:
    """Word why a series was skipped. An error that does not blame the data shows its type."""
    if isinstance(error, FitError):
        return str(error)
    return f"{type(error).__name__}: {error}"


def dated_events(components: ResolvedComponents, history: History) -> list[tuple[str, int]]:
    """Return the kind and the row of each intervention among some components."""
    events = []
    for component, _ in components:
        if isinstance(component, Intervention):
            step = history.grid.step_of(component.at, repr(component))
            events.append((component._name, step - history.first))
    return events


def _name_with_lag(idle: Idle) -> str:
    return f"{idle.column!r} at lag {idle.lag}" if idle.lag else repr(idle.column)


def _no_components(n_rows: int) -> Moments:
    empty: Floats = np.zeros((n_rows, 0))
    return Moments(names=[], mean=empty, variance=empty)
