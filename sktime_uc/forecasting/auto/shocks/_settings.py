"""The numbers by which shocks are found and weighed.

They are rules of thumb, set by trial on simulated and public series; none is from the
literature. An *event* is a level break, or a *patch* of consecutive outliers. Its *gain* is twice
the log-likelihood that it adds.
"""

from dataclasses import dataclass, field
from typing import NamedTuple


class PatchCosts(NamedTuple):
    """The gain that each row of a patch of outliers must bring, after its first."""

    per_row: float = 5.0
    short_rows: int = 5  # a patch of up to so many rows is short
    # Beyond those a patch must be far out throughout, or it is only a time of more noise.
    per_later_row: float = 15.0


@dataclass(frozen=True)
class ShockSettings:
    """The defaults are those of `AutoUCForecaster`."""

    # Which rows are searched. The cost grows with the square of their number, and with gaps.
    most_rows: int = 2000
    most_gaps: int = 600
    fewest_observations: int = 10

    # What counts as an event.
    entry_cost: float = 14.0  # the gain that an event needs, besides 2 log(observations)
    # For this share of that gain an event enters on trial, as one shock can hide another. In a
    # first search, under parameters that were fitted to the shocks, the cost is cut to it too.
    trial_share: float = 0.6
    patch_costs: PatchCosts = field(default_factory=PatchCosts)
    longest_patch: int = 24
    most_events: int = 6
    untouched_share: float = 0.6  # of the observations, which events must leave as they are
    nearby_rows: int = 15  # an event must stand out from the noise of so many on either side
    alike_ratio: float = 3.0  # two effects within this ratio can be one seasonal peak

    # The probability that a break in the very last row is undone again. It runs from the first
    # value, in white noise, to the second, in a random walk.
    transient_prior: tuple[float, float] = (0.7, 0.3)
    reversal_decay: float = 0.5  # the share of it that is left after each later observation
    patch_decay: float = 0.8  # and after each row of a patch that has led up to the break
    least_reversal: float = 0.02  # a smaller probability counts as none

    # An outlier near the end may be the first of several, so it inflates the forecast variance.
    outlier_inflation: float = 2.0
    inflation_decay: float = 0.7  # the share of that which is left after each later observation
