"""The shocks of a series, as the filters see them."""

from typing import NamedTuple

import numpy as np

from sktime_uc.engine._system import Floats, Ints

# A launch follows at least so many equal values, such as the zeros before a product is sold.
_FEWEST_DORMANT = 6
# More than this share of the later values must differ from those, or the series is just sparse.
_ACTIVE_SHARE = 0.8


class Shocks(NamedTuple):
    """The rows that the model does not explain, in increasing order."""

    outliers: tuple[int, ...] = ()  # they count as missing
    breaks: tuple[int, ...] = ()  # the level moves freely into these

    @property
    def patches(self) -> list[Ints]:
        """The runs of consecutive outliers."""
        if not self.outliers:
            return []
        rows = np.array(self.outliers, np.int64)
        return np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1)

    def moved(self, by: int) -> "Shocks":
        """Return the same shocks with `by` added to each row."""
        outliers = tuple(int(row + by) for row in self.outliers)
        return Shocks(outliers, tuple(int(row + by) for row in self.breaks))

    def before(self, stop: int) -> "Shocks":
        """Return the shocks in the rows before `stop`."""
        outliers = tuple(row for row in self.outliers if row < stop)
        return Shocks(outliers, tuple(row for row in self.breaks if row < stop))

    def without_outliers(self, y: Floats) -> Floats:
        """Return a copy of the values, with gaps in the place of the outliers."""
        y = y.copy()
        y[list(self.outliers)] = np.nan
        return y

    def break_steps(self, rows: Ints) -> Floats:
        """Return a regressor for each break at these rows: zero before it, and then one."""
        return (rows[:, None] >= np.array(self.breaks, np.int64)).astype(float)

    def excluded_rows(self, y: Floats) -> list[int]:
        """Return the rows whose prediction errors say nothing about the parameters.

        They are those of the breaks, and all before a launch.
        """
        launch = launch_row(y) if self.breaks else None
        if launch is not None and launch in self.breaks:
            return [*self.breaks, *range(launch)]
        return list(self.breaks)


NO_SHOCKS = Shocks()


def launch_row(y: Floats) -> int | None:
    """Return the row at which a series leaves a long first run of one value, if it does."""
    rows = np.flatnonzero(~np.isnan(y))
    if len(rows) <= _FEWEST_DORMANT:
        return None
    differs = y[rows] != y[rows[0]]
    n_dormant = int(differs.argmax())
    if n_dormant < _FEWEST_DORMANT or differs[n_dormant:].mean() <= _ACTIVE_SHARE:
        return None
    return int(rows[n_dormant])
