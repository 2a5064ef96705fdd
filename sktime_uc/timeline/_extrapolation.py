"""Rules that continue a regressor past its last value (STAMP 8.4.3)."""

from typing import Any, NamedTuple

import numpy as np

from sktime_uc._arguments import check_option, check_whole, is_list, is_number
from sktime_uc.engine._system import Ints
from sktime_uc.timeline._history import is_blank

_RULES = ("increment", "growth", "mean", "trend")


class Rule(NamedTuple):
    """A kind of rule with its number."""

    kind: str
    amount: Any = None

    @classmethod
    def of(cls, setting: Any) -> "Rule":
        """Check a user's setting."""
        if isinstance(setting, str) and setting == "last":
            return cls("last")
        if not is_list(setting) or len(setting) != 2:
            raise ValueError(
                f"future must be 'last' or a pair such as ('mean', 12), not {setting!r}. The "
                "pairs are ('increment', amount), ('growth', rate), ('mean', n) and ('trend', n)."
            )
        kind, amount = setting
        check_option("rule for future values", kind, _RULES)
        if kind in ("mean", "trend"):
            amount = check_whole(f"The number of values in a {kind}", amount, 1 + (kind == "trend"))
        elif not is_number(amount) or not (-1 if kind == "growth" else -np.inf) < amount < np.inf:
            raise ValueError(
                f"The {kind} must be a finite number, and a growth rate above -1 (0.02 is "
                f"2% a step), not {amount!r}."
            )
        return cls(kind, amount)

    def extend(
        self, steps: Ints, column: np.ndarray, wanted: Ints, values: np.ndarray, what: str
    ) -> np.ndarray:
        """Return the `values` at the `wanted` steps, filled in after the column's last one."""
        known = ~is_blank(column)
        steps, column = steps[known], column[known]
        if not len(steps) or wanted[-1] <= steps[-1]:
            return values
        beyond, result = wanted > steps[-1], values.copy()
        ahead, (kind, amount) = wanted[beyond] - steps[-1], self
        if kind in ("mean", "trend") and len(column) < amount:
            raise ValueError(
                f"{what} has {len(column)} values, too few for the {kind} of the last "
                f"{amount}. Use a smaller number, or pass its future values."
            )
        if kind == "last":
            result[beyond] = column[-1]
        elif kind == "increment":
            result[beyond] = column[-1] + amount * ahead
        elif kind == "growth":
            result[beyond] = column[-1] * (1.0 + amount) ** ahead
        elif kind == "mean":
            result[beyond] = column[-amount:].mean()
        else:
            line = np.polyfit(steps[-amount:] - steps[-1], column[-amount:], 1)
            result[beyond] = np.polyval(line, ahead)
        return result
