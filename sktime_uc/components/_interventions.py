"""Outliers and breaks at known dates, and the request to search for them (STAMP section 8.1.4).

An intervention is a regression effect with one fixed, diffuse coefficient. Its regressor is a
function of s, the number of steps since its date:

    outlier      a pulse, 1 at s = 0
    level break  a step dummy, 1 from s = 0 on
    slope break  a ramp, max(s, 0)

A `View` adds the coefficient times such a regressor to a named column of the decomposition.
`Rows` holds the time steps, as whole numbers, at which a regressor is wanted.

The search for dates is in `forecasting/base/interventions/`.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sktime_uc._arguments import as_list, check_option, check_whole, is_number
from sktime_uc.components.base._builder import Block, ModelBuilder, Regressor, Rows, View
from sktime_uc.components.base._component import Component
from sktime_uc.engine._system import DIFFUSE, Floats


class Intervention(Component):
    """A regressor that is a function of the time since a date."""

    _slot = "interventions"
    _name: str  # of its kind, such as "level_break"

    def __init__(self, at: Any) -> None:
        self.at = at
        super().__init__()

    def _views(self) -> list[View]:
        """Return what it adds to columns of the decomposition. The first is its effect on y."""
        raise NotImplementedError

    @property
    def _label(self) -> str:
        """The name of its row in `coef_`, such as "outlier[1970-10]"."""
        date = str(self.at).removesuffix(" 00:00:00")
        return f"{self._name}[{date}]"

    def _declare(self, builder: ModelBuilder, suffix: str) -> None:
        coefficient = Block(
            self._label,
            transition=[[1.0]],
            start=[DIFFUSE],
            views=self._views(),
            is_coefficient=True,
        )
        builder.block(coefficient)

    def _steps_since(self, rows: Rows) -> Floats:
        step_of_date = rows.grid.step_of(self.at, repr(self))
        return (rows.steps - step_of_date).astype(float)

    def _pulse(self, rows: Rows) -> Floats:
        return np.where(self._steps_since(rows) == 0, 1.0, 0.0)

    def _step_dummy(self, rows: Rows) -> Floats:
        return np.where(self._steps_since(rows) >= 0, 1.0, 0.0)

    def _ramp(self, rows: Rows) -> Floats:
        return np.maximum(self._steps_since(rows), 0.0)


class Outlier(Intervention):
    """An unusual value at one date, shown in the decomposition's `outliers`.

    Parameters
    ----------
    at : label
        A label of the series, or text such as `"1913"`.

    Examples
    --------
    >>> from sktime_uc.components import Outlier
    >>> strike = Outlier("1970-10")
    """

    _name = "outlier"

    def _views(self) -> list[View]:
        return [View("outliers", weights=[1.0], regressor=Regressor(self._pulse))]


class LevelBreak(Intervention):
    """A lasting shift of the level, which counts as part of the trend.

    Parameters
    ----------
    at : label
        The first date at the new level.

    Examples
    --------
    >>> from sktime_uc.components import LevelBreak
    >>> law = LevelBreak("1983-02")
    """

    _name = "level_break"

    def _views(self) -> list[View]:
        return [View("level", weights=[1.0], regressor=Regressor(self._step_dummy))]


class SlopeBreak(Intervention):
    """A lasting change of the slope, which counts as part of the trend.

    Parameters
    ----------
    at : label
        The first date with the new slope; the level first differs one step later.

    Examples
    --------
    >>> from sktime_uc.components import SlopeBreak
    >>> slowdown = SlopeBreak("1973Q4")
    """

    _name = "slope_break"

    def _views(self) -> list[View]:
        return [
            View("level", weights=[1.0], regressor=Regressor(self._ramp)),
            View("slope", weights=[1.0], regressor=Regressor(self._step_dummy)),
        ]


# The class of each kind of intervention, by the kind's name.
INTERVENTIONS = {kind._name: kind for kind in (Outlier, LevelBreak, SlopeBreak)}


class AutoInterventions(Component):
    """Outliers and breaks at dates that the data suggest.

    A forecaster's `interventions="auto"` stands for `AutoInterventions()`.

    Parameters
    ----------
    kinds : str or list of str, optional
        Among `"outlier"`, `"level_break"` and `"slope_break"`. By default outliers
        and, in a model with a trend, level breaks.
    threshold : float, optional
        The absolute t-value that an outlier or a break needs. The mean of a run of outliers
        needs 1.15 times as much. The default depends on the length of the series, so that about
        5% of series with no such event raise an alarm. For 100 observations it is 3.9.
    limit : int, default 20
        The search stops when it has found this many; a run of outliers counts once.

    Examples
    --------
    >>> from sktime_uc.components import AutoInterventions
    >>> only_clear_breaks = AutoInterventions("level_break", threshold=4)
    """

    _slot = "interventions"

    def __init__(
        self,
        kinds: str | Sequence[str] | None = None,
        threshold: float | None = None,
        limit: int = 20,
    ) -> None:
        self.kinds = kinds
        self.threshold = threshold
        self.limit = limit
        super().__init__()

    def _kinds_to_search(self) -> list[str]:
        """Return the names of the requested kinds, whether or not the trend allows them."""
        if self.kinds is None:
            return ["outlier", "level_break"]
        return as_list(self.kinds)

    def _check(self) -> None:
        """Refuse invalid arguments."""
        # An empty list is refused as an unknown kind, so that the message lists the known ones.
        kinds = self._kinds_to_search() or [str(self.kinds)]
        for kind in kinds:
            check_option("kind of intervention", kind, INTERVENTIONS)
        if self.threshold is not None and not (is_number(self.threshold) and self.threshold > 0):
            raise ValueError(f"threshold must be a positive t-value, not {self.threshold!r}.")
        check_whole("The limit of interventions", self.limit, low=1)
