"""Formulas as data, so that one compiled likelihood serves every model.

A tape is a list of nodes, each an operation on earlier ones. Running it backwards
turns derivatives with respect to any nodes into those with respect to its inputs.
"""

import math
from typing import NamedTuple

import numpy as np

from sktime_uc.engine._jit import brief, loop
from sktime_uc.engine._system import Floats, Ints

CONSTANT, INPUT, ADD, MULTIPLY, DIVIDE, POWER, COS, SIN, EXP = range(9)


class Tape(NamedTuple):
    """Nodes in the order of their evaluation."""

    code: Ints  # (nodes, 3): operation and operands; an INPUT holds its position
    constant: Floats  # (nodes,): the value of a CONSTANT, the exponent of a POWER


@brief
def run_tape(tape: Tape, inputs: Floats) -> Floats:
    """Return the value of every node."""
    node = np.zeros(len(tape.code))
    for k in range(len(node)):
        operation, i, j = tape.code[k, 0], tape.code[k, 1], tape.code[k, 2]
        if operation == CONSTANT:
            node[k] = tape.constant[k]
        elif operation == INPUT:
            node[k] = inputs[i]
        elif operation == ADD:
            node[k] = node[i] + node[j]
        elif operation == MULTIPLY:
            node[k] = node[i] * node[j]
        elif operation == DIVIDE:
            node[k] = node[i] / node[j]
        elif operation == POWER:
            node[k] = node[i] ** tape.constant[k]
        elif operation == COS:
            node[k] = math.cos(node[i])
        elif operation == SIN:
            node[k] = math.sin(node[i])
        else:
            node[k] = math.exp(node[i])
    return node


@loop
def unwind_tape(tape: Tape, node: Floats, adjoint: Floats, gradient: Floats) -> None:
    """Set `gradient` by the chain rule from the nodes' derivatives in `adjoint`."""
    for k in range(len(node) - 1, -1, -1):
        operation, i, j = tape.code[k, 0], tape.code[k, 1], tape.code[k, 2]
        slope = adjoint[k]
        if operation == INPUT:
            gradient[i] = slope
        elif operation == CONSTANT or slope == 0.0:
            continue
        elif operation == ADD:
            adjoint[i] += slope
            adjoint[j] += slope
        elif operation == MULTIPLY:
            adjoint[i] += slope * node[j]
            adjoint[j] += slope * node[i]
        elif operation == DIVIDE:
            adjoint[i] += slope / node[j]
            adjoint[j] -= slope * node[k] / node[j]
        elif operation == POWER:
            adjoint[i] += slope * tape.constant[k] * node[i] ** (tape.constant[k] - 1.0)
        elif operation == COS:
            adjoint[i] -= slope * math.sin(node[i])
        elif operation == SIN:
            adjoint[i] += slope * math.cos(node[i])
        else:
            adjoint[i] += slope * node[k]
