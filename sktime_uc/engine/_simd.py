"""Arithmetic on four numbers at once.

State vectors are too short for the compiler's own vectoriser, which only starts
to pay at a few dozen elements. Arrays must be contiguous, with a length that `LANES`
divides.
"""

from sktime_uc.engine.backend._route import ROUTE

if ROUTE == "tuned":
    from sktime_uc.engine.backend._vectors import div, fma, is_zero, load, mul, store, swap, total
else:
    from sktime_uc.engine.backend._tuples import div, fma, is_zero, load, mul, store, swap, total

__all__ = ["LANES", "div", "fma", "is_zero", "load", "mul", "store", "swap", "total"]

LANES = 4
