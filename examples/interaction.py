"""Let the seasonal of the raw airline series grow with its trend, without taking logs."""

from pathlib import Path

from sktime.datasets import load_airline

from sktime_uc import InteractionUCForecaster

forecaster = InteractionUCForecaster().fit(load_airline())
print(forecaster.summary(), end="\n\n")

forecast = forecaster.predict_interval(fh=12).droplevel([0, 1], axis=1)
forecast.insert(0, "forecast", forecaster.predict(fh=12))
print("Forecast with 90% interval", forecast.round(1), sep="\n")

folder = Path("output")
folder.mkdir(exist_ok=True)
forecaster.plot_interaction().savefig(folder / "interaction_scaling.png", dpi=110)
forecaster.decompose().plot().savefig(folder / "interaction_components.png", dpi=110)
print(f"\nSaved the scaling and the components in {folder}")
