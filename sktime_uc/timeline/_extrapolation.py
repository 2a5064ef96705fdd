"""Rules that continue a regressor past its last value (STAMP section 8.4.3).

They serve the argument `future` of `Regression`. With x the last value, the value h steps later is

    "last"            x
    ("increment", a)  x + h a
    ("growth", r)     x (1 + r)^h
    ("mean", n)       the mean of the last n values
    ("trend", n)      the least squares line through the last n values
"""

from typing import Any, NamedTuple

import numpy as np

from sktime_uc._arguments import check_option, check_whole, is_list, is_number
from sktime_uc.engine._system import Ints
from sktime_uc.timeline._history import is_blank

# The kinds of rule that come with a number.
_KINDS_WITH_AMOUNT = ("increment", "growth", "mean", "trend")
# For the kinds whose number counts past values, the fewest that they can work with.
_MIN_VALUES = {"mean": 1, "trend": 2}


class ExtrapolationRule(NamedTuple):
    """A rule for the future values of a regressor."""

    kind: str  # "last", or one of `_KINDS_WITH_AMOUNT`
    amount: Any = None  # a, r or n in the module's docstring

    @classmethod
    def of(cls, setting: Any) -> "ExtrapolationRule":
        """Return the rule that a user's `future` states, or raise if it is invalid."""
        if isinstance(setting, str) and setting == "last":
            return cls("last")
        if not is_list(setting) or len(setting) != 2:
            raise ValueError(
                f"future must be 'last' or a pair such as ('mean', 12), not {setting!r}. The "
                "pairs are ('increment', amount), ('growth', rate), ('mean', n) and ('trend', n)."
            )
        kind, amount = setting
        check_option("rule for future values", kind, _KINDS_WITH_AMOUNT)
        if kind in _MIN_VALUES:
            count = check_whole(f"The number of values in a {kind}", amount, _MIN_VALUES[kind])
            return cls(kind, count)
        lower_bound = -1 if kind == "growth" else -np.inf
        if not is_number(amount) or not lower_bound < amount < np.inf:
            raise ValueError(
                f"The {kind} must be a finite number, and a growth rate above -1 (0.02 is "
                f"2% a step), not {amount!r}."
            )
        return cls(kind, amount)

    def extend(
        self, steps: Ints, column: np.ndarray, wanted: Ints, values: np.ndarray, what: str
    ) -> np.ndarray:
        """Return `values` with those after the regressor's last known value filled in.

        `column` holds all that the user has given, at `steps`, and may have blanks. `values`
        is the regressor at the increasing steps `wanted`, and is not changed.
        """
        is_known = ~is_blank(column)
        known_steps = steps[is_known]
        known = column[is_known]
        if not len(known) or wanted[-1] <= known_steps[-1]:
            return values
        if self.kind in _MIN_VALUES and len(known) < self.amount:
            raise ValueError(
                f"{what} has {len(known)} values, too few for the {self.kind} of the last "
                f"{self.amount}. Use a smaller number, or pass its future values."
            )
        last_step = known_steps[-1]
        is_future = wanted > last_step
        result = values.copy()
        result[is_future] = self._extrapolate(
            known_steps - last_step, known, wanted[is_future] - last_step
        )
        return result

    def _extrapolate(self, steps: Ints, values: np.ndarray, horizons: Ints) -> Any:
        """Return the values at `horizons`, or one for all. Step 0 is that of the last value."""
        if self.kind == "last":
            return values[-1]
        if self.kind == "increment":
            return values[-1] + self.amount * horizons
        if self.kind == "growth":
            return values[-1] * (1.0 + self.amount) ** horizons
        recent = slice(-self.amount, None)
        if self.kind == "mean":
            return values[recent].mean()
        line = np.polyfit(steps[recent], values[recent], 1)
        return np.polyval(line, horizons)
