"""Outliers and breaks at known dates (STAMP 8.1.4)."""

from typing import Any

import numpy as np

from sktime_uc.components._blueprint import Block, Blueprint, Component, Regressor, Rows, View
from sktime_uc.engine._system import DIFFUSE, Floats


class Intervention(Component):
    """A regressor that is a function of the time since a date."""

    _slot = "interventions"
    _name: str

    def __init__(self, at: Any) -> None:
        self.at = at
        super().__init__()

    def _views(self) -> list[View]:
        raise NotImplementedError

    def _declare(self, plan: Blueprint, suffix: str) -> None:
        name = f"{self._name}[{self.at}]"
        plan.block(Block(name, [[1.0]], [DIFFUSE], self._views(), coefficient=True))

    def _since(self, rows: Rows) -> Floats:
        return (rows.steps - rows.grid.step_of(self.at, repr(self))).astype(float)

    def _pulse(self, rows: Rows) -> Floats:
        return (self._since(rows) == 0) * 1.0

    def _step(self, rows: Rows) -> Floats:
        return (self._since(rows) >= 0) * 1.0

    def _ramp(self, rows: Rows) -> Floats:
        return np.maximum(self._since(rows), 0.0)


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
        return [View("outliers", [1.0], Regressor(self._pulse))]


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
        return [View("level", [1.0], Regressor(self._step))]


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
        level, slope = Regressor(self._ramp), Regressor(self._step)
        return [View("level", [1.0], level), View("slope", [1.0], slope)]
