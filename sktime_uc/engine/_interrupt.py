"""How a long loop in a kernel learns that it should stop, as after Ctrl-C.

    for t in range(n):
        if is_interrupted_at(t, m * m):
            return

A loop reports its work, in multiplications, give or take a factor of ten. Told to stop,
it returns at once with any result. So do all later loops of the same call from Python,
which then drops the result and raises. An exception in compiled code would be shorter
to write, but numba never frees the arrays that it passes on its way out.
"""

from sktime_uc.engine._jit import inline
from sktime_uc.engine.backend._poll import is_interrupted

__all__ = ["is_interrupted", "is_interrupted_at"]

# A step with more multiplications than this is reported on its own. Chosen by judgement.
_LONG_STEP = 2**16
# The number of shorter steps that are reported together. Chosen by judgement.
_STEPS_PER_REPORT = 64
# The multiplications added for each short step, since no step is free. Chosen by judgement.
_STEP_OVERHEAD = 32


@inline
def is_interrupted_at(step: int, work: int) -> bool:
    """Tell whether a loop should stop, at so little cost that its steps may last nanoseconds.

    `step` is the loop's counter, and `work` the number of multiplications in one step.
    """
    if work > _LONG_STEP:
        return is_interrupted(work)
    if step % _STEPS_PER_REPORT:
        return False
    return is_interrupted(_STEPS_PER_REPORT * (work + _STEP_OVERHEAD))
