"""A first forecast: the basic structural model of the monthly airline passengers.

    python examples/airline.py

It prints the summary of the fit and a year's forecast, and saves a plot of the components
under output/.
"""

from pathlib import Path

from sktime.datasets import load_airline

from sktime_uc import UCForecaster

# The default model is a local linear trend, a seasonal and an irregular. The seasonal swings
# grow with the level, so `boxcox=0` fits the model to the logarithms.
print("Fitting. The very first fit also compiles the engine, in about half a minute.\n")
forecaster = UCForecaster(boxcox=0).fit(load_airline())
print(forecaster.summary(), end="\n\n")

# Forecasts are in the units of the data again. sktime labels the bounds by variable, coverage
# and side; only the side is needed here.
forecast = forecaster.predict_interval(fh=12).droplevel([0, 1], axis=1)
forecast.insert(0, "forecast", forecaster.predict(fh=12))
print("Forecast with 90% interval")
print(forecast.round(1))

# `decompose` estimates each component at each date, from the whole sample.
path = Path("output", "airline.png")
path.parent.mkdir(exist_ok=True)
forecaster.decompose().plot().savefig(path, dpi=110)
print(f"\nSaved the components to {path}")
