"""The speed of UCForecaster on one series at a time, against ssfortran, statsmodels and sktime.

    python examples/benchmarks/speed.py airline    # or another function of `ROWS`

The figures are in docs/speed.md. To see whether a peer's search ends as high as ours, our own
log-likelihood is evaluated at both estimates, so that the packages' definitions do not matter.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
import ssfortran as ss
from measuring import Row, duration, race, read_data, speed_row
from sktime.datasets import load_airline
from sktime.forecasting.base import BaseForecaster
from sktime.forecasting.model_evaluation import evaluate
from sktime.forecasting.structural import UnobservedComponents
from sktime.split import ExpandingWindowSplitter
from statsmodels.tsa.statespace import structural

from sktime_uc import UCForecaster
from sktime_uc.components import Cycle, Irregular, Seasonal, Trend

# The basic structural model of a monthly series, in the arguments of statsmodels.
BASIC_MODEL = {"level": "local linear trend", "freq_seasonal": [{"period": 12}]}
# The rows that `one_row` has ready for updates: far more than a race of one second uses.
SPARE_ROWS = 20_000


def basic_ssfortran(y: np.ndarray) -> Any:
    """Return ssfortran's basic structural model of a monthly series, not yet fitted."""
    return ss.StructuralModel(y, [ss.Irregular(), ss.Trend(), ss.Seasonal(12, "trig")])


def basic_statsmodels(y: np.ndarray | pd.Series) -> Any:
    """Return statsmodels' basic structural model of a monthly series, not yet fitted."""
    return structural.UnobservedComponents(y, **BASIC_MODEL, use_exact_diffuse=True)


def basic_loglik(y: pd.Series, variances: np.ndarray, X: pd.DataFrame | None = None) -> float:
    """Return our log-likelihood at the variances of irregular, level, slope and seasonal."""
    irregular, level, slope, seasonal = variances
    trend = Trend(level_variance=level, slope_variance=slope)
    model = UCForecaster(trend, Seasonal(12, variance=seasonal), irregular=Irregular(irregular))
    return model.fit(y, X).loglik_


def airline() -> Iterator[Row]:
    """Time the basic structural model on the log airline series, complete and with gaps."""
    y = np.log(load_airline())
    ours, ssfortran, statsmodels = race(
        lambda: UCForecaster().fit(y),
        lambda: basic_ssfortran(y.to_numpy()).fit(),
        lambda: basic_statsmodels(y).fit(disp=False),
    )
    for name, peer in {"ssfortran": ssfortran, "statsmodels": statsmodels}.items():
        gain = ours.result.loglik_ - basic_loglik(y, peer.result.params)
        yield speed_row("Basic structural model, log airline", ours, name, peer, gain)

    gaps = np.random.default_rng(0).choice(len(y), 7, replace=False)
    y.iloc[gaps] = np.nan
    ours, peer = race(
        lambda: UCForecaster().fit(y),
        lambda: basic_ssfortran(y.to_numpy()).fit(),
    )
    gain = ours.result.loglik_ - basic_loglik(y, peer.result.params)
    yield speed_row("The same, 5% missing", ours, "ssfortran", peer, gain)


def regressors() -> Iterator[Row]:
    """Time the basic structural model with two regressors, on casualties among drivers."""
    data = read_data("uk_seatbelts")[:144].reset_index(drop=True)
    y = np.log(data["drivers"])
    X = np.log(data[["kms", "petrol_price"]])
    components = [ss.Irregular(), ss.Trend(), ss.Seasonal(12, "trig"), ss.Regression(X.to_numpy())]
    ours, peer = race(
        lambda: UCForecaster(sp=12).fit(y, X),
        lambda: ss.StructuralModel(y.to_numpy(), components).fit(),
    )
    gain = ours.result.loglik_ - basic_loglik(y, peer.result.params, X)
    work = "The same with two regressors, 144 months of drivers"
    yield speed_row(work, ours, "ssfortran", peer, gain)


def unemployment() -> Iterator[Row]:
    """Time a model with a cycle: our whole scan over periods against the peer's single start."""
    y = np.log(read_data("us_unemployment_nsa").squeeze()[:480]).reset_index(drop=True)
    components = [ss.Irregular(), ss.Trend(level_cov=None), ss.Seasonal(12, "trig"), ss.Cycle()]
    ours, peer = race(
        lambda: UCForecaster("smooth", sp=12, cycle=True).fit(y),
        lambda: ss.StructuralModel(y.to_numpy(), components).fit(),
    )
    irregular, slope, seasonal, cycle, frequency, damping = peer.result.params
    at_peer_estimates = UCForecaster(
        Trend("smooth", slope_variance=slope),
        Seasonal(12, variance=seasonal),
        cycle=Cycle(2 * np.pi / frequency, damping, cycle),
        irregular=Irregular(irregular),
    )
    gain = ours.result.loglik_ - at_peer_estimates.fit(y).loglik_
    yield speed_row("Smooth trend, seasonal and cycle, 480 months", ours, "ssfortran", peer, gain)


def electricity() -> Iterator[Row]:
    """Time a level with a daily and a weekly seasonal, on a year of hourly demand."""
    y = read_data("vic_electricity_hourly").iloc[:8760, 0].reset_index(drop=True)
    day = {"period": 24, "harmonics": 8}
    week = {"period": 168, "harmonics": 6}

    def our_model(variances: Sequence[float | None] = (None, None, None, None)) -> UCForecaster:
        """Return the model at given variances; those that are None are to be estimated."""
        irregular, level, daily, weekly = variances
        seasonals = [Seasonal(**day, variance=daily), Seasonal(**week, variance=weekly)]
        return UCForecaster(Trend("level", level), seasonals, irregular=Irregular(irregular))

    def peer_model() -> Any:
        return structural.UnobservedComponents(y, "local level", freq_seasonal=[day, week])

    ours, peer = race(
        lambda: our_model().fit(y),
        lambda: peer_model().fit(disp=False),
    )
    gain = ours.result.loglik_ - our_model(peer.result.params).fit(y).loglik_
    yield speed_row("A year of hours, 29 states", ours, "statsmodels", peer, gain)


def rolling_origins() -> Iterator[Row]:
    """Time sktime's `evaluate`, with a new fit at each of 100 origins."""
    y = np.log(load_airline())
    splitter = ExpandingWindowSplitter(fh=1, initial_window=44)
    ours, peer = race(
        lambda: evaluate(UCForecaster(), splitter, y, error_score="raise"),
        lambda: evaluate(UnobservedComponents(**BASIC_MODEL), splitter, y, error_score="raise"),
    )
    yield speed_row("`evaluate`, 100 refits", ours, "`UnobservedComponents`", peer)


class DoNothingForecaster(BaseForecaster):
    """A forecaster of zeros, whose time is the overhead of sktime's base class."""

    _tags = {"requires-fh-in-fit": False, "capability:missing_values": True}

    def _fit(self, y: pd.Series, X: None, fh: Any) -> "DoNothingForecaster":
        return self

    def _update(
        self, y: pd.Series, X: None = None, update_params: bool = True
    ) -> "DoNothingForecaster":
        return self

    def _predict(self, fh: Any, X: None) -> pd.Series:
        return pd.Series(0.0, fh.to_absolute_index(self.cutoff))


def streaming(forecaster: BaseForecaster, rows: list[pd.Series]) -> Callable[[], pd.Series]:
    """Return a function that, at each call, gives the forecaster the next row and forecasts."""
    upcoming = iter(rows)
    return lambda: forecaster.update(next(upcoming), update_params=False).predict(12)


def one_row() -> Iterator[Row]:
    """Time one new observation and a forecast, after a short and a long history."""
    for n_past in (100, 100_000):
        length = n_past + SPARE_ROWS
        level_noise, irregular = np.random.default_rng(0).normal(size=(2, length))
        hours = pd.period_range("2000", periods=length, freq="h")
        y = pd.Series(level_noise.cumsum() + irregular, hours)
        rows = [y[t : t + 1] for t in range(n_past, length)]
        ours, peer = race(
            streaming(UCForecaster(sp=12).fit(y[:n_past]), rows),
            streaming(DoNothingForecaster().fit(y[:n_past]), rows),
            seconds=1.0,
        )
        yield Row(
            work=f"One-row `update` and `predict`, {n_past:,} rows",
            ours=duration(ours.seconds),
            peer=f"do-nothing {duration(peer.seconds)}",
            result=f"{ours.seconds / peer.seconds:.2f}x the time",
        )


ROWS = [airline, regressors, unemployment, electricity, rolling_origins, one_row]
