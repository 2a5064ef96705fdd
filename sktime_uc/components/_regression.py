"""Regression on the columns of X (STAMP 8.1.3 and 9.1.2)."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from sktime_uc._arguments import as_list, check_whole, enumerate_some, is_list
from sktime_uc._errors import FitError
from sktime_uc.components._coefficient import declare_coefficient
from sktime_uc.components.base._builder import ModelBuilder, Regressor, Rows, Schema
from sktime_uc.components.base._component import Component
from sktime_uc.components.base._parameter import Setting
from sktime_uc.engine._system import Floats, Ints
from sktime_uc.timeline._extrapolation import ExtrapolationRule
from sktime_uc.timeline._history import Table, is_blank


class Regression(Component):
    """The effect of columns of `X`.

    A categorical column gets a dummy for each category but the first, in sorted order.

    Parameters
    ----------
    columns : label or list of labels, optional
        By default, all columns that no other `Regression` names.
    dynamics : str, default "fixed"
        How each coefficient moves: `"fixed"`, `"random_walk"`, `"spline"` (its
        change is a random walk) or `"return_to_normality"` (an AR(1) around a
        fixed value).
    lags : int or list of int, default 0
        A number means all lags from 0 up to it. Observations whose lagged values
        are not in `X` are treated as missing.
    variance : None, float or (low, high)
        Of each coefficient's disturbance.
    damping : None, float or (low, high)
        For `"return_to_normality"`.
    future : str or pair, optional
        How a forecast continues the columns after their last given value: `"last"`,
        `("increment", amount)`, `("growth", rate)`, or the `("mean", n)` or the
        straight `("trend", n)` of the last n values. By default they must be given.

    Examples
    --------
    >>> from sktime_uc.components import Regression
    >>> price = Regression("price", dynamics="random_walk", lags=[0, 12])
    """

    _slot = "regression"
    _idle: Sequence["Idle"] = ()

    def __init__(
        self,
        columns: Hashable | list[Hashable] = None,
        dynamics: str = "fixed",
        lags: int | Sequence[int] = 0,
        variance: Setting = None,
        damping: Setting = None,
        future: str | tuple[str, float] | None = None,
    ) -> None:
        self.columns = columns
        self.dynamics = dynamics
        self.lags = lags
        self.variance = variance
        self.damping = damping
        self.future = future
        super().__init__()

    @property
    def _lags(self) -> Sequence[int]:
        return listed_lags(self.lags, 0, 10_000)

    def _named(self, schema: Schema) -> list[Hashable]:
        """Return the columns that the user named."""
        one = isinstance(self.columns, tuple) and self.columns in schema
        columns: list[Any] = [self.columns] if one else as_list(self.columns)
        if absent := [column for column in columns if column not in schema]:
            raise ValueError(
                f"Regression names the column {enumerate_some(map(repr, absent))}, but X "
                f"has {enumerate_some(map(repr, schema), 20) or 'none'}. Pass it in X."
            )
        return columns

    def _declare(self, builder: ModelBuilder, suffix: str) -> None:
        lags, idle = self._lags, [x[:2] for x in self._idle]
        builder.left_out += [x for x in self._idle if x not in builder.left_out]
        rule = None if self.future is None else ExtrapolationRule.of(self.future)
        for column in self._named(builder.schema):
            categories = builder.schema[column]
            if categories and rule and rule.kind != "last":
                raise ValueError(f"Column {column!r} of X holds categories. Use future='last'.")
            for lag in (lag for lag in lags if (column, lag) not in idle):
                for position in [0] if categories is None else range(1, len(categories)):
                    name = f"{column}={categories[position]}" if categories else str(column)
                    source = Column(column, lag, categories, position, rule)
                    declare_coefficient(
                        builder,
                        f"{name}[t-{lag}]" if lag else name,
                        Regressor(source, column, lag),
                        dynamics=self.dynamics,
                        variance=self.variance,
                        damping=self.damping,
                    )


@dataclass(frozen=True, eq=False)
class Column:
    """Reads a lag of a column of X, or the dummy of its category at `position`."""

    name: Hashable
    lag: int
    categories: tuple[Hashable, ...] | None
    position: int
    rule: ExtrapolationRule | None

    def __call__(self, rows: Rows, forecasting: bool = False) -> Floats:
        """Return the regressor; only a forecast may make values up by the rule."""
        X, steps, what = rows.X, rows.steps - self.lag, f"Column {self.name!r} of X"
        values = X.take(self.name, steps)
        if forecasting and self.rule:
            values = self.rule.extend(X.steps, X.columns[self.name], steps, values, what)
        if self.categories is None:
            return values
        if new := set(values) - {None, *self.categories}:
            raise FitError(
                f"{what} has the category {enumerate_some(map(repr, new))}, whose effect "
                "was not estimated. Fit again on data that include it."
            )
        return np.where(is_blank(values), np.nan, values == self.categories[self.position])


class Idle(NamedTuple):
    """A lag of a column of X that has had one value so far, and so no effect to estimate."""

    column: Hashable
    lag: int
    value: Any

    @classmethod
    def of(cls, column: Hashable, lag: int, X: Table, steps: Ints) -> "Idle | None":
        """Return it if the column has one value at these steps."""
        values = X.take(column, steps - lag)
        blank = is_blank(values)
        # Without a lag, an absent value is an error that must be reported.
        if blank.all() or (blank.any() and not lag) or not _is_constant(values[~blank]):
            return None
        return cls(column, lag, values[~blank][:1].tolist()[0])

    def changes(self, X: Table, steps: Ints) -> Ints:
        """Return those of the steps at which it has another value."""
        values = X.take(self.column, steps - self.lag)
        steps, values = steps[~is_blank(values)], values[~is_blank(values)]
        same = _is_constant(np.append(values, np.array([self.value], values.dtype)))
        return steps[:0] if same else steps[values != self.value]


def _is_constant(values: np.ndarray) -> bool:
    """Tell whether values differ at most by rounding, in double or in single precision."""
    if values.dtype == object:
        return len(set(values)) == 1
    with np.errstate(all="ignore"):
        spread, size = np.ptp(values), np.abs(values).max()
        if not spread <= 1.2e-7 * size < np.inf:
            return False
        # Small changes around a large origin take many values, or whole ones.
        few = len(np.unique(np.round(values / size, 12))) <= 3 and (values % 1).any()
    return bool(spread <= 1e-14 * size or few)


def listed_lags(setting: object, first: int, most: int) -> Sequence[int]:
    """Return the lags in a list, or those from `first` up to a number."""
    lags = [check_whole("A lag", lag, first, most) for lag in as_list(setting)]
    if not lags:
        raise ValueError(f"lags must name at least one lag, from {first} on.")
    return lags if is_list(setting) else range(first, lags[0] + 1)
