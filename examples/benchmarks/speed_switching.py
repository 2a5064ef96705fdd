"""Markov switching, against statsmodels where the two models coincide."""

from collections.abc import Iterator

import numpy as np
from measuring import Row, race, speed_row
from statsmodels.datasets import macrodata
from statsmodels.tsa.api import MarkovRegression

from sktime_uc import SwitchingUCForecaster


def regimes() -> Iterator[Row]:
    """A random walk whose variance switches: our several starts against the peer's one."""
    y = macrodata.load_pandas().data["infl"][1:]
    model = SwitchingUCForecaster("level", irregular=False, switching="level.variance")
    (ours, fit), (peer, result) = race(
        lambda: model.fit(y),
        lambda: MarkovRegression(np.diff(y), 2, trend="n", switching_variance=True).fit(),
    )
    lead = fit.loglik_ + np.log(2 * np.pi) / 2 - result.llf  # the peer has no first value
    yield speed_row("Two regimes in US inflation", ours, "`MarkovRegression`", peer, lead)


ROWS = [regimes]
