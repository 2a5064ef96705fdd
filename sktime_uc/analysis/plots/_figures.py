"""The look that all plots share. matplotlib is imported only when one is drawn."""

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

BLUE, RED, GREY = "#1f5fa8", "#c23b22", "#777777"
DARK = "#333333"
_PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}
# A band has settled once it is at most this many times as wide as in its last third.
_SETTLED = 2


def check_coverage(coverage: object) -> float:
    """Return the probability of a band, or refuse it."""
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
    """Return a figure with a titled panel for each title, filled row by row."""
    pyplot = require("matplotlib.pyplot", "plot")
    rows = -(-len(titles) // columns)
    figure, grid = pyplot.subplots(
        rows,
        columns,
        figsize=(8.5, max(height * rows, 3.2)),
        sharex=share_time,
        width_ratios=widths,
        squeeze=False,
        layout="constrained",
    )
    axes = list(grid.flat)
    for axis in axes[len(titles) :]:
        axis.remove()
    for axis in axes[: len(titles)][-columns:]:  # the lowest of each column
        axis.tick_params(labelbottom=True)
    for title, axis in zip(titles, axes, strict=False):
        axis.set_title(title, loc="left", fontsize=10, **_PLAIN)
        axis.spines[["top", "right"]].set_visible(False)
        axis.tick_params(labelsize=8.5)
        axis.xaxis.label.set_fontsize(8.5)
        axis.margins(x=0.01)
    return figure, axes[: len(titles)]


def time_axis(index: pd.Index) -> np.ndarray:
    """Return labels as values that matplotlib can place."""
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if isinstance(index, pd.DatetimeIndex):
        index = index.tz_localize(None)
    return index.to_numpy()


def tidy_dates(axis: Axes, time: np.ndarray) -> None:
    """Label a time axis with short dates, few enough for a narrow panel."""
    if time.dtype.kind == "M":
        dates = require("matplotlib.dates", "plot")
        locator = dates.AutoDateLocator(minticks=3, maxticks=8)
        axis.xaxis.set_major_locator(locator)
        axis.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
        axis.xaxis.get_offset_text().set_fontsize(8.5)


def legend(axis: Axes, names: Sequence[str] | None = None, beside: bool = False) -> None:
    """Put a legend where it hides no data: in the line of the title, or beside the panel.

    `names` are those of the panel's last lines, and may be any text.
    """
    handles, labels = axis.get_legend_handles_labels()
    if names is not None:
        handles, labels = [*axis.lines[-len(names) :]], list(names)
    style: dict[str, Any] = {"frameon": False, "fontsize": 8.5, "borderaxespad": 0}
    if beside:
        style |= {"loc": "upper left", "bbox_to_anchor": (1.01, 1), "labelspacing": 0.25}
    else:
        style |= {"loc": "lower right", "bbox_to_anchor": (1, 1), "ncols": 6, "columnspacing": 1.2}
    # matplotlib would drop a label with a leading underscore, and read dollars as a formula.
    box = axis.legend(handles, ["-"] * len(labels), **style)
    for text, label in zip(box.get_texts(), labels, strict=True):
        text.set(text=label, **_PLAIN)


def too_wide(low: Floats, high: Floats, data: Floats | None = None) -> np.ndarray:
    """Tell where a band is unknown, or would flatten the data and the rest of the band."""
    known = np.isfinite(low) & np.isfinite(high)
    if not known.any():
        return ~known
    with np.errstate(invalid="ignore"):
        width = high - low
    usual = width <= _SETTLED * width[known][2 * known.sum() // 3 :].max()
    shown = np.concatenate([low[usual], high[usual], [] if data is None else data])
    return ~(usual | (width <= np.nanmax(shown) - np.nanmin(shown)))


def tint(strength: float) -> tuple[float, ...]:
    """Return the blue mixed with white; unlike a transparent one, it matches its legend."""
    return tuple(1 - strength * (1 - part / 255) for part in bytes.fromhex(BLUE[1:]))
