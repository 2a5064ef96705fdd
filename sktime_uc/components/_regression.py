"""Regression on the columns of X (STAMP sections 8.1.3 and 9.1.2).

`Regression` declares a coefficient (`_coefficient.py`) for each of its columns and lags, and for
each dummy of a categorical column. A `Column` reads the values of one such regressor from X.

A lag of a column is *idle* if it has been constant wherever y is observed. Its effect cannot be
estimated, so it is left out of the model. An `Idle` remembers the constant, to notice a change.

The *schema* gives each column of X with its categories, or with None if it holds numbers. A
*step* is a time, counted in whole numbers.
"""

from collections.abc import Hashable, Iterator, Sequence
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

# The longest lag that is accepted. Chosen by judgement.
_LONGEST_LAG = 10_000

# How far the values of a constant may differ by rounding, relative to their size, after a few
# operations in double precision.
_DOUBLE_ROUNDING = 1e-14
# The same in single precision, whose epsilon this is.
_SINGLE_ROUNDING = 1.2e-7
# Single precision has no more than this many numbers within that distance.
_MOST_ROUNDED_VALUES = 3
# In that count, values are the same if their relative sizes agree to this many decimals.
_DECIMALS_COMPARED = 12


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
    _idle: Sequence["Idle"] = ()  # the regressors to leave out; a fit sets them on a copy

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
        return listed_lags(self.lags, shortest=0, longest=_LONGEST_LAG)

    def _named(self, schema: Schema) -> list[Hashable]:
        """Return the columns that the user named, refusing any that X lacks."""
        # A tuple lists several columns, unless it is itself the label of one.
        is_one_label = isinstance(self.columns, tuple) and self.columns in schema
        columns: list[Any] = [self.columns] if is_one_label else as_list(self.columns)
        absent = [column for column in columns if column not in schema]
        if absent:
            raise ValueError(
                f"Regression names the column {enumerate_some(map(repr, absent))}, but X "
                f"has {enumerate_some(map(repr, schema), most=20) or 'none'}. Pass it in X."
            )
        return columns

    def _declare(self, builder: ModelBuilder, suffix: str) -> None:
        builder.left_out += [idle for idle in self._idle if idle not in builder.left_out]
        for source in self._sources(builder.schema):
            declare_coefficient(
                builder,
                source.label,
                Regressor(source, column=source.name, lag=source.lag),
                dynamics=self.dynamics,
                variance=self.variance,
                damping=self.damping,
            )

    def _sources(self, schema: Schema) -> Iterator["Column"]:
        """Yield the reader of each regressor: by column, then by lag, then by category."""
        lags = self._lags
        left_out = [(idle.column, idle.lag) for idle in self._idle]
        rule = None if self.future is None else ExtrapolationRule.of(self.future)
        for column in self._named(schema):
            categories = schema[column]
            if categories and rule is not None and rule.kind != "last":
                raise ValueError(f"Column {column!r} of X holds categories. Use future='last'.")
            # The first category is the reference, and has no dummy.
            positions = [0] if categories is None else range(1, len(categories))
            for lag in lags:
                if (column, lag) in left_out:
                    continue
                for position in positions:
                    yield Column(column, lag, categories, position, rule)


@dataclass(frozen=True, eq=False)
class Column:
    """Reads a lag of a column of X, or of the dummy for one of its categories."""

    name: Hashable
    lag: int
    categories: tuple[Hashable, ...] | None  # None if the column holds numbers
    position: int  # of the dummy's category in `categories`
    rule: ExtrapolationRule | None  # for values after the last that is given

    @property
    def label(self) -> str:
        """The name of its row in `coef_`, such as "price", "price[t-1]" or "colour=red"."""
        label = str(self.name)
        if self.categories is not None:
            label = f"{self.name}={self.categories[self.position]}"
        return f"{label}[t-{self.lag}]" if self.lag else label

    def __call__(self, rows: Rows, forecasting: bool = False) -> Floats:
        """Return the regressor at some steps, with NaN where X does not give it.

        Only a forecast may fill in values by the rule.
        """
        X = rows.X
        lagged_steps = rows.steps - self.lag
        what = f"Column {self.name!r} of X"
        values = X.take(self.name, lagged_steps)
        if forecasting and self.rule is not None:
            values = self.rule.extend(X.steps, X.columns[self.name], lagged_steps, values, what)
        if self.categories is None:
            return values

        unknown = set(values) - {None, *self.categories}
        if unknown:
            raise FitError(
                f"{what} has the category {enumerate_some(map(repr, unknown))}, whose effect "
                "was not estimated. Fit again on data that include it."
            )
        return np.where(is_blank(values), np.nan, values == self.categories[self.position])


class Idle(NamedTuple):
    """A lag of a column of X that has had one value so far, and so no effect to estimate.

    It is saved with a fit, as a tuple in this order.
    """

    column: Hashable
    lag: int
    value: Any  # a number or a category

    @classmethod
    def of(cls, column: Hashable, lag: int, X: Table, steps: Ints) -> "Idle | None":
        """Return the `Idle` of a lagged column that is constant at these steps, or else None."""
        values = X.take(column, steps - lag)
        is_absent = is_blank(values)
        # Without a lag, an absent value is an error, which leaving the column out would hide.
        if is_absent.all() or (lag == 0 and is_absent.any()):
            return None
        present = values[~is_absent]
        if not _is_constant(present):
            return None
        (value,) = present[:1].tolist()  # a Python object, and not numpy's scalar
        return cls(column, lag, value)

    def changes(self, X: Table, steps: Ints) -> Ints:
        """Return the given steps at which the lagged column has another value."""
        values = X.take(self.column, steps - self.lag)
        is_present = ~is_blank(values)
        present = values[is_present]
        if _is_constant(np.append(present, np.array([self.value], values.dtype))):
            return steps[:0]
        return steps[is_present][present != self.value]


def _is_constant(values: np.ndarray) -> bool:
    """Tell whether values differ at most by rounding, in double or in single precision."""
    holds_categories = values.dtype == object
    if holds_categories:
        return len(set(values)) == 1
    with np.errstate(all="ignore"):
        spread = np.ptp(values)
        size = np.abs(values).max()
        if not np.isfinite(size) or spread > _SINGLE_ROUNDING * size:
            return False
        if spread <= _DOUBLE_ROUNDING * size:
            return True
        # The spread could be rounding in single precision, or real changes that are small beside
        # a large origin. It counts as real if there are many distinct values, or only whole ones.
        n_distinct = len(np.unique(np.round(values / size, _DECIMALS_COMPARED)))
        has_fractions = (values % 1).any()
    return bool(n_distinct <= _MOST_ROUNDED_VALUES and has_fractions)


def listed_lags(setting: object, shortest: int, longest: int) -> Sequence[int]:
    """Return the lags that a setting lists; a number stands for all from `shortest` up to it."""
    lags = [check_whole("A lag", lag, shortest, longest) for lag in as_list(setting)]
    if not lags:
        raise ValueError(f"lags must name at least one lag, from {shortest} on.")
    if is_list(setting):
        return lags
    return range(shortest, lags[0] + 1)
