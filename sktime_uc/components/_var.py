"""A stationary vector autoregression of order one (STAMP 9.1.3 and 9.6.1.2)."""

import numpy as np

from sktime_uc.components.base._builder import Block, Covariance, ModelBuilder, View
from sktime_uc.components.base._component import Component
from sktime_uc.components.base._covariance import gram
from sktime_uc.components.base._formula import Scalar
from sktime_uc.components.base._joint import JointBuilder
from sktime_uc.components.base._parameter import Search, Units
from sktime_uc.engine._system import STATIONARY

_VARIANCE = Search(trials=(0.7, 0.05), resolution=1.0, rate=1.0)
_OWN = Search(trials=(1.3, 3.0, 0.4), resolution=0.5, curvature=20.0)
_OTHER = Search(trials=(0.0,), resolution=0.5, curvature=20.0)
# For one series these give coefficients between -0.9999 and 0.9999, the limits of an ARMA.
_MARGIN, _LIMITS = 2.5e-5, (-100.0, 100.0)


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

    def _declare(self, builder: ModelBuilder, suffix: str) -> None:
        if not isinstance(builder, JointBuilder):
            raise ValueError(
                "A VAR links several series. Use MultivariateUCForecaster, or arma=(1, 0)."
            )
        labels, i = builder.labels, builder.series
        coefficients = _stationary(builder)
        for j, value in enumerate(coefficients[i]):
            builder.report(
                f"var.coefficient[{labels[i]}, {labels[j]}]", value, Units((i,), per=(j,))
            )
        block = builder.block(
            Block("var", [[coefficients[i][i]]], [STATIONARY], [View("var", [1.0])])
        )
        builder.disturb(
            "var", builder.variance("var.variance", None, _VARIANCE), [block], np.ones(1)
        )
        for j, (other,) in enumerate(
            m.blocks for m in builder.joint_disturbances["var.variance"].members[:i]
        ):
            builder.links.append(Covariance((block,), (other,), [[coefficients[i][j]]]))
            builder.links.append(Covariance((other,), (block,), [[coefficients[j][i]]]))


def _stationary(builder: JointBuilder) -> list[list[Scalar]]:
    """Return (X + J - I/2) (X - J + I/2)^-1, for X positive definite and J antisymmetric.

    This is the Cayley transform of (J - I/2) X^-1, which by Lyapunov's theorem is the
    general matrix with eigenvalues left of zero. So it gives exactly the stationary
    matrices. Unlike the map of Ansley and Kohn, which STAMP uses, it leaves the
    covariance free to have any pattern, and treats all orders of the series alike.
    """
    labels, series = builder.labels, range(len(builder.labels))

    def element(what: str, i: int, j: int) -> Scalar:
        name = f"var.{what}[{labels[max(i, j)]}, {labels[min(i, j)]}]"
        return builder.shared(name, _LIMITS, _OWN if i == j else _OTHER)

    X = gram([[element("root", i, j) for j in series] for i in series])
    top, bottom = [row.copy() for row in X], [row.copy() for row in X]
    for i in series:
        for j in series:
            rest = -0.5 if i == j else element("turn", i, j) * (1.0 if i > j else -1.0)
            top[i][j] += rest + _MARGIN * (i == j)
            bottom[i][j] -= rest - _MARGIN * (i == j)
    # Reduce `bottom` to I by columns. Its symmetric part is positive, so no pivot is zero.
    for k in series:
        multiples = bottom[k].copy()
        for row in top + bottom:
            row[k] /= multiples[k]
            for j in series:
                if j != k:
                    row[j] -= row[k] * multiples[j]
    return top
