"""All the fits of one forecaster: one for a series, many for a panel."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias, TypeVar

import numpy as np
import pandas as pd

from sktime_uc._arguments import enumerate_some
from sktime_uc._warnings import FitWarning, Quiet, is_quiet, warn
from sktime_uc.forecasting.base._contract import Failure, Method, SeriesFit
from sktime_uc.forecasting.base._layout import Key, Layout
from sktime_uc.forecasting.base._parallel import Job, Workers
from sktime_uc.timeline._columns import target_values
from sktime_uc.timeline._grid import Grid
from sktime_uc.timeline._history import NO_REGRESSORS, History
from sktime_uc.timeline._panel import Instance, leap_doubt, name_of, split_index, split_regressors

Data: TypeAlias = pd.Series | pd.DataFrame
Result = TypeVar("Result")


class _QuietJob(Job, Quiet):
    """A job that gives no warnings, wherever it runs."""


@dataclass(frozen=True)
class PanelFit:
    """Fits by key. Updating returns a new one, so a failed update changes nothing."""

    method: Method
    layout: Layout
    fits: Mapping[Key, SeriesFit]

    @classmethod
    def fit(cls, method: Method, y: Data, X: Data | None, workers: Workers) -> "PanelFit":
        """Fit every series of y."""
        unfitted = cls(method, Layout.of(y, method.joint), {})
        return unfitted._with(unfitted.jobs_for(y, X), workers)

    def jobs_for(self, y: Data, X: Data | None) -> dict[Key, Job]:
        """Cut the data into series."""
        method, layout, values = self.method, self.layout, target_values(y)
        spans = split_index(y.index, "y", infer=method.grid_of)
        tables = split_regressors(X, {instance: span.grid for instance, span in spans.items()})
        names, jobs = list(layout.columns), {}
        for instance, span in spans.items():
            table = tables.get(instance, NO_REGRESSORS)
            if X is not None and not len(table.steps):
                where = f" of the series {name_of(instance)}" if instance else ""
                raise ValueError(f"X has no rows for the labels{where} in y. Align the two.")
            for key in layout.keys(instance):
                rows = values[span.rows, key.columns[0] : key.columns[-1] + 1]
                own = tuple(names[i] for i in key.columns)
                jobs[key] = Job(History.from_rows(span.grid, span.steps, rows, table, own))
        return jobs

    def updated(
        self, y: Data, X: Data | None, estimate: bool, workers: Workers
    ) -> tuple["PanelFit", dict[Instance, int]]:
        """Merge new data by label; also return the last step that each instance got."""
        values = self.layout.values(y)
        spans, tables = (split_index(y.index, "y", self.grids), split_regressors(X, self.grids))
        jobs, doubt = {}, None
        for instance, span in spans.items():
            for key in self.layout.keys(instance):
                fit, table = self.fits[key], tables.get(instance, NO_REGRESSORS)
                rows = values[span.rows, key.columns[0] : key.columns[-1] + 1]
                history, unchanged = fit.history.merged(span.steps, rows, table)
                jobs[key] = Job(history, fit, unchanged, estimate)
                doubt = doubt or leap_doubt(fit.history, history, len(rows), y.index)
        if doubt:
            warn(doubt, UserWarning)
        ends = {instance: int(span.steps[-1]) for instance, span in spans.items()}
        return self._with(jobs, workers), ends

    def each(self, question: Callable[["PanelFit", Any], Result], X: Any = None) -> list[Result]:
        """Ask each part of the panel, with its rows of X. The question must be picklable."""
        return [question(self, X)]

    @cached_property
    def grids(self) -> dict[Instance, Grid]:
        """The grid of each instance."""
        return {key.instance: fit.history.grid for key, fit in self.fits.items()}

    def latest(self, steps: Mapping[Instance, int] | None = None) -> pd.Index:
        """Return the latest label among one step of each instance, by default its last."""
        if steps is None:
            steps = {key.instance: fit.history.last for key, fit in self.fits.items()}
        ends: dict[int, tuple[int, Grid]] = {}
        for instance, step in steps.items():
            grid = self.grids[instance]
            if id(grid) not in ends or step > ends[id(grid)][0]:
                ends[id(grid)] = step, grid
        labels = [grid.labels(np.array([step])) for step, grid in ends.values()]
        return labels[0] if len(labels) == 1 else max(labels, key=lambda label: label[0])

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
        """Return an error that names the series it is about."""
        if self.layout.is_single:
            return error
        named = ValueError(f"Series {name_of(self.layout.label(key))}: {error}")
        named.__cause__ = error
        return named

    def record(self) -> dict[str, Any]:
        """Return the fits as plain data."""
        grids = {id(grid): grid.record() for grid in self.grids.values()}
        series = [
            (tuple(key), grids[id(self.grids[key.instance])], fit.history.record(), fit.record())
            for key, fit in self.fits.items()
        ]
        return {"layout": dict(vars(self.layout)), "series": series}

    @classmethod
    def from_record(cls, method: Method, record: dict[str, Any]) -> "PanelFit":
        """Undo `record`."""
        fits: dict[Key, SeriesFit] = {}
        grids: dict[int, Grid] = {}
        for key, grid, data, saved in record["series"]:
            if id(grid) not in grids:
                grids[id(grid)] = Grid.from_record(grid)
            history = History.from_record(grids[id(grid)], data)
            if "failure" in saved:
                fits[Key(*key)] = Failure(history, ValueError(saved["failure"]))
            else:
                fits[Key(*key)] = method.restore(history, saved)
        return cls(method, Layout(**record["layout"]), fits)

    def run(self, jobs: Mapping[Key, Job], workers: Workers, quiet: bool) -> dict[Key, SeriesFit]:
        """Return the fits, up to the first failure unless those are skipped."""
        listed = [_QuietJob(*job) for job in jobs.values()] if quiet else list(jobs.values())
        return dict(zip(jobs, workers.run(self.method, listed), strict=False))

    def report(self, estimated: Mapping[Key, SeriesFit]) -> None:
        """Warn of what is wrong with some new estimates."""
        failed = {key: str(fit.error) for key, fit in estimated.items() if fit.error is not None}
        self._warn(failed, "could not be fitted and give NaN; see failures_")
        shaky = {key: fit.warning for key, fit in estimated.items() if fit.warning}
        self._warn(shaky, "have a doubtful fit")
        caveats = {key: " ".join(fit.caveats) for key, fit in estimated.items()}
        self._warn({k: text for k, text in caveats.items() if text}, "need a look", UserWarning)

    def _with(self, jobs: Mapping[Key, Job], workers: Workers) -> "PanelFit":
        done = self.run(jobs, workers, len(jobs) > 1 and is_quiet())
        failed = {key: fit.error for key, fit in done.items() if fit.error is not None}
        unfitted = len(failed) == len(jobs) and not self.fits
        if failed and (workers.on_error == "raise" or unfitted or self.layout.is_single):
            raise self.explain(*next(iter(failed.items())))
        # A series whose update is refused keeps the fit that it had.
        refused = [key for key in failed if key in self.fits and self.fits[key].error is None]
        self._warn({key: str(done.pop(key).error) for key in refused}, "were not updated")
        self.report({key: fit for key, fit in done.items() if jobs[key].estimate})
        return PanelFit(self.method, self.layout, {**self.fits, **done})

    def _warn(
        self, messages: Mapping[Key, str], what: str, category: type[Warning] = FitWarning
    ) -> None:
        if not messages:
            return
        message = next(iter(messages.values()))
        if not self.layout.is_single:
            names = enumerate_some(name_of(self.layout.label(key)) for key in messages)
            message = f"{len(messages)} series {what}: {names}. The first: {message}"
        warn(message, category)
