"""The speed of seasonal adjustment, against sktime's wrapper of STL.

    python examples/benchmarks/speed.py adjustment

The figures are in docs/speed.md.
"""

from collections.abc import Iterator

import numpy as np
from measuring import Row, race, speed_row
from sktime.datasets import load_airline
from sktime.transformations.detrend import STLTransformer

from sktime_uc import UCDeseasonalizer


def adjustment() -> Iterator[Row]:
    """Time the removal of the seasonal. Our time includes estimation, which STL has no need of."""
    y = np.log(load_airline())
    ours, peer = race(
        lambda: UCDeseasonalizer().fit_transform(y),
        lambda: STLTransformer(sp=12).fit_transform(y),
    )
    yield speed_row("Seasonal adjustment, log airline", ours, "STLTransformer", peer)


ROWS = [adjustment]
