"""Work on other threads, which is cancelled when its caller stops waiting for it.

Python runs signal handlers on the main thread only, so code that would not survive their
exceptions is safe on any other. `call_off_main_thread` moves numba's compiler there, and with
an untested numba every kernel (`_plain.py`). `map_on_threads` fits the series of a panel.

A thread cannot be stopped from outside. Instead the caller and its workers share a token,
which the caller cancels when it leaves, as by Ctrl-C. The workers see that when they next call
`raise_if_cancelled`, which kernels do through `_poll.py`.

gevent may replace threads by greenlets, before or after this module is imported. A greenlet
never runs while its caller blocks on a real lock, so each function here takes its workers and
the lock on which it waits from the same module at the same moment.
"""

import atexit
import os
import threading
import time
from _thread import allocate_lock, start_new_thread
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import ContextVar
from typing import Any, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

# The longest single wait, in seconds, chosen by judgement. `interrupt_main` ends no wait, nor does
# Ctrl-C on Windows, so an interrupt may be noticed only between two waits.
_WAIT_SECONDS = 0.05


class _CancelToken:
    """A flag by which a caller tells its workers that their work is no longer wanted."""

    cancelled = False


# The token that the running worker obeys; None outside workers. Unlike a thread-local
# variable, this also tells apart the greenlets of one thread.
_current_token: ContextVar[_CancelToken | None] = ContextVar("cancel_token", default=None)
# The tokens of the calls of `call_off_main_thread` whose threads are still at work.
_unfinished: set[_CancelToken] = set()


def raise_if_cancelled() -> None:
    """Raise `KeyboardInterrupt` if this thread's work is no longer wanted.

    On the main thread, running any Python code lets waiting signal handlers raise.
    """
    token = _current_token.get()
    if token is not None and token.cancelled:
        raise KeyboardInterrupt


def call_off_main_thread(function: Callable[..., Result], *arguments: Any) -> Result:
    """Call a function where no signal reaches it, while the caller can still be interrupted."""
    if threading.get_ident() != threading.main_thread().ident:
        return function(*arguments)

    token = _CancelToken()
    results: list[Result] = []
    errors: list[BaseException] = []
    # `Thread` and `Future` lock in Python, and an interrupt can leave such locks held.
    running = allocate_lock()
    running.acquire()

    def work() -> None:
        _current_token.set(token)
        _unfinished.add(token)
        try:
            raise_if_cancelled()
            results.append(function(*arguments))
        except BaseException as error:
            errors.append(error)
        running.release()
        _unfinished.discard(token)

    try:
        start_new_thread(work, ())
        _wait_for_release(running)
    finally:
        token.cancelled = True
    if errors:
        raise errors.pop()
    return results.pop()


def map_on_threads(
    function: Callable[[Item], Result], items: Iterable[Item], threads: int
) -> Iterator[Result]:
    """Yield `function(item)` for each item in order, computed on so many threads.

    If the caller stops early, so do the threads' kernels.
    """
    token = _CancelToken()
    pool = ThreadPoolExecutor(threads, initializer=_current_token.set, initargs=(token,))
    try:
        futures = [pool.submit(function, item) for item in items]
        for future in futures:
            yield _wait_for_result(future)
    finally:
        token.cancelled = True
        pool.shutdown(wait=False, cancel_futures=True)


def _wait_for_result(future: Future[Result]) -> Result:
    """Return the result of a future, waiting in a way that an interrupt can end."""
    running = threading.Lock()
    running.acquire()
    future.add_done_callback(lambda _: running.release())
    _wait_for_release(running)
    return future.result()


def _wait_for_release(lock: Any) -> None:
    """Block until a worker releases a lock, letting signal handlers run meanwhile."""
    while not lock.acquire(timeout=_WAIT_SECONDS):
        pass


@atexit.register
def _wait_for_unfinished() -> None:
    """Delay the exit, since LLVM would crash if unloaded under a thread that still compiles."""
    while _unfinished:
        time.sleep(_WAIT_SECONDS)


# A forked child has none of its parent's other threads to wait for.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_unfinished.clear)
