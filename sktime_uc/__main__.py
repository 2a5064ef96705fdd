"""`python -m sktime_uc compile` fills the cache of compiled code."""

import argparse
import warnings

import numpy as np
import pandas as pd

import sktime_uc as uc
from sktime_uc.engine.backend._notice import NOTICE


def _compile() -> None:
    """Kernels serve all models, so a few small fits reach every one."""
    t = np.arange(240)
    walk = 90 + np.sin(t**2).cumsum() + np.cos(t**3) + 5 * np.sin(t * np.pi / 2) + 40 * (t == 30)
    long = pd.Series(walk, pd.period_range("1960Q1", periods=len(t), freq="Q"))
    y = long[:60]
    for forecaster, data in [
        (uc.UCForecaster(cycle=True, interventions="auto"), y),
        (uc.UCForecaster(optimizer="em"), y),
        (uc.AutoUCForecaster(), long),
        (uc.AutoUCForecaster(), long.where(t % 4 > 1)),
        (uc.AutoUCForecaster(), y.round() % 4),
        (uc.MultivariateUCForecaster("level"), pd.DataFrame({"a": y, "b": y + np.sin(y**2)})),
        (uc.PeriodicUCForecaster(4, uc.UCForecaster("level"), "neighbours"), y),
        (uc.InteractionUCForecaster("level"), y),
        (uc.SwitchingUCForecaster("level", sp=1), y),
        (uc.NonGaussianUCForecaster("poisson", "level"), y.round()),
    ]:
        print(f"Compiling for {type(forecaster).__name__}", flush=True)
        forecaster.fit(data).predict_interval(2)
        forecaster.decompose()
        forecaster.summary()
    uc.UCForecaster().fit(pd.concat({k: y + k for k in range(32)}).to_frame())


def _main() -> None:
    parser = argparse.ArgumentParser(prog="python -m sktime_uc", description=__doc__)
    parser.add_argument("command", choices=["compile"])
    parser.parse_args()
    NOTICE.due = False
    warnings.simplefilter("ignore")
    _compile()


if __name__ == "__main__":
    _main()
