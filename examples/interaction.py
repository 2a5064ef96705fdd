"""Let the seasonal of the raw airline series grow with its trend, without taking logs.

    python examples/interaction.py

It prints the summary of the fit and a year's forecast, and saves two plots under output/.
docs/interaction.md explains the model, which is that of Koopman and Lee.
"""

from pathlib import Path

from sktime.datasets import load_airline

from sktime_uc import InteractionUCForecaster

# The model multiplies the seasonal by exp(b * level), and estimates b with the variances. The
# summary lists b as "interaction.trend"; b = 0 is the linear model.
forecaster = InteractionUCForecaster().fit(load_airline())
print(forecaster.summary(), end="\n\n")

# sktime labels the bounds by variable, coverage and side; only the side is needed here.
forecast = forecaster.predict_interval(fh=12).droplevel([0, 1], axis=1)
forecast.insert(0, "forecast", forecaster.predict(fh=12))
print("Forecast with 90% interval")
print(forecast.round(1))

# Plot the scaling of the seasonal, and the components.
folder = Path("output")
folder.mkdir(exist_ok=True)
forecaster.plot_interaction().savefig(folder / "interaction_scaling.png", dpi=110)
forecaster.decompose().plot().savefig(folder / "interaction_components.png", dpi=110)
print(f"\nSaved the scaling and the components in {folder}")
