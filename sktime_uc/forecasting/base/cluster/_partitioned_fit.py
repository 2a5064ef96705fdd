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

    series: int
    latest: pd.Index
    notable: dict[Key, SeriesFit]  # the fits with an error, a warning or a caveat
    warnings: Relay


class PartitionedFit(PanelFit):
    """Each part is its y, its X and its packed fits. They lie here, or on a dask cluster."""

    def __init__(
        self, unfitted: PanelFit, partitioning: Partitioning, workers: Workers, on_dask: bool
    ) -> None:
        vars(self).update(method=unfitted.method, layout=unfitted.layout)
        self.partitioning, self.workers, self.on_dask = partitioning, workers, on_dask
        self._unfitted = unfitted
        self._parts: list[tuple[Any, Any, Any]] = []

    @classmethod
    def fit(cls, method: Method, y: Any, X: Any, workers: Workers) -> "PartitionedFit":
        """Fit a pandas panel on the workers' backend, or a dask one where it lies."""
        if is_dask(y):
            found, layout = instances_in(y), Layout.of(labelled(y._meta), method.joint)
            partitioning = Partitioning(found[0].append(found[1:]).unique())
            parts = routed(y, partitioning, found), routed(X, partitioning)
        else:
            layout = Layout.of(y, method.joint)
            partitioning = Partitioning(instances_of(y.index)[0])
            parts = partitioning.cut(y.copy()), partitioning.cut(None if X is None else X.copy())
        unfitted, local = PanelFit(method, layout, {}), Workers(workers.n_jobs, workers.on_error)
        panel = cls(unfitted, partitioning, workers, is_dask(y))
        panel._accept(panel._fit_parts(partial(_fit_part, unfitted, local, is_quiet()), *parts))
        return panel

    @cached_property
    def fits(self) -> dict[Key, SeriesFit]:
        """The fits of all parts, for the tools that need them in one place."""
        parts = require("dask", "dask").compute(*self._parts) if self.on_dask else self._parts
        opened = (_opened(self._unfitted, part, Relay()) for part in parts)
        return {key: fit for panel in opened for key, fit in panel.fits.items()}

    def latest(self, steps: Mapping[Instance, int] | None = None) -> pd.Index:
        return self._latest if steps is None else super().latest(steps)

    def each(self, question: Callable[[PanelFit, Any], Result], X: Any = None) -> list[Result]:
        if self.on_dask:
            answers = require("dask", "dask").compute(*self.delayed(question, X))
        else:
            pairs = zip(self._parts, self.partitioning.cut(X), strict=True)
            answers = list(
                self.workers.send(
                    [partial(_ask, question, self._unfitted, *pair) for pair in pairs]
                )
            )
        _pass_on(relay for _, relay in answers)
        return [answer for answer, _ in answers]

    def delayed(self, question: Callable[[PanelFit, Any], Any], X: Any) -> list[Any]:
        """Return each part's answer and warnings, for dask to compute."""
        ask = require("dask", "dask").delayed(partial(_ask, question, self._unfitted))
        return list(map(ask, self._parts, routed(X, self.partitioning)))

    def _fit_parts(self, fit: Callable[..., Any], y: list[Any], X: list[Any]) -> list[_Fitted]:
        if self.on_dask:
            dask = require("dask", "dask")
            packed, learnt = zip(*map(dask.delayed(fit, nout=2), y, X), strict=True)
            *kept, learnt = dask.persist(y, X, packed, learnt)
            self._parts += zip(*kept, strict=True)
            return list(dask.compute(*learnt))
        fitted = []
        series = len(self.partitioning.instances) * len([*self.layout.keys(())])
        with self.workers.progress(series) as advance:
            answers = self.workers.send([partial(fit, *data) for data in zip(y, X, strict=True)])
            for rows, regressors, (packed, own) in zip(y, X, answers, strict=True):
                self._parts.append((rows, regressors, packed))
                fitted.append(own)
                advance(own.series)
        return fitted

    def _accept(self, fitted: list[_Fitted]) -> None:
        notable = {key: fit for own in fitted for key, fit in own.notable.items()}
        failed = [(key, fit.error) for key, fit in notable.items() if fit.error is not None]
        _pass_on(own.warnings for own in fitted)
        unfitted = len(failed) == sum(own.series for own in fitted)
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
        packed = cloudpickle.dumps(list(map(unfitted.method.pack, fits.values())))
        return packed, _Fitted(len(fits), replace(unfitted, fits=fits).latest(), notable, relay)

    return fit(Relay())


def _opened(unfitted: PanelFit, part: tuple[Data, Any, bytes], relay: Relay) -> PanelFit:
    """Return the fits of a part. The relay takes the warnings that `fit` has given before."""
    y, X, packed = part
    pairs = zip(unfitted.jobs_for(y, X).items(), pickle.loads(packed), strict=True)
    fits = {key: unfitted.method.unpack(job.history, own) for (key, job), own in pairs}
    return replace(unfitted, fits=fits)


def _ask(
    question: Callable[[PanelFit, Any], Result], unfitted: PanelFit, part: Any, X: Any
) -> tuple[Result, Relay]:
    def ask(relay: Relay) -> tuple[Result, Relay]:
        return question(_opened(unfitted, part, Relay()), X), relay

    return ask(Relay())


def _pass_on(relays: Iterable[Relay]) -> None:
    for message, category in dict.fromkeys(itertools.chain.from_iterable(relays)):
        warn(message, category)
