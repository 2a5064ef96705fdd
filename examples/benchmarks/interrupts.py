"""Interrupt every estimator and method at random moments, and time the KeyboardInterrupt.

    python examples/benchmarks/interrupts.py [tries] [part of a job's name]

A child process repeats each job until it is interrupted: by SIGINT, by SIGINT with a
handler of the user's, or by `interrupt_main` as in a notebook. A job on a fitted
estimator must afterwards give the result that it gave before. Needs a POSIX system.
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

WAYS = ("signal", "handler", "notebook")
PATIENCE = 30.0  # seconds, after which an interrupt counts as lost
COMPILING = "first compilation"


class Job(NamedTuple):
    """Work to interrupt. A long one is never run to its end."""

    prepare: Callable[[], Callable[[], Any]]
    latest: float = 0.1  # seconds to the interrupt, at most
    long: bool = False


def series(n: int, seed: int = 0) -> pd.Series:
    """Return simulated counts, by month unless there are too many."""
    rng, t = np.random.default_rng(seed), np.arange(n)
    level = np.sin(rng.normal(0, 0.03, n).cumsum()) + 0.3 * np.sin(t * np.pi / 6)
    index = pd.period_range("2000-01", periods=n, freq="M") if n < 1000 else None
    return pd.Series(rng.poisson(40 * np.exp(level)), index, float)


def short_jobs() -> Iterator[tuple[str, Job]]:
    y = series(120)
    pair = pd.DataFrame({"a": y, "b": y + series(120, 1)})
    forecasts = {
        "predict_interval": lambda f, _: f.predict_interval(12),
        "decompose": lambda f, _: f.decompose().mean,
        "summary": lambda f, _: str(f.summary()),
        "simulate": lambda f, _: f.simulate(12, random_state=0),
    }
    transforms = {"transform": lambda f, data: f.transform(data)}
    detections = {"predict": lambda f, data: f.predict(data)}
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

    def on_fitted(method: Callable, estimator: Any, data: Any) -> Callable[[], Any]:
        return partial(method, estimator.clone().fit(data[:-6]), data[:-6])

    for estimator, data, methods in cases:
        changes = {
            "fit": lambda f, data: f.clone().fit(data).is_fitted,
            "update": lambda f, _, new=data[-6:]: copy.deepcopy(f).update(new).is_fitted,
        }
        for name, method in (changes | methods).items():
            job = Job(partial(on_fitted, method, estimator, data))
            yield f"{type(estimator).__name__}.{name}", job


def long_jobs() -> Iterator[tuple[str, Job]]:
    def fit(estimator: Any, data: Any) -> Callable[[], Any]:
        small = {"seasonal": Seasonal(4)} if hasattr(estimator, "seasonal") else {"sp": 1}
        estimator.clone().set_params(**small).fit(data[:200])  # compiles
        return lambda: estimator.clone().fit(data)

    @cache
    def large() -> Any:
        parts = Trend("level", 1.0), Seasonal(500, "dummy", variance=0.1)
        return uc.UCForecaster(*parts, irregular=Irregular(1.0)).fit(series(2000))

    def stated(**arguments: Any) -> dict[str, Any]:
        return {"trend": "level", "seasonal": Seasonal(168, harmonics=84), **arguments}

    y, short = series(100_000), series(1000)
    pair = pd.DataFrame({"a": y, "b": y + series(100_000, 1)})
    panel = pd.concat({k: series(20_000, k) for k in range(8)})
    fits = {
        "UCForecaster": (uc.UCForecaster(**stated()), y),
        "AutoUCForecaster": (uc.AutoUCForecaster([24, 168]), y),
        "MultivariateUCForecaster": (uc.MultivariateUCForecaster(**stated()), pair),
        "InteractionUCForecaster": (uc.InteractionUCForecaster(**stated()), y),
        "NonGaussianUCForecaster": (uc.NonGaussianUCForecaster("poisson", **stated()), y),
        "SwitchingUCForecaster": (uc.SwitchingUCForecaster(**stated()), y),
        "a panel on threads": (uc.UCForecaster(**stated(n_jobs=2)), panel.to_frame()),
    }
    for name, (estimator, data) in fits.items():
        yield f"long fit of {name}", Job(partial(fit, estimator, data), 2.0, True)
    yield "long decompose", Job(lambda: large().decompose, 2.0, True)
    yield "long forecast", Job(lambda: partial(large().predict_var, 100_000), 2.0, True)
    yield COMPILING, Job(lambda: lambda: uc.UCForecaster().fit(short), 3.0, True)


def serve(jobs: dict[str, Job]) -> None:
    """Be the child: for each order from the parent, work until interrupted."""

    def say(*words: Any) -> None:
        print(json.dumps(words), flush=True)

    def own_handler(*_: Any) -> None:
        raise KeyboardInterrupt

    @cache
    def prepared(name: str) -> tuple[Callable[[], Any], str | None]:
        work = jobs[name].prepare()
        return work, None if jobs[name].long else repr(work())

    warnings.simplefilter("ignore")
    for name, way, wait in map(json.loads, sys.stdin):
        work, expected = prepared(name)
        signal.signal(
            signal.SIGINT, own_handler if way == "handler" else signal.default_int_handler
        )
        try:
            if way == "notebook":
                threading.Timer(wait, _thread.interrupt_main).start()
            say(time.monotonic() + wait)
            while True:
                work()
        except BaseException as error:
            heard, outcome = time.monotonic(), type(error).__name__
        say(outcome if expected is None or repr(work()) == expected else "damaged", heard)


class Child:
    """A process that runs `serve`, started anew after a crash."""

    def __init__(self, **variables: str) -> None:
        self.environment, self.process = os.environ | variables, None

    def interrupt(self, name: str, way: str, wait: float) -> tuple[str, float]:
        """Return what an interrupt after `wait` seconds caused, and how much later."""
        if self.process is None:
            command, pipe = [sys.executable, __file__, "serve"], subprocess.PIPE
            self.process = subprocess.Popen(command, 0, None, pipe, pipe, env=self.environment)
        self.process.stdin.write(json.dumps([name, way, wait]).encode() + b"\n")
        (due,) = json.loads(self.process.stdout.readline())
        if way != "notebook":
            time.sleep(max(due - time.monotonic(), 0.0))
            due = time.monotonic()
            self.process.send_signal(signal.SIGINT)
        answered = select.select([self.process.stdout], [], [], PATIENCE)[0]
        if answered and (line := self.process.stdout.readline()):
            outcome, heard = json.loads(line)
            return outcome, heard - due
        self.close()
        return "crash" if answered else "lost", 0.0

    def close(self) -> None:
        if self.process is not None:
            self.process.kill()
            self.process.communicate()
            self.process = None


def sweep(jobs: dict[str, Job], tries: int) -> None:
    """Print the outcomes and the worst delay of each job."""
    chance, total = random.Random(0), Counter()
    with tempfile.TemporaryDirectory() as empty:
        warm, cold = Child(), Child(NUMBA_CACHE_DIR=empty)
        try:
            for name, job in jobs.items():
                child = cold if name == COMPILING else warm
                waits = [chance.uniform(0.02, job.latest) for _ in range(tries)]
                ends = [child.interrupt(name, WAYS[k % 3], wait) for k, wait in enumerate(waits)]
                outcomes, worst = Counter(x for x, _ in ends), max(delay for _, delay in ends)
                print(f"{name:50} {worst:6.2f} s  {dict(outcomes)}", flush=True)
                total += outcomes
        finally:
            warm.close()
            cold.close()
    print(dict(total))


if __name__ == "__main__":
    JOBS = dict([*short_jobs(), *long_jobs()])
    if sys.argv[1:] == ["serve"]:
        serve(JOBS)
    else:
        part, count = " ".join(sys.argv[2:]), int(sys.argv[1]) if sys.argv[1:] else 12
        sweep({name: job for name, job in JOBS.items() if part in name}, count)
