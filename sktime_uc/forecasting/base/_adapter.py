"""The hooks through which sktime fits, updates and forecasts, implemented on a `PanelFit`.

`PublicCalls` has prepared the data by the time that sktime calls them. This file also gives
nested components their parameter names, and makes the *record*: the plain data that are saved.

`_panel` holds the fits, even if there is only one series. `_end` is the latest label seen, and
`_origin` the label from which forecasts start: sktime's cutoff. The two differ only after
`update_predict` has gone back over old rows, and `_rewound()` then returns the cutoff.
"""

import contextlib
import copy
from collections.abc import Mapping
from functools import partial
from typing import Any, Self, cast

import numpy as np
import pandas as pd
from sktime.forecasting.base import ForecastingHorizon

from sktime_uc._arguments import check_option
from sktime_uc._saving import Versioned
from sktime_uc._warnings import warn
from sktime_uc.analysis.plots._fan import band_levels
from sktime_uc.components.base._component import Component
from sktime_uc.forecasting.base import _answers
from sktime_uc.forecasting.base._contract import Method
from sktime_uc.forecasting.base._horizon import Horizon, check_reach
from sktime_uc.forecasting.base._panel_fit import Data, PanelFit, latest_label
from sktime_uc.forecasting.base._parallel import Workers
from sktime_uc.forecasting.base.cluster._dask import is_dask
from sktime_uc.forecasting.base.cluster._partitioned_fit import PartitionedFit
from sktime_uc.forecasting.base.interface._calls import PublicCalls
from sktime_uc.forecasting.base.interface._config import obeys_warnings_config
from sktime_uc.forecasting.base.interface._formats import (
    PANDAS_FORMATS,
    from_pandas,
    to_pandas,
)
from sktime_uc.forecasting.base.interface._sktime_frames import is_in_update_predict
from sktime_uc.forecasting.base.interface._stated import tags_from_arguments
from sktime_uc.forecasting.base.interface._unlabelled import check_unlabelled
from sktime_uc.forecasting.base.tools._distribution import distribution_of
from sktime_uc.timeline._panel import split_index


@obeys_warnings_config
class SktimeAdapter(Versioned, PublicCalls):
    """Implements sktime's documented hooks on a `PanelFit`. Subclasses supply `_method`."""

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

    def __init__(self, n_jobs: int | None, on_error: str, verbose: bool) -> None:
        self.n_jobs = n_jobs
        self.on_error = on_error
        self.verbose = verbose
        super().__init__()

    def __dynamic_tags__(self) -> None:
        """Set the tags that depend on the arguments. sktime calls this on construction."""
        tags = tags_from_arguments(self)
        if tags:
            self.set_tags(**tags)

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
            components = dict(params.get("components", getattr(self, "components", None)) or {})
            name, _, inner = key.removeprefix("components__").partition("__")
            check_option("component", name, components)
            value = params.pop(key)
            if inner:
                value = components[name].clone().set_params(**{inner: value})
            params["components"] = components | {name: value}
        return cast(Self, super().set_params(**params))

    def _fit(self, y: Data, X: Data | None, fh: ForecastingHorizon | None) -> "SktimeAdapter":
        # A copy, so that a component changed later cannot alter this fit or its record.
        self._stated = copy.deepcopy(self.get_params(deep=False))
        workers = self._workers()
        y, X = self._whole_data(y, X)
        in_parts = is_dask(y) or (workers.is_remote and y.index.nlevels > 1)
        panel_class = PartitionedFit if in_parts else PanelFit
        self._panel = panel_class.fit(self._method(self._stated), y, X, workers)
        self._end = self._panel.latest()
        self._origin = self._end
        if fh is not None:
            # sktime's tools want the horizon to know the frequency, where pandas has one.
            with contextlib.suppress(ValueError):
                fh.freq = self._end
        return self

    def _update(
        self, y: Data, X: Data | None = None, update_params: bool = True
    ) -> "SktimeAdapter":
        rewound = self._rewound()
        panel = self._panel.updated(y, X, update_params, self._workers())
        self._panel = panel
        self._end = panel.latest()
        if is_in_update_predict():  # a composite is replaying rows, and forecasts from their end
            self._origin = panel.latest_in(y)
        elif rewound is not None:
            self._origin = latest_label([panel.latest_in(y), rewound])
        else:
            self._origin = self._end
        return self

    def _predict(self, fh: ForecastingHorizon, X: Data | None) -> Data:
        return self._answer(_answers.points, fh, X)

    def _predict_var(
        self, fh: ForecastingHorizon, X: Data | None = None, cov: bool = False
    ) -> pd.DataFrame:
        return self._answer(_answers.variances, fh, X)

    def _predict_quantiles(
        self, fh: ForecastingHorizon, X: Data | None, alpha: list[float]
    ) -> pd.DataFrame:
        return self._answer(partial(_answers.quantiles, np.array(alpha), [alpha]), fh, X)

    def _predict_interval(
        self, fh: ForecastingHorizon, X: Data | None, coverage: list[float]
    ) -> pd.DataFrame:
        labels: list[list[Any]] = [coverage, ["lower", "upper"]]
        return self._answer(partial(_answers.quantiles, band_levels(coverage), labels), fh, X)

    # Not the hook `_predict_proba`: defining that makes pipelines demand skpro for variances.
    def predict_proba(self, fh: Any = None, X: Any = None, marginal: bool = True) -> Any:
        """Return the marginal predictive distributions, as an skpro object.

        They are normal, log-normal after logs, and otherwise the model's own mixture. Each
        has a density, or for counts a mass. Any but the normal needs skpro.
        """
        X = self._future_regressors(X)
        if not marginal:
            warn("marginal=False has no effect. Use simulate for joint paths.", UserWarning)
        fh = self._asked(fh)
        sktime_normal = partial(self._ask_sktime, "predict_proba", fh, X)
        return distribution_of(self._horizon(fh), X, sktime_normal)

    def predict_residuals(self, y: Any = None, X: Any = None, *, unlabelled: str = "auto") -> Any:
        """Return y less its predictions: one step ahead in the sample, else from its end.

        Parameters
        ----------
        y, X : optional
            As for `fit`. By default, all the data that the forecaster has seen.
        unlabelled : str, default "auto"
            Which rows an array holds: those from the start of the `"sample"`, or the `"next"`
            ones. `"auto"` guesses from the values, and warns unless they repeat the sample.
        """
        check_unlabelled(unlabelled)
        _, mtype = to_pandas(y, "y")
        y, X = self._new_data(y, X, unlabelled)
        panel = self._panel
        horizon = Horizon.past(panel)
        if y is None:
            observed = horizon.observed().to_numpy()
        else:
            # For each series of a panel: its rows in y, and their integer time steps.
            spans = split_index(y.index, "y", panel.grids)
            values = panel.layout.values(y)
            for instance, span in spans.items():
                check_reach(int(span.steps[-1]) - horizon.origins[instance])
            rows = {instance: (span.grid, span.steps) for instance, span in spans.items()}
            horizon = Horizon(panel, rows, horizon.origins)
            observed = np.concatenate([values[span.rows] for span in spans.values()])
        index, predicted = _answers.collect(horizon, X, lambda prediction: prediction.point())
        return from_pandas(panel.layout.like_y(index, observed - predicted), mtype)

    def _answer(self, answer: _answers.Answer, fh: ForecastingHorizon, X: Data | None) -> Data:
        """Make a table of forecasts. A panel on a cluster answers in parts, which are joined."""
        question = partial(_answers.answer_at, answer, fh, self._rewound())
        return _answers.joined(self._panel.each(question, X))

    def _horizon(self, fh: ForecastingHorizon) -> Horizon:
        return Horizon.of(self._panel, fh, self._rewound())

    def _workers(self) -> Workers:
        config = self.get_config()
        return Workers(
            self.n_jobs,
            self.on_error,
            self.verbose,
            config["backend:parallel"],
            config["backend:parallel:params"],
        )

    def _record(self, attributes: dict[str, Any]) -> dict[str, Any]:
        if "_panel" in attributes:
            attributes["_panel"] = attributes["_panel"].record()
            # sktime stores this only if `interface/_shortcut.py` is off, and a file must open
            # with that on or off.
            attributes.pop("_cutoff", None)
        return attributes

    def _restore(self, record: dict[str, Any]) -> dict[str, Any]:
        if "_panel" in record:
            record["_cutoff"] = record["_origin"]
            # An argument that the file does not know has its default.
            record["_stated"] = self.get_param_defaults() | record["_stated"]
            method = self._method(record["_stated"])
            record["_panel"] = PanelFit.from_record(method, record["_panel"])
        return record
