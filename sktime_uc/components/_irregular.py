"""The irregular: white noise on the observations.

It has no states. Its variance is the H of the observation equation, which may differ by season.
"""

from typing import Any

from sktime_uc._arguments import check_whole
from sktime_uc.components.base._builder import ModelBuilder
from sktime_uc.components.base._component import Component
from sktime_uc.components.base._parameter import Search, Setting

# The start values of the variance, and the scale of its search. Chosen by judgement.
_VARIANCE_SEARCH = Search(trials=(1.0, 0.03), resolution=3.0, rate=0.5, curvature=4.0)
# The most seasons that can have a variance each. Chosen by judgement.
_LONGEST_PERIOD = 400


class Irregular(Component):
    """White noise on the observations.

    Parameters
    ----------
    variance : None, float, (low, high) or list
        With a period, one setting for all seasons or a list with one for each.
    period : int, optional
        Gives each of this many seasons its own variance. Season 1 is January, the
        first quarter, Monday, the hour after midnight (in UTC, for an index with a
        time zone), or the integer label 0.

    Examples
    --------
    >>> from sktime_uc.components import Irregular
    >>> by_month = Irregular(period=12)
    """

    _slot = "irregular"

    def __init__(self, variance: Setting | list[Setting] = None, period: int | None = None) -> None:
        self.variance = variance
        self.period = period
        super().__init__()

    def _declare(self, builder: ModelBuilder, suffix: str) -> None:
        """Set H for the series that is being declared: one variance, or one for each season."""
        builder.noise[builder.series] = [
            builder.variance(name, setting, _VARIANCE_SEARCH)
            for name, setting in self._variance_settings().items()
        ]

    def _variance_settings(self) -> dict[str, Any]:
        """Return the setting of each variance by its name, in the order of the seasons."""
        if self.period is None:
            return {"irregular.variance": self.variance}
        period = check_whole(
            "The period of the irregular", self.period, low=2, high=_LONGEST_PERIOD
        )
        settings = self.variance if isinstance(self.variance, list) else [self.variance] * period
        if len(settings) != period:
            raise ValueError(
                f"The irregular's variance must list {period} settings, one for "
                f"each season, not {len(settings)}. Write bounds as a tuple."
            )
        return {
            f"irregular.variance_{season}": setting for season, setting in enumerate(settings, 1)
        }
