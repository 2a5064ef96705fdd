"""Fitting many series: on threads, on sktime's backends, and when some of them fail.

Series go to a thread in *chunks*, and to a backend's worker in larger *parts*. A worker collects
the warnings of its series and returns them with the fits, so that they are issued in the caller's
thread and under its settings.

A `History` is one series with its regressors, and a `Method` is how a family of models fits one.
"""

import math
import pickle
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, TypeVar

import cloudpickle
import joblib
from sktime.utils.parallel import parallelize

from sktime_uc._arguments import check_option, check_whole
from sktime_uc._progress import progress
from sktime_uc._warnings import Message, collect_warnings, reissue
from sktime_uc.engine.backend._threads import map_on_threads
from sktime_uc.forecasting.base._contract import Failure, Method, SeriesFit
from sktime_uc.timeline._history import History

Item = TypeVar("Item")
Result = TypeVar("Result")

# The sizes below are chosen by judgement.
# The most series in a thread's chunk: few enough to balance the load and to hear Ctrl-C.
_THREAD_CHUNK = 64
# A smaller panel is cut so that each thread gets about this many chunks.
_CHUNKS_PER_THREAD = 4
# The most series in a part for a backend: enough to hide the cost of sending it.
_BACKEND_CHUNK = 1000
# The fewest parts for a backend, so that a small panel also keeps several workers busy.
_FEWEST_PARTS = 16
# Backends answer all at once, so a progress bar needs several rounds, of so many parts each.
_PARTS_PER_ROUND = 64
# Fewer series do not repay the seconds that `Method.fit_together` first takes to compile.
_FEWEST_TOGETHER = 8


class Job(NamedTuple):
    """A series to fit, or to update if it has a previous fit."""

    history: History
    previous: SeriesFit | None = None
    unchanged: int = 0  # the number of leading rows that `previous` has seen as they are
    estimate: bool = True  # otherwise an update keeps the parameters


class _Done(NamedTuple):
    """What a worker returns for a chunk of jobs."""

    fits: list[SeriesFit]
    warnings: list[Message]


@dataclass(frozen=True)
class Workers:
    """Where and how the jobs of a forecaster run."""

    n_jobs: int | None = None  # threads, in this process or in each of the backend's
    on_error: str = "raise"
    verbose: bool = False
    backend: str | None = None  # sktime's setting "backend:parallel"
    backend_params: dict[str, Any] | None = None

    def __post_init__(self) -> None:
        check_option("on_error", self.on_error, ("raise", "skip"))
        if self.n_jobs is not None and check_whole("n_jobs", self.n_jobs, -1024) == 0:
            raise ValueError("n_jobs cannot be 0. Give a number of threads, or -1 for all.")

    @property
    def is_remote(self) -> bool:
        """Whether one of sktime's backends is asked for."""
        return self.backend not in (None, "None")

    def run(self, method: Method, jobs: Sequence[Job]) -> list[SeriesFit]:
        """Return the fits in order. Unless failures are skipped, stop after a chunk with one."""
        if len(jobs) == 1 and not self.verbose:
            return [_attempt(method, jobs[0])]
        fits: list[SeriesFit] = []
        with self.progress(len(jobs)) as advance:
            for done in self._run_chunks(method, jobs):
                fits += done.fits
                reissue(done.warnings)
                advance(len(done.fits))
                if self.on_error == "raise" and any(fit.error is not None for fit in done.fits):
                    break
        return fits

    def send(self, tasks: Sequence[Callable[[], Result]]) -> Iterator[Result]:
        """Run some tasks on the backend, and yield their results in order."""
        backend = "dask" if self.backend == "dask_lazy" else self.backend
        for batch in _chunks(tasks, _PARTS_PER_ROUND if self.verbose else len(tasks)):
            # As bytes, because dask would search the objects and send each array on its own.
            # cloudpickle also carries a component that was defined in a notebook.
            numbered = list(enumerate(map(cloudpickle.dumps, batch)))
            answers = parallelize(_run_pickled, numbered, None, backend, self.backend_params)
            # Some backends answer in the order in which they finish.
            for _, result in sorted(answers):
                yield pickle.loads(result)

    def progress(self, n_series: int) -> AbstractContextManager[Callable[[int], object]]:
        """Return a context that shows the progress through so many series, if that is wanted."""
        return progress(n_series) if self.verbose else nullcontext(lambda _: None)

    def _run_chunks(self, method: Method, jobs: Sequence[Job]) -> Iterator[_Done]:
        if len(jobs) == 1:
            yield _attempt_all(method, jobs)
        # An update that estimates nothing is quicker than sending its fit away.
        elif self.is_remote and any(job.estimate for job in jobs):
            parts = _chunks(jobs, math.ceil(len(jobs) / count_parts(len(jobs))))
            yield from self.send([partial(_run_part, method, part, self.n_jobs) for part in parts])
        else:
            yield from _on_threads(method, jobs, self.n_jobs)


def count_parts(n_series: int) -> int:
    """Return into how many parts so many series are cut for a backend."""
    return min(max(math.ceil(n_series / _BACKEND_CHUNK), _FEWEST_PARTS), n_series)


def _run_pickled(numbered: tuple[int, bytes], meta: object) -> tuple[int, bytes]:
    """Run a pickled task on a worker. sktime's `parallelize` demands the argument `meta`."""
    number, task = numbered
    return number, cloudpickle.dumps(pickle.loads(task)())


def _run_part(method: Method, jobs: Sequence[Job], n_jobs: int | None) -> _Done:
    """Run a backend's part of the jobs, on that worker's threads."""
    whole = _Done([], [])
    for done in _on_threads(method, jobs, n_jobs):
        whole.fits.extend(done.fits)
        whole.warnings.extend(done.warnings)
    return whole


def _on_threads(method: Method, jobs: Sequence[Job], n_jobs: int | None) -> Iterator[_Done]:
    """Yield the results chunk by chunk. As in joblib, -1 jobs are all cores and -2 all but one."""
    threads = n_jobs or 1
    if threads < 0:
        threads = max(joblib.cpu_count() + 1 + threads, 1)
    size = max(min(_THREAD_CHUNK, len(jobs) // (_CHUNKS_PER_THREAD * threads)), 1)
    attempt = partial(_attempt_all, method)
    if threads == 1:
        yield from map(attempt, _chunks(jobs, size))
    else:
        yield from map_on_threads(attempt, _chunks(jobs, size), threads)


def _attempt_all(method: Method, jobs: Sequence[Job]) -> _Done:
    """Run a chunk of jobs: together where the method can, and the rest one by one."""
    together: Sequence[SeriesFit | None] = [None] * len(jobs)
    with collect_warnings() as messages:
        if len(jobs) >= _FEWEST_TOGETHER and all(job.previous is None for job in jobs):
            together = method.fit_together([job.history for job in jobs])
        fits = [fit or _attempt(method, job) for fit, job in zip(together, jobs, strict=True)]
    return _Done(fits, messages)


def _attempt(method: Method, job: Job) -> SeriesFit:
    """Run a job, and return any error as a `Failure`, for the panel to raise or to skip.

    One series must not end a night's run, so more than `FitError` is caught. The reason that
    the user sees names the type of any other error.
    """
    try:
        return _run_job(method, job)
    except (ValueError, ArithmeticError) as error:
        return Failure(job.history, error)


def _run_job(method: Method, job: Job) -> SeriesFit:
    """Fit or update one series."""
    history, previous, unchanged, estimate = job
    history.check(unchanged)
    if previous is not None and not estimate:
        fit = previous.updated(history, unchanged)
        # The model is estimated again if the new rows contradict its parameters, or show what it
        # has left out: a constant column of X changes, or a season is observed for the first time.
        is_stale = fit.is_contradicted or fit.spec.is_outgrown(history, unchanged)
        return method.fit(history) if is_stale else fit
    if previous is not None and previous.error is not None:
        # A failed fit is no starting point, and its rows may never have passed the check.
        history.check()
        previous = None
    return method.fit(history, previous)


def _chunks(items: Sequence[Item], size: int) -> list[Sequence[Item]]:
    return [items[start : start + size] for start in range(0, len(items), size)]
