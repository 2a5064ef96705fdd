"""A panel whose parts are fitted and forecast by workers, and opened here only on demand."""

import itertools
import pickle
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import cloudpickle
import pandas as pd

from sktime_uc._arguments import require
from sktime_uc._warnings import Relay, is_quiet, warn
from sktime_uc.forecasting.base._contract import Method, SeriesFit
from sktime_uc.forecasting.base._layout import Key, Layout
from sktime_uc.forecasting.base._panel_fit import Data, PanelFit, Result
from sktime_uc.forecasting.base._parallel import Workers
from sktime_uc.forecasting.base.cluster._dask import instances_in, is_dask, labelled, routed
from sktime_uc.forecasting.base.cluster._partitioning import Partitioning, instances_of
from sktime_uc.timeline._panel import Instance


class _Fitted(NamedTuple):
    """What the client learns of a part."""

    count: int
    latest: pd.Index
    notable: dict[Key, SeriesFit]  # the fits with an error, a warning or a caveat
    warnings: Relay


class PartitionedFit(PanelFit):
    """Each part is a pickled `PanelFit`: bytes that lie here, or stay on a dask cluster."""

    def __init__(
        self, unfitted: PanelFit, partitioning: Partitioning, workers: Workers, on_dask: bool
    ) -> None:
        vars(self).update(method=unfitted.method, layout=unfitted.layout)
        self.partitioning, self.workers, self.on_dask = partitioning, workers, on_dask
        self._parts: list[Any] = []

    @classmethod
    def fit(cls, method: Method, y: Any, X: Any, workers: Workers) -> "PartitionedFit":
        """Fit a pandas panel on the workers' backend, or a dask one where it lies."""
        if is_dask(y):
            found, layout = instances_in(y), Layout.of(labelled(y._meta), method.joint)
            partitioning = Partitioning(found[0].append(found[1:]).unique())
            parts = routed(y, partitioning, found), routed(X, partitioning)
        else:
            layout, partitioning = (
                Layout.of(y, method.joint),
                Partitioning(instances_of(y.index)[0]),
            )
            parts = partitioning.cut(y), partitioning.cut(X)
        unfitted, local = PanelFit(method, layout, {}), Workers(workers.n_jobs, workers.on_error)
        panel = cls(unfitted, partitioning, workers, is_dask(y))
        panel._accept(panel._fit_parts(partial(_fit_part, unfitted, local, is_quiet()), *parts))
        return panel

    @cached_property
    def fits(self) -> dict[Key, SeriesFit]:  # type: ignore[override]
        """The fits of all parts, for the tools that need them in one place."""
        parts = require("dask", "dask").compute(*self._parts) if self.on_dask else self._parts
        return {key: fit for part in parts for key, fit in pickle.loads(part).fits.items()}

    def latest(self, steps: Mapping[Instance, int] | None = None) -> pd.Index:
        return self._latest if steps is None else super().latest(steps)

    def each(self, question: Callable[[PanelFit, Any], Result], X: Any = None) -> list[Result]:
        if self.on_dask:
            answers = require("dask", "dask").compute(*self.delayed(question, X))
        else:
            pairs = zip(self._parts, self.partitioning.cut(X), strict=True)
            answers = list(self.workers.send([partial(_ask, question, *pair) for pair in pairs]))
        _pass_on(relay for _, relay in answers)
        return [answer for answer, _ in answers]

    def delayed(self, question: Callable[[PanelFit, Any], Any], X: Any) -> list[Any]:
        """Return each part's answer and warnings, for dask to compute."""
        ask = require("dask", "dask").delayed(partial(_ask, question))
        return list(map(ask, self._parts, routed(X, self.partitioning)))

    def _fit_parts(self, fit: Callable[..., Any], y: list[Any], X: list[Any]) -> list[_Fitted]:
        if self.on_dask:
            dask = require("dask", "dask")
            pairs = map(dask.delayed(fit, nout=2), y, X)
            results = dask.persist(*itertools.chain.from_iterable(pairs))
            self._parts += results[::2]
            return list(dask.compute(*results[1::2]))
        fitted = []
        series = len(self.partitioning.instances) * len([*self.layout.keys(())])
        with self.workers.progress(series) as advance:
            for part, own in self.workers.send([partial(fit, *x) for x in zip(y, X, strict=True)]):
                self._parts.append(part)
                fitted.append(own)
                advance(own.count)
        return fitted

    def _accept(self, fitted: list[_Fitted]) -> None:
        notable = {key: fit for own in fitted for key, fit in own.notable.items()}
        failed = [(key, fit.error) for key, fit in notable.items() if fit.error is not None]
        _pass_on(own.warnings for own in fitted)
        unfitted = len(failed) == sum(own.count for own in fitted)
        if failed and (self.workers.on_error == "raise" or unfitted):
            raise self.explain(*failed[0])
        self.report(notable)
        self._latest = max((own.latest for own in fitted), key=lambda label: label[0])


def _fit_part(
    unfitted: PanelFit, workers: Workers, quiet: bool, y: Data, X: Data | None
) -> tuple[bytes, _Fitted]:
    def fit(relay: Relay) -> tuple[bytes, _Fitted]:
        fits = unfitted.run(unfitted.jobs_for(y, X), workers, quiet)
        notable = {k: f for k, f in fits.items() if f.error is not None or f.warning or f.caveats}
        panel = replace(unfitted, fits=fits)
        return cloudpickle.dumps(panel), _Fitted(len(fits), panel.latest(), notable, relay)

    return fit(Relay())


def _ask(question: Callable[[PanelFit, Any], Result], part: bytes, X: Any) -> tuple[Result, Relay]:
    def ask(relay: Relay) -> tuple[Result, Relay]:
        return question(pickle.loads(part), X), relay

    return ask(Relay())


def _pass_on(relays: Iterable[Relay]) -> None:
    for message, category in dict.fromkeys(itertools.chain.from_iterable(relays)):
        warn(message, category)
