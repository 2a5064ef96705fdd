"""Regression on the columns of X (STAMP 8.1.3 and 9.1.2)."""

from collections.abc import Hashable, Sequence
from functools import partial
from typing import Any

import numpy as np

from sktime_uc._arguments import as_list, check_whole, enumerate_some, is_list
from sktime_uc.components._blueprint import Blueprint, Component, Regressor, Rows, Schema
from sktime_uc.components._coefficient import declare_coefficient
from sktime_uc.components._parameter import Setting
from sktime_uc.engine._system import Floats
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
    ) -> None:
        self.columns = columns
        self.dynamics = dynamics
        self.lags = lags
        self.variance = variance
        self.damping = damping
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

    def _declare(self, plan: Blueprint, suffix: str) -> None:
        lags = [check_whole("A lag", lag, 0, 10_000) for lag in as_list(self.lags)]
        if not lags:
            raise ValueError("lags must name at least one lag; 0 is the current value.")
        for column in self._named(plan.schema):
            categories = plan.schema[column]
            if categories is not None and len(categories) < 2:
                raise ValueError(f"Column {column!r} of X has only one category. Drop it.")
            for lag in lags if is_list(self.lags) else range(lags[0] + 1):
                for position in range(1, len(categories)) if categories else [0]:
                    name = f"{column}={categories[position]}" if categories else str(column)
                    source = partial(_read, column, lag, categories, position)
                    declare_coefficient(
                        plan,
                        f"{name}[t-{lag}]" if lag else name,
                        Regressor(source, column, lag),
                        dynamics=self.dynamics,
                        variance=self.variance,
                        damping=self.damping,
                    )


def _read(
    column: Hashable, lag: int, categories: tuple[Hashable, ...] | None, position: int, rows: Rows
) -> Floats:
    values = rows.X.take(column, rows.steps - lag)
    if categories is None:
        return values
    if new := set(values) - {None, *categories}:
        raise ValueError(
            f"Column {column!r} of X has the category {enumerate_some(map(repr, new))}, "
            "whose effect was not estimated. Fit again on data that include it."
        )
    return np.where(is_blank(values), np.nan, values == categories[position])
