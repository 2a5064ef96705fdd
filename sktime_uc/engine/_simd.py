"""Arithmetic on four numbers at once.

State vectors are too short for the compiler's vectoriser, which only starts to pay at a
few dozen elements. So kernels work on *quads*, groups of four floats, explicitly:

load(array, start)         the quad array[start:start + 4]
store(array, start, quad)  set array[start:start + 4]
mul(a, b), div(a, b)       a * b and a / b, element by element
fma(a, b, c)               a * b + c; in these three a float stands for four copies of itself
swap(quad)                 (a, b, c, d) becomes (b, a, d, c), as 2 x 2 blocks need
total(quad)                the sum of the four numbers
is_zero(quad)              whether all four are zero

Arrays must be contiguous, with a length that `LANES` divides. A quad is a machine vector or a
tuple, depending on how kernels are compiled (`backend/_route.py`). So use it only through these
functions.
"""

from sktime_uc.engine.backend._route import ROUTE

if ROUTE == "tuned":
    from sktime_uc.engine.backend._vectors import div, fma, is_zero, load, mul, store, swap, total
else:
    from sktime_uc.engine.backend._tuples import div, fma, is_zero, load, mul, store, swap, total

__all__ = ["LANES", "div", "fma", "is_zero", "load", "mul", "store", "swap", "total"]

# The numbers in a quad: as many doubles as a 256-bit vector register holds.
LANES = 4
