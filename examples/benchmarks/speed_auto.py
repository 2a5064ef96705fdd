"""The speed of AutoUCForecaster, against an automatic choice among ETS models.

    python examples/benchmarks/speed.py automatic

The figures are in docs/speed.md.
"""

from collections.abc import Iterator

from measuring import Row, race, speed_row
from sktime.datasets import load_airline
from sktime.forecasting.ets import AutoETS

from sktime_uc import AutoUCForecaster


def automatic() -> Iterator[Row]:
    """Time a fit and a year's forecast. The peer is the search that needs only statsmodels."""
    y = load_airline()
    ours, peer = race(
        lambda: AutoUCForecaster().fit(y).predict(12),
        lambda: AutoETS(auto=True, sp=12).fit(y).predict(12),
    )
    yield speed_row("AutoUCForecaster, airline", ours, "sktime's AutoETS", peer)


ROWS = [automatic]
