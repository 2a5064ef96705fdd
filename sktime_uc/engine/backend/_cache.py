"""A guard around numba's cache, so that damaged files or a full disk cost only a compilation.

For each kernel numba keeps one data file (.nbc) for each signature, that is, each tuple of
argument types, and an index (.nbi) that says which file is whose. It trusts these files:
a damaged one raises, and one with other code in it is run. It also writes the index
before the data, so a failed write, or two at once, can leave an entry that points to
the wrong code.

Here every write is followed by a *receipt* (.nbr): a small file, named after what was
compiled, with a checksum of the kernel's sources, its index and all its data files. numba
gets to read a kernel's files only if they are *sound*:

1. Some receipt has their present checksum, so nothing has changed since a complete write.
2. There are no more receipts than data files, so no two writers have taken the same file.

Otherwise the files are deleted, and the compilation that follows writes them anew.

`_tuned.py` and `_plain.py` both install the guard, so it uses no private name of numba. It
takes the place of the dispatcher's `compile`, which loads or compiles one signature, whether
Python or another kernel is the caller.
"""

import contextlib
import hashlib
import os
import shutil
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from llvmlite import binding

# The suffix of numba's index file.
_INDEX = ".nbi"
# The suffix of numba's data files.
_DATA = ".nbc"
# The suffix of our receipts.
_RECEIPT = ".nbr"

# Keeps a thread from judging files that another has written but not yet given a receipt.
# One lock serves all kernels, since numba compiles one at a time anyway.
_LOCK = threading.RLock()


def guard_cache(dispatcher: Any, source_hash: bytes, decorate: Callable[[Any], Any]) -> None:
    """Put the guard on a numba dispatcher that has caching enabled.

    `source_hash` covers all the source of the kernel (`_fingerprint.py`). `decorate` makes a
    dispatcher with the same options and no cache, for use when the files can be neither trusted
    nor deleted.
    """
    files = _CacheFiles(Path(dispatcher.stats.cache_path), dispatcher.py_func, source_hash)
    dispatcher.compile = _GuardedCompile(dispatcher, files, decorate)


class _CacheFiles:
    """The index, data files and receipts of one kernel. No method raises an `OSError`."""

    def __init__(self, folder: Path, function: Any, source_hash: bytes) -> None:
        self._folder = folder
        self._prefix = _file_prefix(function)
        # Code is stale if the sources or the compiler have changed.
        self._stamp = source_hash + numba.__version__.encode()

    def are_sound(self) -> bool:
        """Tell whether the files meet the two conditions in the module's docstring."""
        try:
            paths = self._paths()
            receipts = [path.read_bytes() for path in paths if path.suffix == _RECEIPT]
            n_data_files = sum(path.suffix == _DATA for path in paths)
            return 0 < len(receipts) <= n_data_files and self._checksum(paths) in receipts
        except OSError:
            return False

    def delete(self) -> bool:
        """Delete the files, and tell whether that succeeded."""
        try:
            for path in self._paths():
                if path.is_dir() and not path.is_symlink():
                    shutil.rmtree(path)
                else:
                    path.unlink(missing_ok=True)
        except OSError:
            return False
        return True

    def write_receipt(self, signature: tuple[Any, ...]) -> None:
        """Record that numba has just saved the code for a signature."""
        # Machines may share a folder, and numba keeps a data file for each kind of processor.
        entry = f"{signature} {binding.get_host_cpu_name()}"
        name = hashlib.sha256(self._stamp + entry.encode()).hexdigest()[:16]
        with contextlib.suppress(OSError):
            checksum = self._checksum(self._paths())
            (self._folder / f"{self._prefix}{name}{_RECEIPT}").write_bytes(checksum)

    def _paths(self) -> list[Path]:
        """Return the paths of the files that exist, in the order of their names."""
        try:
            names = os.listdir(self._folder)
        except FileNotFoundError:  # numba makes the folder again when it saves
            return []
        return [
            self._folder / name
            for name in sorted(names)
            if name.startswith(self._prefix) and name.endswith((_INDEX, _DATA, _RECEIPT))
        ]

    def _checksum(self, paths: list[Path]) -> bytes:
        """Hash the stamp with the names and the contents of the index and the data files."""
        checksum = hashlib.sha256(self._stamp)
        for path in paths:
            if path.suffix != _RECEIPT:
                checksum.update(os.fsencode(path.name))
                checksum.update(path.read_bytes())
        return checksum.digest()


def _file_prefix(function: Any) -> str:
    """Return how numba begins the names of a function's files, as in `_filter.step-12.py311.`."""
    code = function.__code__
    module = Path(code.co_filename).stem
    name = function.__qualname__.replace("<", "").replace(">", "")
    python = f"py{sys.version_info.major}{sys.version_info.minor}{getattr(sys, 'abiflags', '')}"
    return f"{module}.{name}-{code.co_firstlineno}.{python}."


class _GuardedCompile:
    """A dispatcher's `compile`, which no state of the cache can make fail or load wrong code."""

    def __init__(self, dispatcher: Any, files: _CacheFiles, decorate: Callable[[Any], Any]) -> None:
        self._dispatcher = dispatcher
        self._numba_compile = dispatcher.compile
        self._files = files
        self._decorate = decorate
        # Kept because numba forgets the code of a dispatcher that is garbage collected.
        self._uncached: Any = None

    def __call__(self, signature: Any) -> Any:
        """Return the entry point of the code for a tuple of argument types."""
        if not isinstance(signature, tuple):  # such as text, which no call of a kernel gives
            return self._numba_compile(signature)
        with _LOCK:
            # Each way is tried only if the ways before it have not given the code.
            if self._lacks(signature) and self._files.are_sound():
                self._load_or_compile(signature)
            if self._lacks(signature) and self._files.delete():
                self._load_or_compile(signature)
            if self._lacks(signature):
                self._compile_without_cache(signature)
            return self._numba_compile(signature)  # by now only a look-up in memory

    def _lacks(self, signature: tuple[Any, ...]) -> bool:
        return signature not in self._dispatcher.signatures

    def _count_compilations(self) -> int:
        return sum(self._dispatcher.stats.cache_misses.values())

    def _load_or_compile(self, signature: tuple[Any, ...]) -> None:
        """Let numba load the code, or compile and save it. Raise only the compiler's errors."""
        n_before = self._count_compilations()
        try:
            self._numba_compile(signature)
        except Exception:
            # An error before compiling is one of loading: even a sound index may name a type
            # that has since moved. An error that leaves the code in memory is one of saving.
            if self._count_compilations() > n_before and self._lacks(signature):
                raise
        else:
            if self._count_compilations() > n_before:
                self._files.write_receipt(signature)

    def _compile_without_cache(self, signature: tuple[Any, ...]) -> None:
        """Compile on a second dispatcher, since numba has no public way to turn a cache off."""
        if self._uncached is None:
            self._uncached = self._decorate(self._dispatcher.py_func)
        self._uncached.compile(signature)
        self._dispatcher.add_overload(self._uncached.overloads[signature])
