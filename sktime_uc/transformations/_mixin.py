"""What transformers and detectors share: they hold a fitted forecaster of this package.

That forecaster has a *panel* of fits: one for each column of each *instance* (a set of outer index
labels, such as a shop), or one for all its columns if they are modelled jointly. A transformer or
a detector is a function of one such fit, and the mixin applies it to them all. A fit counts time
in integer *steps*, and the panel's `layout` remembers the columns that were fitted.

Data without time labels, such as arrays, get labels first. The argument `unlabelled` says
whether they are the rows from the start of the sample, or those that follow it.
"""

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
from sktime_uc.forecasting.base.interface._unlabelled import (
    as_first,
    as_next,
    check_not_renumbered,
    check_unlabelled,
    restates_sample,
)
from sktime_uc.forecasting.linear._forecaster import UCForecaster
from sktime_uc.timeline._history import NO_REGRESSORS, Table
from sktime_uc.timeline._panel import split_index, split_regressors

# Takes a fit, increasing time steps, the values (steps, columns of the fit) that were given
# there, and the regressors that were given. Returns an array (steps, columns of the fit, ...).
FitFunction = Callable[[SeriesFit, Ints, Floats, Table], Floats]

# The settings of sktime's config that are passed on to the forecaster.
_PARALLEL_CONFIG = ("backend:parallel", "backend:parallel:params")


class ForecasterMixin(Versioned):
    """Chooses and fits the forecaster, and applies a function of its fits to some data."""

    # The estimator supplies these.
    forecaster: Any
    sp: Any
    unlabelled: str
    get_config: Callable[[], dict[str, Any]]
    # `_fit_forecaster` sets these.
    forecaster_: BaseUCForecaster
    _by_default: bool  # the forecaster is the default, and not one that the user gave

    # Whether the components must add up to the data or to a Box-Cox transform of them. That is
    # needed wherever they are compared with the data, and rules out a link such as the logit.
    _needs_data_scale: ClassVar[bool] = True

    @property
    def _panel(self) -> PanelFit:
        return self.forecaster_._panel

    # The forecaster.

    def _default_forecaster(self) -> BaseUCForecaster:
        return UCForecaster(seasonal="auto")

    def _new_forecaster(self) -> BaseUCForecaster:
        """Return an unfitted copy of the given or the default forecaster, with any `sp` set."""
        forecaster = self._default_forecaster() if self.forecaster is None else self.forecaster
        if not isinstance(forecaster, BaseUCForecaster):
            raise TypeError(
                f"forecaster must be a forecaster of sktime_uc, such as UCForecaster(), "
                f"not {forecaster!r}. Others cannot decompose a series."
            )
        if self.sp is None:
            return forecaster.clone()
        if not _accepts_sp(forecaster, self.sp):
            raise ValueError(
                f"sp={self.sp!r} contradicts forecaster={forecaster!r}. Leave sp out, and "
                "state the periods in the forecaster."
            )
        return forecaster.clone().set_params(sp=self.sp)

    def _fit_forecaster(self, series: Data, regressors: Data | None) -> None:
        """Fit a new forecaster, and keep it as `forecaster_`."""
        check_unlabelled(self.unlabelled)
        forecaster = self._new_forecaster()
        if regressors is not None and not forecaster.get_tag("capability:exogenous"):
            raise ValueError(f"{forecaster!r} takes no regressors. Leave them out.")
        config = self.get_config()
        if config.get("backend:parallel") is not None:
            forecaster.set_config(**{key: config.get(key) for key in _PARALLEL_CONFIG})

        self.forecaster_ = forecaster.fit(series, regressors)
        self._by_default = self.forecaster is None

        other_links = {fit.link for fit in self._panel.fits.values()} - {"identity", "log"}
        if self._needs_data_scale and other_links:
            raise ValueError(
                f"{type(self).__name__} needs components that add up to the series or to a "
                f"power of it, but those of {self.forecaster!r} are on the {other_links.pop()} "
                "scale. Choose another model, or take the components from UCDecomposer."
            )

    # Formats and labels.

    def _to_pandas(self, data: Any) -> tuple[Data, str | None]:
        """Return data as a pandas object, and sktime's name for any other format they had."""
        if data is None:
            raise ValueError(f"{type(self).__name__} needs a series as X, not None.")
        return to_pandas(data, "X")

    def _as_pandas(self, data: Any) -> Data:
        frame, _ = self._to_pandas(data)
        return frame

    def _with_labels(self, data: Any, is_update: bool = False) -> Data:
        """Return data that come after `fit` with labels; `unlabelled` places those without."""
        if not is_unlabelled(data):
            labelled = self._as_pandas(data)
            if self.unlabelled == "next" and not is_update:
                check_not_renumbered(self._modelled_columns(labelled), self._panel)
            return labelled
        frame = self._with_fitted_columns(data)
        if is_update and isinstance(data, np.ndarray) and self.unlabelled == "auto":
            return as_next(frame, self._panel)  # a fixed rule, as for the forecasters
        if restates_sample(self._modelled_columns(frame), self._panel, self.unlabelled):
            return as_first(frame, self._panel)
        return as_next(frame, self._panel)

    def _with_sample_labels(self, data: Any) -> Data:
        """Return the data that were just passed to `fit`, with the labels that they got there."""
        if not is_unlabelled(data):
            return self._as_pandas(data)
        return as_first(self._with_fitted_columns(data), self._panel)

    def _with_fitted_columns(self, data: Any) -> Data:
        """Return unlabelled data as a frame; an array gets the columns that `fit` saw."""
        frame = self._as_pandas(data)
        columns = self._panel.layout.columns
        if isinstance(data, np.ndarray) and frame.shape[1] == len(columns):
            return frame.set_axis(columns, axis=1)
        return frame

    def _modelled_columns(self, frame: pd.DataFrame) -> Data:
        """Return the columns that the forecaster models, which are all but any regressors."""
        return frame

    def _to_array(self, data: Data) -> Floats:
        """Return the data (rows, columns) in the order of the fitted columns, and demand all."""
        layout = self._panel.layout
        check_filled(data)
        values = layout.values(data)
        given = [data.name] if isinstance(data, pd.Series) else data.columns
        if len(given) < len(layout.columns):
            absent = enumerate_some(repr(name) for name in layout.columns if name not in given)
            raise ValueError(f"y lacks the column {absent}. Pass the same columns as to fit.")
        return values

    def _from_array(self, values: Floats, like: Data) -> Data:
        """Return values (rows, fitted columns) with the type, labels and column order of `like`."""
        if isinstance(like, pd.Series):
            return pd.Series(values[:, 0], like.index, name=like.name)
        if values.shape[1] > 1:
            values = values[:, self._panel.layout.columns.get_indexer(like.columns)]
        return pd.DataFrame(values, like.index, like.columns)

    # Applying a function to the fits.

    def _map_fits(
        self,
        function: FitFunction,
        data: Data,
        regressors: Data | None = None,
        cell_shape: tuple[int, ...] = (),
    ) -> Floats:
        """Apply `function` to each fit, with its part of the data and of the regressors.

        The result is shaped (rows of `data`, fitted columns, *cell_shape). It is NaN for a
        series that could not be fitted.
        """
        panel = self._panel
        values = self._to_array(data)
        tables = split_regressors(regressors, panel.grids)
        results = np.full((*values.shape, *cell_shape), np.nan)
        for instance, placed in split_index(data.index, "y", panel.grids).items():
            table = tables.get(instance, NO_REGRESSORS)
            for key in panel.layout.keys(instance):
                fit = panel.fits[key]
                if fit.error is not None:
                    continue
                cells = (placed.rows, key.column_slice)
                with self._naming_series_in_errors(key):
                    results[cells] = function(fit, placed.steps, values[cells], table)
        return results

    @contextmanager
    def _naming_series_in_errors(self, key: Key) -> Iterator[None]:
        try:
            yield
        except ValueError as error:
            raise self._panel.explain(key, error) from error.__cause__


def _accepts_sp(forecaster: BaseUCForecaster, sp: Any) -> bool:
    """Tell whether the forecaster has an argument `sp`, which is unset or equal to `sp`."""
    arguments = forecaster.get_params(deep=False)
    if "sp" not in arguments:
        return False
    return arguments["sp"] is None or np.array_equal(arguments["sp"], sp)
