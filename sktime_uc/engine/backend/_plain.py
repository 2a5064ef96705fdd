"""Kernels on any version of numba, by its public interface.

numba may crash if a signal handler raises while a result is handed to Python, so no
kernel runs on the main thread.
"""

import contextlib
from pathlib import Path
from typing import Any

import numba
from numba.extending import typeof_impl

from sktime_uc.engine.backend._fingerprint import fingerprint
from sktime_uc.engine.backend._threads import aside, heed


def build(function: Any, options: dict[str, Any], **tuning: bool) -> Any:
    """Return the kernel, which compiles at its first call. Tuning is ignored."""
    with contextlib.suppress(RuntimeError, OSError, AttributeError, TypeError):
        return _Kernel(_cached(function, options))
    return _Kernel(numba.njit(**options)(function))


def _cached(function: Any, options: dict[str, Any]) -> Any:
    """Cache in a folder named after the sources, or raise if numba will not use it."""
    decorate = numba.njit(cache=True, **options)
    folder = Path(decorate(function).stats.cache_path, fingerprint(function).hex()[:16])
    usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        compiled = decorate(function)
    finally:
        numba.config.CACHE_DIR = usual
    if not Path(compiled.stats.cache_path).is_relative_to(folder):
        raise RuntimeError("The cache could hold stale code.")
    return compiled


class _Kernel:
    """A compiled function as Python calls it. Other kernels see the function itself."""

    def __init__(self, compiled: Any) -> None:
        self.compiled = compiled

    def __call__(self, *arguments: Any) -> Any:
        result = aside(self.compiled, *arguments)
        heed()
        return result

    def __getattr__(self, name: str) -> Any:
        return getattr(self.compiled, name)


@typeof_impl.register(_Kernel)
def _type_of_kernel(kernel: _Kernel, context: Any) -> Any:
    return numba.typeof(kernel.compiled)
