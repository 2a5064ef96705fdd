"""Polling for interrupts from compiled code, for `engine/_interrupt.py`.

Kernels run without the GIL, so Python cannot deliver a signal to them. To *poll* is to take
the GIL and call `raise_if_cancelled`, which also lets waiting signal handlers run. Loops
report their work, and a poll is made after every so much. Each thread adds up its work over
all loops, so many short ones count like a long one. In Python, `is_interrupted` would be:

    work_done += work                  # thread-local
    if work_done < _WORK_PER_POLL:
        return False
    raised = an exception is pending, or raise_if_cancelled() raises one
    work_done = _WORK_PER_POLL if raised else 0
    return raised

What becomes of the exception depends on the route, the way in which kernels are run
(`_route.py`). The tuned route leaves it pending until the kernel returns. The plain route drops
it, and the kernel's caller calls `raise_if_cancelled` again.
"""

import ctypes
from functools import partial
from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.extending import intrinsic, overload

from sktime_uc.engine.backend._route import ROUTE
from sktime_uc.engine.backend._threads import raise_if_cancelled

# The multiplications between two polls, which take some tens of milliseconds. Chosen by judgement:
# taking the GIL more often would slow down threads.
_WORK_PER_POLL = 2**26

# LLVM's type for an integer as wide as a pointer. Pointers are passed as such integers.
_WORD = ir.IntType(8 * ctypes.sizeof(ctypes.c_void_p))
# LLVM's type for C's int.
_INT = ir.IntType(32)
# LLVM's type for C's void.
_VOID = ir.VoidType()

# The functions of Python's stable C interface that are called, and what they return.
# "tss" is thread-specific storage: one word for each thread, found by a key.
_RETURN_TYPES = {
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
    """Report `work` multiplications done, and tell whether the loop should stop.

    This body runs only where nothing is compiled. Kernels get `_count_and_poll` instead.
    """
    raise_if_cancelled()
    return False


@overload(is_interrupted, strict=False)
def _compiled_is_interrupted(work: Any) -> Any:
    return lambda work: _count_and_poll(work)


@intrinsic
def _count_and_poll(typing_context: Any, work: Any) -> Any:
    """Generate the code that the module's docstring gives in Python."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        call = partial(_call, builder)
        work_key = _address(builder, "work_key")
        work_done = builder.add(call("PyThread_tss_get", work_key), args[0])
        call("PyThread_tss_set", work_key, work_done)

        block_without_poll = builder.block
        is_due = builder.icmp_unsigned(">=", work_done, _WORD(_WORK_PER_POLL))
        with builder.if_then(is_due, likely=False):
            raised = _poll(builder)
            # After an exception the sum stays at its limit, so that every later loop stops too.
            restart = builder.select(raised, _WORD(_WORK_PER_POLL), _WORD(0))
            call("PyThread_tss_set", work_key, restart)
            block_with_poll = builder.block

        should_stop = builder.phi(raised.type)
        should_stop.add_incoming(raised.type(0), block_without_poll)
        should_stop.add_incoming(raised, block_with_poll)
        return should_stop

    return types.boolean(types.intp), generate


def _poll(builder: Any) -> Any:
    """Generate one poll, and return the LLVM boolean that tells whether it met an exception."""
    call = partial(_call, builder)
    gil = call("PyGILState_Ensure")
    with builder.if_then(builder.icmp_unsigned("==", call("PyErr_Occurred"), _WORD(0))):
        result = call("PyObject_CallNoArgs", _address(builder, "raise_if_cancelled"))
        call("Py_DecRef", result)
    raised = builder.icmp_unsigned("!=", call("PyErr_Occurred"), _WORD(0))
    if ROUTE == "plain":
        call("PyErr_Clear")
    call("PyGILState_Release", gil)
    return raised


def _call(builder: Any, name: str, *args: Any) -> Any:
    """Generate a call of one of the C functions in `_RETURN_TYPES`."""
    function_type = ir.FunctionType(_RETURN_TYPES[name], [arg.type for arg in args])
    return builder.call(_declare(builder.module, name, function_type), args)


def _address(builder: Any, name: str) -> Any:
    """Generate the address that `_register_symbols` has given a name, as a word."""
    symbol = _declare(builder.module, name, ir.FunctionType(_VOID, []))
    return builder.ptrtoint(symbol, _WORD)


def _declare(module: Any, name: str, function_type: Any) -> Any:
    """Return an LLVM module's declaration of a registered symbol, adding it if need be."""
    symbol = f"sktime_uc_{name}"
    return module.globals.get(symbol) or ir.Function(module, function_type, symbol)


def _register_symbols() -> None:
    """Give LLVM this process's addresses by name, so that cached code holds none."""
    python = ctypes.pythonapi
    addresses = {name: ctypes.cast(python[name], ctypes.c_void_p).value for name in _RETURN_TYPES}

    # The key to each thread's sum of work.
    work_key = ctypes.PYFUNCTYPE(ctypes.c_void_p)(("PyThread_tss_alloc", python))()
    if not work_key or python.PyThread_tss_create(ctypes.c_void_p(work_key)):
        raise MemoryError("No thread-local storage is left.")
    addresses["work_key"] = work_key

    # Compiled code outlives a reloaded module, so the function must never be freed.
    python.Py_IncRef(ctypes.py_object(raise_if_cancelled))
    addresses["raise_if_cancelled"] = id(raise_if_cancelled)

    for name, address in addresses.items():
        binding.add_symbol(f"sktime_uc_{name}", address)


_register_symbols()
