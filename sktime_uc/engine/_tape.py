"""Formulas as data, so that one compiled likelihood serves every model.

A tape is a list of nodes, each a constant, an input, or an operation on earlier nodes. The
inputs are the parameters that the search moves, and the entries of the system matrices are among
the nodes. `components/base/_formula.py` records a tape as the components write their matrices.

Running a tape backwards turns derivatives with respect to any nodes into those with respect
to its inputs. This is reverse-mode automatic differentiation, in which the derivative with
respect to a node is called its adjoint.
"""

import math
from typing import NamedTuple

import numpy as np

from sktime_uc.engine._jit import brief, loop
from sktime_uc.engine._system import Floats, Ints

# The operation of a node.
CONSTANT = 0
INPUT = 1
ADD = 2
MULTIPLY = 3
DIVIDE = 4
POWER = 5
COS = 6
SIN = 7
EXP = 8


class Tape(NamedTuple):
    """The nodes of some formulas, in the order of their evaluation."""

    # (nodes, 3): the operation, and the nodes of its one or two operands. In place of the first
    # operand, an INPUT has its position among the inputs.
    code: Ints
    constant: Floats  # (nodes,): the value of a CONSTANT, the exponent of a POWER


@brief
def run_tape(tape: Tape, inputs: Floats) -> Floats:
    """Return the value of every node."""
    node = np.zeros(len(tape.code))
    for k in range(len(node)):
        operation = tape.code[k, 0]
        i = tape.code[k, 1]
        j = tape.code[k, 2]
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
        else:  # EXP
            node[k] = math.exp(node[i])
    return node


@loop
def unwind_tape(tape: Tape, node: Floats, adjoint: Floats, gradient: Floats) -> None:
    """Set `gradient` (inputs,) by the chain rule from the derivatives in `adjoint` (nodes,).

    `node` holds the values that `run_tape` returned. `adjoint` is overwritten.
    """
    for k in range(len(node) - 1, -1, -1):
        operation = tape.code[k, 0]
        i = tape.code[k, 1]
        j = tape.code[k, 2]
        derivative = adjoint[k]
        if operation == INPUT:
            gradient[i] = derivative
        elif operation == CONSTANT or derivative == 0.0:
            continue
        elif operation == ADD:
            adjoint[i] += derivative
            adjoint[j] += derivative
        elif operation == MULTIPLY:
            adjoint[i] += derivative * node[j]
            adjoint[j] += derivative * node[i]
        elif operation == DIVIDE:
            adjoint[i] += derivative / node[j]
            adjoint[j] -= derivative * node[k] / node[j]
        elif operation == POWER:
            adjoint[i] += derivative * tape.constant[k] * node[i] ** (tape.constant[k] - 1.0)
        elif operation == COS:
            adjoint[i] -= derivative * math.sin(node[i])
        elif operation == SIN:
            adjoint[i] += derivative * math.cos(node[i])
        else:  # EXP
            adjoint[i] += derivative * node[k]
