"""The speed of the interaction model, against statsmodels' fit of the linear model.

    SKTIME_UC_DATA=<folder> python examples/benchmarks/speed.py unemployment

That argument also picks a function of speed_linear.py. The figures are in docs/speed.md.
"""

import warnings
from collections.abc import Iterator

import numpy as np
from measuring import Row, race, read_data, speed_row
from statsmodels.tsa.statespace.structural import UnobservedComponents

from sktime_uc import InteractionUCForecaster


def unemployment() -> Iterator[Row]:
    """Time a smooth trend, a seasonal and a cycle on US unemployment.

    Our time covers the linear fit, both interactions and their standard errors. The peer's
    covers the linear fit alone.
    """
    y = np.log(read_data("us_unemployment_nsa").squeeze()[:708]).reset_index(drop=True)

    def fit_peer() -> object:
        """Fit the same components in statsmodels, without interactions."""
        with warnings.catch_warnings(action="ignore"):
            model = UnobservedComponents(
                y,
                "smooth trend",
                freq_seasonal=[{"period": 12}],
                cycle=True,
                damped_cycle=True,
                stochastic_cycle=True,
                use_exact_diffuse=True,
            )
            return model.fit(disp=False)

    ours, peer = race(
        lambda: InteractionUCForecaster("smooth", sp=12, cycle=True, interaction="both").fit(y),
        fit_peer,
    )
    yield speed_row("Trend and cycle interaction, 708 months", ours, "statsmodels, linear", peer)


ROWS = [unemployment]
