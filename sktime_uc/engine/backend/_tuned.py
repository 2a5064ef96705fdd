"""The tuned route: kernels on the tested versions of numba, with the help of its private parts.

Three things differ from `numba.njit`:

- *Boxing*, which turns a kernel's result into Python objects, runs no Python code. numba's
  boxing does, and ignores its failure, so a signal handler that raises there crashes the
  interpreter. Kernels can therefore run on the main thread, and a call costs little.
- Compiling happens off the main thread, and stops between stages if it is cancelled.
- *Lowering*, which turns typed code into LLVM's, leaves out optimisations that do not pay.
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

from sktime_uc.engine.backend._cache import guard_cache
from sktime_uc.engine.backend._fingerprint import fingerprint
from sktime_uc.engine.backend._threads import call_off_main_thread, raise_if_cancelled


def build(function: Any, options: dict[str, Any], **tuning: bool) -> Any:
    """Return the kernel, which compiles at its first call.

    `options` and `tuning` are both options of `numba.njit`; only this route applies `tuning`.
    """
    settings = options | tuning | {"pipeline_class": _Compiler, "no_cfunc_wrapper": True}
    decorate = numba.njit(**settings)
    dispatcher = decorate(function)
    if tuning.get("forceinline"):  # it is compiled and cached as a part of its callers
        return dispatcher

    # Compiling leaves the main thread, because numba's compiler swallows some interrupts, is left
    # broken by others, and hears none while LLVM runs.
    dispatcher._compile_for_args = partial(
        call_off_main_thread, _call_without_gc, dispatcher._compile_for_args
    )
    # With no writable cache folder or no source file, each process compiles anew.
    with contextlib.suppress(RuntimeError, OSError):
        source_hash = fingerprint(function)
        dispatcher.enable_caching()
        # numba's own stamp covers only the kernel's file, and not those of the kernels it calls.
        dispatcher._cache._cache_file._source_stamp = source_hash
        guard_cache(dispatcher, source_hash, decorate)
    return dispatcher


def _call_without_gc(function: Any, *arguments: Any) -> Any:
    """Call the compiler without garbage collection, which its many objects keep busy."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        return function(*arguments)
    finally:
        if was_enabled:
            gc.enable()


class _ResultType(types.Type):
    """A wrapper around the type of a kernel's result, which makes numba call our boxing."""

    def __init__(self, inner: Any) -> None:
        self.inner = inner
        super().__init__(name=f"sktime_uc.result({inner})")


@register_model(_ResultType)
def _result_model(manager: Any, result: _ResultType) -> Any:
    """Hold the result in memory exactly as the type that it wraps."""
    return manager[result.inner]


@box(_ResultType)
def _box_result(result: _ResultType, value: Any, c: Any) -> Any:
    """Box the value, or free it and give NULL if a poll has left an exception pending.

    A poll is a kernel's check for interrupts (`_poll.py`).
    `c` is numba's boxing context, which holds the LLVM builder and Python's C interface.
    """
    boxed = cgutils.alloca_once_value(c.builder, c.pyapi.get_null_object())
    with c.builder.if_else(c.pyapi.c_api_error(), likely=False) as (stopped, finished):
        with stopped:
            if c.context.enable_nrt:
                c.context.nrt.decref(c.builder, result.inner, value)
        with finished:
            c.builder.store(_box(result.inner, value, c), boxed)
    return c.builder.load(boxed)


def _box(numba_type: Any, value: Any, c: Any) -> Any:
    """Generate code that boxes a value, and runs no Python code to do so."""

    def constant(item: object) -> Any:
        """Generate a reference to an object that is kept with the compiled code."""
        return c.env_manager.read_const(c.env_manager.add_const(item))

    if isinstance(numba_type, types.Array):
        # numba would unpickle the class of the array.
        api = copy.copy(c.pyapi)
        api.unserialize = lambda _: constant(numba_type.box_type)
        return box_array(numba_type, value, c._replace(pyapi=api))
    if not isinstance(numba_type, types.BaseTuple):
        return c.box(numba_type, value)

    items = c.pyapi.tuple_new(len(numba_type))
    for i, member_type in enumerate(numba_type):
        member = c.builder.extract_value(value, i)
        c.pyapi.tuple_setitem(items, i, _box(member_type, member, c))
    if not isinstance(numba_type, types.BaseNamedTuple):
        return items

    # A named tuple's constructor is written in Python.
    construct = constant(partial(tuple.__new__, numba_type.instance_class))
    named = c.pyapi.call_function_objargs(construct, [items])
    c.pyapi.decref(items)
    return named


def _set_layout(library: Any, module: Any) -> None:
    """Do the one part of numba's `_optimize_functions` that is not an optimisation."""
    module.data_layout = library._codegen._data_layout


class _Lower(Lower):
    """numba's lowering of one function, with less optimisation and with our boxing."""

    def pre_lower(self) -> None:
        raise_if_cancelled()
        super().pre_lower()
        # Our loops run a few times each, so unrolled code would never be reached,
        # yet cost its tests and most of the compile time.
        self.function.attributes.add("optsize")
        # The passes over the whole module repeat all that those over each function do.
        self.library._optimize_functions = partial(_set_layout, self.library)

    def create_cpython_wrapper(self, release_gil: bool = False) -> None:
        """Generate the entry point for Python, with the result marked for `_box_result`."""
        raise_if_cancelled()
        description = copy.copy(self.fndesc)
        description.restype = _ResultType(description.restype)
        self.context.create_cpython_wrapper(
            self.library, description, self.env, self.call_helper, release_gil=release_gil
        )


@register_pass(mutates_CFG=True, analysis_only=False)
class _LoweringPass(NativeLowering):
    """The compiler pass that runs `_Lower`."""

    _name = "sktime_uc_lowering"
    lowering_class = _Lower


class _Compiler(CompilerBase):
    """numba's usual pipeline, with `_LoweringPass` in place of its lowering."""

    def define_pipelines(self) -> list[Any]:
        raise_if_cancelled()
        pipeline = DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.passes = [
            (_LoweringPass if step is NativeLowering else step, description)
            for step, description in pipeline.passes
        ]
        pipeline.finalize()
        return [pipeline]
