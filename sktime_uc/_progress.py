"""The progress bar of `verbose=True`: over the series of a panel, or within a single fit."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from sktime_uc._arguments import require

# The bar that counts the likelihood evaluations of a single fit, while one is shown.
_EVALUATION_BAR: ContextVar[Any] = ContextVar("bar of a single fit", default=None)
# Seconds between redrawings, so that the elapsed time runs on during a long kernel.
_REFRESH_SECONDS = 1.0


@contextmanager
def progress(n_series: int) -> Iterator[Callable[[int], object]]:
    """Show a bar, and yield the function to call with each count of finished series."""
    tqdm = require("tqdm.auto", "progress").tqdm
    if n_series > 1:
        with tqdm(total=n_series, unit="series") as bar, _kept_fresh(bar):
            yield bar.update
        return
    with tqdm(desc="Fitting", unit=" evaluations") as bar, _kept_fresh(bar):
        token = _EVALUATION_BAR.set(bar)
        try:
            yield lambda _: bar.set_description_str("Fitted")
        finally:
            _EVALUATION_BAR.reset(token)


def count_evaluations(count: int) -> None:
    """Tell the bar of a single fit, if there is one, of evaluations of its likelihood."""
    bar = _EVALUATION_BAR.get()
    if bar is not None:
        bar.update(count)


@contextmanager
def _kept_fresh(bar: Any) -> Iterator[None]:
    """Redraw a bar from another thread, which goes on while a kernel compiles or runs."""
    finished = threading.Event()

    def redraw() -> None:
        while not finished.wait(_REFRESH_SECONDS):
            bar.refresh()

    thread = threading.Thread(target=redraw)
    thread.start()
    try:
        yield
    finally:
        finished.set()
        thread.join()
