"""The public methods of sktime's forecasters, as far as they must act before sktime does."""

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
from sktime_uc.forecasting.base._panel_fit import Data, PanelFit
from sktime_uc.forecasting.base.cluster._dask import as_dask, first_row, is_dask, is_dask_panel
from sktime_uc.forecasting.base.cluster._partitioned_fit import PartitionedFit
from sktime_uc.forecasting.base.interface._atomic import all_or_nothing
from sktime_uc.forecasting.base.interface._formats import (
    check_filled,
    from_pandas,
    is_unlabelled,
    tidied,
    to_pandas,
)
from sktime_uc.forecasting.base.interface._shortcut import RoutedForecaster
from sktime_uc.forecasting.base.interface._unlabelled import as_first, as_next, restates_sample
from sktime_uc.timeline._panel import split_index


class PublicCalls(RoutedForecaster):
    """Gives sktime only pandas objects with labels, and undoes a call that fails."""

    _panel: PanelFit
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
        whole = (y, X if is_dask(X) else to_pandas(X, "X")[0]) if is_dask_panel(y) else None
        y, mtype = to_pandas(y, "y") if whole is None else (first_row(y), None)
        if y is not None:
            check_filled(y)
        with all_or_nothing(self):
            # sktime sees one row of a dask panel. Its reset spares names with two underscores.
            self._whole__ = whole
            X = None if whole else to_pandas(X, "X")[0]
            super().fit(*self._for_sktime(y, X), _screened(fh))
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
            y, X = self._for_sktime(*self._new_data(y, X), self._panel.layout)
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
        y, forecasts, cutoffs = tidied(y, None, self._panel.layout)[0], [], []
        # Not sktime's loop, which needs a pandas frequency and sets its own cutoff back.
        follower = copy.deepcopy(self) if reset_forecaster else self
        with all_or_nothing(follower):
            before = (span.grid.labels(span.steps[:1] - 1) for span in spans)
            follower._origin = min(before, key=lambda label: label[0])
            for window, _ in cv.split(y):
                if len(window):
                    follower.update(y.iloc[window], X, update_params)
                forecasts.append(follower._labelled_forecast(cv.get_fh(), X))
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
            question = partial(answer_at, points, self._asked(fh), None)
            X = X if is_dask(X) else self._new_data(None, X)[1]
            return as_dask([answer[0] for answer in self._panel.delayed(question, X)])
        return from_pandas(self._labelled_forecast(fh, X), self._format)

    def predict_interval(self, fh: Any = None, X: Any = None, coverage: Any = 0.9) -> pd.DataFrame:
        """Return the bounds of central intervals; fh and X are as for `predict`."""
        return super().predict_interval(*self._question(fh, X), coverage)

    def predict_quantiles(self, fh: Any = None, X: Any = None, alpha: Any = None) -> pd.DataFrame:
        """Return quantiles, by default at 0.05 and 0.95; fh and X are as for `predict`."""
        return super().predict_quantiles(*self._question(fh, X), alpha)

    def predict_var(self, fh: Any = None, X: Any = None, cov: bool = False) -> pd.DataFrame:
        """Return the variances; fh and X are as for `predict`."""
        if cov:
            warn("cov=True has no effect. Use predict_covariance.", UserWarning)
        return super().predict_var(*self._question(fh, X))

    def _whole_data(self, y: Any, X: Any) -> tuple[Any, Any]:
        """Return what `fit` was given, in the place of what sktime has passed on."""
        y, X = self.__dict__.pop("_whole__", None) or (y, X)
        return y, X if X is None or self.get_tag("capability:exogenous") else None

    def _labelled_forecast(self, fh: Any, X: Any) -> Data:
        return super().predict(*self._question(fh, X))

    def _question(self, fh: Any, X: Any) -> tuple[Any, Data | None]:
        """Return the arguments of a forecast as they are passed to sktime."""
        X = self._new_data(None, X)[1]
        return _screened(fh), None if X is None else self._for_sktime(None, X)[1]

    def _asked(self, fh: Any) -> ForecastingHorizon:
        """Return a user's horizon, by default the one given last."""
        return self.fh if fh is None else self._remember_horizon(_screened(fh))

    def _new_data(self, y: Any, X: Any, may_restate: bool = False) -> tuple[Any, Any]:
        """Return data that come after `fit` as pandas objects with labels.

        Arrays are the next rows, unless they may restate the sample and do.
        """
        self.check_is_fitted()
        X = X if X is None or self.get_tag("capability:exogenous") else None
        series, regressors = to_pandas(y, "y")[0], to_pandas(X, "X")[0]
        if is_unlabelled(y):
            may_restate = may_restate or not isinstance(y, np.ndarray)
            again = may_restate and restates_sample(series, self._panel)
            regressors = self._placed(regressors, again) if is_unlabelled(X) else regressors
            return self._placed(series, again), regressors
        if not isinstance(X, np.ndarray):
            return series, regressors
        if y is not None:
            raise ValueError("y has labels and X has none. Give both as pandas objects.")
        shortest = min(len(fit.history.values) for fit in self._panel.fits.values())
        if len(regressors.index.unique(-1)) >= shortest:
            raise ValueError(
                "X is an array as long as the sample or longer, so it may include the past. "
                "Pass only the future rows, or a DataFrame with labels."
            )
        return None, self._placed(regressors, False)

    def _placed(self, frame: pd.DataFrame, again: bool) -> pd.DataFrame:
        panel = self._panel
        return as_first(frame, panel) if again else as_next(frame, panel, self._rewound())

    def _rewound(self) -> pd.Index | None:
        """Return the cutoff if `update_predict` has set it back."""
        origin = self._origin
        moved = origin is not None and origin is not self._end and origin[0] < self._end[0]
        return origin if moved else None


def _is_empty(y: Any) -> bool:
    return y is None or (isinstance(y, Sized) and not len(y))


def _screened(fh: Any) -> Any:
    """Refuse a huge horizon before sktime lists its steps, and leave dates to the grid."""
    if isinstance(fh, int | np.integer | range):
        check_reach(len(fh) if isinstance(fh, range) else int(fh))
    labels = fh.to_pandas() if isinstance(fh, ForecastingHorizon) else fh
    if isinstance(labels, pd.DatetimeIndex):
        # sktime refuses dates whose frequency, such as "B", is not that of a bank calendar.
        return ForecastingHorizon(pd.DatetimeIndex(labels, freq=None), is_relative=False)
    return fh
