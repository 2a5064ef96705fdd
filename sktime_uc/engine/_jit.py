"""The compiler settings that every kernel shares."""

import ast
import contextlib
import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.core.compiler_machinery import register_pass
from numba.core.lowering import Lower
from numba.core.typed_passes import NativeLowering

Function = TypeVar("Function", bound=Callable[..., Any])


class _CompactLower(Lower):
    def pre_lower(self) -> None:
        super().pre_lower()
        self.function.attributes.add("optsize")


@register_pass(mutates_CFG=True, analysis_only=False)
class _CompactLowering(NativeLowering):
    _name = "sktime_uc_compact_lowering"
    lowering_class = _CompactLower


class _CompactCompiler(CompilerBase):
    """Keeps LLVM from unrolling loops. Ours run a few times each, so the unrolled
    code is never reached, yet costs its tests and most of the compile time.
    """

    def define_pipelines(self) -> list[Any]:
        pipeline = DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.passes = [
            (_CompactLowering if step is NativeLowering else step, description)
            for step, description in pipeline.passes
        ]
        pipeline.finalize()
        return [pipeline]


# Fused multiply-add is the only liberty taken: missing values are NaN.
_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract"},
    "pipeline_class": _CompactCompiler,
}
_PACKAGE = Path(__file__).parents[1]


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, or that allocates."""
    return _compile(function)


def brief(function: Function) -> Function:
    """Compile a function that is over sooner than another thread could take the GIL."""
    return _compile(function, nogil=False)


def loop(function: Function) -> Function:
    """Compile a function that allocates nothing, so it needs no reference counts."""
    return _compile(function, _nrt=False)


def inline(function: Function) -> Function:
    """Compile a small allocation-free function that only kernels call."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, **_OPTIONS}
    return cast(Function, numba.njit(_nrt=False, forceinline=True, **options)(function))


def glue(function: Function) -> Function:
    """Compile a short function around large kernels, pasting it into its callers.

    numba optimises a kernel together with all that it calls, so every level of calls
    above a large kernel would cost that kernel's compile time again.
    """
    return _compile(function, inline="always")


def _compile(function: Function, **options: object) -> Function:
    compiled = numba.njit(no_cfunc_wrapper=True, **_OPTIONS | options)(function)
    # With no writable cache folder or no source file, each process compiles anew.
    with contextlib.suppress(RuntimeError, OSError, AttributeError):
        stamp = _fingerprint(Path(function.__code__.co_filename), _PACKAGE)
        compiled.enable_caching()
        # numba watches only the kernel's own file, and would keep stale callees.
        compiled._cache._cache_file._source_stamp = stamp
    return cast(Function, compiled)


@cache
def _fingerprint(path: Path, package: Path) -> bytes:
    """Hash a source file with all files of the package that it imports, directly or not."""
    found, waiting = set(), {path}
    while waiting:
        found.add(file := waiting.pop())
        waiting |= _imported(file, package) - found
    return hashlib.sha256(b"".join(file.read_bytes() for file in sorted(found))).digest()


@cache
def _imported(path: Path, package: Path) -> set[Path]:
    files = set()
    for node in ast.parse(path.read_bytes()).body:
        if isinstance(node, ast.Import | ast.ImportFrom):
            level, module = getattr(node, "level", 0), getattr(node, "module", None) or ""
            base = path.parents[level - 1] if level else package.parent
            for alias in node.names:
                named = base.joinpath(*module.split("."), *alias.name.split("."))
                # The name is a module, a package, or something defined in one of the two.
                options = [p for at in (named, named.parent) for p in _sources(at)]
                if named.is_relative_to(package):
                    files.update([file for file in options if file.is_file()][:1])
    return files


def _sources(module: Path) -> tuple[Path, Path]:
    return module.with_suffix(".py"), module / "__init__.py"
