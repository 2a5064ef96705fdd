"""Labels for rows that came without: those of the sample's start, or the next ones."""

import numpy as np
import pandas as pd
from sktime.forecasting.base import ForecastingHorizon

from sktime_uc.engine._system import Floats
from sktime_uc.forecasting.base._horizon import Horizon
from sktime_uc.forecasting.base._panel_fit import PanelFit

# Fewer values than this can equal the start of the sample by chance.
_TELLING = 8


def as_next(frame: pd.DataFrame, panel: PanelFit, cutoff: pd.Index | None = None) -> pd.DataFrame:
    """Label the rows as those that follow each series, or an earlier cutoff."""
    fh = ForecastingHorizon(len(frame.index.unique(-1)), is_relative=True)
    return _labelled(frame, panel.layout.row_index(Horizon.of(panel, fh, cutoff).rows))


def as_first(frame: pd.DataFrame, panel: PanelFit) -> pd.DataFrame:
    """Label the rows as those from the start of each series."""
    rows = Horizon.past(panel).rows
    if len(frame) != sum(len(steps) for _, steps in rows.values()):
        count = np.arange(len(frame.index.unique(-1)))
        rows = {instance: (grid, steps[0] + count) for instance, (grid, steps) in rows.items()}
    return _labelled(frame, panel.layout.row_index(rows))


def restates_sample(frame: pd.DataFrame, panel: PanelFit) -> bool:
    """Tell from their values whether unlabelled rows begin where the sample does.

    As many rows as the sample has may differ from it in fewer than half of their values.
    """
    past = Horizon.past(panel)
    seen = pd.DataFrame(*past.assemble(past.ask(lambda fit, *_: fit.history.values))[::-1])
    frame = as_first(frame, panel)
    equal = _telling_matches(panel.layout.values(frame), seen.reindex(frame.index).to_numpy())
    if len(frame) == len(seen):
        return bool(2 * equal.sum() >= len(equal))
    return len(equal) >= _TELLING and bool(equal.all())


def _telling_matches(given: Floats, seen: Floats) -> np.ndarray:
    """Compare the values that both have, but for ties at the commonest, such as zero counts."""
    known = ~np.isnan(given) & ~np.isnan(seen)
    given, seen = given[known], seen[known]
    values, counts = np.unique(seen, return_counts=True)
    commonest = values[counts.argmax()] if counts.max(initial=0) > 1 else np.nan
    # The tolerance allows for single precision, and for a transform and its inverse.
    equal = np.isclose(given, seen, rtol=1e-6, atol=0)
    return equal[~(equal & (seen == commonest))]


def _labelled(frame: pd.DataFrame, index: pd.Index) -> pd.DataFrame:
    if len(index) != len(frame):
        raise ValueError(
            "The array holds another number of series than fit saw. Pass the same series, "
            "or a DataFrame with labels."
        )
    return frame.set_axis(index)
