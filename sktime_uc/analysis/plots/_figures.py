"""The look that all plots share: colours, panels, date axes, legends and bands.

A panel is one of matplotlib's `Axes`. A plot makes its figure with `panels`, draws against the
values of `time_axis`, and ends with `tidy_dates` and `legend`. Sizes and colours are matters of
taste. matplotlib is optional, so it is imported only when a figure is drawn.
"""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from sktime_uc._arguments import is_number, require
from sktime_uc.engine._system import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
else:
    Axes = Figure = Any

# The colour of estimates and forecasts.
BLUE = "#1f5fa8"
# The colour of what stands out, such as outliers and breaks.
RED = "#c23b22"
# The colour of reference lines, and of data in the background.
GREY = "#777777"
# The colour of data in the foreground.
DARK = "#333333"
# With fewer dates than this, a band would hardly show, so each date gets a bar.
# Chosen by judgement.
FEWEST_FOR_BAND = 3

# The width of every figure, in inches.
_FIGURE_WIDTH = 8.5
# The least height of a figure, in inches.
_LEAST_FIGURE_HEIGHT = 3.2
# The size of all text but the titles, in points.
_SMALL_FONT_SIZE = 8.5
# These properties show a text as it is typed. Users' names may hold dollars or backslashes.
_LITERAL_TEXT: dict[str, Any] = {"parse_math": False, "usetex": False}
# A band has settled once it is at most this many times as wide as in its last third.
# Chosen by judgement.
_SETTLED_WIDTH_RATIO = 2


def check_coverage(coverage: object) -> float:
    """Return the probability of a band as a float, or refuse one that is not between 0 and 1."""
    if not is_number(coverage) or not 0 < coverage < 1:
        raise ValueError(f"coverage must lie between 0 and 1, not {coverage!r}.")
    return float(coverage)


def panels(
    titles: Sequence[str],
    columns: int = 1,
    height: float = 1.7,
    share_time: bool = True,
    widths: Sequence[float] | None = None,
) -> tuple[Figure, list[Axes]]:
    """Return a figure and its panels, one for each title, filled row by row.

    `height` is that of a row in inches, and `widths` has the relative widths of the columns.
    With `share_time`, all panels have the same horizontal axis.
    """
    pyplot = require("matplotlib.pyplot", "plot")
    n_rows = math.ceil(len(titles) / columns)
    figure, grid = pyplot.subplots(
        n_rows,
        columns,
        figsize=(_FIGURE_WIDTH, max(height * n_rows, _LEAST_FIGURE_HEIGHT)),
        sharex=share_time,
        width_ratios=widths,
        squeeze=False,
        layout="constrained",
    )
    cells = list(grid.flat)
    axes = cells[: len(titles)]
    for unused in cells[len(titles) :]:
        unused.remove()
    for axis in axes[-columns:]:  # the lowest of each column
        axis.tick_params(labelbottom=True)
    for title, axis in zip(titles, axes, strict=True):
        axis.set_title(title, loc="left", fontsize=10, **_LITERAL_TEXT)
        axis.spines[["top", "right"]].set_visible(False)
        axis.tick_params(labelsize=_SMALL_FONT_SIZE)
        axis.xaxis.label.set_fontsize(_SMALL_FONT_SIZE)
        axis.margins(x=0.01)
    return figure, axes


def time_axis(index: pd.Index) -> np.ndarray:
    """Return time labels as values that matplotlib can place.

    A period becomes its start, and a date with a time zone becomes its local time.
    """
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if isinstance(index, pd.DatetimeIndex):
        index = index.tz_localize(None)
    return index.to_numpy()


def tidy_dates(axis: Axes, time: np.ndarray) -> None:
    """If `time` holds dates, label the axis with short ones, few enough for a narrow panel."""
    if not np.issubdtype(time.dtype, np.datetime64):
        return
    dates = require("matplotlib.dates", "plot")
    locator = dates.AutoDateLocator(minticks=3, maxticks=8)
    axis.xaxis.set_major_locator(locator)
    axis.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
    axis.xaxis.get_offset_text().set_fontsize(_SMALL_FONT_SIZE)


def legend(axis: Axes, names: Sequence[str] | None = None, beside: bool = False) -> None:
    """Put a legend where it hides no data: in the line of the title, or beside the panel.

    By default it shows all that was drawn with a label. With `names`, which may be any text, it
    shows the last lines drawn instead, one for each name.
    """
    handles, labels = axis.get_legend_handles_labels()
    if names is not None:
        handles = list(axis.lines[-len(names) :])
        labels = list(names)
    style: dict[str, Any] = {"frameon": False, "fontsize": _SMALL_FONT_SIZE, "borderaxespad": 0}
    if beside:
        style |= {"loc": "upper left", "bbox_to_anchor": (1.01, 1), "labelspacing": 0.25}
    else:
        style |= {"loc": "lower right", "bbox_to_anchor": (1, 1), "ncols": 6, "columnspacing": 1.2}
    # matplotlib would drop a label with a leading underscore, and read dollars as a formula.
    # So the legend is made with placeholders, which the labels then replace.
    box = axis.legend(handles, ["-"] * len(labels), **style)
    for text, label in zip(box.get_texts(), labels, strict=True):
        text.set(text=label, **_LITERAL_TEXT)


def too_wide(low: Floats, high: Floats, data: Floats | None = None) -> np.ndarray:
    """Flag the rows where a band is unknown, or so wide that it would flatten the picture.

    A row is too wide if the band has not settled there, and is wider than the range of all else
    that is drawn: the settled rows, and any `data`.
    """
    is_known = np.isfinite(low) & np.isfinite(high)
    if not is_known.any():
        return ~is_known
    with np.errstate(invalid="ignore"):
        width = high - low
    last_third = width[is_known][2 * is_known.sum() // 3 :]
    is_settled = width <= _SETTLED_WIDTH_RATIO * last_third.max()
    drawn = np.concatenate([low[is_settled], high[is_settled], [] if data is None else data])
    fits_in_range = width <= np.nanmax(drawn) - np.nanmin(drawn)
    return ~(is_settled | fits_in_range)


def tint(strength: float) -> tuple[float, ...]:
    """Return the RGB colour between white, at a strength of 0, and `BLUE`, at 1.

    Unlike a transparent colour, it looks the same where bands overlap as in the legend.
    """
    channels = bytes.fromhex(BLUE.removeprefix("#"))
    return tuple(1 - strength * (1 - channel / 255) for channel in channels)
