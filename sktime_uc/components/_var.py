"""A stationary vector autoregression of order one (STAMP 9.6.1.2)."""

import numpy as np

from sktime_uc.components._blueprint import Block, Blueprint, Component, Covariance, Matrix, View
from sktime_uc.components._covariance import gram
from sktime_uc.components._formula import Scalar
from sktime_uc.components._joint import JointBlueprint
from sktime_uc.components._parameter import Search, Units
from sktime_uc.engine._system import STATIONARY

_VARIANCE = Search(trials=(0.7, 0.05), resolution=1.0, rate=1.0)
_OWN = Search(trials=(0.6, 2.0, -0.6), curvature=20.0)
_OTHER = Search(trials=(0.0,), curvature=20.0)
# For one series this is a coefficient of 0.9999, the limit of an ARMA too.
_LIMITS = (-70.7, 70.7)


class VAR(Component):
    """Short-run dynamics by which each series acts on the others one step later.

        x[t] = coefficients x[t-1] + disturbances

    It goes in the `arma` slot of `MultivariateUCForecaster`, whose `covariance` knows
    it as `"var"`. The parameter `var.coefficient[a, b]` is the effect of b on a. The
    estimate is always stationary.

    Examples
    --------
    >>> from sktime_uc.components import VAR
    >>> short_run = VAR()
    """

    _slot = "arma"

    def __init__(self) -> None:
        super().__init__()

    def _declare(self, plan: Blueprint, suffix: str) -> None:
        if not isinstance(plan, JointBlueprint):
            raise ValueError(
                "A VAR links several series. Use MultivariateUCForecaster, or arma=(1, 0)."
            )
        labels, i = plan.labels, plan.series
        A = [
            [plan.shared(f"var.raw[{a}, {b}]", _LIMITS, _OWN if a == b else _OTHER) for b in labels]
            for a in labels
        ]
        row = _stationary_row(A, i)
        for j, value in enumerate(row):
            plan.report(f"var.coefficient[{labels[i]}, {labels[j]}]", value, Units((i,), per=(j,)))
        block = plan.block(Block("var", [[row[i]]], [STATIONARY], [View("var", [1.0])]))
        plan.disturb("var", plan.variance("var.variance", None, _VARIANCE), [block], np.ones(1))
        if i == len(labels) - 1:
            blocks = [b for b, x in enumerate(plan.blocks) if x.name == "var" and not x.coefficient]
            for k in range(len(labels)):
                others = [[0.0 if j == k else cell for j, cell in enumerate(_stationary_row(A, k))]]
                plan.links.append(Covariance((blocks[k],), tuple(blocks), others))


def _stationary_row(A: Matrix, i: int) -> list[Scalar]:
    """Return row i of A B^-1, where B B' = I + A A' (after Ansley and Kohn 1986).

    Then B B' is the equilibrium under disturbances of covariance I. So this maps all
    matrices one to one onto the stationary ones, whatever the true covariance.
    """
    B, size = gram(A), len(A)
    for r in range(size):
        for c in range(r + 1):
            rest = B[r][c] + float(r == c) - sum((B[r][k] * B[c][k] for k in range(c)), 0.0)
            B[r][c] = rest**0.5 if r == c else rest / B[c][c]
    row = list(A[i])
    for c in reversed(range(size)):
        row[c] = (row[c] - sum((row[k] * B[k][c] for k in range(c + 1, size)), 0.0)) / B[c][c]
    return row
