"""How a long loop learns that it should stop.

A loop reports its work, in multiplications, give or take a factor of ten. Told to stop,
it returns at once with anything. So do all later loops of the same call from Python,
which then drops the result and raises. An exception in compiled code would be shorter
to write, but numba never frees the arrays that it passes on its way out.
"""

from sktime_uc.engine._jit import inline
from sktime_uc.engine.backend._poll import is_interrupted

__all__ = ["is_interrupted", "is_interrupted_at"]

# Steps with less work than this are reported many at a time. No step is free.
_LONG_STEP, _MANY, _LEAST_WORK = 2**16, 64, 32


@inline
def is_interrupted_at(step: int, work: int) -> bool:
    """Like `is_interrupted`, for a loop whose steps may last only nanoseconds."""
    if work > _LONG_STEP:
        return is_interrupted(work)
    if step % _MANY:
        return False
    return is_interrupted(_MANY * (work + _LEAST_WORK))
