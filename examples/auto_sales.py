"""Trading days and a short cycle in US car sales, after Proietti's illustration 12.2.

    python examples/auto_sales.py us_auto_sales_nsa.csv

The file has a date and the month's sales of domestic cars, not seasonally adjusted
(DAUTONSA at FRED). Two structural models, with and without a cycle, are fitted to 1967-01 to
1998-06. They are then compared with an ARIMA(2,0,1)(0,1,1) in rolling forecasts from 1989-12
on; all three are estimated by exact maximum likelihood at each origin. The paper's five
regressors for sales campaigns are left out. docs/regression.md discusses the results.

To follow the example, read the first two functions and then the numbered steps at the end.
Those from `arma_covariance` to `rolling_arima` only build the ARIMA rival.
"""

import sys
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib import pyplot
from numpy.typing import NDArray
from scipy import linalg, optimize, signal

from sktime_uc import UCForecaster
from sktime_uc.components import TradingDays

Floats = NDArray[np.float64]

# The months ahead that are forecast from each origin.
HORIZON = np.arange(1, 13)
# The number of terms at which the ARMA's infinite moving average is cut off.
N_WEIGHTS = 2048


def structural_model(cycle: bool, n_regressors: int) -> UCForecaster:
    """Return a local level with a seasonal, trading days and perhaps a cycle.

    Six trading-day regressors give each day of the week an effect. A single one contrasts
    weekdays with weekends.
    """
    return UCForecaster("level", cycle=cycle, regression=TradingDays(n_regressors))


def rolling_structural(y: pd.Series, origins: pd.PeriodIndex, cycle: bool) -> Iterator[pd.Series]:
    """Yield a structural model's forecasts of the year after each origin."""
    forecaster = structural_model(cycle, n_regressors=1).fit(y[: origins[0]])
    for origin in origins:
        # `update` adds the origin's value and estimates the parameters again.
        forecaster.update(y[origin:origin])
        yield forecaster.predict(HORIZON)


def arma_covariance(params: Floats, n: int) -> Floats:
    """Return the (n, n) covariance of successive yearly changes, for a unit innovation variance.

    tanh maps the four `params` to two partial autocorrelations and the ordinary and seasonal
    moving-average coefficients, so that any real values give a stationary ARMA.
    """
    partial_1, partial_2, theta, seasonal_theta = np.tanh(params)
    ar_polynomial = [1, -partial_1 * (1 - partial_2), -partial_2]
    ma_polynomial = np.convolve([1, theta], np.r_[1, np.zeros(11), seasonal_theta])
    weights = signal.lfilter(ma_polynomial, ar_polynomial, signal.unit_impulse(N_WEIGHTS))
    two_sided = signal.fftconvolve(weights, weights[::-1])
    autocovariances = two_sided[N_WEIGHTS - 1 :]
    return linalg.toeplitz(autocovariances[:n])


def arma_regression(params: Floats, changes: Floats) -> tuple[Floats, float]:
    """Return the residuals and the coefficient of a regression with ARMA errors.

    The two columns of `changes` are the yearly changes of the sales and of the regressor. The
    residuals are scaled so that their least sum of squares is at the exact likelihood's maximum.
    """
    cholesky = linalg.cholesky(arma_covariance(params, len(changes)), lower=True)
    y, x = linalg.solve_triangular(cholesky, changes, lower=True).T
    coefficient = (x @ y) / (x @ x)
    determinant_factor = np.exp(np.log(cholesky.diagonal()).mean())
    return (y - coefficient * x) * determinant_factor, coefficient


def estimate_arma(start: Floats, changes: Floats) -> Floats:
    """Return the parameters of `arma_regression` that maximise the exact likelihood."""

    def residuals(params: Floats) -> Floats:
        return arma_regression(params, changes)[0]

    return optimize.least_squares(residuals, start, ftol=1e-6).x


def trading_day_regressor(months: pd.PeriodIndex) -> pd.Series:
    """Return the weekdays less 5/2 times the weekend days, for `months` and a year beyond."""
    days = pd.period_range(months[0].start_time, (months[-1] + 12).end_time, freq="D")
    contrast = pd.Series(np.where(days.dayofweek < 5, 1.0, -2.5))
    return contrast.groupby(days.asfreq("M")).sum()


def rolling_arima(y: pd.Series, origins: pd.PeriodIndex) -> Iterator[pd.Series]:
    """Yield the ARIMA's forecasts of the year after each origin, with one trading-day regressor."""
    changes = pd.concat([y, trading_day_regressor(y.index)], axis=1).diff(12)[12:]
    params = np.array([1.0, 0, 0, -1.0])  # the first start; later searches go on from the last
    for origin in origins:
        past = changes[:origin].to_numpy()
        n = len(past)
        params = estimate_arma(params, past)
        _, coefficient = arma_regression(params, past)

        # The ARMA errors of the next year are forecast by their regression on the past ones.
        past_errors = past @ [1, -coefficient]
        covariance = arma_covariance(params, n + 12)
        weighted_errors = linalg.solve(covariance[:n, :n], past_errors, assume_a="pos")
        future_errors = covariance[n:, :n] @ weighted_errors

        future_regressor = changes.iloc[n : n + 12, 1]
        last_year = y[:origin].to_numpy()[-12:]
        yield coefficient * future_regressor + future_errors + last_year


def forecast_errors(y: pd.Series, forecasts: Iterable[pd.Series]) -> pd.DataFrame:
    """Return the errors by origin (rows) and months ahead (columns); NaN past the end of `y`."""
    rows = [(y.reindex(forecast.index) - forecast).to_numpy() for forecast in forecasts]
    return pd.DataFrame(rows, columns=HORIZON)


# 1. Read the sales, and take logarithms.
if len(sys.argv) != 2:
    sys.exit(__doc__)
sales = pd.read_csv(sys.argv[1], index_col=0, parse_dates=True).iloc[:, 0].to_period("M")
log_sales = np.log(sales["1967-01":"1998-06"])

# 2. Fit both models to the whole sample. The log-likelihoods show what the cycle adds.
without_cycle = structural_model(cycle=False, n_regressors=6).fit(log_sales)
with_cycle = structural_model(cycle=True, n_regressors=6).fit(log_sales)
for label, fit in {"Without a cycle": without_cycle, "With a cycle": with_cycle}.items():
    print(f"{label}: log-likelihood {fit.loglik_:.3f}")
    print(fit.params_.to_string(float_format="{:.4g}".format), end="\n\n")
print(with_cycle.coef_.round(4), end="\n\n")

# 3. Forecast from each month, and compare the errors of the three models.
origins = log_sales["1989-12":].index[:-1]
errors = {
    "cycle": forecast_errors(log_sales, rolling_structural(log_sales, origins, cycle=True)),
    "no cycle": forecast_errors(log_sales, rolling_structural(log_sales, origins, cycle=False)),
    "ARIMA": forecast_errors(log_sales, rolling_arima(log_sales, origins)),
}
bias = pd.DataFrame({name: table.mean() for name, table in errors.items()})
mse = pd.DataFrame({name: (table**2).mean() for name, table in errors.items()})
relative_mse = mse.div(mse["cycle"], axis=0)
print(f"Forecasts from {len(origins)} origins, by months ahead")
print(pd.concat([bias, relative_mse], axis=1, keys=["mean error", "relative MSE"]).round(3))

# 4. Plot that comparison, and the components of the model with the cycle.
figure, (left, right) = pyplot.subplots(1, 2, figsize=(10, 3.6), layout="constrained")
style = {"xlabel": "Months ahead", "marker": "o", "markersize": 4}
bias.plot(ax=left, title="Mean error in logs", **style)
relative_mse.plot(ax=right, title="Mean square error relative to the cycle model", **style)
Path("output").mkdir(exist_ok=True)
figure.savefig("output/auto_sales_forecasts.png", dpi=110)
with_cycle.decompose().plot().savefig("output/auto_sales_components.png", dpi=110)
print("\nSaved two pictures under output/")
