"""The compiler settings that every kernel shares."""

import contextlib
import hashlib
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Fused multiply-add is the only liberty taken: missing values are NaN.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}
_ENGINE_IMPORT = re.compile(rb"^from sktime_uc\.engine\.(\w+) import", re.MULTILINE)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, or that allocates."""
    return _compile(function)


def loop(function: Function) -> Function:
    """Compile a function that allocates nothing, so it needs no reference counts."""
    return _compile(function, _nrt=False)


def inline(function: Function) -> Function:
    """Compile a small allocation-free function that only kernels call."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, **_OPTIONS}
    return cast(Function, numba.njit(_nrt=False, forceinline=True, **options)(function))


def _compile(function: Function, **options: bool) -> Function:
    compiled = numba.njit(no_cfunc_wrapper=True, **_OPTIONS, **options)(function)
    # With no writable cache folder or no source file, each process compiles anew.
    with contextlib.suppress(RuntimeError, OSError, AttributeError):
        stamp = _fingerprint(Path(function.__code__.co_filename))
        compiled.enable_caching()
        # numba watches only the kernel's own file, and would keep stale callees.
        compiled._cache._cache_file._source_stamp = stamp
    return cast(Function, compiled)


@cache
def _fingerprint(path: Path) -> bytes:
    """Hash a source file together with the engine files that it imports."""
    source = path.read_bytes()
    imported = [
        _fingerprint(path.with_name(f"{name.decode()}.py"))
        for name in _ENGINE_IMPORT.findall(source)
    ]
    return hashlib.sha256(b"".join([source, *imported])).digest()
