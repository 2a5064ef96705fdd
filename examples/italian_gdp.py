"""The Italian business cycle, by a model and by the Hodrick-Prescott filter (Proietti 12.1).

    python examples/italian_gdp.py it_gdp_quarterly.csv

The file has a header, dates in its first column and quarterly real GDP in its second,
such as the series LORSGPORITQ661S of FRED. Proietti used an older release.
"""

import argparse
from pathlib import Path

import pandas as pd
from matplotlib import pyplot

from sktime_uc import UCForecaster
from sktime_uc.components import Irregular, Trend

parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("csv", type=Path)
gdp = pd.read_csv(parser.parse_args().csv, index_col=0, parse_dates=True).iloc[:, 0]
y = gdp.to_period("Q")["1970Q1":"1999Q1"]

models = {
    "local linear": UCForecaster(),
    # Proietti's slope changes fast. On this release that is only a local optimum.
    "local optimum": UCForecaster(Trend(slope_variance=(1e-5, 1))),
    "trend + cycle": UCForecaster(cycle=True, irregular=False),
}
columns = {}
for name, model in models.items():
    diagnostics = model.set_params(sp=1, boxcox=0).fit(y).diagnostics(lags=12)
    fit = diagnostics.goodness_of_fit[["prediction_error_variance", "r2_differences"]]
    tests = diagnostics.tests.loc[["ljung_box", "doornik_hansen"], "p_value"].add_suffix(" p")
    columns[name] = {"loglik": model.loglik_, **fit, **tests, **model.params_}
print(pd.DataFrame(columns).to_string(float_format="{:.6g}".format, na_rep=""), end="\n\n")
model = models["trend + cycle"]
print(model.estimation_report(), end="\n\n")

# The Hodrick-Prescott trend is the smooth trend with a variance ratio of 1/1600.
hp = UCForecaster(Trend("smooth", slope_variance=1 / 1600), irregular=Irregular(1), sp=1, boxcox=0)
parts, hp_cycle = model.decompose(), hp.fit(y).decompose().mean["irregular"]
cycles = 100 * pd.DataFrame({"model": parts.mean["cycle"], "Hodrick-Prescott": hp_cycle})
print(f"The two cycles have a correlation of {cycles.corr().iloc[0, 1]:.2f}.")
print("Standard deviations, in percent of GDP:", cycles.std().round(2).to_string(), sep="\n")

figure, axes = pyplot.subplots(3, figsize=(8.5, 7.5), layout="constrained")
trend = pd.DataFrame({"log GDP": parts.observed.iloc[:, 0], "trend": parts.mean["level"]})
gains = {
    "model": model.observation_weights("cycle", "1984Q3").gain,
    "Hodrick-Prescott": hp.observation_weights("irregular", "1984Q3").gain,
}
panels = {"Trend": trend, "Cycle, percent": cycles, "Gain in mid-sample": pd.DataFrame(gains)}
for axis, (title, table) in zip(axes, panels.items(), strict=True):
    table.plot(ax=axis, linewidth=1.1, xlabel="").legend(frameon=False)
    axis.set_title(title, loc="left")
axes[-1].set_xlabel("cycles per quarter")
path = Path("output", "italian_gdp.png")
path.parent.mkdir(exist_ok=True)
figure.savefig(path, dpi=110)
print(f"\nSaved the picture to {path}")
