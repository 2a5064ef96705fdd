"""STAMP's seat belt example: did the law of 1983 reduce the casualties among drivers?

    python examples/seat_belts.py

The example finds the date of a break, estimates its effect, checks the model and forecasts. It
saves three plots under output/. The data are R's `Seatbelts`, from the package fcompdata.
docs/migrating.md compares the numbers with those of the STAMP 8 manual.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from fcompdata import Seatbelts

from sktime_uc import UCForecaster
from sktime_uc.components import LevelBreak

# 1. Prepare the data. STAMP's quarterly file holds the last month of each quarter. The
# regressors are the distance driven and the price of petrol, in logs.
monthly = pd.DataFrame(Seatbelts.xreg).assign(drivers=Seatbelts.y)
quarterly = monthly[2::3].set_axis(pd.period_range("1969Q1", "1984Q4", freq="Q"))
y = quarterly["drivers"]
X = np.log(quarterly[["kms", "PetrolPrice"]])

# 2. Fit a model that does not know of the law. Its auxiliary residuals are the standardised
# smoothed disturbances: a large one marks an outlier in the irregular, and a break in the level.
without_law = UCForecaster("level", boxcox=0).fit(y, X)
auxiliary = without_law.auxiliary_residuals()
print("Without the law, the auxiliary residuals point to its date:")
print(auxiliary.large(2.5).round(2).to_string(), end="\n\n")

# 3. Add a break in the level at that date. Its coefficient b is in logs, so the casualties
# change by the fraction exp(b) - 1.
forecaster = UCForecaster("level", interventions=LevelBreak("1983Q1"), boxcox=0).fit(y, X)
print(forecaster.summary(), end="\n\n")
print(forecaster.final_state())
effect = np.expm1(forecaster.coef_.loc["level_break[1983Q1]", "estimate"])
print(f"\nThe law changed the casualties by {effect:.1%}.\n")

# 4. Check the model: test its residuals, and its predictions of the last six quarters.
diagnostics = forecaster.diagnostics(residuals="gls")
print("STAMP tests the GLS residuals:")
print(diagnostics.tests, end="\n\n")
print(forecaster.predictive_tests(last=6), end="\n\n")

# 5. Forecast four quarters, and their total. That needs the future values of the regressors.
future_X = X.reindex(pd.period_range("1984Q4", "1985Q4", freq="Q")).ffill()
print("Forecasts, with the regressors held at their last values:")
print(forecaster.predict(fh=4, X=future_X).round().to_string())
print("\nTheir total:")
print(forecaster.predict_total(fh=4, X=future_X).round().to_string())

# 6. Save the plots of steps 2, 4 and 5.
folder = Path("output")
folder.mkdir(exist_ok=True)
auxiliary.plot().savefig(folder / "seat_belts_auxiliary.png", dpi=110)
diagnostics.plot().savefig(folder / "seat_belts_residuals.png", dpi=110)
forecaster.plot_forecast(fh=4, X=future_X).savefig(folder / "seat_belts_forecast.png", dpi=110)
print(f"\nSaved three pictures in {folder}")
