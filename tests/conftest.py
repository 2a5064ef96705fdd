import os
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sktime.datasets import load_airline
from statsmodels.datasets import nile as nile_data
from threadpoolctl import threadpool_limits

os.environ.setdefault("MPLBACKEND", "Agg")
# The oracle's matrices are small: BLAS threads only fight the test processes.
threadpool_limits(1)


@pytest.fixture(scope="session")
def data_folder():
    folder = os.environ.get("SKTIME_UC_DATA")
    if not folder:
        pytest.skip("SKTIME_UC_DATA is not set")
    return Path(folder)


@pytest.fixture(scope="session")
def read(data_folder):
    """Return a function that reads a reference file, indexed by periods if asked."""

    def read(name, freq=None):
        frame = pd.read_csv(data_folder / f"{name}.csv", index_col=0)
        if freq:
            frame.index = pd.DatetimeIndex(frame.index).to_period(freq)
        return frame.squeeze("columns")

    return read


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.fixture
def nile():
    """The yearly flow of the Nile, from statsmodels' copy."""
    flow = nile_data.load_pandas().data["volume"].to_numpy()
    return pd.Series(flow, pd.period_range("1871", periods=len(flow), freq="Y"))


@pytest.fixture
def airline():
    """The log airline series."""
    return np.log(load_airline())
