"""Seasonal adjustment against sktime's wrapper of STL."""

from collections.abc import Iterator

import numpy as np
from measuring import Row, race, speed_row
from sktime.datasets import load_airline
from sktime.transformations.detrend import STLTransformer

from sktime_uc import UCDeseasonalizer


def adjustment() -> Iterator[Row]:
    """Estimate and remove the seasonal; STL estimates no parameters."""
    y = np.log(load_airline())
    (ours, _), (peer, _) = race(
        lambda: UCDeseasonalizer().fit_transform(y), lambda: STLTransformer(sp=12).fit_transform(y)
    )
    yield speed_row("Seasonal adjustment, log airline", ours, "STLTransformer", peer)


ROWS = [adjustment]
