"""Fit the airline series, print the summary and the forecast, and save a plot."""

from pathlib import Path

from sktime.datasets import load_airline

from sktime_uc import UCForecaster

print("Fitting. The very first fit also compiles the engine, in about half a minute.\n")
forecaster = UCForecaster(boxcox=0).fit(load_airline())
print(forecaster.summary(), end="\n\n")

forecast = forecaster.predict_interval(fh=12).droplevel([0, 1], axis=1)
forecast.insert(0, "forecast", forecaster.predict(fh=12))
print("Forecast with 90% interval", forecast.round(1), sep="\n")

path = Path("output", "airline.png")
path.parent.mkdir(exist_ok=True)
forecaster.decompose().plot().savefig(path, dpi=110)
print(f"\nSaved the components to {path}")
