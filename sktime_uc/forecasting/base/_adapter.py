"""The sktime interface that all forecasters of this package share."""

import contextlib
import copy
from collections.abc import Mapping
from functools import partial
from typing import Any, Self, cast

import numpy as np
import pandas as pd
from sktime.forecasting.base import BaseForecaster, ForecastingHorizon

from sktime_uc._arguments import check_option, require
from sktime_uc._callers import callers
from sktime_uc._saving import Versioned
from sktime_uc._warnings import warn
from sktime_uc.analysis.plots._fan import band_levels
from sktime_uc.components.base._component import Component
from sktime_uc.forecasting.base import _answers
from sktime_uc.forecasting.base._contract import Method
from sktime_uc.forecasting.base._horizon import Horizon, check_reach
from sktime_uc.forecasting.base._panel_fit import Data, PanelFit
from sktime_uc.forecasting.base._parallel import Workers
from sktime_uc.forecasting.base._prediction import Gaussian
from sktime_uc.forecasting.base.cluster._dask import is_dask
from sktime_uc.forecasting.base.cluster._partitioned_fit import PartitionedFit
from sktime_uc.forecasting.base.interface._calls import PublicCalls
from sktime_uc.forecasting.base.interface._formats import (
    FRAMES,
    PANDAS_FORMATS,
    from_pandas,
    to_pandas,
)
from sktime_uc.forecasting.base.interface._margin import margins
from sktime_uc.forecasting.base.interface._stated import true_tags
from sktime_uc.timeline._panel import split_index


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
        if tags := true_tags(self):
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
        workers, (y, X) = self._workers(), self._whole_data(y, X)
        in_parts = is_dask(y) or (workers.is_remote and y.index.nlevels > 1)
        kind = PartitionedFit if in_parts else PanelFit
        self._panel = kind.fit(self._method(self._stated), y, X, workers)
        self._origin = self._end = self._panel.latest()
        if fh is not None:
            with contextlib.suppress(ValueError):
                fh.freq = self._end
        return self

    def _update(
        self, y: Data, X: Data | None = None, update_params: bool = True
    ) -> "SktimeAdapter":
        rewound = self._rewound()
        panel, ends = self._panel.updated(y, X, update_params, self._workers())
        self._panel = panel
        self._origin = self._end = panel.latest()
        # A composite does not say that its update is a step of `update_predict`, not a revision.
        if next(callers(BaseForecaster, "update_predict"), None) is not None:
            self._origin = panel.latest(ends)
        elif rewound is not None:
            self._origin = max(panel.latest(ends), rewound, key=lambda label: label[0])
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

        They are normal, log-normal after logs, and otherwise interpolated between quantiles.
        Each has a density, or for counts a mass. Any but the normal needs skpro.
        """
        fh, X = self._question(fh, X)
        if not marginal:
            warn("marginal=False has no effect. Use simulate for joint paths.", UserWarning)
        horizon = self._horizon(self._asked(fh))
        parts = horizon.ask(lambda fit, *when: fit.predict(*when), X)
        normal = {key: p for key, p in parts.items() if isinstance(p, Gaussian)}
        powers = {p.power for p in normal.values()} if len(normal) == len(parts) else set()
        if powers == {None}:
            return super().predict_proba(fh, X)
        require("skpro", "proba")
        from sktime_uc.forecasting.base.interface._skpro import Interpolated, LogNormal

        columns = pd.Index(self._panel.layout.names)
        if powers == {0}:
            index, mean = horizon.assemble({key: p.mean for key, p in normal.items()})
            variance = horizon.assemble({key: p.variance for key, p in normal.items()})[1]
            return LogNormal(mean, np.sqrt(variance), index=index, columns=columns)
        index, cells = horizon.assemble({key: margins(p) for key, p in parts.items()})
        return Interpolated(cells, index, columns)

    def predict_residuals(self, y: Any = None, X: Any = None) -> Any:
        """Return y less its predictions: one step ahead in the sample, else from its end.

        By default y is all the data that the forecaster has seen.
        """
        mtype = to_pandas(y, "y")[1]
        y, X = self._new_data(y, X, may_restate=True)
        panel, past = self._panel, Horizon.past(self._panel)
        if y is None:
            horizon = past
            observed = past.assemble(past.ask(lambda fit, *_: fit.history.values))[1]
        else:
            spans, values = (split_index(y.index, "y", panel.grids), panel.layout.values(y))
            rows = {instance: (span.grid, span.steps) for instance, span in spans.items()}
            for instance, span in spans.items():
                check_reach(int(span.steps[-1]) - past.origins[instance])
            horizon = Horizon(panel, rows, past.origins)
            observed = np.concatenate([values[span.rows] for span in spans.values()])
        points = horizon.ask(lambda fit, *when: fit.predict(*when).point(), X)
        index, predicted = horizon.assemble(points)
        return from_pandas(panel.layout.like_y(index, observed - predicted), mtype)

    def _answer(self, answer: _answers.Answer, fh: ForecastingHorizon, X: Data | None) -> Data:
        question = partial(_answers.answer_at, answer, fh, self._rewound())
        return _answers.joined(self._panel.each(question, X))

    def _horizon(self, fh: ForecastingHorizon) -> Horizon:
        return Horizon.of(self._panel, fh, self._rewound())

    def _workers(self) -> Workers:
        config = self.get_config()
        backend = config["backend:parallel"], config["backend:parallel:params"]
        return Workers(self.n_jobs, self.on_error, self.verbose, *backend)

    def _record(self, attributes: dict[str, Any]) -> dict[str, Any]:
        if "_panel" in attributes:
            attributes["_cutoff"] = attributes.pop("_origin")
            attributes["_fleet"] = attributes.pop("_panel").record()  # its key in saved files
        return attributes

    def _restore(self, record: dict[str, Any]) -> dict[str, Any]:
        if "_fleet" in record:
            record["_origin"] = record["_cutoff"]
            if "_format" not in record:  # early files left the conversion of forecasts to sktime
                facts = record["_y_metadata"]
                record["_format"] = None if facts["mtype"] in PANDAS_FORMATS else facts["mtype"]
                if record["_format"]:
                    record["_y_metadata"] = facts | {"mtype": FRAMES[facts["scitype"]]}
            record["_stated"] = self.get_param_defaults() | record["_stated"]
            method = self._method(record["_stated"])
            record["_panel"] = PanelFit.from_record(method, record.pop("_fleet"))
        return record
