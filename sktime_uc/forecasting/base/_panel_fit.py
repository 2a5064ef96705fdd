"""All the fits of one forecaster: one for a single series, many for a panel.

An *instance* is one set of outer index labels, such as a shop; a single series has the empty
one. Each instance has a fit for each column of y, or one for all in a joint model. A `Key`
names one fit, and the `Layout` remembers the shape in which the data came.

An instance's *grid* maps its time labels to consecutive integers, the *steps*. Its *span* in some
data has the positions of its rows there, and their steps. A `History` is one series on its grid,
with its regressors, and a `Method` is how a family of models fits one.
"""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias, TypeVar

import numpy as np
import pandas as pd

from sktime_uc._arguments import enumerate_some
from sktime_uc._errors import FitError
from sktime_uc._migrations import retired_restorer
from sktime_uc._warnings import FitWarning, warn
from sktime_uc.forecasting.base._contract import Failure, Method, SeriesFit, reason_for
from sktime_uc.forecasting.base._layout import Key, Layout
from sktime_uc.forecasting.base._parallel import Job, Workers
from sktime_uc.timeline._columns import target_values
from sktime_uc.timeline._grid import Grid
from sktime_uc.timeline._history import NO_REGRESSORS, History
from sktime_uc.timeline._panel import Instance, gap_warning, name_of, split_index, split_regressors

Data: TypeAlias = pd.Series | pd.DataFrame
Result = TypeVar("Result")


@dataclass(frozen=True)
class PanelFit:
    """The fits by key. Updating returns a new `PanelFit`, so a failed update changes nothing."""

    method: Method
    layout: Layout
    fits: Mapping[Key, SeriesFit]

    @classmethod
    def fit(cls, method: Method, y: Data, X: Data | None, workers: Workers) -> "PanelFit":
        """Fit every series of y."""
        unfitted = cls(method, Layout.of(y, method.joint), {})
        return unfitted._with_results(unfitted.jobs_for(y, X), workers)

    def jobs_for(self, y: Data, X: Data | None) -> dict[Key, Job]:
        """Cut the data into series, each to be fitted afresh."""
        values = target_values(y)
        spans = split_index(y.index, "y", infer=self.method.grid_of)
        tables = split_regressors(X, {instance: span.grid for instance, span in spans.items()})
        all_names = list(self.layout.columns)
        jobs = {}
        for instance, span in spans.items():
            table = tables.get(instance, NO_REGRESSORS)
            if X is not None and not len(table.steps):
                where = f" of the series {name_of(instance)}" if instance else ""
                raise ValueError(f"X has no rows for the labels{where} in y. Align the two.")
            for key in self.layout.keys(instance):
                rows = values[span.rows, key.column_slice]
                names = tuple(all_names[key.column_slice])
                jobs[key] = Job(History.from_rows(span.grid, span.steps, rows, table, names))
        return jobs

    def updated(self, y: Data, X: Data | None, estimate: bool, workers: Workers) -> "PanelFit":
        """Merge new data by label, and with `estimate` fit the parameters again."""
        values = self.layout.values(y)
        spans = split_index(y.index, "y", self.grids)
        tables = split_regressors(X, self.grids)
        jobs = {}
        doubt = None  # about labels that lie suspiciously far after the sample
        for instance, span in spans.items():
            table = tables.get(instance, NO_REGRESSORS)
            for key in self.layout.keys(instance):
                fit = self.fits[key]
                rows = values[span.rows, key.column_slice]
                # `unchanged` counts the leading rows that the new data leave as they were.
                history, unchanged = fit.history.merged(span.steps, rows, table)
                jobs[key] = Job(history, fit, unchanged, estimate)
                doubt = doubt or gap_warning(fit.history, history, len(rows), y.index)
        if doubt:
            warn(doubt, UserWarning)
        return self._with_results(jobs, workers)

    def each(self, question: Callable[["PanelFit", Any], Result], X: Any = None) -> list[Result]:
        """Call `question(part, X)` for each part of the panel, with that part's rows of X.

        This panel is its own only part. One on a cluster has many, so the question must pickle.
        """
        return [question(self, X)]

    @cached_property
    def grids(self) -> dict[Instance, Grid]:
        """The time grid of each instance."""
        return {key.instance: fit.history.grid for key, fit in self.fits.items()}

    def latest(self) -> pd.Index:
        """Return the latest label of any series, as an index of one."""
        return self._latest_among(
            {key.instance: fit.history.last for key, fit in self.fits.items()}
        )

    def latest_in(self, y: Data) -> pd.Index:
        """Return the latest label of some rows of the fitted series, as an index of one."""
        spans = split_index(y.index, "y", self.grids)
        return self._latest_among(
            {instance: int(span.steps[-1]) for instance, span in spans.items()}
        )

    def select(self, series: Hashable) -> SeriesFit:
        """Return the fit that a user names, as in the index of `params_`."""
        if series is None and len(self.fits) == 1:
            return next(iter(self.fits.values()))
        for key, fit in self.fits.items():
            if self.layout.label(key) in (series, (series,)):
                return fit
        if self.layout.is_single:
            raise ValueError("The forecaster has only one fit. Leave out `series`.")
        labels = enumerate_some(name_of(self.layout.label(key)) for key in self.fits)
        raise ValueError(f"series={series!r} names none of the fitted series: {labels}.")

    def explain(self, key: Key, error: Exception) -> Exception:
        """Return an error that names the series it is about; a `FitError` stays one."""
        if self.layout.is_single:
            return error
        kind = FitError if isinstance(error, FitError) else ValueError
        named = kind(f"Series {name_of(self.layout.label(key))}: {error}")
        named.__cause__ = error
        return named

    def record(self) -> dict[str, Any]:
        """Return the fits as plain data. Series that share a grid share its record."""
        grids = {id(grid): grid.record() for grid in self.grids.values()}
        series = [
            {
                "instance": key.instance,
                "columns": key.columns,
                "grid": grids[id(self.grids[key.instance])],
                "history": fit.history.record(),
                "fit": fit.record(),
            }
            for key, fit in self.fits.items()
        ]
        return {"method": self.method.record(), "layout": dict(vars(self.layout)), "series": series}

    @classmethod
    def from_record(cls, method: Method, record: dict[str, Any]) -> "PanelFit":
        """Undo `record`, given the method that the forecaster's arguments make."""
        method = method.with_record(record["method"])
        fits: dict[Key, SeriesFit] = {}
        grids: dict[int, Grid] = {}
        for series in record["series"]:
            grid = series["grid"]
            if id(grid) not in grids:
                grids[id(grid)] = Grid.from_record(grid)
            history = History.from_record(grids[id(grid)], series["history"])
            key = Key(series["instance"], series["columns"])
            fits[key] = _restored(method, history, series["fit"])
        return cls(method, Layout(**record["layout"]), fits)

    def run(self, jobs: Mapping[Key, Job], workers: Workers) -> dict[Key, SeriesFit]:
        """Return the fits of the jobs. Unless failures are skipped, they may end early at one."""
        return dict(zip(jobs, workers.run(self.method, list(jobs.values())), strict=False))

    def report(self, estimated: Mapping[Key, SeriesFit]) -> None:
        """Warn of what is wrong with some new estimates."""
        failed = {key: reason_for(error) for key, error in errors_of(estimated).items()}
        self._warn(failed, "could not be fitted and give NaN; see failures_")
        doubtful = {key: fit.warning for key, fit in estimated.items() if fit.warning}
        self._warn(doubtful, "have a doubtful fit")
        caveats = {key: " ".join(fit.caveats) for key, fit in estimated.items()}
        self._warn({key: text for key, text in caveats.items() if text}, "need a look", UserWarning)

    def _with_results(self, jobs: Mapping[Key, Job], workers: Workers) -> "PanelFit":
        """Run the jobs, raise or report their failures, and return the panel with their fits."""
        done = self.run(jobs, workers)
        errors = errors_of(done)
        nothing_fitted = len(errors) == len(jobs) and not self.fits
        if errors and (workers.on_error == "raise" or nothing_fitted or self.layout.is_single):
            first = next(iter(errors))
            raise self.explain(first, errors[first])
        # A series whose update is refused keeps the fit that it had.
        refused = [key for key in errors if key in self.fits and self.fits[key].error is None]
        for key in refused:
            del done[key]
        self._warn({key: reason_for(errors[key]) for key in refused}, "were not updated")
        self.report({key: fit for key, fit in done.items() if jobs[key].estimate})
        return PanelFit(self.method, self.layout, {**self.fits, **done})

    def _latest_among(self, steps: Mapping[Instance, int]) -> pd.Index:
        """Return the latest label, given one step of each instance."""
        # Labels are slow to make, so only the latest step of each distinct grid gets one.
        ends: dict[int, tuple[int, Grid]] = {}
        for instance, step in steps.items():
            grid = self.grids[instance]
            if id(grid) not in ends or step > ends[id(grid)][0]:
                ends[id(grid)] = step, grid
        return latest_label([grid.labels(np.array([step])) for step, grid in ends.values()])

    def _warn(
        self, messages: Mapping[Key, str], what: str, category: type[Warning] = FitWarning
    ) -> None:
        """Issue one warning for all the series that have a message; `what` follows "3 series"."""
        if not messages:
            return
        message = next(iter(messages.values()))
        if not self.layout.is_single:
            names = enumerate_some(name_of(self.layout.label(key)) for key in messages)
            message = f"{len(messages)} series {what}: {names}. The first: {message}"
        warn(message, category)


def errors_of(fits: Mapping[Key, SeriesFit]) -> dict[Key, Exception]:
    """Return the error of each series that could not be fitted."""
    return {key: fit.error for key, fit in fits.items() if fit.error is not None}


def latest_label(labels: list[pd.Index]) -> pd.Index:
    """Return the latest of some labels, each of which is an index of one."""
    return labels[0] if len(labels) == 1 else max(labels, key=lambda label: label[0])


def _restored(method: Method, history: History, record: dict[str, Any]) -> SeriesFit:
    """Rebuild one fit from its record."""
    if "failure" in record:
        return Failure(history, FitError(record["failure"]))
    if "retired" in record:  # a model that only an earlier version could fit
        return retired_restorer(record["retired"])(method, history, record)
    return method.restore(history, record)
