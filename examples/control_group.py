"""Measure the effect of the 1983 seat belt law, with rear seat passengers as a control.

    python examples/control_group.py uk_seatbelts.csv

The law covered the front seats only, so the rear seats show what would have happened without
it. The file is R's `Seatbelts` (Harvey and Durbin 1986), with dates in its first column and the
columns `front` and `rear`. Two plots are saved under output/. docs/multivariate.md explains
the joint model.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

from sktime_uc import MultivariateUCForecaster, UCForecaster
from sktime_uc.components import LevelBreak

data = pd.read_csv(sys.argv[1], index_col=0, parse_dates=True).to_period("M")
y = data[["front", "rear"]]
law = LevelBreak("1983-02")

# 1. Model the front seats alone: a local level, a fixed seasonal and the law, in logs.
alone = UCForecaster("level", seasonal="fixed", interventions=law, boxcox=0).fit(y["front"])

# 2. Model both series. The law enters only the equation of the front seats. The covariance of
# the level disturbances has rank 1, so one common level drives both series.
joint = MultivariateUCForecaster(
    "level", seasonal="fixed", interventions={"front": law}, boxcox=0, covariance={"level": 1}
).fit(y)
print(joint.summary())

# 3. Compare the two estimates of the law's effect: the control lowers the standard error.
# A coefficient b in logs is a relative change of exp(b) - 1.
for name, forecaster in {"Front seats alone": alone, "With the control": joint}.items():
    coefficient = forecaster.coef_.iloc[0]
    change = np.expm1(coefficient["estimate"])
    error = coefficient["std_error"]
    print(f"{name}: casualties change by {change:.1%} (standard error {error:.3f} in logs)")

# 4. Suppose that the last count for the rear seats had not come in yet. A nowcast estimates it
# from the past and from the same month's count for the front seats.
incomplete = y.astype(float)
incomplete.loc[y.index[-1], "rear"] = np.nan
nowcast = joint.clone().fit(incomplete).nowcast()["rear"].iloc[-1]
print(f"\nNowcast of the last value of rear, which was {y['rear'].iloc[-1]}:")
print(nowcast.round().to_string())

# 5. Plot the components of the front seats, and the common level.
Path("output").mkdir(exist_ok=True)
joint.decompose().plot(series="front").savefig("output/seat_belts_front.png")
joint.common_factors().plot().savefig("output/seat_belts_common_level.png")
