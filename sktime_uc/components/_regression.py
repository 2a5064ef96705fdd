"""Regression on the columns of X (STAMP 8.1.3 and 9.1.2)."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sktime_uc._arguments import as_list, check_whole, enumerate_some, is_list
from sktime_uc.components._coefficient import declare_coefficient
from sktime_uc.components.base._builder import ModelBuilder, Regressor, Rows, Schema
from sktime_uc.components.base._component import Component
from sktime_uc.components.base._parameter import Setting
from sktime_uc.engine._system import Floats
from sktime_uc.timeline._extrapolation import Rule
from sktime_uc.timeline._history import is_blank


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
        lags = listed_lags(self.lags, 0, 10_000)
        rule = None if self.future is None else Rule.of(self.future)
        for column in self._named(builder.schema):
            categories = builder.schema[column]
            if categories is not None and len(categories) < 2:
                raise ValueError(f"Column {column!r} of X has only one category. Drop it.")
            if categories and rule and rule.kind != "last":
                raise ValueError(f"Column {column!r} of X holds categories. Use future='last'.")
            for lag in lags:
                for position in range(1, len(categories)) if categories else [0]:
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
    rule: Rule | None

    def __call__(self, rows: Rows, forecasting: bool = False) -> Floats:
        """Return the regressor; only a forecast may make values up by the rule."""
        X, steps, what = rows.X, rows.steps - self.lag, f"Column {self.name!r} of X"
        values = X.take(self.name, steps)
        if forecasting and self.rule:
            values = self.rule.extend(X.steps, X.columns[self.name], steps, values, what)
        if self.categories is None:
            return values
        if new := set(values) - {None, *self.categories}:
            raise ValueError(
                f"{what} has the category {enumerate_some(map(repr, new))}, whose effect "
                "was not estimated. Fit again on data that include it."
            )
        return np.where(is_blank(values), np.nan, values == self.categories[self.position])


def listed_lags(setting: object, first: int, most: int) -> Sequence[int]:
    """Return the lags in a list, or those from `first` up to a number."""
    lags = [check_whole("A lag", lag, first, most) for lag in as_list(setting)]
    if not lags:
        raise ValueError(f"lags must name at least one lag, from {first} on.")
    return lags if is_list(setting) else range(first, lags[0] + 1)
