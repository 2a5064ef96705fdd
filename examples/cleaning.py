"""Damage the airline series, then find the damage, fill the gaps, adjust and detrend."""

from pathlib import Path

import numpy as np
from matplotlib import pyplot
from sktime.datasets import load_airline

from sktime_uc import (
    UCBreakDetector,
    UCDeseasonalizer,
    UCDetrender,
    UCForecaster,
    UCImputer,
    UCOutlierDetector,
)
from sktime_uc.components import LevelBreak

y = load_airline()
y["1952-10"] *= 1.4
y["1957-03":] *= 0.75
y["1954-05":"1954-10"] = np.nan

model = UCForecaster(boxcox=0)
outlier_detector = UCOutlierDetector(model, threshold=5).fit(y)
break_detector = UCBreakDetector(model, threshold=5).fit(y)
outliers = y.index[outlier_detector.predict(y)["ilocs"]]
breaks = y.index[break_detector.predict(y)["ilocs"]]
print("Outliers:", *outliers, "\nBreaks:", *breaks)

model = UCForecaster("smooth", interventions=[LevelBreak(at) for at in breaks], boxcox=0)
holed = y.mask(y.index.isin(outliers))
filled = UCImputer(model).fit_transform(holed)
adjusted = UCDeseasonalizer(model).fit_transform(filled)
trend = filled / UCDetrender(model).fit_transform(filled)
print("\nFilled in:", filled[holed.isna()].round().to_string(), sep="\n")

figure, (top, middle, bottom) = pyplot.subplots(
    3, sharex=True, figsize=(8.5, 7), layout="constrained"
)
time = y.index.to_timestamp()
top.plot(time, y, color="grey", linewidth=1, label="damaged series")
top.plot(time, filled.where(holed.isna()), "o", color="tab:red", markersize=4, label="filled in")
top.set_ylabel("passengers, thousands")
middle.plot(time, outlier_detector.transform_scores(y), color="tab:red", label="outlier")
middle.plot(time, break_detector.transform_scores(y), color="tab:blue", label="level break")
middle.axhline(5, color="grey", linestyle=":", label="threshold")
middle.set_ylabel("score")
bottom.plot(time, adjusted, color="tab:blue", linewidth=1, label="seasonally adjusted")
bottom.plot(time, trend, color="black", linewidth=1, label="trend")
bottom.set_ylabel("passengers, thousands")
for axis in figure.axes:
    axis.legend(frameon=False, loc="upper left")
    axis.spines[["top", "right"]].set_visible(False)

path = Path("output", "cleaning.png")
path.parent.mkdir(exist_ok=True)
figure.savefig(path, dpi=110)
print(f"\nSaved the plots to {path}")
