"""Kernels on the tested versions of numba, whose private parts make them fast and safe.

To hand a result to Python, numba runs Python code and ignores its failure, so a signal
handler that raises there crashes the interpreter. Here the hand-over runs none.
"""

import contextlib
import copy
import gc
from functools import partial
from typing import Any

import numba
from numba import types
from numba.core import cgutils
from numba.core.boxing import box_array
from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.core.compiler_machinery import register_pass
from numba.core.lowering import Lower
from numba.core.typed_passes import NativeLowering
from numba.extending import box, register_model

from sktime_uc.engine.backend._fingerprint import fingerprint
from sktime_uc.engine.backend._threads import aside, heed


def build(function: Any, options: dict[str, Any], **tuning: bool) -> Any:
    """Return the kernel, which compiles at its first call."""
    settings = options | tuning | {"pipeline_class": _Compiler, "no_cfunc_wrapper": True}
    compiled = numba.njit(**settings)(function)
    if tuning.get("forceinline"):
        return compiled
    # The compiler swallows some interrupts, is left broken by others, and hears none in LLVM.
    compiled._compile_for_args = partial(aside, _uncollected, compiled._compile_for_args)
    # With no writable cache folder or no source file, each process compiles anew.
    with contextlib.suppress(RuntimeError, OSError):
        stamp = fingerprint(function)
        compiled.enable_caching()
        index = compiled._cache._cache_file
        index._source_stamp, index._load_index = stamp, partial(_or_empty, index._load_index)
    return compiled


def _or_empty(load_index: Any) -> Any:
    """Pass over the cache of an earlier version, whose types may have moved."""
    try:
        return load_index()
    except (ImportError, AttributeError):
        return {}


def _uncollected(function: Any, *arguments: Any) -> Any:
    """Call the compiler without garbage collection, which its many objects keep busy."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        return function(*arguments)
    finally:
        if collecting:
            gc.enable()


class _Result(types.Type):
    """A value on its way from a kernel to Python."""

    def __init__(self, inner: Any) -> None:
        self.inner = inner
        super().__init__(name=f"sktime_uc.result({inner})")


@register_model(_Result)
def _result_model(manager: Any, result: _Result) -> Any:
    return manager[result.inner]


@box(_Result)
def _box_result(result: _Result, value: Any, c: Any) -> Any:
    """Convert the value, or free it if a poll has left an exception."""
    boxed = cgutils.alloca_once_value(c.builder, c.pyapi.get_null_object())
    with c.builder.if_else(c.pyapi.c_api_error(), likely=False) as (stopped, finished):
        with stopped:
            if c.context.enable_nrt:
                c.context.nrt.decref(c.builder, result.inner, value)
        with finished:
            c.builder.store(_box(result.inner, value, c), boxed)
    return c.builder.load(boxed)


def _box(kind: Any, value: Any, c: Any) -> Any:
    def constant(item: object) -> Any:
        return c.env_manager.read_const(c.env_manager.add_const(item))

    if isinstance(kind, types.Array):
        # numba would unpickle the class of the array.
        api = copy.copy(c.pyapi)
        api.unserialize = lambda _: constant(kind.box_type)
        return box_array(kind, value, c._replace(pyapi=api))
    if not isinstance(kind, types.BaseTuple):
        return c.box(kind, value)
    items = c.pyapi.tuple_new(len(kind))
    for i, member in enumerate(kind):
        c.pyapi.tuple_setitem(items, i, _box(member, c.builder.extract_value(value, i), c))
    if not isinstance(kind, types.BaseNamedTuple):
        return items
    # The class's own constructor is written in Python.
    construct = constant(partial(tuple.__new__, kind.instance_class))
    named = c.pyapi.call_function_objargs(construct, [items])
    c.pyapi.decref(items)
    return named


def _set_layout(library: Any, module: Any) -> None:
    module.data_layout = library._codegen._data_layout


class _Lower(Lower):
    def pre_lower(self) -> None:
        heed()
        super().pre_lower()
        # Our loops run a few times each, so unrolled code would never be reached,
        # yet cost its tests and most of the compile time.
        self.function.attributes.add("optsize")
        # The passes over the whole module repeat all that those over each function do.
        self.library._optimize_functions = partial(_set_layout, self.library)

    def create_cpython_wrapper(self, release_gil: bool = False) -> None:
        heed()
        description = copy.copy(self.fndesc)
        description.restype = _Result(description.restype)
        self.context.create_cpython_wrapper(
            self.library, description, self.env, self.call_helper, release_gil=release_gil
        )


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(NativeLowering):
    _name = "sktime_uc_lowering"
    lowering_class = _Lower


class _Compiler(CompilerBase):
    def define_pipelines(self) -> list[Any]:
        heed()
        pipeline = DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.passes = [
            (_Lowering if step is NativeLowering else step, description)
            for step, description in pipeline.passes
        ]
        pipeline.finalize()
        return [pipeline]
