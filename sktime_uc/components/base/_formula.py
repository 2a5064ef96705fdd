"""Arithmetic on parameters whose values are not known yet.

Components compute the entries of their matrices with `Formula` objects as they would with floats.
A `Recorder` notes each operation as a *node* of a tape, which the engine evaluates and
differentiates (`engine/_tape.py`). So a model is built once, however often its likelihood is
evaluated.

A product with zero is the plain number zero, so that the system matrices stay sparse.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NoReturn, TypeAlias

import numpy as np

from sktime_uc.engine import _tape
from sktime_uc.engine._system import Floats
from sktime_uc.engine._tape import Tape


class Recorder:
    """A tape that is being written. Equal formulas share one node."""

    def __init__(self) -> None:
        # The position of each node, by the arguments of `add` that define it.
        self._positions: dict[tuple[int, int, int, float], int] = {}

    @classmethod
    def of(cls, tape: Tape) -> "Recorder":
        """Return a recorder that goes on writing a finished tape."""
        recorder = cls()
        for (operation, left, right), constant in zip(
            tape.code.tolist(), tape.constant, strict=True
        ):
            recorder.add(operation, left, right, constant)
        return recorder

    def add(
        self, operation: int, left: int = 0, right: int = 0, constant: float = 0.0
    ) -> "Formula":
        """Return the result of an operation on the nodes `left` and `right`.

        An INPUT is a parameter that the optimiser moves, and `left` is then its position among
        those parameters. `constant` is the value of a CONSTANT, or the exponent of a POWER.
        """
        definition = (operation, left, right, float(constant))
        position = self._positions.setdefault(definition, len(self._positions))
        return Formula(self, position)

    def node(self, value: "Scalar") -> int:
        """Return the node that holds a formula or a number."""
        if isinstance(value, Formula):
            return value.node
        return self.add(_tape.CONSTANT, constant=value).node

    def tape(self) -> Tape:
        """Return the nodes that have been recorded so far."""
        code = [(operation, left, right) for operation, left, right, _ in self._positions]
        constants = [constant for _, _, _, constant in self._positions]
        return Tape(np.array(code, np.int64).reshape(-1, 3), np.array(constants))


@dataclass(frozen=True, eq=False)
class Formula:
    """A function of the parameters. It allows arithmetic, but no comparison."""

    recorder: Recorder
    node: int  # the position of its value on the recorder's tape

    __array_ufunc__ = None  # makes numpy's scalars and arrays defer to the methods below

    def _record(self, operation: int, left: "Scalar", right: "Scalar") -> "Formula":
        recorder = self.recorder
        return recorder.add(operation, recorder.node(left), recorder.node(right))

    def __add__(self, other: "Scalar") -> "Scalar":
        if is_zero(other):
            return self
        return self._record(_tape.ADD, self, other)

    __radd__ = __add__

    def __mul__(self, other: "Scalar") -> "Scalar":
        if isinstance(other, np.ndarray):
            multiply_each = np.frompyfunc(self.__mul__, nin=1, nout=1)
            return multiply_each(other)
        if is_zero(other):
            return 0.0
        if not isinstance(other, Formula) and other == 1:
            return self
        return self._record(_tape.MULTIPLY, self, other)

    __rmul__ = __mul__

    def __neg__(self) -> "Scalar":
        return self * -1.0

    def __sub__(self, other: "Scalar") -> "Scalar":
        return self + -other

    def __rsub__(self, other: "Scalar") -> "Scalar":
        return -self + other

    def __truediv__(self, other: "Scalar") -> "Scalar":
        return self._record(_tape.DIVIDE, self, other)

    def __rtruediv__(self, other: "Scalar") -> "Scalar":
        return self._record(_tape.DIVIDE, other, self)

    def __pow__(self, exponent: float) -> "Scalar":
        return self.recorder.add(_tape.POWER, self.node, constant=exponent)

    def _refuse(self, *_: object) -> NoReturn:
        raise TypeError("the value of a parameter is not known while the model is built")

    # All of these would need the value.
    __bool__ = __float__ = __eq__ = __lt__ = __le__ = __gt__ = __ge__ = _refuse
    # As a key of a dict, a formula counts by its identity.
    __hash__ = object.__hash__


# An entry of a matrix: a function of the parameters, or a known number.
Scalar: TypeAlias = Formula | float


def is_zero(value: Scalar) -> bool:
    """Tell whether `value` is zero whatever the parameters."""
    return not isinstance(value, Formula) and value == 0


def cos(x: Scalar) -> Scalar:
    """Return the cosine of a number, or of a parameter in `Component.state_space`."""
    if isinstance(x, Formula):
        return x.recorder.add(_tape.COS, x.node)
    return math.cos(x)


def sin(x: Scalar) -> Scalar:
    """Return the sine of a number, or of a parameter in `Component.state_space`."""
    if isinstance(x, Formula):
        return x.recorder.add(_tape.SIN, x.node)
    return math.sin(x)


def exp(x: Scalar) -> Scalar:
    """Return the exponential of a number, or of a parameter in `Component.state_space`."""
    if isinstance(x, Formula):
        return x.recorder.add(_tape.EXP, x.node)
    return math.exp(x)


def rotation(frequency: Scalar, damping: Scalar = 1.0) -> list[list[Scalar]]:
    """Return the transition (2, 2) of a wave of `frequency` radians a step (Proietti, eq. 3)."""
    cosine = damping * cos(frequency)
    sine = damping * sin(frequency)
    return [[cosine, sine], [-sine, cosine]]


def numbers(matrix: Sequence[Sequence[Scalar]], nodes: Floats) -> Floats:
    """Return the value of a matrix of formulas, given the value of each node of their tape."""
    values = [
        [nodes[cell.node] if isinstance(cell, Formula) else cell for cell in row] for row in matrix
    ]
    return np.array(values)
