"""Interrupt every estimator and method at random moments, and time the KeyboardInterrupt.

    python examples/benchmarks/interrupts.py [tries] [part of a job's name]

A child process repeats each job until it is interrupted: by SIGINT, by SIGINT with a
handler of the user's, or by `interrupt_main` as in a notebook. The outcome should always be a
prompt KeyboardInterrupt, and a job on a fitted estimator must afterwards give the result that it
gave before. Needs a POSIX system. The figures are in docs/robustness.md.

The child is this script with the argument `serve`. For each try, the two exchange three lines of
JSON, whose times are those of `time.monotonic`:

    parent to child   [job's name, way of interrupting, seconds to wait]
    child to parent   the time at which the interrupt is due, once the job is prepared
    child to parent   [outcome, the time at which the exception arrived]
"""

import _thread
import copy
import json
import os
import random
import select
import signal
import subprocess
import sys
import tempfile
import threading
import time
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import sktime_uc as uc
from sktime_uc.components import Irregular, Seasonal, Trend

# The ways of interrupting, which the tries of a job take in turn.
WAYS = ("signal", "handler", "notebook")
# The seconds without an answer after which an interrupt counts as lost; a judgement.
TIMEOUT = 30.0
# The fewest seconds from the start of the work to its interrupt.
MIN_WAIT = 0.02
# The name of the job that runs with an empty cache of compiled code.
COMPILING = "first compilation"

Work = Callable[[], Any]


class Job(NamedTuple):
    """Work to interrupt."""

    prepare: Callable[[], Work]  # does what must come first, undisturbed, and returns the work
    max_wait: float = 0.1  # the most seconds from the start of the work to its interrupt
    is_long: bool = False  # a long job is never run to its end, so its result is not checked


class Response(NamedTuple):
    """What one interrupt caused."""

    # The name of the exception; or "damaged" if the job's result has changed, "crash" if the
    # child died, and "lost" if it did not answer.
    outcome: str
    delay: float  # the seconds from the interrupt to the exception; 0 without an exception


def simulate(n: int, seed: int = 0) -> pd.Series:
    """Return simulated counts, labelled by month unless there are too many."""
    generator = np.random.default_rng(seed)
    level = np.sin(generator.normal(0, 0.03, n).cumsum())
    seasonal = 0.3 * np.sin(np.arange(n) * np.pi / 6)
    index = pd.period_range("2000-01", periods=n, freq="M") if n < 1000 else None
    return pd.Series(generator.poisson(40 * np.exp(level + seasonal)), index, dtype=float)


def prepare_method(method: Callable[[Any, Any], Any], estimator: Any, data: Any) -> Work:
    """Fit a copy of the estimator, and return the work of calling `method(fitted, data)`."""
    return partial(method, estimator.clone().fit(data), data)


def short_jobs() -> Iterator[tuple[str, Job]]:
    """Yield the name and the job for the main methods of each estimator, on 120 months."""
    y = simulate(120)
    pair = pd.DataFrame({"a": y, "b": y + simulate(120, seed=1)})
    forecasts = {
        "predict_interval": lambda fitted, _: fitted.predict_interval(12),
        "decompose": lambda fitted, _: fitted.decompose().mean,
        "summary": lambda fitted, _: str(fitted.summary()),
        "simulate": lambda fitted, _: fitted.simulate(12, random_state=0),
    }
    transforms = {"transform": lambda fitted, data: fitted.transform(data)}
    detections = {"predict": lambda fitted, data: fitted.predict(data)}
    cases = [
        (uc.UCForecaster(), y, forecasts),
        (uc.AutoUCForecaster(), y, forecasts),
        (uc.MultivariateUCForecaster("level"), pair, forecasts),
        (uc.PeriodicUCForecaster(2, uc.UCForecaster("level", sp=6)), y, forecasts),
        (uc.InteractionUCForecaster("level"), y, forecasts),
        (uc.NonGaussianUCForecaster("poisson", "level"), y, forecasts),
        (uc.StochasticVolatilityForecaster(), np.log(y).diff()[1:], forecasts),
        (uc.SwitchingUCForecaster("level"), y, forecasts),
        (uc.ARCHUCForecaster("level"), y, forecasts),
        (uc.UCDeseasonalizer(), y, transforms),
        (uc.UCDetrender(), y, transforms),
        (uc.UCImputer(), y.mask(np.arange(120) % 9 == 5), transforms),
        (uc.UCDecomposer(), y, transforms),
        (uc.UCOutlierDetector(), y, detections),
        (uc.UCBreakDetector(), y, detections),
    ]
    for estimator, data, methods in cases:
        past = data[:-6]
        new_rows = data[-6:]
        # These two would change the estimator, so they work on copies of it.
        fit_and_update = {
            "fit": lambda fitted, data: fitted.clone().fit(data).is_fitted,
            "update": lambda fitted, _, rows=new_rows: copy.deepcopy(fitted).update(rows).is_fitted,
        }
        for name, method in (fit_and_update | methods).items():
            job = Job(partial(prepare_method, method, estimator, past))
            yield f"{type(estimator).__name__}.{name}", job


def prepare_long_fit(estimator: Any, data: Any) -> Work:
    """Compile the kernels by a small fit of the same family, and return the work of a whole fit."""
    small_model = {"seasonal": Seasonal(4)} if hasattr(estimator, "seasonal") else {"sp": 1}
    estimator.clone().set_params(**small_model).fit(data[:200])
    return lambda: estimator.clone().fit(data)


@cache
def large_fit() -> uc.UCForecaster:
    """Return a fitted model of 500 states, on which every pass of the filter is slow."""
    seasonal = Seasonal(500, "dummy", variance=0.1)
    model = uc.UCForecaster(Trend("level", 1.0), seasonal, irregular=Irregular(1.0))
    return model.fit(simulate(2000))


def prepare_long_decompose() -> Work:
    """Return the work of smoothing the large model."""
    return large_fit().decompose


def prepare_long_forecast() -> Work:
    """Return the work of forecasting far ahead with the large model."""
    return partial(large_fit().predict_var, 100_000)


def prepare_first_fit() -> Work:
    """Return the work of a fit, for which nothing has been compiled beforehand."""
    y = simulate(1000)
    return lambda: uc.UCForecaster().fit(y)


def long_jobs() -> Iterator[tuple[str, Job]]:
    """Yield the name and the job for work that stays long in compiled code, or in the compiler."""
    y = simulate(100_000)
    pair = pd.DataFrame({"a": y, "b": y + simulate(100_000, seed=1)})
    panel = pd.concat({seed: simulate(20_000, seed) for seed in range(8)}).to_frame()
    many_states = {"trend": "level", "seasonal": Seasonal(168, harmonics=84)}
    fits = {
        "UCForecaster": (uc.UCForecaster(**many_states), y),
        "AutoUCForecaster": (uc.AutoUCForecaster([24, 168]), y),
        "MultivariateUCForecaster": (uc.MultivariateUCForecaster(**many_states), pair),
        "InteractionUCForecaster": (uc.InteractionUCForecaster(**many_states), y),
        "NonGaussianUCForecaster": (uc.NonGaussianUCForecaster("poisson", **many_states), y),
        "SwitchingUCForecaster": (uc.SwitchingUCForecaster(**many_states), y),
        "a panel on threads": (uc.UCForecaster(**many_states, n_jobs=2), panel),
    }
    for name, (estimator, data) in fits.items():
        prepare = partial(prepare_long_fit, estimator, data)
        yield f"long fit of {name}", Job(prepare, max_wait=2.0, is_long=True)
    yield "long decompose", Job(prepare_long_decompose, max_wait=2.0, is_long=True)
    yield "long forecast", Job(prepare_long_forecast, max_wait=2.0, is_long=True)
    yield COMPILING, Job(prepare_first_fit, max_wait=3.0, is_long=True)


def serve(jobs: dict[str, Job]) -> None:
    """Be the child: for each request from the parent, repeat a job until it is interrupted."""

    def reply(message: Any) -> None:
        print(json.dumps(message), flush=True)

    def user_handler(*_: Any) -> None:
        raise KeyboardInterrupt

    @cache
    def prepared(name: str) -> tuple[Work, str | None]:
        """Return a job's work, and the text of its undisturbed result unless the job is long."""
        work = jobs[name].prepare()
        expected = None if jobs[name].is_long else repr(work())
        return work, expected

    warnings.simplefilter("ignore")
    for line in sys.stdin:
        name, way, wait = json.loads(line)
        work, expected = prepared(name)
        handler = user_handler if way == "handler" else signal.default_int_handler
        signal.signal(signal.SIGINT, handler)
        try:
            if way == "notebook":
                threading.Timer(wait, _thread.interrupt_main).start()
            reply(time.monotonic() + wait)
            while True:
                work()
        except BaseException as error:
            arrived = time.monotonic()
            outcome = type(error).__name__
        if expected is not None and repr(work()) != expected:
            outcome = "damaged"
        reply([outcome, arrived])


class Child:
    """A process that runs `serve`, with further environment variables.

    It starts when it is first needed, and anew after a crash.
    """

    def __init__(self, **variables: str) -> None:
        self.environment = os.environ | variables
        self.process: subprocess.Popen | None = None

    def interrupt(self, name: str, way: str, wait: float) -> Response:
        """Start a job, interrupt it after `wait` seconds, and return what that caused."""
        if self.process is None:
            self.process = subprocess.Popen(
                [sys.executable, __file__, "serve"],
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=self.environment,
            )
        self.process.stdin.write(json.dumps([name, way, wait]).encode() + b"\n")
        due = json.loads(self.process.stdout.readline())
        # In the notebook's way, the child interrupts itself.
        if way != "notebook":
            time.sleep(max(due - time.monotonic(), 0.0))
            due = time.monotonic()
            self.process.send_signal(signal.SIGINT)

        readable, _, _ = select.select([self.process.stdout], [], [], TIMEOUT)
        if not readable:
            self.close()
            return Response("lost", 0.0)
        line = self.process.stdout.readline()
        if not line:
            self.close()
            return Response("crash", 0.0)
        outcome, arrived = json.loads(line)
        return Response(outcome, arrived - due)

    def close(self) -> None:
        """End the process, if there is one."""
        if self.process is not None:
            self.process.kill()
            self.process.communicate()
            self.process = None


def sweep(jobs: dict[str, Job], tries: int) -> None:
    """Be the parent: interrupt each job so many times, and print its worst delay and outcomes."""
    generator = random.Random(0)
    all_outcomes: Counter[str] = Counter()
    with tempfile.TemporaryDirectory() as empty_folder:
        with_cache = Child()
        without_cache = Child(NUMBA_CACHE_DIR=empty_folder)
        try:
            for name, job in jobs.items():
                child = without_cache if name == COMPILING else with_cache
                responses = []
                for k in range(tries):
                    wait = generator.uniform(MIN_WAIT, job.max_wait)
                    responses.append(child.interrupt(name, WAYS[k % len(WAYS)], wait))
                outcomes = Counter(response.outcome for response in responses)
                worst_delay = max(response.delay for response in responses)
                print(f"{name:50} {worst_delay:6.2f} s  {dict(outcomes)}", flush=True)
                all_outcomes += outcomes
        finally:
            with_cache.close()
            without_cache.close()
    print(dict(all_outcomes))


def main() -> None:
    """Run as the child if the argument is `serve`, and otherwise as the parent."""
    jobs = dict(short_jobs()) | dict(long_jobs())
    if sys.argv[1:] == ["serve"]:
        serve(jobs)
        return
    tries = int(sys.argv[1]) if len(sys.argv) > 1 else 12
    part_of_name = " ".join(sys.argv[2:])
    sweep({name: job for name, job in jobs.items() if part_of_name in name}, tries)


if __name__ == "__main__":
    main()
