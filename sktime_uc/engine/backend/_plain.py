"""The plain route: kernels on any version of numba, by its public interface.

numba may crash if a signal handler raises while a result is handed to Python. Handlers run
only on the main thread, so no kernel runs there. That costs a new thread for each call
from the main thread, which is why small fits are slower than on the tuned route.
"""

import contextlib
from pathlib import Path
from typing import Any

import numba
from numba.extending import typeof_impl

from sktime_uc.engine.backend._cache import guard_cache
from sktime_uc.engine.backend._fingerprint import fingerprint
from sktime_uc.engine.backend._threads import call_off_main_thread, raise_if_cancelled


def build(function: Any, options: dict[str, Any], **tuning: bool) -> Any:
    """Return the kernel, which compiles at its first call.

    `options` are those of `numba.njit`. `tuning` is for the tuned route, and is ignored.
    """
    # With no writable cache folder, no source file, or a numba whose cache works
    # otherwise, each process compiles anew.
    with contextlib.suppress(RuntimeError, OSError, AttributeError, TypeError):
        return _ThreadedKernel(_cached_dispatcher(function, options))
    return _ThreadedKernel(numba.njit(**options)(function))


def _cached_dispatcher(function: Any, options: dict[str, Any]) -> Any:
    """Return a dispatcher that caches in a folder named after the function's fingerprint.

    Raise a `RuntimeError` if numba will not use that folder.
    """
    decorate = numba.njit(cache=True, **options)
    source_hash = fingerprint(function)
    usual_folder = decorate(function).stats.cache_path
    folder = Path(usual_folder, source_hash.hex()[:16])

    # numba reads this setting when it decorates, and not again.
    user_setting = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder)
    try:
        dispatcher = decorate(function)
    finally:
        numba.config.CACHE_DIR = user_setting
    if not Path(dispatcher.stats.cache_path).is_relative_to(folder):
        raise RuntimeError("The cache could hold stale code.")

    guard_cache(dispatcher, source_hash, numba.njit(**options))
    return dispatcher


class _ThreadedKernel:
    """A kernel that Python calls off the main thread. Other kernels call its dispatcher."""

    def __init__(self, dispatcher: Any) -> None:
        self.dispatcher = dispatcher

    def __call__(self, *arguments: Any) -> Any:
        result = call_off_main_thread(self.dispatcher, *arguments)
        # A cancelled kernel returns early, with a result that means nothing.
        raise_if_cancelled()
        return result

    def __getattr__(self, name: str) -> Any:
        return getattr(self.dispatcher, name)


@typeof_impl.register(_ThreadedKernel)
def _type_of_kernel(kernel: _ThreadedKernel, context: Any) -> Any:
    """Make compiled code see the dispatcher in place of its wrapper."""
    return numba.typeof(kernel.dispatcher)
