"""Proietti's illustration 12.2: US car sales with trading days and a short cycle.

    python examples/auto_sales.py us_auto_sales_nsa.csv

The file has a date and the month's sales of domestic cars, not seasonally adjusted
(DAUTONSA at FRED). Two structural models are fitted to 1967-01 to 1998-06, then
compared with an ARIMA(2,0,1)(0,1,1) in rolling forecasts from 1989-12 on; all are
estimated by exact maximum likelihood at each origin. The paper's five regressors for
sales campaigns are left out.
"""

import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib import pyplot
from numpy.typing import NDArray
from scipy import linalg, optimize, signal

from sktime_uc import UCForecaster
from sktime_uc.components import TradingDays

HORIZON = np.arange(1, 13)
Floats = NDArray[np.float64]


def structural(cycle: bool, regressors: int) -> UCForecaster:
    """Return a local level with a seasonal and trading days."""
    return UCForecaster("level", cycle=cycle, regression=TradingDays(regressors))


def roll_structural(y: pd.Series, origins: pd.PeriodIndex, cycle: bool) -> Iterator[pd.Series]:
    """Estimate at each origin, and forecast a year."""
    forecaster = structural(cycle, 1).fit(y[: origins[0]])
    for origin in origins:
        yield forecaster.update(y[origin:origin]).predict(HORIZON)


def arima_covariance(point: Floats, n: int) -> Floats:
    """Return the covariance of n yearly changes; every point gives a stationary ARMA."""
    first, second, theta, seasonal = np.tanh(point)
    ma = np.convolve([1, theta], [1, *[0] * 11, seasonal])
    weights = signal.lfilter(ma, [1, -first * (1 - second), -second], signal.unit_impulse(2048))
    return linalg.toeplitz(signal.fftconvolve(weights, weights[::-1])[2047:][:n])


def arima_errors(point: Floats, data: Floats) -> tuple[Floats, float]:
    """Return errors whose least squares are the exact likelihood's, and the coefficient."""
    root = linalg.cholesky(arima_covariance(point, len(data)), lower=True)
    y, x = linalg.solve_triangular(root, data, lower=True).T
    beta = (x @ y) / (x @ x)
    return (y - beta * x) * np.exp(np.log(root.diagonal()).mean()), beta


def roll_arima(y: pd.Series, origins: pd.PeriodIndex) -> Iterator[pd.Series]:
    """Do the same for the ARIMA, with the same trading-day regressor."""
    days = pd.period_range(y.index[0].start_time, (y.index[-1] + 12).end_time, freq="D")
    working = pd.Series(np.where(days.dayofweek < 5, 1.0, -2.5)).groupby(days.asfreq("M")).sum()
    changes, point = pd.concat([y, working], axis=1).diff(12)[12:], np.array([1.0, 0, 0, -1.0])
    for origin in origins:
        data, n = changes[:origin].to_numpy(), len(changes[:origin])
        point = optimize.least_squares(
            lambda p, data: arima_errors(p, data)[0], point, ftol=1e-6, args=(data,)
        ).x
        beta, C = arima_errors(point, data)[1], arima_covariance(point, n + 12)
        noise = C[n:, :n] @ linalg.solve(C[:n, :n], data @ [1, -beta], assume_a="pos")
        yield beta * changes.iloc[n : n + 12, 1] + noise + y[:origin].to_numpy()[-12:]


if len(sys.argv) != 2:
    sys.exit(__doc__)
sales = pd.read_csv(sys.argv[1], index_col=0, parse_dates=True).iloc[:, 0].to_period("M")
logs = np.log(sales["1967-01":"1998-06"])

for has_cycle in (False, True):
    fit = structural(has_cycle, 6).fit(logs)
    print(f"{'With' if has_cycle else 'Without'} a cycle: log-likelihood {fit.loglik_:.3f}")
    print(fit.params_.to_string(float_format="{:.4g}".format), end="\n\n")
print(fit.coef_.round(4), end="\n\n")

months = logs["1989-12":].index[:-1]
forecasts = {
    "cycle": roll_structural(logs, months, True),
    "no cycle": roll_structural(logs, months, False),
    "ARIMA": roll_arima(logs, months),
}
errors = {
    name: pd.DataFrame([(logs.reindex(f.index) - f).to_numpy() for f in rolled], columns=HORIZON)
    for name, rolled in forecasts.items()
}
bias = pd.DataFrame({name: e.mean() for name, e in errors.items()})
squares = pd.DataFrame({name: (e**2).mean() for name, e in errors.items()})
ratios = squares.div(squares["cycle"], axis=0)
titles = ["Mean error in logs", "Mean square error relative to the cycle model"]
print(f"Forecasts from {len(months)} origins, by months ahead")
print(pd.concat([bias, ratios], axis=1, keys=["mean error", "relative MSE"]).round(3))

figure, axes = pyplot.subplots(1, 2, figsize=(10, 3.6), layout="constrained")
for table, title, axis in zip([bias, ratios], titles, axes, strict=True):
    table.plot(ax=axis, title=title, xlabel="Months ahead", marker="o", markersize=4)
Path("output").mkdir(exist_ok=True)
figure.savefig("output/auto_sales_forecasts.png", dpi=110)
fit.decompose().plot().savefig("output/auto_sales_components.png", dpi=110)
print("\nSaved two pictures under output/")
