"""Periodic models of daily tax deposits, against a loop over statsmodels."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from measuring import Row, race, read_data, speed_row
from statsmodels.tsa.statespace.structural import UnobservedComponents

from sktime_uc import ModelTime, PeriodicUCForecaster

BASIC = {"level": "local linear trend", "freq_seasonal": [{"period": 12}]}


def bank_month() -> Iterator[Row]:
    """The basic structural model for each of 23 bank days, on five years."""
    # In billions: statsmodels' search depends on the units.
    y = read_data("us_tax_deposits_daily")["withheld"].rename(pd.Timestamp)[:"2020"] / 1000
    steps = ModelTime(holidays="FED").to_steps(y)
    months = steps.reindex(np.arange(steps.index[0], steps.index[-1] + 1)).to_numpy()
    (ours, _), (dependent, _), (peer, _) = race(
        lambda: PeriodicUCForecaster(holidays="FED").fit(y),
        lambda: PeriodicUCForecaster(holidays="FED", dependence="neighbours").fit(y),
        lambda: [
            UnobservedComponents(day, **BASIC, use_exact_diffuse=True).fit(disp=False)
            for day in months.reshape(-1, 23).T
        ],
    )
    yield speed_row("Periodic, 23 independent bank days", ours, "statsmodels", peer)
    yield speed_row("The same with dependent neighbours", dependent, "that loop", peer)


ROWS = [bank_month]
