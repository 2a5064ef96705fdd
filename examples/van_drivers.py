"""Did the seat belt law of 1983 save van drivers? Monthly deaths are too few to be normal.

    python examples/van_drivers.py uk_seatbelts.csv

The file is R's `Seatbelts` (Harvey and Durbin 1986), with the columns `date`,
`van_killed` and `law`.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

from sktime_uc import NonGaussianUCForecaster

if len(sys.argv) != 2:
    sys.exit(__doc__)
data = pd.read_csv(sys.argv[1], index_col="date", parse_dates=True).to_period("M")
forecaster = NonGaussianUCForecaster("poisson", trend="level", seasonal="fixed")
forecaster.fit(data["van_killed"], data[["law"]])
print(forecaster.summary(), end="\n\n")

estimate, error = forecaster.coef_.loc["law", ["estimate", "std_error"]]
change, low, high = np.expm1(estimate + error * np.array([0, -1.96, 1.96]))
print(f"The law changed deaths by {change:+.0%} (95% interval {low:+.0%} to {high:+.0%}).\n")

future = pd.DataFrame({"law": 1}, pd.period_range(data.index[-1] + 1, periods=12))
forecast = forecaster.predict_interval(fh=12, X=future).droplevel([0, 1], axis=1).astype(int)
forecast.insert(0, "mean", forecaster.predict(fh=12, X=future).round(1))
print("Forecast with 90% interval", forecast, sep="\n")

folder = Path("output")
folder.mkdir(exist_ok=True)
forecaster.decompose().plot().savefig(folder / "van_drivers_components.png", dpi=110)
forecaster.plot_forecast(fh=12, X=future).savefig(folder / "van_drivers_forecast.png", dpi=110)
print(f"\nSaved the plots in {folder}/")
