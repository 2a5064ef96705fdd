"""The speed of Markov switching, against statsmodels where the two models coincide.

    python examples/benchmarks/speed.py regimes

The figures are in docs/speed.md.
"""

from collections.abc import Iterator

import numpy as np
from measuring import Row, race, speed_row
from statsmodels.datasets import macrodata
from statsmodels.tsa.api import MarkovRegression

from sktime_uc import SwitchingUCForecaster


def regimes() -> Iterator[Row]:
    """Time a random walk whose variance switches: our several starts against the peer's one."""
    y = macrodata.load_pandas().data["infl"][1:]
    model = SwitchingUCForecaster("level", irregular=False, switching="level.variance")
    ours, peer = race(
        lambda: model.fit(y),
        lambda: MarkovRegression(np.diff(y), 2, trend="n", switching_variance=True).fit(),
    )
    # The peer models the differences, so its likelihood lacks the constant of the first value.
    gain = ours.result.loglik_ + np.log(2 * np.pi) / 2 - peer.result.llf
    yield speed_row("Two regimes in US inflation", ours, "`MarkovRegression`", peer, gain)


ROWS = [regimes]
