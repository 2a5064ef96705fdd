"""One series at a time, against ssfortran, statsmodels and sktime."""

from collections.abc import Iterator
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

BASIC = {"level": "local linear trend", "freq_seasonal": [{"period": 12}]}


def basic_peer(y: np.ndarray) -> Any:
    """Return ssfortran's basic structural model."""
    return ss.StructuralModel(y, [ss.Irregular(), ss.Trend(), ss.Seasonal(12, "trig")])


def basic_loglik(y: pd.Series, variances: np.ndarray, X: pd.DataFrame | None = None) -> float:
    """Return our likelihood at the variances of irregular, level, slope and seasonal."""
    noise, level, slope, seasonal = variances
    trend = Trend(level_variance=level, slope_variance=slope)
    model = UCForecaster(trend, Seasonal(12, variance=seasonal), irregular=Irregular(noise))
    return model.fit(y, X).loglik_


def airline() -> Iterator[Row]:
    """The basic structural model, complete and with gaps."""
    y = np.log(load_airline())
    work = "Basic structural model, log airline"
    (ours, fit), *peers = race(
        lambda: UCForecaster().fit(y),
        lambda: basic_peer(y.to_numpy()).fit(),
        lambda: structural.UnobservedComponents(y, **BASIC, use_exact_diffuse=True).fit(disp=False),
    )
    for name, (peer, result) in zip(["ssfortran", "statsmodels"], peers, strict=True):
        yield speed_row(work, ours, name, peer, fit.loglik_ - basic_loglik(y, result.params))

    y.iloc[np.random.default_rng(0).choice(144, 7, replace=False)] = np.nan
    (ours, fit), (peer, result) = race(
        lambda: UCForecaster().fit(y), lambda: basic_peer(y.to_numpy()).fit()
    )
    lead = fit.loglik_ - basic_loglik(y, result.params)
    yield speed_row("The same, 5% missing", ours, "ssfortran", peer, lead)


def regressors() -> Iterator[Row]:
    """The basic structural model with two regressors."""
    data = np.log(read_data("uk_seatbelts")[["drivers", "kms", "petrol_price"]][:144])
    y, X = data["drivers"].reset_index(drop=True), data.iloc[:, 1:].reset_index(drop=True)
    parts = [ss.Irregular(), ss.Trend(), ss.Seasonal(12, "trig"), ss.Regression(X.to_numpy())]
    (ours, fit), (peer, result) = race(
        lambda: UCForecaster(sp=12).fit(y, X), lambda: ss.StructuralModel(y.to_numpy(), parts).fit()
    )
    work = "The same with two regressors, 144 months of drivers"
    yield speed_row(work, ours, "ssfortran", peer, fit.loglik_ - basic_loglik(y, result.params, X))


def unemployment() -> Iterator[Row]:
    """A cycle: our whole scan over periods against the peer's single start."""
    y = np.log(read_data("us_unemployment_nsa").squeeze()[:480]).reset_index(drop=True)
    parts = [ss.Irregular(), ss.Trend(level_cov=None), ss.Seasonal(12, "trig"), ss.Cycle()]
    (ours, fit), (peer, result) = race(
        lambda: UCForecaster("smooth", sp=12, cycle=True).fit(y),
        lambda: ss.StructuralModel(y.to_numpy(), parts).fit(),
    )
    noise, slope, seasonal, cycle, frequency, damping = result.params
    at_peer = UCForecaster(
        Trend("smooth", slope_variance=slope),
        Seasonal(12, variance=seasonal),
        cycle=Cycle(2 * np.pi / frequency, damping, cycle),
        irregular=Irregular(noise),
    )
    work = "Smooth trend, seasonal and cycle, 480 months"
    yield speed_row(work, ours, "ssfortran", peer, fit.loglik_ - at_peer.fit(y).loglik_)


def electricity() -> Iterator[Row]:
    """A long series with two seasonals."""
    y = read_data("vic_electricity_hourly").iloc[:8760, 0].reset_index(drop=True)
    waves = [{"period": 24, "harmonics": 8}, {"period": 168, "harmonics": 6}]

    def model(noise: Any = None, level: Any = None, *variances: Any) -> UCForecaster:
        pairs = zip(waves, variances or [None, None], strict=True)
        seasonals = [Seasonal(**wave, variance=variance) for wave, variance in pairs]
        return UCForecaster(Trend("level", level), seasonals, irregular=Irregular(noise))

    (ours, fit), (peer, result) = race(
        lambda: model().fit(y),
        lambda: structural.UnobservedComponents(y, "local level", freq_seasonal=waves).fit(
            disp=False
        ),
    )
    lead = fit.loglik_ - model(*result.params).fit(y).loglik_
    yield speed_row("A year of hours, 29 states", ours, "statsmodels", peer, lead)


def rolling_origins() -> Iterator[Row]:
    """sktime's `evaluate`, with a new fit at each origin."""
    y, cv = np.log(load_airline()), ExpandingWindowSplitter(fh=1, initial_window=44)
    (ours, _), (peer, _) = race(
        lambda: evaluate(UCForecaster(), cv, y, error_score="raise"),
        lambda: evaluate(UnobservedComponents(**BASIC), cv, y, error_score="raise"),
    )
    yield speed_row("`evaluate`, 100 refits", ours, "`UnobservedComponents`", peer)


class Idle(BaseForecaster):
    """Costs what sktime's base class costs."""

    _tags = {"requires-fh-in-fit": False, "capability:missing_values": True}

    def _fit(self, y: pd.Series, X: None, fh: Any) -> "Idle":
        return self

    def _update(self, y: pd.Series, X: None = None, update_params: bool = True) -> "Idle":
        return self

    def _predict(self, fh: Any, X: None) -> pd.Series:
        return pd.Series(0.0, fh.to_absolute_index(self.cutoff))


def one_row() -> Iterator[Row]:
    """One new observation and a forecast, after a short and a long history."""
    for n in (100, 100_000):
        noise = np.random.default_rng(0).normal(size=(2, n + 20_000))
        y = pd.Series(
            noise[0].cumsum() + noise[1], pd.period_range("2000", periods=n + 20_000, freq="h")
        )
        rows = [y[t : t + 1] for t in range(n, len(y))]

        def stream(forecaster: BaseForecaster, rows: list[pd.Series] = rows) -> Any:
            upcoming = iter(rows)
            return lambda: forecaster.update(next(upcoming), update_params=False).predict(12)

        fitted = UCForecaster(sp=12).fit(y[:n]), Idle().fit(y[:n])
        (ours, _), (peer, _) = race(*map(stream, fitted), seconds=1.0)
        work, idle = (f"One-row `update` and `predict`, {n:,} rows", f"do-nothing {duration(peer)}")
        yield Row(work, duration(ours), idle, f"{ours / peer:.2f}x the time")


ROWS = [airline, regressors, unemployment, electricity, rolling_origins, one_row]
