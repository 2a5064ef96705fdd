"""Labels for rows that came without: those from the start of the sample, or the next ones.

The argument `unlabelled` says which. With "auto" the values decide: rows that repeat the
sample are the sample, and any others come next. That is certain only if they repeat it
exactly, so every other answer comes with a warning.

`panel` holds the fits of all series, and a `Horizon` some integer time steps of each.
`Horizon.past` has those of the whole sample.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from sktime.forecasting.base import ForecastingHorizon

from sktime_uc._arguments import check_option
from sktime_uc._warnings import warn
from sktime_uc.engine._system import Floats
from sktime_uc.forecasting.base._horizon import Horizon
from sktime_uc.forecasting.base._panel_fit import Data, PanelFit

# Fewer values than this can equal the start of the sample by chance. Chosen by judgement.
_FEWEST_MATCHES = 8
# Values match if they agree to this relative error, which allows for single precision.
_MATCH_TOLERANCE = 1e-6
# They are the same if they differ by at most this share of the sample's largest value, which
# allows only for the rounding in a transform and its inverse.
_ROUNDING = 1e-12

STATE_THE_ROWS = "Give unlabelled='next' or unlabelled='sample', or a pandas object with labels."
_SAMPLE_AS_NEXT = (
    "The values are exactly those of the sample, but unlabelled='next' takes them as the rows "
    "that come next. For the sample, use unlabelled='auto' or a pandas object with labels."
)
_RENUMBERED = (
    "The rows are numbered from zero, so they are taken as the first rows of the sample, though "
    "their values differ; unlabelled='next' applies only to rows without labels. If an earlier "
    "step has set_output(transform='pandas'), give the pipeline a DataFrame with labels."
)


class Resemblance(NamedTuple):
    """What the values of unlabelled rows say about their place."""

    is_sample: bool  # they begin where the sample does; if not, they follow it
    is_certain: bool


def check_unlabelled(unlabelled: object) -> None:
    """Refuse an unknown value of the argument `unlabelled`."""
    check_option("unlabelled", unlabelled, ("auto", "next", "sample"))


def restates_sample(
    frame: Data, panel: PanelFit, unlabelled: str, cure: str = STATE_THE_ROWS
) -> bool:
    """Tell whether unlabelled rows begin where the sample does, and warn if that is a guess."""
    check_unlabelled(unlabelled)
    if unlabelled == "sample":
        return True
    is_sample, is_certain = compare_with_sample(frame, panel)
    if unlabelled == "next":
        if is_certain:
            warn(_SAMPLE_AS_NEXT, UserWarning)
        return False
    if is_certain:
        return is_sample
    if is_sample:
        guess = "They resemble the sample's, and are taken as the rows from its start."
    else:
        guess = "They are not recognised as the sample's, and are taken as the rows that come next."
    warn(f"The values have no labels. {guess} {cure}", UserWarning)
    return is_sample


def check_not_renumbered(frame: Data, panel: PanelFit) -> None:
    """Warn of a frame that seems to be an array of later rows, numbered from zero on its way."""
    index = frame.index
    is_from_zero = isinstance(index, pd.RangeIndex) and index.start == 0 and len(index) > 0
    if not is_from_zero or not as_first(frame, panel).index.equals(index):
        return
    if not compare_with_sample(frame, panel).is_sample:
        warn(_RENUMBERED, UserWarning)


def compare_with_sample(frame: Data, panel: PanelFit) -> Resemblance:
    """Compare unlabelled rows with those from the start of the sample.

    Data of the sample's length are the sample if at least half of their values match it. Data of
    another length must match throughout, and in at least `_FEWEST_MATCHES` values. Matches at the
    sample's commonest value, such as counts of zero, are no evidence and are not counted.
    """
    sample = Horizon.past(panel).observed()
    frame = as_first(frame, panel)
    given = panel.layout.values(frame)
    seen = sample.reindex(frame.index).to_numpy()
    both_known = ~np.isnan(given) & ~np.isnan(seen)
    given = given[both_known]
    seen = seen[both_known]

    matches = np.isclose(given, seen, rtol=_MATCH_TOLERANCE, atol=0)
    is_trivial_match = matches & (seen == _commonest(seen))
    evidence = matches[~is_trivial_match]
    if len(frame) == len(sample):
        is_sample = bool(2 * evidence.sum() >= len(evidence))
    else:
        is_sample = len(evidence) >= _FEWEST_MATCHES and bool(evidence.all())
    is_same = (np.abs(given - seen) <= _ROUNDING * np.abs(seen).max(initial=0)).all()
    return Resemblance(is_sample, bool(is_sample and is_same and len(evidence)))


def as_next(frame: Data, panel: PanelFit, cutoff: pd.Index | None = None) -> Data:
    """Label the rows as those that follow each series, or that follow an earlier cutoff."""
    fh = ForecastingHorizon(len(frame.index.unique(-1)), is_relative=True)
    return _labelled(frame, panel.layout.row_index(Horizon.of(panel, fh, cutoff).rows))


def as_first(frame: Data, panel: PanelFit) -> Data:
    """Label the rows as those from the start of each series."""
    rows = Horizon.past(panel).rows
    # Data of the sample's size get its labels, even if the series differ in length.
    if len(frame) != sum(len(steps) for _, steps in rows.values()):
        offsets = np.arange(len(frame.index.unique(-1)))
        rows = {instance: (grid, steps[0] + offsets) for instance, (grid, steps) in rows.items()}
    return _labelled(frame, panel.layout.row_index(rows))


def _commonest(values: Floats) -> float:
    """Return the value that occurs most often; NaN if none occurs twice."""
    distinct, counts = np.unique(values, return_counts=True)
    return distinct[counts.argmax()] if counts.max(initial=0) > 1 else np.nan


def _labelled(frame: Data, index: pd.Index) -> Data:
    if len(index) != len(frame):
        raise ValueError(
            "The array holds another number of series than fit saw. Pass the same series, "
            "or a DataFrame with labels."
        )
    return frame.set_axis(index)
