"""Arithmetic on parameters whose values are not known yet.

Components write their matrices with these as with floats. The operations are
recorded on a tape, which the engine evaluates and differentiates.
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
    """A tape being written. Equal formulas share one node."""

    def __init__(self) -> None:
        self._nodes: dict[tuple[int, int, int, float], int] = {}

    @classmethod
    def of(cls, tape: Tape) -> "Recorder":
        """Go on writing a finished tape."""
        recorder = cls()
        for (operation, i, j), constant in zip(tape.code.tolist(), tape.constant, strict=True):
            recorder.add(operation, i, j, constant)
        return recorder

    def add(self, operation: int, i: int = 0, j: int = 0, constant: float = 0.0) -> "Formula":
        """Return the result of an operation on the nodes i and j."""
        key = (operation, i, j, float(constant))
        return Formula(self, self._nodes.setdefault(key, len(self._nodes)))

    def node(self, value: "Scalar") -> int:
        """Return the node that holds `value`."""
        if isinstance(value, Formula):
            return value.node
        return self.add(_tape.CONSTANT, constant=value).node

    def tape(self) -> Tape:
        """Return the nodes so far."""
        code = np.array([key[:3] for key in self._nodes], np.int64).reshape(-1, 3)
        return Tape(code, np.array([key[3] for key in self._nodes]))


@dataclass(frozen=True, eq=False)
class Formula:
    """A function of the parameters."""

    recorder: Recorder
    node: int

    __array_ufunc__ = None  # makes numpy's scalars defer to the methods below

    def _apply(self, operation: int, left: "Scalar", right: "Scalar") -> "Formula":
        node = self.recorder.node
        return self.recorder.add(operation, node(left), node(right))

    def __add__(self, other: "Scalar") -> "Scalar":
        return self if is_zero(other) else self._apply(_tape.ADD, self, other)

    def __mul__(self, other: "Scalar") -> "Scalar":
        if isinstance(other, np.ndarray):
            return np.frompyfunc(self.__mul__, 1, 1)(other)
        if not isinstance(other, Formula) and other in (0, 1):
            return self if other else 0.0
        return self._apply(_tape.MULTIPLY, self, other)

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> "Scalar":
        return self * -1.0

    def __sub__(self, other: "Scalar") -> "Scalar":
        return self + -other

    def __rsub__(self, other: "Scalar") -> "Scalar":
        return -self + other

    def __truediv__(self, other: "Scalar") -> "Scalar":
        return self._apply(_tape.DIVIDE, self, other)

    def __rtruediv__(self, other: "Scalar") -> "Scalar":
        return self._apply(_tape.DIVIDE, other, self)

    def __pow__(self, exponent: float) -> "Scalar":
        return self.recorder.add(_tape.POWER, self.node, constant=exponent)

    def _unknown(self, *_: object) -> NoReturn:
        raise TypeError("the value of a parameter is not known while the model is built")

    __bool__ = __float__ = __eq__ = __lt__ = __le__ = __gt__ = __ge__ = _unknown
    __hash__ = object.__hash__


Scalar: TypeAlias = Formula | float


def is_zero(value: Scalar) -> bool:
    """Tell whether `value` is zero whatever the parameters."""
    return not isinstance(value, Formula) and value == 0


def cos(x: Scalar) -> Scalar:
    """Return the cosine of a number, or of a parameter in `Component.state_space`."""
    return x.recorder.add(_tape.COS, x.node) if isinstance(x, Formula) else math.cos(x)


def sin(x: Scalar) -> Scalar:
    """Return the sine of a number, or of a parameter in `Component.state_space`."""
    return x.recorder.add(_tape.SIN, x.node) if isinstance(x, Formula) else math.sin(x)


def exp(x: Scalar) -> Scalar:
    """Return the exponential of a number, or of a parameter in `Component.state_space`."""
    return x.recorder.add(_tape.EXP, x.node) if isinstance(x, Formula) else math.exp(x)


def rotation(frequency: Scalar, damping: Scalar = 1.0) -> list[list[Scalar]]:
    """Return the transition of a wave (Proietti, equation 3)."""
    along, across = damping * cos(frequency), damping * sin(frequency)
    return [[along, across], [-across, along]]


def numbers(matrix: Sequence[Sequence[Scalar]], nodes: Floats) -> Floats:
    """Return the value of a matrix of formulas."""
    return np.array([[nodes[x.node] if isinstance(x, Formula) else x for x in r] for r in matrix])
