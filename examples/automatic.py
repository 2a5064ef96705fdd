"""Forecasts without choosing a model: AutoUCForecaster against ARIMA and ETS.

    python examples/automatic.py

sktime's ForecastingBenchmark has each model forecast the airline series a year ahead, from
three origins. The rivals need statsmodels. docs/automatic.md explains the forecaster.
"""

import warnings

from sktime.benchmarking.forecasting import ForecastingBenchmark
from sktime.datasets import load_airline
from sktime.forecasting.arima import StatsModelsARIMA
from sktime.forecasting.ets import AutoETS
from sktime.performance_metrics.forecasting import MeanAbsoluteScaledError
from sktime.split import ExpandingWindowSplitter
from sktime.transformations.boxcox import LogTransformer

from sktime_uc import AutoUCForecaster

warnings.filterwarnings("ignore", module="statsmodels")

# 1. Enter the models. The rivals are told the period and that the seasonal is multiplicative;
# AutoUCForecaster is told nothing.
arima = StatsModelsARIMA(order=(0, 1, 1), seasonal_order=(0, 1, 1, 12))
ets = AutoETS(error="mul", trend="add", seasonal="mul", sp=12)
benchmark = ForecastingBenchmark()
benchmark.add_estimator(AutoUCForecaster(), "AutoUC")
benchmark.add_estimator(LogTransformer() * arima, "Airline ARIMA on logs")
benchmark.add_estimator(ets, "ETS(M,A,M)")

# 2. Set the task: fit to the first nine, ten and eleven years, and forecast the next one.
splitter = ExpandingWindowSplitter(fh=range(1, 13), initial_window=108, step_length=12)
benchmark.add_task(load_airline, splitter, [MeanAbsoluteScaledError(sp=12)])

# 3. Run it. MASE is the mean absolute error over that of the seasonal naive forecast within
# the sample, so smaller is better.
results = benchmark.run().set_index("model_id")
print(results["MeanAbsoluteScaledError_mean"].rename("MASE").round(3).to_string())

# 4. See what AutoUCForecaster makes of the whole series.
print(AutoUCForecaster().fit(load_airline()).summary())
