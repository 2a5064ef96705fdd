"""How what the branching filter has seen sets the system of its next step, in compiled code.

This serves the conditionally Gaussian models: GARCH disturbances, and a cycle with a smooth
transition between two regimes. Their filter does not branch, so it is a Kalman filter whose system
depends on the past. From step to step it carries a *memory*, a vector with the entries named below.

v, F  the prediction error and its variance
a     (m,): the filtered mean of the state
T     the transition matrix; in a 2 x 2 block, `partner` has the entries off the diagonal
"""

import math
from typing import NamedTuple

import numpy as np

from sktime_uc.engine._jit import inline
from sktime_uc.engine._system import Floats
from sktime_uc.engine._transition import Transition

# Positions in the memory. Its three variances add to those of the system.
IRREGULAR_VARIANCE = 0
LEVEL_VARIANCE = 1
CYCLE_VARIANCE = 2
REGIME_SHARE = 3  # the weight of the second regime in the cycle's parameters
# The length of the memory.
MEMORY_SIZE = 4

# Columns of `FeedbackParameters.garch`.
_CONSTANT = 0
_ARCH = 1
_GARCH = 2

# Rows of `FeedbackParameters.cycle`.
FREQUENCY = 0  # in radians a step
DAMPING = 1
DISTURBANCE_VARIANCE = 2

# In place of a state's position, says that no cycle changes.
NO_CYCLE = -1


class FeedbackParameters(NamedTuple):
    """The parameters of GARCH and of the smooth transition. GARCH has no effect at zero."""

    garch: Floats  # (2, 3): constant, arch and garch, for IRREGULAR_VARIANCE and LEVEL_VARIANCE
    cycle: Floats  # (3, 2): the cycle's frequency, damping and variance, in each regime
    speed: float  # of the transition, for each unit of the cycle's second state
    cycle_state: int  # the position of the cycle's first state, or NO_CYCLE


NO_FEEDBACK = FeedbackParameters(
    garch=np.zeros((2, 3)), cycle=np.zeros((3, 2)), speed=0.0, cycle_state=NO_CYCLE
)


@inline
def follow_shocks(garch: Floats, memory: Floats, v: float, F: float) -> None:
    """Take a step of GARCH(1, 1); F is infinite if the row says nothing of the shocks.

    The shocks are not observed, so their squares are replaced by their expectations (Harvey,
    Ruiz and Sentana 1992). A shock of variance h has the filtered mean h v / F and the
    filtered variance h - h^2 / F, so its expected square is h + h^2 (v^2 / F - 1) / F.
    """
    excess = (v * v / F - 1.0) / F
    for source in (IRREGULAR_VARIANCE, LEVEL_VARIANCE):
        h = memory[source]
        expected_square = h + h * h * excess
        memory[source] = (
            garch[source, _CONSTANT]
            + garch[source, _ARCH] * expected_square
            + garch[source, _GARCH] * h
        )


@inline
def follow_cycle(feedback: FeedbackParameters, a: Floats, memory: Floats, T: Transition) -> None:
    """Set the cycle's variance and its block of T between those of the two regimes.

    The second regime's weight is logistic in the cycle's second state, which is positive while
    the cycle rises.
    """
    first = feedback.cycle_state
    second = first + 1
    share = 1.0 / (1.0 + math.exp(-feedback.speed * a[second]))
    memory[REGIME_SHARE] = share
    memory[CYCLE_VARIANCE] = _interpolate(feedback.cycle[DISTURBANCE_VARIANCE], share)
    frequency = _interpolate(feedback.cycle[FREQUENCY], share)
    damping = _interpolate(feedback.cycle[DAMPING], share)
    T.diagonal[first] = T.diagonal[second] = damping * math.cos(frequency)
    T.partner[first] = damping * math.sin(frequency)
    T.partner[second] = -T.partner[first]


@inline
def _interpolate(by_regime: Floats, share: float) -> float:
    return by_regime[0] + share * (by_regime[1] - by_regime[0])
