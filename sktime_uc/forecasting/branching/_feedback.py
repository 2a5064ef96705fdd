"""How what the filter has seen sets the system of the next step, in compiled code."""

import math
from typing import NamedTuple

import numpy as np

from sktime_uc.engine._jit import inline
from sktime_uc.engine._system import Floats
from sktime_uc.engine._transition import Transition

# What the filter remembers: three variances that add to those of the system, and the share
# of the second regime in the cycle's parameters.
NOISE, LEVEL, CYCLE, SHARE = range(4)


class FeedbackParameters(NamedTuple):
    """The parameters of the rules. A rule whose parameters are zero has no effect."""

    garch: Floats  # (2, 3): for NOISE and LEVEL, the constant, and the two coefficients
    wave: Floats  # (3, 2): frequency, damping and variance of the cycle, in each regime
    speed: float  # of the transition, for each unit of the cycle
    cycle: int  # the position of its first state, or -1


NO_FEEDBACK = FeedbackParameters(np.zeros((2, 3)), np.zeros((3, 2)), 0.0, -1)


@inline
def follow_shocks(garch: Floats, memory: Floats, v: float, F: float) -> None:
    """Take a step of GARCH(1, 1); F is infinite if the error v says nothing of the shocks.

    The shocks are not observed, so their squares are replaced by their expectations, which
    include the error of the estimate (Harvey, Ruiz and Sentana 1992).
    """
    surprise = (v * v / F - 1.0) / F
    for s in (NOISE, LEVEL):
        square = memory[s] + memory[s] * memory[s] * surprise
        memory[s] = garch[s, 0] + garch[s, 1] * square + garch[s, 2] * memory[s]


@inline
def follow_cycle(feedback: FeedbackParameters, a: Floats, memory: Floats, T: Transition) -> None:
    """Set the cycle's parameters by its second state, which is positive while it rises."""
    c, wave = feedback.cycle, feedback.wave
    memory[SHARE] = share = 1.0 / (1.0 + math.exp(-feedback.speed * a[c + 1]))
    frequency = wave[0, 0] + share * (wave[0, 1] - wave[0, 0])
    damping = wave[1, 0] + share * (wave[1, 1] - wave[1, 0])
    memory[CYCLE] = wave[2, 0] + share * (wave[2, 1] - wave[2, 0])
    T.diagonal[c] = T.diagonal[c + 1] = damping * math.cos(frequency)
    T.partner[c] = damping * math.sin(frequency)
    T.partner[c + 1] = -T.partner[c]
