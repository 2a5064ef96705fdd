"""AutoUCForecaster against an automatic choice among ETS models."""

from collections.abc import Iterator

from measuring import Row, race, speed_row
from sktime.datasets import load_airline
from sktime.forecasting.ets import AutoETS

from sktime_uc import AutoUCForecaster


def automatic() -> Iterator[Row]:
    """Choose a model and forecast, against the search that needs only statsmodels."""
    y = load_airline()
    (ours, _), (peer, _) = race(
        lambda: AutoUCForecaster().fit(y).predict(12),
        lambda: AutoETS(auto=True, sp=12).fit(y).predict(12),
    )
    yield speed_row("AutoUCForecaster, airline", ours, "sktime's AutoETS", peer)


ROWS = [automatic]
