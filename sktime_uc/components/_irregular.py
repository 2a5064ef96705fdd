"""The irregular."""

from typing import Any

from sktime_uc._arguments import check_whole
from sktime_uc.components.base._builder import ModelBuilder
from sktime_uc.components.base._component import Component
from sktime_uc.components.base._parameter import Search, Setting

IRREGULAR = Search(trials=(1.0, 0.03), resolution=3.0, rate=0.5, curvature=4.0)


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
        settings: dict[str, Any] = {"irregular.variance": self.variance}
        if self.period is not None:
            period = check_whole("The period of the irregular", self.period, 2, 400)
            given = self.variance if isinstance(self.variance, list) else [self.variance] * period
            if len(given) != period:
                raise ValueError(
                    f"The irregular's variance must list {period} settings, one for "
                    f"each season, not {len(given)}. Write bounds as a tuple."
                )
            settings = {f"irregular.variance_{i}": s for i, s in enumerate(given, 1)}
        builder.noise[builder.series] = [
            builder.variance(*item, IRREGULAR) for item in settings.items()
        ]
