"""A short cut through sktime's checks of input, which cost more than a fit.

Every use of a private hook of sktime is in this file, and is active only on the versions
that were tested. Any other version, or SKTIME_UC_SHORTCUT=0, takes the documented route.
"""

import os
from typing import TYPE_CHECKING, Any

import pandas as pd
import sktime
from sktime.detection.base import BaseDetector
from sktime.forecasting.base import BaseForecaster, ForecastingHorizon
from sktime.transformations.base import BaseTransformer

from sktime_uc.forecasting.base.interface._formats import pandas_format, tidied

TESTED = ("1.3.",)
IS_ON = sktime.__version__.startswith(TESTED) and os.environ.get("SKTIME_UC_SHORTCUT") != "0"


class DocumentedRoute:
    """sktime checks all data, so they are first put in a form that it accepts."""

    def _for_sktime(self, y: Any, X: Any, layout: Any = None) -> tuple[Any, Any]:
        """Return a series and its regressors as they are passed to sktime's methods."""
        return tidied(y, X, layout)

    def _remember_horizon(self, fh: Any) -> ForecastingHorizon:
        """Return fh as a horizon, which becomes the default if the route can set that."""
        return fh if isinstance(fh, ForecastingHorizon) else ForecastingHorizon(fh)


class _Unchecked(DocumentedRoute):
    """The public methods have converted all data to pandas, and `timeline` checks those."""

    def _for_sktime(self, y: Any, X: Any, layout: Any = None) -> tuple[Any, Any]:
        return y, X


class _ForecasterHooks(_Unchecked, BaseForecaster):
    _origin: pd.Index | None

    @property
    def _cutoff(self) -> pd.Index | None:
        return self._origin

    @_cutoff.setter
    def _cutoff(self, label: pd.Index | None) -> None:
        self._origin = label

    def _for_sktime(self, y: Any, X: Any, layout: Any = None) -> tuple[Any, Any]:
        return tidied(y, X, layout) if self.get_config()["remember_data"] else (y, X)

    def _remember_horizon(self, fh: Any) -> ForecastingHorizon:
        return self._check_fh(fh)

    def _set_cutoff_from_y(self, y: Any) -> None:
        """Leave the cutoff to `_fit` and `_update`."""

    def _check_X_y(self, X: Any = None, y: Any = None, **options: Any) -> tuple[Any, ...]:
        if options:  # from `pretrain`, whose data are not converted
            return tuple(super()._check_X_y(X=X, y=y, **options))
        if y is not None and not self.is_fitted:
            mtype, scitype = pandas_format(y)
            series = isinstance(y, pd.Series)
            names = [0 if y.name is None else y.name] if series else y.columns.to_list()
            facts = {"feature_names": names, "n_features": len(names)}
            self._y_metadata = {"mtype": mtype, "scitype": scitype, **facts}
        return X if self.get_tag("capability:exogenous") else None, y, None, None


class _TransformerHooks(_Unchecked, BaseTransformer):
    def _check_X_y(self, X: Any = None, y: Any = None) -> tuple[Any, ...]:
        return X, y, None, None


class _DetectorHooks(_Unchecked, BaseDetector):
    def _check_X(self, X: Any) -> Any:
        return X


if TYPE_CHECKING or IS_ON:
    RoutedForecaster = _ForecasterHooks
    RoutedTransformer = _TransformerHooks
    RoutedDetector = _DetectorHooks
else:

    class RoutedForecaster(DocumentedRoute, BaseForecaster):
        """sktime's forecaster, with no private hook overridden."""

    class RoutedTransformer(DocumentedRoute, BaseTransformer):
        """sktime's transformer, with no private hook overridden."""

    class RoutedDetector(DocumentedRoute, BaseDetector):
        """sktime's detector, with no private hook overridden."""
