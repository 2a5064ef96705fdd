"""What transformers and detectors share: they hold a fitted forecaster of this package."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from sktime_uc._arguments import enumerate_some
from sktime_uc._saving import Versioned
from sktime_uc.engine._system import Floats, Ints
from sktime_uc.forecasting.base._contract import SeriesFit
from sktime_uc.forecasting.base._forecaster import BaseUCForecaster
from sktime_uc.forecasting.base._layout import Key
from sktime_uc.forecasting.base._panel_fit import Data, PanelFit
from sktime_uc.forecasting.base.interface._formats import check_filled, is_unlabelled, to_pandas
from sktime_uc.forecasting.base.interface._stated import true_tags
from sktime_uc.forecasting.base.interface._unlabelled import (
    as_first,
    as_next,
    check_unlabelled,
    restates_sample,
)
from sktime_uc.forecasting.linear._forecaster import UCForecaster
from sktime_uc.timeline._history import NO_REGRESSORS, History, Table
from sktime_uc.timeline._panel import split_index, split_regressors

# From a fit, increasing steps, the values given there and the regressors given, to an
# array shaped (steps, columns of the fit, ...).
Question = Callable[[SeriesFit, Ints, Floats, Table], Floats]


class ForecasterMixin(Versioned):
    """Chooses the forecaster, and asks its fits about the rows of some data."""

    forecaster: Any
    sp: Any
    unlabelled: str
    forecaster_: BaseUCForecaster
    get_config: Callable[[], dict[str, Any]]
    set_tags: Callable[..., Any]
    _needs_scale: ClassVar[bool] = True  # components are compared with the data
    _by_default: bool  # set by `fit`: the forecaster is the default, not one that the user gave

    def __dynamic_tags__(self) -> None:
        if "capability:missing_values" in true_tags(self.forecaster):
            self.set_tags(**{"capability:missing_values": False})

    def _default_forecaster(self) -> BaseUCForecaster:
        return UCForecaster(seasonal="auto")

    def _new_forecaster(self) -> BaseUCForecaster:
        given = self._default_forecaster() if self.forecaster is None else self.forecaster
        if not isinstance(given, BaseUCForecaster):
            raise TypeError(
                f"forecaster must be a forecaster of sktime_uc, such as UCForecaster(), "
                f"not {given!r}. Others cannot decompose a series."
            )
        if self.sp is None:
            return given.clone()
        own = given.get_params(deep=False).get("sp", "absent")
        if own is not None and not np.array_equal(own, self.sp):
            raise ValueError(
                f"sp={self.sp!r} contradicts forecaster={given!r}. Leave sp out, and "
                "state the periods in the forecaster."
            )
        return given.clone().set_params(sp=self.sp)

    def _fit_forecaster(self, series: Data, X: Data | None) -> None:
        check_unlabelled(self.unlabelled)
        forecaster = self._new_forecaster()
        config = self.get_config()
        if X is not None and not forecaster.get_tag("capability:exogenous"):
            raise ValueError(f"{forecaster!r} takes no regressors. Leave them out.")
        if config.get("backend:parallel") is not None:
            backend = ("backend:parallel", "backend:parallel:params")
            forecaster.set_config(**{key: config.get(key) for key in backend})
        self.forecaster_ = forecaster.fit(series, X)
        self._by_default = self.forecaster is None
        links = {fit.link for fit in self._panel.fits.values()}
        if self._needs_scale and (foreign := links - {"identity", "log"}):
            raise ValueError(
                f"{type(self).__name__} needs components that add up to the series or to a "
                f"power of it, but those of {self.forecaster!r} are on the {foreign.pop()} "
                "scale. Choose another model, or take the components from UCDecomposer."
            )

    @property
    def _panel(self) -> PanelFit:
        return self.forecaster_._panel

    def _frame(self, data: Any) -> tuple[Data, str | None]:
        """Return the series as a pandas object, and any other format that it had."""
        if data is None:
            raise ValueError(f"{type(self).__name__} needs a series as X, not None.")
        return to_pandas(data, "X")

    def _labelled(self, data: Any, is_update: bool = False) -> Data:
        """Return data that come after `fit` with labels; `unlabelled` places those without."""
        if not is_unlabelled(data):
            return self._frame(data)[0]
        frame = self._with_fitted_columns(data)
        if is_update and isinstance(data, np.ndarray) and self.unlabelled == "auto":
            return as_next(frame, self._panel)  # a fixed rule, as for the forecasters
        if restates_sample(self._series_of(frame), self._panel, self.unlabelled):
            return as_first(frame, self._panel)
        return as_next(frame, self._panel)

    def _labelled_as_sample(self, data: Any) -> Data:
        """Return the data that were just passed to `fit`, with the labels that they got there."""
        if not is_unlabelled(data):
            return self._frame(data)[0]
        return as_first(self._with_fitted_columns(data), self._panel)

    def _with_fitted_columns(self, data: Any) -> Data:
        """Return unlabelled data as a frame; an array gets the columns that `fit` saw."""
        frame = self._frame(data)[0]
        columns = self._panel.layout.columns
        if isinstance(data, np.ndarray) and frame.shape[1] == len(columns):
            return frame.set_axis(columns, axis=1)
        return frame

    def _series_of(self, frame: pd.DataFrame) -> Data:
        """Return the columns that the forecaster models."""
        return frame

    def _ask(
        self, question: Question, data: Data, X: Data | None = None, shape: tuple[int, ...] = ()
    ) -> Floats:
        """Return the answers in the order of the rows of `data` and the fitted columns.

        A series that could not be fitted gets NaN.
        """
        panel, values = self._panel, self._values(data)
        tables = split_regressors(X, panel.grids)
        answers = np.full((*values.shape, *shape), np.nan)
        for instance, span in split_index(data.index, "y", panel.grids).items():
            table = tables.get(instance, NO_REGRESSORS)
            for key in panel.layout.keys(instance):
                fit = panel.fits[key]
                cells = (span.rows, key.column_slice)
                if fit.error is None:
                    with self._naming(key):
                        answers[cells] = question(fit, span.steps, values[cells], table)
        return answers

    def _values(self, data: Data) -> Floats:
        """Return the data in the order of the fitted columns, which must all be there."""
        layout = self._panel.layout
        check_filled(data)
        values = layout.values(data)
        given = [data.name] if isinstance(data, pd.Series) else data.columns
        if len(given) < len(layout.columns):
            absent = enumerate_some(repr(name) for name in layout.columns if name not in given)
            raise ValueError(f"y lacks the column {absent}. Pass the same columns as to fit.")
        return values

    def _like(self, data: Data, values: Floats) -> Data:
        """Return values for the fitted columns with the type and labels of `data`."""
        if isinstance(data, pd.Series):
            return pd.Series(values[:, 0], data.index, name=data.name)
        if values.shape[1] > 1:
            values = values[:, self._panel.layout.columns.get_indexer(data.columns)]
        return pd.DataFrame(values, data.index, data.columns)

    @contextmanager
    def _naming(self, key: Key) -> Iterator[None]:
        try:
            yield
        except ValueError as error:
            raise self._panel.explain(key, error) from error.__cause__


def overwritten(history: History, steps: Ints, values: Floats, X: Table) -> tuple[History, int]:
    """Put rows in place of any that the history has; also count those that stay in front.

    Unlike in an update, a gap among the rows hides a value seen earlier.
    """
    history, unchanged = history.merged(steps, values, X)
    rows = steps - history.first
    hidden = (np.isnan(values) & ~np.isnan(history.values[rows])).any(axis=1)
    if hidden.any():
        history.values[rows] = values
        unchanged = min(unchanged, int(rows[hidden][0]))
    history.check(unchanged)
    return history, unchanged


def informed(fit: SeriesFit, steps: Ints, values: Floats, X: Table) -> SeriesFit:
    """Return the fit, at its parameters, on its history overwritten with these rows."""
    history, unchanged = overwritten(fit.history, steps, values, X)
    return fit if unchanged == len(history.values) else fit.updated(history, unchanged)
