"""A short cut through sktime's checks of input, which cost more than a fit.

The public methods convert all data to pandas, and `timeline` checks them, so sktime's checks
add nothing. The classes here override the private hooks that run them. They are used only
with the versions of sktime that were tested. Any other version, or SKTIME_UC_SHORTCUT=0,
takes the *documented route*: sktime's classes as they are, given data in a form they accept.

Every call or override of a private hook of sktime is in this file.
"""

import os
from typing import TYPE_CHECKING, Any

import pandas as pd
import sktime
from sktime.detection.base import BaseDetector
from sktime.forecasting.base import BaseForecaster, ForecastingHorizon
from sktime.transformations.base import BaseTransformer

from sktime_uc.forecasting.base._layout import Layout
from sktime_uc.forecasting.base.interface._formats import pandas_format, tidied

TESTED = ("1.3.",)
IS_ON = sktime.__version__.startswith(TESTED) and os.environ.get("SKTIME_UC_SHORTCUT") != "0"


def for_sktime(estimator: Any, y: Any, X: Any, layout: Layout | None = None) -> tuple[Any, Any]:
    """Return a series and its regressors as they are passed to sktime's methods.

    They are *tidied*, that is sorted by time and made floats, if sktime will check them or if a
    forecaster keeps a copy of them. y then gets the columns of any earlier fit's `layout`.
    """
    if not IS_ON:
        return tidied(y, X, layout)
    if isinstance(estimator, BaseForecaster) and estimator.get_config()["remember_data"]:
        return tidied(y, X, layout)
    return y, X


def as_horizon(forecaster: BaseForecaster, fh: Any) -> ForecastingHorizon:
    """Return fh as a horizon. On the short cut it also becomes the forecaster's default."""
    if IS_ON:
        return forecaster._check_fh(fh)
    return fh if isinstance(fh, ForecastingHorizon) else ForecastingHorizon(fh)


class _ForecasterHooks(BaseForecaster):
    """sktime's forecaster without its checks, and with the cutoff that the fits give."""

    _origin: pd.Index | None

    @property
    def _cutoff(self) -> pd.Index | None:
        return self._origin

    @_cutoff.setter
    def _cutoff(self, label: pd.Index | None) -> None:
        self._origin = label

    def _set_cutoff_from_y(self, y: Any) -> None:
        """Leave the cutoff to `_fit` and `_update`."""

    def _check_X_y(self, X: Any = None, y: Any = None, **options: Any) -> tuple[Any, ...]:
        """Pass the data through, and in `fit` note what sktime later needs to know of y."""
        if options:  # from `pretrain`, whose data are not converted
            return tuple(super()._check_X_y(X=X, y=y, **options))
        if y is not None and not self.is_fitted:
            self._y_metadata = _metadata_of(y)
        regressors = X if self.get_tag("capability:exogenous") else None
        return regressors, y, None, None


class _TransformerHooks(BaseTransformer):
    """sktime's transformer without its checks."""

    def _check_X_y(self, X: Any = None, y: Any = None) -> tuple[Any, ...]:
        return X, y, None, None


class _DetectorHooks(BaseDetector):
    """sktime's detector without its checks."""

    def _check_X(self, X: Any) -> Any:
        return X


def _metadata_of(y: pd.Series | pd.DataFrame) -> dict[str, Any]:
    """Return the facts about y from which sktime shapes its forecasts."""
    mtype, scitype = pandas_format(y)
    columns = [y.name] if isinstance(y, pd.Series) else y.columns
    names = [0 if name is None else name for name in columns]  # as sktime calls an unnamed one
    return {"mtype": mtype, "scitype": scitype, "feature_names": names, "n_features": len(names)}


# The classes from which this package's estimators derive.
if TYPE_CHECKING or IS_ON:
    RoutedForecaster = _ForecasterHooks
    RoutedTransformer = _TransformerHooks
    RoutedDetector = _DetectorHooks
else:
    RoutedForecaster = BaseForecaster
    RoutedTransformer = BaseTransformer
    RoutedDetector = BaseDetector
