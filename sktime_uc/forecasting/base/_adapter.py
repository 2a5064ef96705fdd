"""The sktime interface that all forecasters of this package share."""

import contextlib
import copy
from collections.abc import Callable, Mapping
from typing import Any, Self, cast

import numpy as np
import pandas as pd
from sktime.forecasting.base import BaseForecaster, ForecastingHorizon

from sktime_uc._arguments import check_option
from sktime_uc._saving import Versioned
from sktime_uc.components.base._component import Component
from sktime_uc.engine._system import Floats
from sktime_uc.forecasting.base import _prediction
from sktime_uc.forecasting.base._contract import Method
from sktime_uc.forecasting.base._horizon import Horizon, check_reach
from sktime_uc.forecasting.base._panel_fit import Data, PanelFit
from sktime_uc.forecasting.base._parallel import Workers
from sktime_uc.forecasting.base._prediction import Gaussian, Prediction
from sktime_uc.forecasting.base._shortcut import PANDAS_FORMATS, describe, is_plain
from sktime_uc.timeline._panel import split_index


class SktimeAdapter(Versioned, BaseForecaster):
    """Implements sktime's hooks on a `PanelFit`. Subclasses supply `_method`."""

    _tags = {
        "authors": "sktime_uc developers",
        "maintainers": "sktime_uc developers",
        "y_inner_mtype": PANDAS_FORMATS,
        "X_inner_mtype": PANDAS_FORMATS,
        "requires-fh-in-fit": False,
        "X-y-must-have-same-index": False,
        "capability:multivariate": True,
        "capability:missing_values": True,
        "capability:pred_int": True,
        "capability:update": True,
    }

    _y_metadata: dict[str, Any]

    def __init__(self, n_jobs: int | None, on_error: str, verbose: bool) -> None:
        self.n_jobs = n_jobs
        self.on_error = on_error
        self.verbose = verbose
        super().__init__()

    @classmethod
    def _method(cls, arguments: Mapping[str, Any]) -> Method:
        """Check the constructor's arguments, and return how to fit one series."""
        raise NotImplementedError

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the arguments; if deep, also those such as `components__name__damping`."""
        params = dict(super().get_params(deep))
        if deep and isinstance(params.get("components"), Mapping):
            for name, item in params["components"].items():
                inner = item.get_params() if isinstance(item, Component) else {}
                params[f"components__{name}"] = item
                params |= {f"components__{name}__{key}": value for key, value in inner.items()}
        return params

    def set_params(self, **params: Any) -> Self:
        """Change arguments, by the names that `get_params` gives them."""
        for key in sorted(key for key in params if key.startswith("components__")):
            own = dict(params.get("components", getattr(self, "components", None)) or {})
            name, _, inner = key.removeprefix("components__").partition("__")
            check_option("component", name, own)
            value = params.pop(key)
            own[name] = own[name].clone().set_params(**{inner: value}) if inner else value
            params["components"] = own
        return cast(Self, super().set_params(**params))

    def _fit(self, y: Data, X: Data | None, fh: ForecastingHorizon | None) -> "SktimeAdapter":
        # A copy, so that a component changed later cannot alter this fit or its record.
        self._stated = copy.deepcopy(self.get_params(deep=False))
        self._panel = PanelFit.fit(self._method(self._stated), y, X, self._workers())
        self._cutoff = self._end = self._panel.latest()
        if fh is not None:
            with contextlib.suppress(ValueError):
                fh.freq = self._cutoff
        return self

    def _update(
        self, y: Data, X: Data | None = None, update_params: bool = True
    ) -> "SktimeAdapter":
        rewound = self._rewound()
        panel, ends = self._panel.updated(y, X, update_params, self._workers())
        self._panel = panel
        self._cutoff = self._end = panel.latest()
        if rewound is not None:
            self._cutoff = max(panel.latest(ends), rewound, key=lambda label: label[0])
        return self

    def _predict(self, fh: ForecastingHorizon, X: Data | None) -> Data:
        return self._panel.layout.like_y(*self._collect(fh, X, lambda p: p.point()))

    def _predict_var(
        self, fh: ForecastingHorizon, X: Data | None = None, cov: bool = False
    ) -> pd.DataFrame:
        index, values = self._collect(fh, X, lambda p: p.spread())
        return pd.DataFrame(values, index, self._get_columns("predict_var"))

    def _predict_quantiles(
        self, fh: ForecastingHorizon, X: Data | None, alpha: list[float]
    ) -> pd.DataFrame:
        index, values = self._collect(fh, X, lambda p: p.quantiles(np.array(alpha)))
        columns = self._get_columns("predict_quantiles", alpha=alpha)
        return pd.DataFrame(values.reshape(len(index), -1), index, columns)

    # Not the private hook: defining that makes pipelines demand skpro for variances.
    def predict_proba(self, fh: Any = None, X: Any = None, marginal: bool = True) -> Any:
        """Return the marginal predictive distributions, as an skpro object.

        They are normal, log-normal after logs, and otherwise given by 1000 quantiles.
        Any but the normal needs skpro.
        """
        self.check_is_fitted()
        horizon = self._horizon(self._check_fh(fh, pred_int=True))
        parts = horizon.ask(lambda fit, *when: fit.predict(*when), self._check_X(X)[0])
        if _prediction.is_normal(list(parts.values())):
            return super().predict_proba(fh, X, marginal)
        columns = pd.Index(self._get_columns("predict"))
        logs = {k: p for k, p in parts.items() if isinstance(p, Gaussian) and p.power == 0}
        if len(logs) == len(parts):
            index, mean = horizon.assemble({key: p.mean for key, p in logs.items()})
            variance = horizon.assemble({key: p.variance for key, p in logs.items()})[1]
            return _prediction.log_normal(mean, variance, index, columns)
        levels = _prediction.quantile_levels()
        index, values = horizon.assemble({key: p.quantiles(levels) for key, p in parts.items()})
        return _prediction.empirical(values, index, columns)

    def predict_residuals(self, y: Any = None, X: Any = None) -> Any:
        """Return y less its predictions: one step ahead in the sample, else from its end.

        By default y is all the data that the forecaster has seen.
        """
        self.check_is_fitted()
        panel, past = self._panel, Horizon.past(self._panel)
        if y is None:
            horizon = past
            observed = past.assemble(past.ask(lambda fit, *_: fit.history.values))[1]
        elif not is_plain(y):
            return super().predict_residuals(y, X)
        else:
            spans, values = (split_index(y.index, "y", panel.grids), panel.layout.values(y))
            rows = {instance: (span.grid, span.steps) for instance, span in spans.items()}
            for instance, span in spans.items():
                check_reach(int(span.steps[-1]) - past.origins[instance])
            horizon = Horizon(panel, rows, past.origins)
            observed = np.concatenate([values[span.rows] for span in spans.values()])
        points = horizon.ask(lambda fit, *when: fit.predict(*when).point(), self._check_X(X)[0])
        index, predicted = horizon.assemble(points)
        return panel.layout.like_y(index, observed - predicted)

    def _predict_moving_cutoff(self, y: Data, *arguments: Any, **options: Any) -> Data:
        if isinstance(y.index, pd.DatetimeIndex) and y.index.freq is None:
            # sktime steps back from the first row, for which it needs a frequency.
            (span,) = split_index(y.index, "y", self._panel.grids).values()
            check_reach(int(span.steps[-1] - span.steps[0]))
            y = y.reindex(span.grid.labels(np.arange(span.steps[0], span.steps[-1] + 1)))
        return super()._predict_moving_cutoff(y, *arguments, **options)

    def _collect(
        self, fh: ForecastingHorizon, X: Data | None, part: Callable[[Prediction], Floats]
    ) -> tuple[pd.Index, Floats]:
        horizon = self._horizon(fh)
        return horizon.assemble(horizon.ask(lambda fit, *when: part(fit.predict(*when)), X))

    def _horizon(self, fh: ForecastingHorizon) -> Horizon:
        return Horizon.of(self._panel, fh, self._rewound())

    def _rewound(self) -> pd.Index | None:
        """Return the cutoff if sktime has set it back, as `update_predict` does."""
        moved = self._cutoff is not self._end and self._cutoff[0] < self._end[0]
        return self._cutoff if moved else None

    def _workers(self) -> Workers:
        config = self.get_config()
        backend = config["backend:parallel"], config["backend:parallel:params"]
        return Workers(self.n_jobs, self.on_error, self.verbose, *backend)

    def _set_cutoff_from_y(self, y: Data) -> None:
        """Leave the cutoff to `_fit` and `_update`, which set it only if they succeed."""

    def _check_fh(self, fh: Any, pred_int: bool = False) -> ForecastingHorizon:
        if isinstance(fh, int | np.integer | range):  # before sktime lists the steps
            check_reach(len(fh) if isinstance(fh, range) else int(fh))
        return super()._check_fh(fh, pred_int)

    def _check_X_y(self, X: Any = None, y: Any = None, **options: Any) -> tuple[Any, ...]:
        fitted = self.is_fitted and y is not None
        metadata = self._y_metadata if fitted else None
        if (y is None or is_plain(y)) and (X is None or is_plain(X)):
            if y is not None and not fitted:
                self._y_metadata = describe(y)
            return X if self.get_tag("capability:exogenous") else None, y, None, None

        X_inner, y_inner, _, _ = super()._check_X_y(X=X, y=y, **options)
        if y is not None:
            keys = describe(y_inner)
            self._y_metadata = metadata or {key: self._y_metadata[key] for key in keys}
        if self.is_fitted:
            self._check_unlabelled(X, y)
            # Rows without labels of their own are the ones that come next.
            y_inner = self._continuing(y_inner) if isinstance(y, np.ndarray) else y_inner
            X_inner = self._continuing(X_inner) if isinstance(X, np.ndarray) else X_inner
        return X_inner, y_inner, None, None

    def _check_unlabelled(self, X: Any, y: Any) -> None:
        """Refuse arrays of regressors whose rows might not be the next ones."""
        if not isinstance(X, np.ndarray):
            return
        if y is not None and not isinstance(y, np.ndarray):
            raise ValueError("y has labels and X has none. Give both as pandas objects.")
        rows = X.shape[-1] if X.ndim == 3 else len(X)
        if y is None and rows >= min(len(fit.history.values) for fit in self._panel.fits.values()):
            raise ValueError(
                "X is an array as long as the sample or longer, so it may include the past. "
                "Pass only the future rows, or a DataFrame with labels."
            )

    def _continuing(self, data: pd.DataFrame) -> pd.DataFrame:
        fh = ForecastingHorizon(len(data.index.unique(-1)), is_relative=True)
        return data.set_axis(self._panel.layout.row_index(self._horizon(fh).rows))

    def fit_predict(self, y: Any, X: Any = None, fh: Any = None, X_pred: Any = None) -> Any:
        """Fit to y, and forecast at fh with `X_pred`, or else with the future rows of X."""
        # sktime's version skips the reset, and would take y for an update.
        return self.fit(y, X, fh).predict(X=X_pred)

    def _record(self, attributes: dict[str, Any]) -> dict[str, Any]:
        if "_panel" in attributes:
            attributes["_fleet"] = attributes.pop("_panel").record()  # its key in saved files
        return attributes

    def _restore(self, record: dict[str, Any]) -> dict[str, Any]:
        if "_fleet" in record:
            record["_stated"] = self.get_param_defaults() | record["_stated"]
            method = self._method(record["_stated"])
            record["_panel"] = PanelFit.from_record(method, record.pop("_fleet"))
        return record
