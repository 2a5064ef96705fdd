"""The interaction model, against statsmodels' fit of the linear model."""

import warnings
from collections.abc import Iterator

import numpy as np
from measuring import Row, race, read_data, speed_row
from statsmodels.tsa.statespace import structural

from sktime_uc import InteractionUCForecaster


def unemployment() -> Iterator[Row]:
    """Our linear fit, both interactions and their standard errors, against the first alone."""
    y = np.log(read_data("us_unemployment_nsa").squeeze()[:708]).reset_index(drop=True)
    cycle = {"cycle": True, "damped_cycle": True, "stochastic_cycle": True}

    def linear() -> object:
        with warnings.catch_warnings(action="ignore"):
            return structural.UnobservedComponents(
                y, "smooth trend", freq_seasonal=[{"period": 12}], use_exact_diffuse=True, **cycle
            ).fit(disp=False)

    (ours, _), (peer, _) = race(
        lambda: InteractionUCForecaster("smooth", sp=12, cycle=True, interaction="both").fit(y),
        linear,
    )
    yield speed_row("Trend and cycle interaction, 708 months", ours, "statsmodels, linear", peer)


ROWS = [unemployment]
