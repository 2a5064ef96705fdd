"""The progress bar of `verbose=True`: over the series of a panel, or within a single fit."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from sktime_uc._arguments import require

_SINGLE: ContextVar[Any] = ContextVar("bar of a single fit", default=None)


@contextmanager
def progress(series: int) -> Iterator[Callable[[int], object]]:
    """Show a bar, and yield the function that counts finished series."""
    tqdm, single, over = require("tqdm.auto", "progress").tqdm, series == 1, threading.Event()
    with (
        tqdm(desc="Fitting", unit=" evaluations")
        if single
        else tqdm(total=series, unit="series") as bar
    ):

        def keep_time() -> None:  # also while a kernel compiles, or runs for long
            while not over.wait(1.0):
                bar.refresh()

        clock, token = threading.Thread(target=keep_time), _SINGLE.set(bar if single else None)
        clock.start()
        try:
            yield (lambda _: bar.set_description_str("Fitted")) if single else bar.update
        finally:
            over.set()
            _SINGLE.reset(token)
            clock.join()


def count_evaluations(count: int) -> None:
    """Tell the bar of a single fit, if there is one, of evaluations of its likelihood."""
    if (bar := _SINGLE.get()) is not None:
        bar.update(count)
