"""What a forecaster of this package supplies: how to fit one series, and the result.

`BaseUCForecaster` adds labels, panels, threads, clusters, updates and saving.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from sktime_uc.analysis._summary import Section
from sktime_uc.analysis._tables import estimate_table
from sktime_uc.engine._system import Floats, Ints
from sktime_uc.forecasting.base._prediction import Gaussian, Prediction
from sktime_uc.model._fitted import Moments
from sktime_uc.timeline._grid import Grid
from sktime_uc.timeline._history import History, Table
from sktime_uc.timeline._panel import infer_grid


class SeriesFit(ABC):
    """The fit of one series, or of several modelled jointly. Never changed.

    A forecast uses the rows up to the step `origin`, and the regressors in `X`.
    """

    history: History
    power: float | None = None  # of the Box-Cox scale on which the components add up
    warning: str | None = None  # what went wrong in the fit, and what to do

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
    def future_components(self, steps: Ints, origin: int, X: Table) -> Moments:
        """Forecast the components at increasing steps after `origin`."""

    @abstractmethod
    def updated(self, history: History, unchanged: int) -> "SeriesFit":
        """Keep the parameters on a history whose first `unchanged` rows are as before."""

    @abstractmethod
    def sections(self) -> dict[str, Section]:
        """Return the sections of the summary."""

    @abstractmethod
    def record(self) -> dict[str, Any]:
        """Return plain data from which `Method.restore` rebuilds the fit."""

    def coefficients(self) -> pd.DataFrame:
        """Return the table of `coef_`."""
        return estimate_table([], np.zeros(0), np.zeros(0))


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


class Failure(SeriesFit):
    """A series that could not be fitted. Its results are NaN."""

    def __init__(self, history: History, error: Exception) -> None:
        self.history = history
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

    def future_components(self, steps: Ints, origin: int, X: Table) -> Moments:
        return self._nothing(len(steps))

    def updated(self, history: History, unchanged: int) -> SeriesFit:
        return Failure(history, self.error)

    def sections(self) -> dict[str, Section]:
        return {"Not fitted": str(self.error)}

    def record(self) -> dict[str, Any]:
        return {"failure": str(self.error)}

    def _nothing(self, rows: int) -> Moments:
        empty: Floats = np.zeros((rows, 0))
        return Moments([], empty, empty)
