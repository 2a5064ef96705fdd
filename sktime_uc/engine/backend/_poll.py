"""Calling `heed` from compiled code, after every so much work.

Each thread adds up its work over all loops, so many short ones count like a long one.
The tuned route leaves the exception of `heed` pending until the kernel returns. On the
plain route it is dropped, and the kernel's caller heeds again.
"""

import ctypes
from functools import partial
from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.extending import intrinsic, overload

from sktime_uc.engine.backend._route import ROUTE
from sktime_uc.engine.backend._threads import heed

# Some tens of milliseconds. Taking the GIL more often would slow down threads.
_PERIOD = 2**26

_WORD, _INT, _VOID = ir.IntType(8 * ctypes.sizeof(ctypes.c_void_p)), ir.IntType(32), ir.VoidType()
# The functions of Python's stable C interface that are called, and what they return.
_RETURNS = {
    "PyThread_tss_get": _WORD,
    "PyThread_tss_set": _INT,
    "PyGILState_Ensure": _INT,
    "PyGILState_Release": _VOID,
    "PyErr_Occurred": _WORD,
    "PyErr_Clear": _VOID,
    "PyObject_CallNoArgs": _WORD,
    "Py_DecRef": _VOID,
}


def is_interrupted(work: int) -> bool:
    """Report work done, and tell whether to stop."""
    heed()
    return False


@overload(is_interrupted, strict=False)
def _compiled_is_interrupted(work: Any) -> Any:
    return lambda work: _poll(work)


@intrinsic
def _poll(_: Any, work: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        call, tally = partial(_call, builder), _address(builder, "tally")
        done = builder.add(call("PyThread_tss_get", tally), args[0])
        call("PyThread_tss_set", tally, done)
        before = builder.block
        with builder.if_then(builder.icmp_unsigned(">=", done, _WORD(_PERIOD)), likely=False):
            raised = _heed_with_gil(builder)
            # After an exception every poll is due, and finds it.
            call("PyThread_tss_set", tally, builder.select(raised, _WORD(_PERIOD), _WORD(0)))
            after = builder.block
        stop = builder.phi(raised.type)
        stop.add_incoming(raised.type(0), before)
        stop.add_incoming(raised, after)
        return stop

    return types.boolean(types.intp), generate


def _heed_with_gil(builder: Any) -> Any:
    call = partial(_call, builder)
    gil = call("PyGILState_Ensure")
    with builder.if_then(builder.icmp_unsigned("==", call("PyErr_Occurred"), _WORD(0))):
        call("Py_DecRef", call("PyObject_CallNoArgs", _address(builder, "heed")))
    raised = builder.icmp_unsigned("!=", call("PyErr_Occurred"), _WORD(0))
    if ROUTE == "plain":
        call("PyErr_Clear")
    call("PyGILState_Release", gil)
    return raised


def _call(builder: Any, name: str, *args: Any) -> Any:
    kind = ir.FunctionType(_RETURNS[name], [arg.type for arg in args])
    return builder.call(_declare(builder.module, name, kind), args)


def _address(builder: Any, name: str) -> Any:
    return builder.ptrtoint(_declare(builder.module, name, ir.FunctionType(_VOID, [])), _WORD)


def _declare(module: Any, name: str, kind: Any) -> Any:
    symbol = f"sktime_uc_{name}"
    return module.globals.get(symbol) or ir.Function(module, kind, symbol)


def _publish() -> None:
    """Give LLVM this process's addresses by name, so that cached code holds none."""
    python = ctypes.pythonapi
    addresses = {name: ctypes.cast(python[name], ctypes.c_void_p).value for name in _RETURNS}
    tally = ctypes.PYFUNCTYPE(ctypes.c_void_p)(("PyThread_tss_alloc", python))()
    if not tally or python.PyThread_tss_create(ctypes.c_void_p(tally)):
        raise MemoryError("No thread-local storage is left.")
    python.Py_IncRef(ctypes.py_object(heed))  # compiled code outlives a reloaded module
    for name, address in (addresses | {"tally": tally, "heed": id(heed)}).items():
        binding.add_symbol(f"sktime_uc_{name}", address)


_publish()
