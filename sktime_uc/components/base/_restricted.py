"""Covariance matrices whose correlations or factor loadings the user states (STAMP section 9.6.1).

A *pattern* (`_covariance.py`) writes the covariance matrix of one disturbance of several series
as a function of *inputs*, the quantities that the optimiser moves. Here are two more:

    {"correlation": R}   covariance[i, j] = deviation[i] * deviation[j] * R[i, j]
    {"loadings": A}      covariance = A diag(root**2) A'

i and j are the positions of two series. A has a column for each common factor, whose standard
deviation is its `root`. The deviations, the roots and the blank cells of A are estimated.

A `VarianceRequest` says which variance becomes the matrix, such as the level's, and has the
labels of the series. The optimiser sees each series standardised, so every input has `Units`:
the series whose units convert its value to the data's.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from sktime_uc._arguments import check_option, enumerate_some
from sktime_uc.components.base._builder import Matrix, ModelBuilder
from sktime_uc.components.base._covariance import (
    UNBOUNDED,
    Pattern,
    VarianceRequest,
    declare_deviations,
    deviation_inputs,
    gram,
)
from sktime_uc.components.base._formula import Scalar
from sktime_uc.components.base._parameter import Search, Units
from sktime_uc.engine._system import Floats

# Rows of numbers; None is to be estimated.
Cells = tuple[tuple[float | None, ...], ...]

# A negative eigenvalue of a correlation matrix is rounding if it is smaller in size than this.
_EIGENVALUE_ROUNDING = 1e-10
# A free loading starts at 1.
_LOADING_SEARCH = Search(trials=(1.0,))


@dataclass(frozen=True)
class StatedPattern(Pattern):
    """A pattern that is given as a table with a row for each series."""

    cells: Cells
    labels: tuple[str, ...] | None  # of the rows; None if they are in the order of the series

    def _row_of_each_series(self, request: VarianceRequest, what: str) -> list[int]:
        """Return the row of `cells` for each series. `what` names the table in the error."""
        labels = self.labels or request.labels
        if len(self.cells) != request.n_series or set(labels) != set(request.labels):
            raise ValueError(
                f"The {what} of {request.name} need a row for each series: "
                f"{enumerate_some(request.labels, most=10)}."
            )
        return [labels.index(label) for label in request.labels]


@dataclass(frozen=True)
class StatedCorrelations(StatedPattern):
    """Known correlations and free variances.

    If the user gives one number in the place of a table, every two series have that correlation.
    """

    def declare(self, builder: ModelBuilder, request: VarianceRequest) -> Matrix:
        R = self._correlations(request).tolist()
        deviations = declare_deviations(builder, request)
        series = range(request.n_series)
        return [[deviations[i] * deviations[j] * R[i][j] for j in series] for i in series]

    def start_values_for(self, request: VarianceRequest, matrix: Floats) -> dict[str, float]:
        return deviation_inputs(request, matrix)

    def _correlations(self, request: VarianceRequest) -> Floats:
        """Return the correlation matrix in the order of the series, or refuse it."""
        R = np.array(self.cells, float)
        n_rows, n_columns = R.shape
        if R.size == 1:
            R = np.full((request.n_series, request.n_series), R.item())
            np.fill_diagonal(R, 1.0)
        elif n_rows == n_columns:
            order = self._row_of_each_series(request, "correlations")
            R = R[np.ix_(order, order)]
        is_valid = (
            R.shape == (request.n_series, request.n_series)
            and np.allclose(R, R.T)
            and np.allclose(R.diagonal(), 1)
            and np.linalg.eigvalsh(R)[0] > -_EIGENVALUE_ROUNDING
        )
        if not is_valid:
            raise ValueError(
                f"The correlations of {request.name} must be symmetric and positive "
                "semi-definite, with ones on the diagonal."
            )
        return R


class _StatedFactor(NamedTuple):
    """One column of the stated loadings."""

    number: int  # from 1, as in the names of its inputs
    loadings: tuple[float | None, ...]  # for each series; None is to be estimated
    # The first series with a fixed loading other than zero. The factor is in its units.
    reference: int
    reference_loading: float

    def root_name(self, request: VarianceRequest) -> str:
        return request.input_name(f"root_{self.number}")

    def loading_name(self, request: VarianceRequest, series: int) -> str:
        return request.input_name(f"loading_{self.number}", series)

    def declare(self, builder: ModelBuilder, request: VarianceRequest) -> list[Scalar]:
        """Add the factor's inputs, and return its root times its loading on each series."""
        root = builder.add_input(
            self.root_name(request),
            (0.0, math.inf),
            request.root_search(),
            Units(series=(self.reference,)),
        )
        column = []
        for i, stated in enumerate(self.loadings):
            # Even a fixed loading is an input, with equal limits. It is stated in the data's
            # units, so its value for the standardised series is not known until there are data.
            limits = UNBOUNDED if stated is None else (stated, stated)
            units = Units(series=(i,), per=(self.reference,))
            loading = builder.add_input(
                self.loading_name(request, i), limits, _LOADING_SEARCH, units
            )
            column.append(root * loading)
        return column


@dataclass(frozen=True)
class StatedLoadings(StatedPattern):
    """Independent common factors, some or all of whose loadings are known."""

    def rank(self, n_series: int) -> int:
        return len(self.cells[0])

    def declare(self, builder: ModelBuilder, request: VarianceRequest) -> Matrix:
        columns = [factor.declare(builder, request) for factor in self._factors(request)]
        return gram(list(zip(*columns, strict=True)))

    def start_values_for(self, request: VarianceRequest, matrix: Floats) -> dict[str, float]:
        """Return start values of the inputs, by name, from a guess at the covariance matrix.

        With k factors, each starts by explaining 1 / k of the variance of its reference series.
        Its loadings are proportional to the slopes of regressions of each series on that one.
        """
        factors = self._factors(request)
        inputs = {}
        for factor in factors:
            variance = matrix[factor.reference, factor.reference]
            deviation = math.sqrt(variance / len(factors))
            inputs[factor.root_name(request)] = deviation / abs(factor.reference_loading)
            for i, slope in enumerate(matrix[factor.reference] / variance):
                inputs[factor.loading_name(request, i)] = factor.reference_loading * slope
        return inputs

    def _factors(self, request: VarianceRequest) -> list[_StatedFactor]:
        rows = [self.cells[row] for row in self._row_of_each_series(request, "loadings")]
        factors = []
        for number, loadings in enumerate(zip(*rows, strict=True), 1):
            fixed = [i for i, loading in enumerate(loadings) if loading not in (None, 0)]
            if not fixed:
                raise ValueError(
                    f"Each factor of {request.name} needs a fixed loading other than zero, which "
                    "gives it its size. Set one to 1."
                )
            reference = fixed[0]
            factors.append(_StatedFactor(number, loadings, reference, loadings[reference]))
        return factors


def stated_pattern(setting: Mapping[Any, Any]) -> Pattern:
    """Return the pattern of `{"correlation": table}` or of `{"loadings": table}`."""
    if len(setting) != 1:
        raise ValueError(f"Give either 'correlation' or 'loadings', not {list(setting)}.")
    ((what, table),) = setting.items()
    check_option("restriction of a covariance", what, ("correlation", "loadings"))
    is_pandas = hasattr(table, "to_numpy")
    labels = tuple(map(str, table.index)) if is_pandas else None
    cells = _cells_of(table, what)
    if what == "loadings":
        return StatedLoadings(cells, labels)
    return StatedCorrelations(cells, labels)


def _cells_of(table: Any, what: str) -> Cells:
    """Return a number, a column or a matrix as rows, with None for NaN; or refuse it."""
    try:
        values = np.atleast_1d(np.array(table, float))
    except (TypeError, ValueError):
        values = np.zeros(0)  # refused below
    if not values.size or values.ndim > 2 or np.isinf(values).any():
        raise ValueError(f"The {what} must be numbers, a row for each series, not {table!r}.")
    rows = values.reshape(len(values), -1).tolist()
    return tuple(tuple(None if math.isnan(cell) else cell for cell in row) for row in rows)
