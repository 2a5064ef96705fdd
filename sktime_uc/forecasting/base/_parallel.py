"""Fitting many series: on threads, on sktime's backends, and when some of them fail."""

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
from sktime_uc.engine.backend._threads import map_on_threads
from sktime_uc.forecasting.base._contract import Failure, Method, SeriesFit
from sktime_uc.timeline._history import History

Item = TypeVar("Item")
Result = TypeVar("Result")

# Small enough to balance the threads and to heed Ctrl-C; large enough to hide a send.
_THREAD_CHUNK, _BACKEND_CHUNK, _BACKEND_CHUNKS = 64, 1000, 16
# A small panel does not repay the seconds that fitting together first takes to compile.
_TOGETHER = 8


class Job(NamedTuple):
    """A series to fit, or to update if it has a previous fit."""

    history: History
    previous: SeriesFit | None = None
    unchanged: int = 0
    estimate: bool = True


@dataclass(frozen=True)
class Workers:
    """Where and how the jobs of a forecaster run."""

    n_jobs: int | None = None
    on_error: str = "raise"
    verbose: bool = False
    backend: str | None = None
    backend_params: dict[str, Any] | None = None

    def __post_init__(self) -> None:
        check_option("on_error", self.on_error, ("raise", "skip"))
        if self.n_jobs is not None and check_whole("n_jobs", self.n_jobs, -1024) == 0:
            raise ValueError("n_jobs cannot be 0. Give a number of threads, or -1 for all.")

    def run(self, method: Method, jobs: Sequence[Job]) -> list[SeriesFit]:
        """Return the fits in order, up to the first failure unless those are skipped."""
        if len(jobs) == 1 and not self.verbose:
            return [_attempt(method, jobs[0])]
        fits: list[SeriesFit] = []
        with self.progress(len(jobs)) as advance:
            for chunk in self._results(method, jobs):
                fits += chunk
                advance(len(chunk))
                if self.on_error == "raise" and any(fit.error is not None for fit in chunk):
                    break
        return fits

    def _results(self, method: Method, jobs: Sequence[Job]) -> Iterator[list[SeriesFit]]:
        if len(jobs) == 1:
            yield [_attempt(method, jobs[0])]
            return
        if not self.is_remote or not any(job.estimate for job in jobs):
            yield from _on_threads(method, jobs, self.n_jobs)
            return
        chunks = _chunks(jobs, math.ceil(len(jobs) / count_parts(len(jobs))))
        yield from self.send([partial(_all_on_threads, method, c, self.n_jobs) for c in chunks])

    @property
    def is_remote(self) -> bool:
        """Whether one of sktime's backends is asked for."""
        return self.backend not in (None, "None")

    def send(self, tasks: Sequence[Callable[[], Result]]) -> Iterator[Result]:
        """Yield the results of some tasks, which run on the backend."""
        backend = "dask" if self.backend == "dask_lazy" else self.backend
        # Backends answer all at once, so a progress bar needs several rounds.
        for batch in _chunks(tasks, 4 * _BACKEND_CHUNKS if self.verbose else len(tasks)):
            # As bytes, because dask would search the objects and send each array on its own.
            # cloudpickle also carries a component that was defined in a notebook.
            parcels = list(enumerate(map(cloudpickle.dumps, batch)))
            answers = parallelize(_deliver, parcels, None, backend, self.backend_params)
            # Some backends answer in the order in which they finish.
            yield from (pickle.loads(result) for _, result in sorted(answers))

    def progress(self, count: int) -> AbstractContextManager[Callable[[int], object]]:
        """Return what shows the progress through so many series, if that is wanted."""
        return progress(count) if self.verbose else nullcontext(lambda _: None)


def count_parts(series: int) -> int:
    """Return into how many parts so many series are cut for a backend."""
    return min(max(math.ceil(series / _BACKEND_CHUNK), _BACKEND_CHUNKS), series)


def _deliver(parcel: tuple[int, bytes], meta: object) -> tuple[int, bytes]:
    return parcel[0], cloudpickle.dumps(pickle.loads(parcel[1])())


def _all_on_threads(method: Method, jobs: Sequence[Job], n_jobs: int | None) -> list[SeriesFit]:
    return [fit for chunk in _on_threads(method, jobs, n_jobs) for fit in chunk]


def _on_threads(
    method: Method, jobs: Sequence[Job], n_jobs: int | None
) -> Iterator[list[SeriesFit]]:
    threads = n_jobs or 1
    if threads < 0:
        threads = max(joblib.cpu_count() + 1 + threads, 1)
    size = max(min(_THREAD_CHUNK, len(jobs) // (4 * threads)), 1)
    yield from _map(partial(_attempt_all, method), _chunks(jobs, size), threads)


def _map(function: Callable[[Item], Result], items: list[Item], threads: int) -> Iterator[Result]:
    return map(function, items) if threads == 1 else map_on_threads(function, items, threads)


def _attempt_all(method: Method, jobs: Sequence[Job]) -> list[SeriesFit]:
    fits: Sequence[SeriesFit | None] = [None] * len(jobs)
    if len(jobs) >= _TOGETHER and all(job.previous is None for job in jobs):
        fits = method.fit_together([job.history for job in jobs])
    return [fit or _attempt(method, job) for fit, job in zip(fits, jobs, strict=True)]


def _attempt(method: Method, job: Job) -> SeriesFit:
    history, previous, unchanged, estimate = job
    try:
        history.check(unchanged)
        if previous is not None and not estimate:
            fit = previous.updated(history, unchanged)
            stale = fit.is_contradicted or fit.spec.is_outgrown(history, unchanged)
            return method.fit(history) if stale else fit
        if previous is not None and previous.error is not None:
            history.check()
            previous = None
        return method.fit(history, previous)
    except (ValueError, ArithmeticError) as error:
        return Failure(history, error)


def _chunks(items: Sequence[Item], size: int) -> list[Sequence[Item]]:
    return [items[start : start + size] for start in range(0, len(items), size)]
