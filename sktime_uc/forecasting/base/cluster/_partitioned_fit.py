"""A panel whose parts are fitted and forecast by workers, and opened here only on demand.

A *part* holds some whole series, and the *client* is the user's own process. Building thousands
of fits in the client would cost as much as the workers have saved. So a part keeps its fits
*packed* as bytes, beside its rows of y and X, and *opening* it rebuilds them. A question, such as
a forecast, is sent to a worker with the part, and only the answer and its warnings come back.

`unfitted` is always a `PanelFit` with no fits. It carries the method of fitting and the shape of y.
"""

import itertools
import pickle
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import cloudpickle
import pandas as pd

from sktime_uc._arguments import require
from sktime_uc._warnings import Message, collect_warnings, reissue, silence
from sktime_uc.forecasting.base._contract import Method, SeriesFit
from sktime_uc.forecasting.base._layout import Key, Layout
from sktime_uc.forecasting.base._panel_fit import Data, PanelFit, Result, errors_of, latest_label
from sktime_uc.forecasting.base._parallel import Workers
from sktime_uc.forecasting.base.cluster._dask import instances_in, is_dask, labelled, routed
from sktime_uc.forecasting.base.cluster._partitioning import Partitioning, instances_of

# A part's rows of y, its rows of X and its packed fits. On dask each is a delayed object, and
# the tuple is a plain one so that dask looks inside it.
_Part = tuple[Any, Any, Any]


class _PartReport(NamedTuple):
    """What the client learns when a part has been fitted."""

    n_series: int
    latest: pd.Index  # the latest label
    notable: dict[Key, SeriesFit]  # the fits with an error, a warning or a caveat
    warnings: list[Message]


class PartitionedFit(PanelFit):
    """A panel in parts, which lie in this process or on a dask cluster."""

    def __init__(
        self, unfitted: PanelFit, partitioning: Partitioning, workers: Workers, on_dask: bool
    ) -> None:
        # The fields of `PanelFit` are frozen, and its third, `fits`, is computed on demand.
        vars(self).update(method=unfitted.method, layout=unfitted.layout)
        self.partitioning = partitioning
        self.workers = workers
        self.on_dask = on_dask
        self._unfitted = unfitted
        self._parts: list[_Part] = []

    @classmethod
    def fit(cls, method: Method, y: Any, X: Any, workers: Workers) -> "PartitionedFit":
        """Fit a pandas panel on the workers' backend, or a dask one where it lies."""
        if is_dask(y):
            by_partition = instances_in(y)
            layout = Layout.of(labelled(y._meta), method.joint)
            partitioning = Partitioning(by_partition[0].append(by_partition[1:]).unique())
            y_parts = routed(y, partitioning, by_partition)
            X_parts = routed(X, partitioning)
        else:
            layout = Layout.of(y, method.joint)
            partitioning = Partitioning(instances_of(y.index)[0])
            # Copies, since the parts keep their rows and the user may change the originals.
            y_parts = partitioning.cut(y.copy())
            X_parts = partitioning.cut(None if X is None else X.copy())
        unfitted = PanelFit(method, layout, {})
        panel = cls(unfitted, partitioning, workers, is_dask(y))
        # Within a part only threads are used, with no backend and no progress bar.
        fit_part = partial(_fit_part, unfitted, Workers(workers.n_jobs, workers.on_error))
        fit_all = panel._fit_on_dask if panel.on_dask else panel._fit_on_backend
        panel._accept(fit_all(fit_part, y_parts, X_parts))
        return panel

    @cached_property
    def fits(self) -> dict[Key, SeriesFit]:
        """The fits of all parts, for the tools that need them in one place."""
        parts = require("dask", "dask").compute(*self._parts) if self.on_dask else self._parts
        fits: dict[Key, SeriesFit] = {}
        for part in parts:
            fits |= _opened(self._unfitted, part).fits
        return fits

    def latest(self) -> pd.Index:
        """Return the latest label that the parts have reported, without opening any."""
        return self._latest

    def each(self, question: Callable[[PanelFit, Any], Result], X: Any = None) -> list[Result]:
        """Have workers call `question(part, its rows of X)`, and return each part's answer."""
        if self.on_dask:
            replies = require("dask", "dask").compute(*self.delayed(question, X))
        else:
            pairs = zip(self._parts, self.partitioning.cut(X), strict=True)
            tasks = [partial(_ask, question, self._unfitted, part, rows) for part, rows in pairs]
            replies = list(self.workers.send(tasks))
        _reissue_once(messages for _, messages in replies)
        return [answer for answer, _ in replies]

    def delayed(self, question: Callable[[PanelFit, Any], Any], X: Any) -> list[Any]:
        """Return each part's pair of answer and warnings, for dask to compute."""
        ask = require("dask", "dask").delayed(partial(_ask, question, self._unfitted))
        return list(map(ask, self._parts, routed(X, self.partitioning)))

    def _fit_on_dask(
        self, fit_part: Callable[..., Any], y_parts: list[Any], X_parts: list[Any]
    ) -> list[_PartReport]:
        """Fit the parts, and leave them in the cluster's memory."""
        dask = require("dask", "dask")
        packed, reports = zip(*map(dask.delayed(fit_part, nout=2), y_parts, X_parts), strict=True)
        y_parts, X_parts, packed, reports = dask.persist(y_parts, X_parts, packed, reports)
        self._parts += zip(y_parts, X_parts, packed, strict=True)
        return list(dask.compute(*reports))

    def _fit_on_backend(
        self, fit_part: Callable[..., Any], y_parts: list[Any], X_parts: list[Any]
    ) -> list[_PartReport]:
        """Fit the parts on sktime's backend, and keep them here."""
        # An instance is one set of outer labels. All have as many fits, so any label will do.
        fits_per_instance = len(list(self.layout.keys(instance=())))
        tasks = [partial(fit_part, y, X) for y, X in zip(y_parts, X_parts, strict=True)]
        reports = []
        with self.workers.progress(len(self.partitioning.instances) * fits_per_instance) as advance:
            results = self.workers.send(tasks)
            for y, X, (packed, report) in zip(y_parts, X_parts, results, strict=True):
                self._parts.append((y, X, packed))
                reports.append(report)
                advance(report.n_series)
        return reports

    def _accept(self, reports: list[_PartReport]) -> None:
        """Raise or report what went wrong in the parts, as an undivided panel would."""
        _reissue_once(report.warnings for report in reports)
        notable = {key: fit for report in reports for key, fit in report.notable.items()}
        errors = errors_of(notable)
        nothing_fitted = len(errors) == sum(report.n_series for report in reports)
        if errors and (self.workers.on_error == "raise" or nothing_fitted):
            first = next(iter(errors))
            raise self.explain(first, errors[first])
        self.report(notable)
        self._latest = latest_label([report.latest for report in reports])


def _fit_part(
    unfitted: PanelFit, workers: Workers, y: Data, X: Data | None
) -> tuple[bytes, _PartReport]:
    """Fit one part on a worker, and return its packed fits and its report."""
    with collect_warnings() as messages:
        fits = unfitted.run(unfitted.jobs_for(y, X), workers)
        notable = {
            key: fit
            for key, fit in fits.items()
            if fit.error is not None or fit.warning or fit.caveats
        }
    packed = cloudpickle.dumps([unfitted.method.pack(fit) for fit in fits.values()])
    latest = replace(unfitted, fits=fits).latest()
    return packed, _PartReport(len(fits), latest, notable, messages)


def _opened(unfitted: PanelFit, part: _Part) -> PanelFit:
    """Rebuild the fits of a part."""
    y, X, packed = part
    with silence():  # reading the data again would repeat the warnings of `fit`
        jobs = unfitted.jobs_for(y, X)
        fits = {
            key: unfitted.method.unpack(job.history, packed_fit)
            for (key, job), packed_fit in zip(jobs.items(), pickle.loads(packed), strict=True)
        }
    return replace(unfitted, fits=fits)


def _ask(
    question: Callable[[PanelFit, Any], Result], unfitted: PanelFit, part: _Part, X: Any
) -> tuple[Result, list[Message]]:
    """Answer a question about one part on a worker, and return the warnings too."""
    with collect_warnings() as messages:
        answer = question(_opened(unfitted, part), X)
    return answer, messages


def _reissue_once(by_part: Iterable[list[Message]]) -> None:
    """Issue the parts' warnings, each only once however many parts gave it."""
    reissue(dict.fromkeys(itertools.chain.from_iterable(by_part)))
