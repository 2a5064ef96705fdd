"""The public methods of sktime's forecasters, as far as they must act before sktime does.

They convert every format to pandas, give labels to arrays, keep dask panels where they lie,
undo a call that fails, and keep threads apart. Then they call sktime's method, which comes
back to the hooks in `_adapter.py`.

`RoutedForecaster` is sktime's base class, without its checks of input where `_shortcut.py` can
skip them. An *mtype* is sktime's name for a format. A series' *grid* maps its time labels to
consecutive integers, the *steps*.
"""

import copy
from collections.abc import Sized
from functools import partial
from typing import Any, Self, cast

import numpy as np
import pandas as pd
from sktime.forecasting.base import ForecastingHorizon
from sktime.split import ExpandingWindowSplitter
from sktime.utils.validation.forecasting import check_cv

from sktime_uc._warnings import warn
from sktime_uc.forecasting.base._answers import answer_at, points
from sktime_uc.forecasting.base._horizon import check_reach
from sktime_uc.forecasting.base._panel_fit import PanelFit
from sktime_uc.forecasting.base.cluster._dask import as_dask, first_row, is_dask, is_dask_panel
from sktime_uc.forecasting.base.cluster._partitioned_fit import PartitionedFit
from sktime_uc.forecasting.base.interface._atomic import all_or_nothing, private_copy
from sktime_uc.forecasting.base.interface._config import obeys_warnings_config
from sktime_uc.forecasting.base.interface._formats import (
    check_filled,
    from_pandas,
    is_unlabelled,
    tidied,
    to_pandas,
)
from sktime_uc.forecasting.base.interface._shortcut import RoutedForecaster, as_horizon, for_sktime
from sktime_uc.forecasting.base.interface._unlabelled import as_first, as_next, restates_sample
from sktime_uc.timeline._panel import split_index

_ADD_LABELS = "To say which rows they are, give the frame a column named '__index__time'."


@obeys_warnings_config
class PublicCalls(RoutedForecaster):
    """Gives sktime only pandas objects with labels, and undoes a call that fails."""

    _panel: PanelFit  # all the fits, even if there is only one series
    _end: pd.Index  # the latest label
    _origin: pd.Index | None = None  # the cutoff; earlier than the end only by `update_predict`
    _format: str | None = None  # of y in `fit`, unless that was pandas

    @property
    def cutoff(self) -> pd.Index | None:
        """The label from which forecasts start, as an index of one."""
        return self._origin

    def fit(self, y: Any, X: Any = None, fh: Any = None) -> Self:
        """Estimate the model. If that fails or is interrupted, an earlier fit stays.

        Parameters
        ----------
        y : Series, DataFrame, or another format of sktime
            One series, several columns, or a panel. A panel in a dask DataFrame stays there.
        X : optional
            Regressors, matched by label. They may include future rows.
        fh : optional
            The horizon of forecasts that are asked for without one.
        """
        if is_dask_panel(y):
            # sktime sees only one row; `_fit` gets the whole panel from `_whole_data`.
            whole = y, (X if is_dask(X) else to_pandas(X, "X")[0])
            series = first_row(y)
            regressors = None
            mtype = None
        else:
            whole = None
            series, mtype = to_pandas(y, "y")
            regressors = to_pandas(X, "X")[0]
        if series is not None:
            check_filled(series)
        with all_or_nothing(self):
            self._whole__ = whole  # sktime's reset spares a name with two underscores
            super().fit(*for_sktime(self, series, regressors), _screened(fh))
            self._format = mtype
        return self

    def fit_predict(self, y: Any, X: Any = None, fh: Any = None, X_pred: Any = None) -> Any:
        """Fit to y, and forecast at fh with `X_pred`, or else with the future rows of X."""
        # sktime's version skips the reset, and would take y for an update.
        return self.fit(y, X, fh).predict(X=X_pred)

    def update(self, y: Any, X: Any = None, update_params: bool = True) -> Self:
        """Merge new or revised rows by label. If that fails or is interrupted, nothing changes.

        Parameters
        ----------
        y, X
            As for `fit`. Arrays are taken as the next rows.
        update_params : bool, default True
            Whether to estimate the parameters again. The state advances either way.
        """
        self.check_is_fitted()
        if not _is_empty(y):
            y, X = self._new_data(y, X)
            y, X = for_sktime(self, y, X, self._panel.layout)
        with all_or_nothing(self):
            return cast(Self, super().update(y, X, update_params))

    def update_predict_single(
        self, y: Any = None, fh: Any = None, X: Any = None, update_params: bool = True
    ) -> Any:
        """Update with y and X, and forecast at fh."""
        self.check_is_fitted()
        if not _is_empty(y):
            y, X = self._new_data(y, X)
        with all_or_nothing(self):
            return self.update(y, X, update_params).predict(fh, X)

    def update_predict(
        self,
        y: Any,
        cv: Any = None,
        X: Any = None,
        update_params: bool = True,
        reset_forecaster: bool = True,
    ) -> Any:
        """Update with each window of y that `cv` gives, and forecast from the window's end.

        Rows that were seen before are replayed: no state uses what follows its window.
        With `reset_forecaster`, the forecaster itself is left as it was. The result is a
        pandas object; if a forecast has several rows, it has a column for each cutoff.
        """
        y, X = self._new_data(y, X)
        cv = ExpandingWindowSplitter(initial_window=1) if cv is None else check_cv(cv)
        spans = split_index(y.index, "y", self._panel.grids).values()
        if isinstance(y.index, pd.DatetimeIndex) and y.index.freq is None:
            (span,) = spans  # absent dates count towards a window
            check_reach(int(span.steps[-1] - span.steps[0]))
            y = y.reindex(span.grid.labels(np.arange(span.steps[0], span.steps[-1] + 1)))
        y, _ = tidied(y, X=None, layout=self._panel.layout)
        forecasts = []
        cutoffs = []
        # Not sktime's loop, which needs a pandas frequency and sets its own cutoff back.
        follower = copy.deepcopy(self) if reset_forecaster else self
        with all_or_nothing(follower):
            # Until a window has rows, forecasts start from just before the first row of y.
            labels_before = [span.grid.labels(span.steps[:1] - 1) for span in spans]
            follower._origin = min(labels_before, key=lambda label: label[0])
            for window, _ in cv.split(y):
                if len(window):
                    rows = y.iloc[window]
                    follower.update(rows, X, update_params)
                    follower._origin = follower._panel.latest_in(rows)
                forecasts.append(follower._ask_sktime("predict", cv.get_fh(), X))
                cutoffs.append(follower._origin[0])
        if not forecasts:
            return pd.DataFrame()
        if len(forecasts[0]) == 1:
            return pd.concat(forecasts).sort_index(kind="stable")
        return pd.concat(forecasts, axis=1, keys=cutoffs, sort=True)

    def predict(self, fh: Any = None, X: Any = None) -> Any:
        """Return the point forecasts, in the format that y had in `fit`.

        Parameters
        ----------
        fh : int, list of int, labels or ForecastingHorizon, optional
            A number means all steps from 1 up to it. By default the one given last.
        X : optional
            Regressors for the steps of fh. Arrays are taken as the next rows.
        """
        self.check_is_fitted()
        if isinstance(self._panel, PartitionedFit) and self._panel.on_dask:
            question = partial(answer_at, points, self._asked(fh), None)  # with no earlier cutoff
            X = X if is_dask(X) else self._future_regressors(X)
            replies = self._panel.delayed(question, X)  # pairs of forecasts and warnings
            return as_dask([reply[0] for reply in replies])
        return from_pandas(self._ask_sktime("predict", fh, X), self._format)

    def predict_interval(self, fh: Any = None, X: Any = None, coverage: Any = 0.9) -> pd.DataFrame:
        """Return the bounds of central intervals; fh and X are as for `predict`."""
        return self._ask_sktime("predict_interval", fh, X, coverage)

    def predict_quantiles(self, fh: Any = None, X: Any = None, alpha: Any = None) -> pd.DataFrame:
        """Return quantiles, by default at 0.05 and 0.95; fh and X are as for `predict`."""
        return self._ask_sktime("predict_quantiles", fh, X, alpha)

    def predict_var(self, fh: Any = None, X: Any = None, cov: bool = False) -> pd.DataFrame:
        """Return the variances; fh and X are as for `predict`."""
        if cov:
            warn("cov=True has no effect. Use predict_covariance.", UserWarning)
        return self._ask_sktime("predict_var", fh, X)

    def _whole_data(self, y: Any, X: Any) -> tuple[Any, Any]:
        """Return the y and X that `fit` was given, in the place of what sktime has passed on."""
        y, X = self.__dict__.pop("_whole__", None) or (y, X)
        return y, self._if_exogenous(X)

    def _if_exogenous(self, X: Any) -> Any:
        """Return X, or None if the forecaster takes no regressors."""
        return X if X is None or self.get_tag("capability:exogenous") else None

    def _ask_sktime(self, method: str, fh: Any, X: Any, *options: Any) -> Any:
        """Call sktime's forecasting method of this name, on a copy that no other thread uses."""
        X = self._future_regressors(X)
        if X is not None:
            _, X = for_sktime(self, y=None, X=X)
        with private_copy(self) as forecaster:
            return getattr(super(PublicCalls, forecaster), method)(_screened(fh), X, *options)

    def _asked(self, fh: Any) -> ForecastingHorizon:
        """Return a user's horizon, by default the one given last."""
        if fh is None:
            return self.fh
        with private_copy(self) as forecaster:
            return as_horizon(forecaster, _screened(fh))

    def _new_data(self, y: Any, X: Any, unlabelled: str | None = None) -> tuple[Any, Any]:
        """Return a series and its regressors that come after `fit` as pandas objects with labels.

        `unlabelled` says which rows data without labels hold: those from the start of the
        "sample", the "next" ones, or by "auto" whichever their values suggest. If it is None, an
        array holds the next rows, and a polars frame is placed by its values.
        """
        if y is None:
            return None, self._future_regressors(X)
        self.check_is_fitted()
        X = self._if_exogenous(X)
        series, _ = to_pandas(y, "y")
        regressors, _ = to_pandas(X, "X")
        if not is_unlabelled(y):
            if isinstance(X, np.ndarray):
                raise ValueError("y has labels and X has none. Give both as pandas objects.")
            return series, regressors
        if unlabelled is not None:
            is_sample = restates_sample(series, self._panel, unlabelled)
        elif isinstance(y, np.ndarray):
            is_sample = False
        else:
            is_sample = restates_sample(series, self._panel, "auto", cure=_ADD_LABELS)
        if is_unlabelled(X):
            regressors = self._placed(regressors, is_sample)
        return self._placed(series, is_sample), regressors

    def _future_regressors(self, X: Any) -> Any:
        """Return the regressors of a forecast with labels. An array holds the next rows."""
        self.check_is_fitted()
        X = self._if_exogenous(X)
        regressors, _ = to_pandas(X, "X")
        if not isinstance(X, np.ndarray):
            return regressors
        shortest = min(len(fit.history.values) for fit in self._panel.fits.values())
        if len(regressors.index.unique(-1)) >= shortest:
            raise ValueError(
                "X is an array as long as the sample or longer, so it may include the past. "
                "Pass only the future rows, or a DataFrame with labels."
            )
        return self._placed(regressors, is_sample=False)

    def _placed(self, frame: pd.DataFrame, is_sample: bool) -> pd.DataFrame:
        """Label rows as those from the start of the sample, or as those after the cutoff."""
        if is_sample:
            return as_first(frame, self._panel)
        return as_next(frame, self._panel, self._rewound())

    def _rewound(self) -> pd.Index | None:
        """Return the cutoff if `update_predict` has set it back, and else None."""
        origin = self._origin
        is_earlier = origin is not None and origin is not self._end and origin[0] < self._end[0]
        return origin if is_earlier else None


def _is_empty(y: Any) -> bool:
    return y is None or (isinstance(y, Sized) and not len(y))


def _screened(fh: Any) -> Any:
    """Refuse a huge horizon before sktime lists its steps, and strip dates of their frequency."""
    if isinstance(fh, int | np.integer | range):
        check_reach(len(fh) if isinstance(fh, range) else int(fh))
    labels = fh.to_pandas() if isinstance(fh, ForecastingHorizon) else fh
    if isinstance(labels, pd.DatetimeIndex):
        # sktime refuses dates whose frequency, such as "B", is not that of a bank calendar.
        return ForecastingHorizon(pd.DatetimeIndex(labels, freq=None), is_relative=False)
    return fh
