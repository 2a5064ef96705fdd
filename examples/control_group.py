"""Measure the effect of the 1983 seat belt law, with rear seat passengers as a control.

The law covered the front seats only. The file is R's `Seatbelts` (Harvey and Durbin
1986), with dates in its first column and the columns `front` and `rear`:

    python examples/control_group.py uk_seatbelts.csv
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

from sktime_uc import MultivariateUCForecaster, UCForecaster
from sktime_uc.components import LevelBreak

y = pd.read_csv(sys.argv[1], index_col=0, parse_dates=True).to_period("M")[["front", "rear"]]
law = LevelBreak("1983-02")

alone = UCForecaster("level", "fixed", interventions=law, boxcox=0).fit(y["front"])
joint = MultivariateUCForecaster(
    "level", "fixed", interventions={"front": law}, boxcox=0, covariance={"level": 1}
).fit(y)
print(joint.summary())
for name, forecaster in {"Front seats alone": alone, "With the control": joint}.items():
    effect, error = forecaster.coef_.iloc[0][["estimate", "std_error"]]
    print(
        f"{name}: casualties change by {np.expm1(effect):.1%} (standard error {error:.3f} in logs)"
    )

# Suppose that the last count for the rear seats had not come in yet.
ragged = y.astype(float)
ragged.loc[y.index[-1], "rear"] = np.nan
nowcast = joint.clone().fit(ragged).nowcast()["rear"].iloc[-1]
print(f"\nNowcast of the last value of rear, which was {y['rear'].iloc[-1]}:")
print(nowcast.round().to_string())

Path("output").mkdir(exist_ok=True)
joint.decompose().plot(series="front").savefig("output/seat_belts_front.png")
joint.common_factors().plot().savefig("output/seat_belts_common_level.png")
