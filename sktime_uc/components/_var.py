"""A stationary vector autoregression of order one (STAMP sections 9.1.3 and 9.6.1.2).

Each series has one state, which it declares as a *block* of its own. The diagonal of the
coefficient matrix gives the transitions of these blocks. The other coefficients are *links*, the
entries of T between two blocks.

The search moves the elements of two matrices (series, series): a symmetric S and an
antisymmetric J. With I the identity,

    X = S S + margin * I
    coefficients = (X + J - I/2) (X - J + I/2)^-1

This is the Cayley transform of (J - I/2) X^-1, which by Lyapunov's theorem is the general matrix
whose eigenvalues have negative real parts, if X is any positive definite one. So it gives only
stationary matrices, and but for the margin all of them. Unlike the map of Ansley and Kohn, which
STAMP uses, it leaves the covariance of the disturbances free to have any pattern, and treats all
orders of the series alike. Throughout, i and j are the positions of two series.
"""

import numpy as np

from sktime_uc.components.base._builder import Block, ModelBuilder, Submatrix, View
from sktime_uc.components.base._component import Component
from sktime_uc.components.base._covariance import gram
from sktime_uc.components.base._formula import Scalar
from sktime_uc.components.base._joint import JointBuilder
from sktime_uc.components.base._parameter import Search, Units
from sktime_uc.engine._system import STATIONARY

# Keeps X positive definite. For one series, the coefficient is then at least -0.9999.
_MARGIN = 2.5e-5
# The limits of an element of S or J. For one series, the coefficient is then at most 0.9999.
_ELEMENT_LIMITS = (-100.0, 100.0)

# How the optimiser treats each parameter; `trials` are start values. All three are chosen by
# judgement.
# For the variance of a disturbance.
_VARIANCE_SEARCH = Search(trials=(0.7, 0.05), resolution=1.0, rate=1.0)
# For the diagonal of S. The start values give coefficients of about 0.5, 0.9 and -0.5.
_DIAGONAL_SEARCH = Search(trials=(1.3, 3.0, 0.4), resolution=0.5, curvature=20.0)
# For the other elements of S and J. At the start, the series do not act on each other.
_OFF_DIAGONAL_SEARCH = Search(trials=(0.0,), resolution=0.5, curvature=20.0)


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
        """Add the state of the current series, and its links with those of the earlier ones."""
        if not isinstance(builder, JointBuilder):
            raise ValueError(
                "A VAR links several series. Use MultivariateUCForecaster, or arma=(1, 0)."
            )
        i = builder.series
        coefficients = _stationary_coefficients(builder)
        for j, coefficient in enumerate(coefficients[i]):
            name = f"var.coefficient[{builder.labels[i]}, {builder.labels[j]}]"
            builder.report(name, coefficient, Units(series=(i,), per=(j,)))

        transition = [[coefficients[i][i]]]
        view = View("var", weights=[1.0])
        block = builder.block(Block("var", transition, start=[STATIONARY], views=[view]))
        variance = builder.variance("var.variance", setting=None, search=_VARIANCE_SEARCH)
        builder.disturb("var", variance, [block], pattern=np.ones(1))

        # The disturbances of the earlier series tell which blocks are theirs.
        disturbances = builder.joint_disturbances["var.variance"].members
        for j, earlier in enumerate(disturbances[:i]):
            builder.links.append(Submatrix((block,), earlier.blocks, [[coefficients[i][j]]]))
            builder.links.append(Submatrix(earlier.blocks, (block,), [[coefficients[j][i]]]))


def _stationary_coefficients(builder: JointBuilder) -> list[list[Scalar]]:
    """Return the coefficients (series, series) as formulas of S and J, which all series share."""
    labels = builder.labels
    series = range(len(labels))

    def element(matrix_name: str, i: int, j: int) -> Scalar:
        """Return the parameter at (i, j) or at (j, i), whichever is in the lower triangle.

        In the names of the parameters, S is "root" and J is "turn".
        """
        name = f"var.{matrix_name}[{labels[max(i, j)]}, {labels[min(i, j)]}]"
        search = _DIAGONAL_SEARCH if i == j else _OFF_DIAGONAL_SEARCH
        return builder.shared(name, _ELEMENT_LIMITS, search)

    S = [[element("root", i, j) for j in series] for i in series]
    S_squared = gram(S)  # S S'
    numerator = [row.copy() for row in S_squared]  # becomes X + J - I/2
    denominator = [row.copy() for row in S_squared]  # becomes X - J + I/2
    for i in series:
        for j in series:
            if i == j:
                numerator[i][j] += _MARGIN - 0.5
                denominator[i][j] += _MARGIN + 0.5
            else:
                lower = element("turn", i, j)
                J_ij = lower if i > j else -lower
                numerator[i][j] += J_ij
                denominator[i][j] -= J_ij
    _divide_on_the_right(numerator, denominator)
    return numerator


def _divide_on_the_right(numerator: list[list[Scalar]], denominator: list[list[Scalar]]) -> None:
    """Overwrite `numerator` with `numerator @ inverse(denominator)`, and `denominator` with I.

    This is Gauss-Jordan elimination by columns. Formulas cannot be compared, so there is no
    pivoting. No pivot is zero, since the symmetric part of the denominator is positive definite.
    """
    columns = range(len(denominator))
    for pivot in columns:
        pivot_row = denominator[pivot].copy()
        for row in numerator + denominator:
            row[pivot] /= pivot_row[pivot]
            for j in columns:
                if j != pivot:
                    row[j] -= row[pivot] * pivot_row[j]
