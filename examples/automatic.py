"""AutoUCForecaster against ARIMA and ETS, through sktime's ForecastingBenchmark.

The rivals need statsmodels. Each model forecasts the airline series a year ahead, from
three origins.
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

arima = StatsModelsARIMA(order=(0, 1, 1), seasonal_order=(0, 1, 1, 12))
benchmark = ForecastingBenchmark()
benchmark.add_estimator(AutoUCForecaster(), "AutoUC")
benchmark.add_estimator(LogTransformer() * arima, "Airline ARIMA on logs")
benchmark.add_estimator(AutoETS(error="mul", trend="add", seasonal="mul", sp=12), "ETS(M,A,M)")
benchmark.add_task(
    load_airline,
    ExpandingWindowSplitter(fh=range(1, 13), initial_window=108, step_length=12),
    [MeanAbsoluteScaledError(sp=12)],
)
results = benchmark.run().set_index("model_id")
print(results["MeanAbsoluteScaledError_mean"].rename("MASE").round(3).to_string())
print(AutoUCForecaster().fit(load_airline()).summary())
