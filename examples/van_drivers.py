"""A Poisson model of small counts: did the seat belt law of 1983 save van drivers?

    python examples/van_drivers.py uk_seatbelts.csv

Their monthly deaths are too few to be normal. The file is R's `Seatbelts` (Harvey and Durbin
1986), with the columns `date`, `van_killed` and `law`. Two plots are saved under output/.
docs/non_gaussian.md explains the model.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

from sktime_uc import NonGaussianUCForecaster

if len(sys.argv) != 2:
    sys.exit(__doc__)
data = pd.read_csv(sys.argv[1], index_col="date", parse_dates=True).to_period("M")

# 1. Fit the model. The logarithm of the Poisson mean is a local level, plus a fixed seasonal,
# plus the effect of `law`, a regressor that is 1 while the law is in force.
forecaster = NonGaussianUCForecaster("poisson", trend="level", seasonal="fixed")
forecaster.fit(data["van_killed"], data[["law"]])
print(forecaster.summary(), end="\n\n")

# 2. Read off the effect. A coefficient b changes the mean by the fraction exp(b) - 1.
estimate = forecaster.coef_.loc["law", "estimate"]
margin = 1.96 * forecaster.coef_.loc["law", "std_error"]
change = np.expm1(estimate)
low = np.expm1(estimate - margin)
high = np.expm1(estimate + margin)
print(f"The law changed deaths by {change:+.0%} (95% interval {low:+.0%} to {high:+.0%}).\n")

# 3. Forecast a year in which the law stays in force. The bounds are whole counts. sktime labels
# them by variable, coverage and side; only the side is needed here.
future_X = pd.DataFrame({"law": 1}, pd.period_range(data.index[-1] + 1, periods=12))
forecast = forecaster.predict_interval(fh=12, X=future_X).droplevel([0, 1], axis=1).astype(int)
forecast.insert(0, "mean", forecaster.predict(fh=12, X=future_X).round(1))
print("Forecast with 90% interval")
print(forecast)

# 4. Plot the components and the forecast.
folder = Path("output")
folder.mkdir(exist_ok=True)
forecaster.decompose().plot().savefig(folder / "van_drivers_components.png", dpi=110)
forecaster.plot_forecast(fh=12, X=future_X).savefig(folder / "van_drivers_forecast.png", dpi=110)
print(f"\nSaved the plots in {folder}/")
