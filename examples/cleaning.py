"""Clean a series: find outliers and breaks, fill gaps, adjust seasonally and detrend.

    python examples/cleaning.py

The airline series is damaged on purpose, so that the right answers are known. The plots are
saved under output/. docs/detection.md and docs/transformers.md explain the estimators.
"""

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

# The score above which a detector reports a date.
THRESHOLD = 5

# 1. Damage the series with an outlier, a break in the level and a gap of six months.
y = load_airline()
y["1952-10"] *= 1.4
y["1957-03":] *= 0.75
y["1954-05":"1954-10"] = np.nan

# 2. Find the damage. A detector judges the data by the model that it is given, and returns
# positions in the column "ilocs".
model = UCForecaster(boxcox=0)
outlier_detector = UCOutlierDetector(model, threshold=THRESHOLD).fit(y)
break_detector = UCBreakDetector(model, threshold=THRESHOLD).fit(y)
outliers = y.index[outlier_detector.predict(y)["ilocs"]]
breaks = y.index[break_detector.predict(y)["ilocs"]]
print("Outliers:", *outliers, "\nBreaks:", *breaks)

# 3. Put the breaks into the model, treat the outliers as missing, and fill all the gaps.
model = UCForecaster("smooth", interventions=[LevelBreak(date) for date in breaks], boxcox=0)
with_gaps = y.mask(y.index.isin(outliers))
is_missing = with_gaps.isna()
filled = UCImputer(model).fit_transform(with_gaps)
print("\nFilled in:")
print(filled[is_missing].round().to_string())

# 4. Remove the seasonal, and extract the trend. With a model in logs, the detrended series is
# the ratio of the data to the trend.
adjusted = UCDeseasonalizer(model).fit_transform(filled)
detrended = UCDetrender(model).fit_transform(filled)
trend = filled / detrended

# 5. Plot the repairs, the detectors' scores and the adjusted series.
figure, (top, middle, bottom) = pyplot.subplots(
    3, sharex=True, figsize=(8.5, 7), layout="constrained"
)
time = y.index.to_timestamp()

top.plot(time, y, color="grey", linewidth=1, label="damaged series")
top.plot(time, filled.where(is_missing), "o", color="tab:red", markersize=4, label="filled in")
top.set_ylabel("passengers, thousands")

middle.plot(time, outlier_detector.transform_scores(y), color="tab:red", label="outlier")
middle.plot(time, break_detector.transform_scores(y), color="tab:blue", label="level break")
middle.axhline(THRESHOLD, color="grey", linestyle=":", label="threshold")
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
