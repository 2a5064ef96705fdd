"""Work on other threads, which ends when its caller stops waiting for it.

Python runs signal handlers on the main thread only, so code that would not survive
their exceptions is safe on any other.
"""

import _thread
import atexit
import os
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

# Seconds. `interrupt_main` ends no wait, nor does Ctrl-C on Windows, so waits are short.
_NAP = 0.05


class _Order:
    """Work that one thread has given to others."""

    cancelled = False

    def accept(self) -> None:
        _here.order = self


class _Here(threading.local):
    order = _Order()


_here = _Here()
_unfinished: set[_Order] = set()


def heed() -> None:
    """Raise if this thread's work is no longer wanted.

    On the main thread, running any Python code lets waiting signal handlers raise.
    """
    if _here.order.cancelled:
        raise KeyboardInterrupt


def aside(function: Callable[..., Result], *arguments: Any) -> Result:
    """Call a function where no signal reaches it, while the caller still hears them."""
    if threading.get_ident() != threading.main_thread().ident:
        return function(*arguments)
    order = _Order()
    answers: SimpleQueue[tuple[Any, BaseException | None]] = SimpleQueue()

    def serve() -> None:
        order.accept()
        _unfinished.add(order)
        try:
            heed()
            answers.put((function(*arguments), None))
        except BaseException as error:
            answers.put((None, error))
        _unfinished.discard(order)

    try:
        # `Thread` and `Future` lock in Python, and an interrupt can leave such locks held.
        _thread.start_new_thread(serve, ())
        result, error = _await(answers)
    finally:
        order.cancelled = True
    if error is not None:
        raise error
    return result


def map_on_threads(
    function: Callable[[Item], Result], items: Iterable[Item], threads: int
) -> Iterator[Result]:
    """Yield the results in order. If the caller stops early, so do the threads' kernels."""
    order = _Order()
    pool = ThreadPoolExecutor(threads, initializer=order.accept)
    try:
        for future in [pool.submit(function, item) for item in items]:
            finished: SimpleQueue[Any] = SimpleQueue()
            future.add_done_callback(finished.put)
            yield _await(finished).result()
    finally:
        order.cancelled = True
        pool.shutdown(wait=False, cancel_futures=True)


def _await(queue: SimpleQueue[Item]) -> Item:
    while True:
        try:
            return queue.get(timeout=_NAP)
        except Empty:
            continue


@atexit.register
def _let_finish() -> None:
    """LLVM would crash if it were unloaded under a thread that still compiles."""
    while _unfinished:
        time.sleep(_NAP)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_unfinished.clear)
