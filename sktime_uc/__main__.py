"""`python -m sktime_uc compile` fills the cache of compiled code."""

import argparse
import warnings

import numpy as np
import pandas as pd

import sktime_uc as uc
from sktime_uc.engine.backend._notice import NOTICE


def _example_series() -> pd.Series:
    """Return 60 years of quarters with a wandering level, noise, a seasonal and an outlier."""
    t = np.arange(240)
    # Sines and cosines of powers look random, and are the same in every run.
    level = 90 + np.sin(t**2).cumsum()
    noise = np.cos(t**3)
    seasonal = 5 * np.sin(t * np.pi / 2)
    outlier = np.where(t == 30, 40, 0)
    quarters = pd.period_range("1960Q1", periods=len(t), freq="Q")
    return pd.Series(level + noise + seasonal + outlier, quarters)


def _compile() -> None:
    """Have numba compile all the package's kernels, by a few small fits that call them.

    No kernel is tied to one model, so any later model finds them in the cache.
    """
    long = _example_series()
    half_observed = long.where(np.arange(len(long)) % 4 > 1)
    y = long[:60]
    small_counts = y.round() % 4
    for forecaster, data in [
        (uc.UCForecaster(cycle=True, interventions="auto"), y),
        (uc.UCForecaster(optimizer="em"), y),
        (uc.AutoUCForecaster(), long),
        (uc.AutoUCForecaster(), half_observed),
        (uc.AutoUCForecaster(), small_counts),
        (uc.MultivariateUCForecaster("level"), pd.DataFrame({"a": y, "b": y + np.sin(y**2)})),
        (uc.PeriodicUCForecaster(4, uc.UCForecaster("level"), dependence="neighbours"), y),
        (uc.InteractionUCForecaster("level"), y),
        (uc.SwitchingUCForecaster("level", sp=1), y),
        (uc.NonGaussianUCForecaster("poisson", "level"), y.round()),
    ]:
        print(f"Compiling for {type(forecaster).__name__}", flush=True)
        forecaster.fit(data).predict_interval(fh=2)
        forecaster.decompose()
        forecaster.summary()

    # The series of a large panel are fitted many at a time, by other kernels.
    panel = pd.concat({k: y + k for k in range(32)}).to_frame()
    uc.UCForecaster().fit(panel)


def _main() -> None:
    parser = argparse.ArgumentParser(prog="python -m sktime_uc", description=__doc__)
    parser.add_argument("command", choices=["compile"])
    parser.parse_args()
    NOTICE.due = False  # the notice on slow compiling would advise this very command
    warnings.simplefilter("ignore")
    _compile()


if __name__ == "__main__":
    _main()
