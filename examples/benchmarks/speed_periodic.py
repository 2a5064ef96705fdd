"""The speed of periodic models of daily tax deposits, against a loop over statsmodels.

    SKTIME_UC_DATA=<folder> python examples/benchmarks/speed.py bank_month

The figures are in docs/speed.md. In "model time" (docs/periodic.md) every month has 23 bank
days, and each of them is a monthly series. The peer fits those series one after another.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from measuring import Row, race, read_data, speed_row
from statsmodels.tsa.statespace.structural import UnobservedComponents

from sktime_uc import ModelTime, PeriodicUCForecaster

# The basic structural model of a monthly series, in the arguments of statsmodels.
BASIC_MODEL = {"level": "local linear trend", "freq_seasonal": [{"period": 12}]}
# The bank days of a month in model time.
DAYS_PER_MONTH = 23


def bank_month() -> Iterator[Row]:
    """Time the basic structural model for each bank day of the month, on five years."""
    # In billions, because statsmodels' search depends on the units.
    y = read_data("us_tax_deposits_daily")["withheld"].rename(pd.Timestamp)[:"2020"] / 1000
    by_step = ModelTime(holidays="FED").to_steps(y)
    every_step = np.arange(by_step.index[0], by_step.index[-1] + 1)
    series_by_day = by_step.reindex(every_step).to_numpy().reshape(-1, DAYS_PER_MONTH).T

    def fit_peer() -> list[Any]:
        return [
            UnobservedComponents(series, **BASIC_MODEL, use_exact_diffuse=True).fit(disp=False)
            for series in series_by_day
        ]

    independent, dependent, peer = race(
        lambda: PeriodicUCForecaster(holidays="FED").fit(y),
        lambda: PeriodicUCForecaster(holidays="FED", dependence="neighbours").fit(y),
        fit_peer,
    )
    yield speed_row("Periodic, 23 independent bank days", independent, "statsmodels", peer)
    yield speed_row("The same with dependent neighbours", dependent, "that loop", peer)


ROWS = [bank_month]
