"""The Italian business cycle, by a model and by the Hodrick-Prescott filter (Proietti 12.1).

    python examples/italian_gdp.py it_gdp_quarterly.csv

The file has a header, dates in its first column and quarterly real GDP in its second,
such as the series LORSGPORITQ661S of FRED. Proietti used an older release.

The example compares three models, and then the cycle of one with that of the filter. It saves
a plot under output/. docs/weights.md explains the gain that the last panel shows.
"""

import argparse
from pathlib import Path

import pandas as pd
from matplotlib import pyplot

from sktime_uc import UCForecaster
from sktime_uc.components import Irregular, Trend

# 1. Read the series.
parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("csv", type=Path)
gdp = pd.read_csv(parser.parse_args().csv, index_col=0, parse_dates=True).iloc[:, 0]
y = gdp.to_period("Q")["1970Q1":"1999Q1"]

# 2. Fit three models to the logarithms (`boxcox=0`), none with a seasonal (`sp=1`).
models = {
    "local linear": UCForecaster(sp=1, boxcox=0),
    # In Proietti's fit the slope changes fast. On this release of the data, such a fit is only a
    # local optimum of the likelihood. A lower bound on the slope's variance leads the search to it.
    "local optimum": UCForecaster(Trend(slope_variance=(1e-5, 1)), sp=1, boxcox=0),
    "trend + cycle": UCForecaster(cycle=True, irregular=False, sp=1, boxcox=0),
}
for model in models.values():
    model.fit(y)

# 3. Compare their fit, the tests of their residuals, and their parameters.
columns = {}
for name, model in models.items():
    diagnostics = model.diagnostics(lags=12)
    goodness = diagnostics.goodness_of_fit[["prediction_error_variance", "r2_differences"]]
    p_values = diagnostics.tests.loc[["ljung_box", "doornik_hansen"], "p_value"].add_suffix(" p")
    columns[name] = {"loglik": model.loglik_, **goodness, **p_values, **model.params_}
print(pd.DataFrame(columns).to_string(float_format="{:.6g}".format, na_rep=""), end="\n\n")

cycle_model = models["trend + cycle"]
print(cycle_model.estimation_report(), end="\n\n")

# 4. Compare the model's cycle with the Hodrick-Prescott filter's. The filter's trend is the
# smooth trend with a variance ratio of 1/1600, and its cycle is the irregular of that model.
hodrick_prescott = UCForecaster(
    Trend("smooth", slope_variance=1 / 1600), irregular=Irregular(1), sp=1, boxcox=0
).fit(y)
components = cycle_model.decompose()
filter_cycle = hodrick_prescott.decompose().mean["irregular"]
cycles = 100 * pd.DataFrame({"model": components.mean["cycle"], "Hodrick-Prescott": filter_cycle})
print(f"The two cycles have a correlation of {cycles.corr().iloc[0, 1]:.2f}.")
print("Standard deviations, in percent of GDP:")
print(cycles.std().round(2).to_string())

# 5. Each estimate of the cycle is a weighted sum of the data. The gain of its weights says how
# much of a wave of each frequency reaches the estimate.
gains = pd.DataFrame(
    {
        "model": cycle_model.observation_weights("cycle", "1984Q3").gain,
        "Hodrick-Prescott": hodrick_prescott.observation_weights("irregular", "1984Q3").gain,
    }
)

# 6. Plot the trend, the cycles and the gains.
trend = pd.DataFrame({"log GDP": components.observed.iloc[:, 0], "trend": components.mean["level"]})
panels = {"Trend": trend, "Cycle, percent": cycles, "Gain in mid-sample": gains}
figure, axes = pyplot.subplots(3, figsize=(8.5, 7.5), layout="constrained")
for axis, (title, table) in zip(axes, panels.items(), strict=True):
    table.plot(ax=axis, linewidth=1.1, xlabel="")
    axis.legend(frameon=False)
    axis.set_title(title, loc="left")
axes[-1].set_xlabel("cycles per quarter")

path = Path("output", "italian_gdp.png")
path.parent.mkdir(exist_ok=True)
figure.savefig(path, dpi=110)
print(f"\nSaved the picture to {path}")
