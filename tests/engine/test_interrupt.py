"""An interrupt raises, whenever it comes, and leaves everything in working order."""

import _thread
import ctypes
import operator
import os
import signal
import subprocess
import sys
import threading
import time
import tracemalloc
import weakref
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from queue import SimpleQueue
from typing import NamedTuple

import numpy as np
import pytest
from numba.core import event
from numpy.testing import assert_array_equal

from sktime_uc.engine._filter import PREDICTED, SMOOTHED, run_filter
from sktime_uc.engine._initial import initial_state
from sktime_uc.engine._interrupt import is_interrupted, is_interrupted_at
from sktime_uc.engine._jit import brief, kernel, loop
from sktime_uc.engine._smoother import run_smoother
from sktime_uc.engine._system import COUNT, GIVEN, Sparse, System
from sktime_uc.engine.backend._route import ROUTE
from sktime_uc.engine.backend._threads import map_on_threads

pytestmark = pytest.mark.skipif(ROUTE == "python", reason="nothing is compiled")
on_the_main_thread = pytest.mark.skipif(ROUTE != "tuned", reason="kernels run on other threads")

# What `interrupt_main` and a real SIGINT both do, in a form that a kernel can call.
TRIP = ctypes.CFUNCTYPE(None)(("PyErr_SetInterrupt", ctypes.pythonapi))
ENDLESS = 2**34


@pytest.fixture(autouse=True)
def _usual_handler():
    """A test run in the background starts with SIGINT ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


class Pair(NamedTuple):
    first: object
    second: object


@kernel
def give_array(trip, x):
    trip()
    return np.zeros(2)


@kernel
def give_tuple(trip, x):
    trip()
    return np.zeros(2), x


@brief
def give_nested(trip, x):
    trip()
    return Pair(Pair(np.zeros(2), x[1:]), (1, Pair(2.0, 3.0)))


@loop
def give_nothing(trip, x):
    trip()


@kernel
def spin(trip, x, steps):
    """Count the steps in x[0], holding a large array meanwhile."""
    large = np.zeros(1_000_000)
    trip()
    for step in range(steps):
        if is_interrupted_at(step, 1):
            break
        x[0] += 1.0
    return Pair(large, x)


@loop
def count_until_stopped(steps):
    count = 0
    while count < steps and not is_interrupted(1000):
        count += 1
    return count


@pytest.mark.parametrize("give", [give_array, give_tuple, give_nested, give_nothing])
def test_an_interrupt_just_before_the_return_is_raised(give):
    with pytest.raises(KeyboardInterrupt):
        give(TRIP, np.zeros(3))


def test_a_handler_that_returns_changes_nothing():
    heard, x = [], np.arange(3.0)
    signal.signal(signal.SIGINT, lambda *_: heard.append(True))
    result = give_nested(TRIP, x)
    assert (type(result), type(result.first), type(result.second)) == (Pair, Pair, tuple)
    assert result.second == (1, Pair(2.0, 3.0))
    assert result.first.second.tolist() == [1.0, 2.0]
    assert spin(TRIP, x, 10**7).second[0] == 10**7
    assert heard == [True, True]


def test_a_long_loop_ends_with_the_exception_of_the_handler():
    def leave(*_):
        raise SystemExit(3)

    signal.signal(signal.SIGINT, leave)
    x = np.zeros(1)
    with pytest.raises(SystemExit, match="3"):
        spin(TRIP, x, ENDLESS)
    assert x[0] < ENDLESS


@on_the_main_thread
def test_an_interrupted_kernel_frees_its_arrays():
    x = np.zeros(1)
    with pytest.raises(KeyboardInterrupt):
        spin(TRIP, x, ENDLESS)
    tracemalloc.start()
    try:
        with pytest.raises(KeyboardInterrupt):
            spin(TRIP, x, ENDLESS)
        kept, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert kept < 1_000_000 < 8_000_000 <= peak
    alive = weakref.ref(x)
    del x
    assert alive() is None


def test_an_interrupt_is_for_the_main_thread_alone():
    started, x = threading.Event(), np.zeros(1)

    def work():
        started.wait()
        return spin(TRIP, x, 10**7)

    def wait():
        started.set()
        while True:
            time.sleep(0.01)

    with ThreadPoolExecutor(1) as pool:
        future = pool.submit(work)
        with pytest.raises(KeyboardInterrupt):
            wait()
        assert future.result().second[0] == 10**7


def test_the_threads_of_an_interrupted_caller_stop():
    endings, both = SimpleQueue(), threading.Barrier(2, _thread.interrupt_main)

    def work(_):
        both.wait()
        try:
            endings.put(count_until_stopped(ENDLESS))
        except KeyboardInterrupt:
            endings.put("stopped")

    assert list(map_on_threads(count_until_stopped, [10**6, 2, 3], 2)) == [10**6, 2, 3]
    with pytest.raises(KeyboardInterrupt):
        next(map_on_threads(work, range(2), 2))
    assert [endings.get(), endings.get()] == ["stopped", "stopped"]


def test_an_interrupted_compilation_can_be_repeated():
    class Interrupter(event.Listener):
        def on_start(self, _):
            _thread.interrupt_main()
            heard.wait()  # as if in a long call to LLVM

        def on_end(self, _):
            pass

    heard, names = threading.Event(), {}
    exec("def double(x): return 2 * x", names)  # with no file, it is never cached
    double = kernel(names["double"])
    with event.install_listener("numba:compile", Interrupter()), pytest.raises(KeyboardInterrupt):
        double(1)
    heard.set()
    assert double(4) == 8


def interrupt(function, *arguments):
    """Enter a kernel with an interrupt waiting. Python would hear it between two statements."""
    with pytest.raises(KeyboardInterrupt):
        list(map(operator.call, [_thread.interrupt_main, partial(function, *arguments)]))


@on_the_main_thread
def test_filter_and_smoother_stop_in_mid_pass():
    n, m = 3000, 200
    identity = Sparse(np.arange(m).repeat(3).reshape(m, 3), np.ones(m))
    Z, H = np.ones((1, 1, m)), np.ones((2, 1))
    system = System(identity, identity, identity, Z, H, np.full(m, GIVEN))
    y, state = np.sin(np.arange(n))[:, None], initial_state(system)
    trace = run_filter(system, y, state, Z, SMOOTHED)
    filtered, rest = trace.mean.copy(), (np.full(m, -1), 1.0, np.bool_(False))

    stopped = initial_state(system)
    interrupt(run_filter, system, y, stopped, Z, PREDICTED)
    assert stopped.tally[COUNT] < n / 2

    brief_state = initial_state(system)
    run_smoother(system, brief_state, run_filter(system, y[:2], brief_state, Z, SMOOTHED), *rest)
    interrupt(run_smoother, system, state, trace, *rest)
    assert_array_equal(trace.mean[: n // 2], filtered[: n // 2])


UNDER_GEVENT = """
import sys
import gevent
from gevent import monkey

if sys.argv[1] == "before":
    monkey.patch_all()
from sktime_uc.engine._jit import kernel
from sktime_uc.engine.backend._threads import map_on_threads, raise_if_cancelled
if sys.argv[1] == "after":
    monkey.patch_all()

double = kernel(lambda x: 2 * x)
assert double(1) == 2
assert gevent.spawn(double, 1.5).get() == 3.0
assert list(map_on_threads(double, [1, 2j, 3], 2)) == [2, 4j, 6]
raise_if_cancelled()  # the end of the workers has not cancelled their caller
assert double(True) == 2
"""


@pytest.mark.parametrize("plain", ["0", "1"])
@pytest.mark.parametrize("patched", ["before", "after"])
def test_kernels_return_when_gevent_has_replaced_threads(patched, plain):
    pytest.importorskip("gevent")
    subprocess.run(
        [sys.executable, "-c", UNDER_GEVENT, patched],
        cwd=Path(__file__).parents[2],
        env=os.environ | {"SKTIME_UC_PLAIN_NUMBA": plain},
        timeout=300,
        check=True,
    )
