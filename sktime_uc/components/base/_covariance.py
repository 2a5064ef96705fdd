"""Patterns for the covariance matrix of one disturbance across series (Proietti 5).

In a model of several series, a variance such as the level's becomes a matrix (series, series).
A `Pattern` writes that matrix as a function of *inputs*, the quantities that the optimiser
moves, in such a way that it is positive semi-definite for all their values:

    Diagonal        a variance for each series
    Full            S S, for a symmetric S
    Factors         L L', where L has fewer columns than there are series
    Homogeneous     size * L L', where several components share L
    Equicorrelated  a standard deviation for each series, and one correlation

S and L are called *roots* of the matrix. The optimiser sees each series standardised, so an input
has `Units`: the series whose units multiply to give its own. Its `Search` holds its start values,
or *trials*, and the scale on which it is moved.

Throughout, i and j are the positions of two series. `_restricted.py` has two more patterns.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from sktime_uc._arguments import check_option, check_whole
from sktime_uc.components.base._builder import Matrix, ModelBuilder
from sktime_uc.components.base._formula import Scalar
from sktime_uc.components.base._parameter import Search, Units, bounds
from sktime_uc.engine._system import Floats

# The limits of an input whose sign is free.
UNBOUNDED = (-math.inf, math.inf)

# These four numbers are chosen by judgement.
# A plausible variance of standardised data, for a component whose start values are all zero.
_FALLBACK_VARIANCE = 1e-3
# The `Search.curvature` of a standard deviation, or of an element of a matrix's root.
_ROOT_CURVATURE = 20.0
# The `Search.curvature` of an input without units, such as a correlation.
_UNITLESS_CURVATURE = 50.0
# The start value of a common correlation is chosen from a grid of this many points.
_CORRELATION_GRID_POINTS = 21


class VarianceRequest(NamedTuple):
    """A variance that a component asks for, which is to become a matrix for all series."""

    name: str  # as for one series, such as "level.variance"
    setting: object  # the user's: None, a number or (low, high)
    search: Search  # as for one series
    labels: tuple[str, ...]  # the names of the series

    @property
    def n_series(self) -> int:
        return len(self.labels)

    @property
    def typical(self) -> float:
        """A plausible variance for standardised data: the first start value above zero."""
        return next((trial for trial in self.search.trials if trial > 0), _FALLBACK_VARIANCE)

    def input_name(self, what: str, *series: int) -> str:
        """Return the name of a quantity that belongs to some series, or to all.

        For "level.variance" and the series a and b, `input_name("factor", 1, 0)` is
        "level.factor[b, a]", and `input_name("size")` is "level.size".
        """
        component, found, harmonic_or_season = self.name.rpartition(".variance")
        if found:
            name = f"{component}.{what}{harmonic_or_season}"
        else:  # the variance of a user's component may have any name
            name = f"{self.name}.{what}".removesuffix(".variance")
        if not series:
            return name
        labels = ", ".join(self.labels[i] for i in series)
        return f"{name}[{labels}]"

    def root_search(self, starts_at_zero: bool = False) -> Search:
        """Return the search for an input in the units of a standard deviation."""
        deviation = math.sqrt(self.typical)
        start = 0.0 if starts_at_zero else deviation
        return Search(trials=(start,), resolution=deviation, curvature=_ROOT_CURVATURE)


@dataclass(frozen=True)
class Pattern(ABC):
    """A set of covariance matrices. Subclasses are frozen, so that models can be cached."""

    is_independent: ClassVar[bool] = False  # all its matrices are diagonal

    @abstractmethod
    def declare(self, builder: ModelBuilder, request: VarianceRequest) -> Matrix:
        """Add the inputs, and return the matrix (series, series) as formulas of them."""

    @abstractmethod
    def start_values_for(self, request: VarianceRequest, matrix: Floats) -> dict[str, float]:
        """Return start values of the inputs, by name, at which the pattern is near `matrix`.

        `matrix` is a positive definite guess at the covariance.
        """

    def rank(self, n_series: int) -> int:
        """Return the highest rank that its matrices can have."""
        return n_series


@dataclass(frozen=True)
class Diagonal(Pattern):
    """Independent disturbances. Only their variances can be fixed or bounded."""

    is_independent = True

    def declare(self, builder: ModelBuilder, request: VarianceRequest) -> Matrix:
        limits = bounds(request.name, request.setting, (0.0, math.inf))
        series = range(request.n_series)
        variances = [
            builder.add_input(
                request.input_name("variance", i), limits, request.search, Units(series=(i, i))
            )
            for i in series
        ]
        return [[variances[i] if i == j else 0.0 for j in series] for i in series]

    def start_values_for(self, request: VarianceRequest, matrix: Floats) -> dict[str, float]:
        return {request.input_name("variance", i): value for i, value in enumerate(np.diag(matrix))}


@dataclass(frozen=True)
class Full(Pattern):
    """Any covariance matrix, as the square of a symmetric one.

    STAMP's triangular factor would make the search depend on the order of the series, and
    converge slowly where a leading series has little variance.
    """

    def declare(self, builder: ModelBuilder, request: VarianceRequest) -> Matrix:
        lower_triangle = _declare_root(builder, request, n_columns=request.n_series)
        return gram(_symmetric(lower_triangle))

    def start_values_for(self, request: VarianceRequest, matrix: Floats) -> dict[str, float]:
        eigenvalues, eigenvectors = np.linalg.eigh(matrix)
        scaled = eigenvectors * np.sqrt(np.maximum(eigenvalues, 0.0))
        return _root_inputs(request, scaled @ eigenvectors.T)


@dataclass(frozen=True)
class Factors(Pattern):
    """Common factors: L L', where L has `count` columns and is zero above its diagonal."""

    count: int

    def rank(self, n_series: int) -> int:
        return self.count

    def declare(self, builder: ModelBuilder, request: VarianceRequest) -> Matrix:
        return gram(_declare_root(builder, request, n_columns=self.count))

    def start_values_for(self, request: VarianceRequest, matrix: Floats) -> dict[str, float]:
        eigenvalues, eigenvectors = np.linalg.eigh(matrix)
        scaled = eigenvectors * np.sqrt(np.maximum(eigenvalues, 0.0))
        principal_components = scaled[:, -self.count :]
        # A rotation of the factors makes L triangular, and leaves L L' as it is.
        _, upper = np.linalg.qr(principal_components.T)
        return _root_inputs(request, upper.T)


@dataclass(frozen=True)
class Homogeneous(Pattern):
    """A multiple of one matrix L L', which all homogeneous components share.

    L is lower triangular with L[0, 0] = 1, so the multiple is the variance of the first series.
    """

    def declare(self, builder: ModelBuilder, request: VarianceRequest) -> Matrix:
        L: list[list[Scalar]] = [[1.0]]
        for i in range(1, request.n_series):
            L.append([self._shared_element(builder, request, i, j) for j in range(i + 1)])
        shared_matrix = gram(L)
        size = builder.add_input(
            request.input_name("size"), (0.0, math.inf), request.search, Units(series=(0, 0))
        )
        return [[size * cell for cell in row] for row in shared_matrix]

    def start_values_for(self, request: VarianceRequest, matrix: Floats) -> dict[str, float]:
        """Return the start value of the multiple alone. `shape_near` gives those of L."""
        return {request.input_name("size"): matrix[0, 0]}

    def shape_near(self, request: VarianceRequest, matrix: Floats) -> dict[str, float]:
        """Return the elements of L, by name, that make L L' a multiple of `matrix`."""
        L = np.linalg.cholesky(matrix / matrix[0, 0]).tolist()
        return {
            self._element_name(request, i, j): L[i][j]
            for i in range(1, len(L))
            for j in range(i + 1)
        }

    def _shared_element(
        self, builder: ModelBuilder, request: VarianceRequest, i: int, j: int
    ) -> Scalar:
        start = 1.0 if i == j else 0.0
        search = Search(trials=(start,), curvature=_UNITLESS_CURVATURE)
        return builder.shared(self._element_name(request, i, j), UNBOUNDED, search)

    def _element_name(self, request: VarianceRequest, i: int, j: int) -> str:
        return f"homogeneous.factor[{request.labels[i]}, {request.labels[j]}]"


@dataclass(frozen=True)
class Equicorrelated(Pattern):
    """A variance for each series, and the same correlation between any two."""

    def declare(self, builder: ModelBuilder, request: VarianceRequest) -> Matrix:
        deviations = declare_deviations(builder, request)
        search = Search(trials=(0.0,), curvature=_UNITLESS_CURVATURE)
        limits = self._correlation_limits(request.n_series)
        correlation = builder.parameter(request.input_name("correlation"), limits, search)

        def cell(i: int, j: int) -> Scalar:
            # One order of the factors, so that both triangles hold the same formula.
            product = deviations[max(i, j)] * deviations[min(i, j)]
            return product if i == j else product * correlation

        series = range(request.n_series)
        return [[cell(i, j) for j in series] for i in series]

    def start_values_for(self, request: VarianceRequest, matrix: Floats) -> dict[str, float]:
        deviations = np.sqrt(np.diag(matrix))
        correlations = matrix / np.outer(deviations, deviations)
        below_diagonal = correlations[np.tril_indices(len(matrix), -1)]

        def squared_distance(candidate: float) -> float:
            return sum((candidate - correlation) ** 2 for correlation in below_diagonal)

        grid = np.linspace(*self._correlation_limits(len(matrix)), _CORRELATION_GRID_POINTS)
        candidates = grid[1:-1].tolist()  # at either end the matrix is singular
        nearest = min(candidates, key=squared_distance)
        return deviation_inputs(request, matrix) | {request.input_name("correlation"): nearest}

    def _correlation_limits(self, n_series: int) -> tuple[float, float]:
        """Return the range of correlations that keep the matrix positive semi-definite."""
        return -1.0 / max(n_series - 1, 1), 1.0


_PATTERN_BY_NAME = {
    "full": Full(),
    "diagonal": Diagonal(),
    "homogeneous": Homogeneous(),
    "equicorrelated": Equicorrelated(),
}


def pattern_of(setting: object) -> Pattern:
    """Return the pattern that a user names, or gives by its rank."""
    if isinstance(setting, Pattern):
        return setting
    if isinstance(setting, str):
        check_option("covariance", setting, _PATTERN_BY_NAME)
        return _PATTERN_BY_NAME[setting]
    names = ", ".join(map(repr, _PATTERN_BY_NAME))
    rank = check_whole(f"A covariance is one of {names}, or a rank, which", setting, low=1)
    return Factors(rank)


def declare_deviations(builder: ModelBuilder, request: VarianceRequest) -> list[Scalar]:
    """Add a standard deviation for each series as an input, and return them."""
    search = request.root_search()
    return [
        builder.add_input(
            request.input_name("deviation", i), (0.0, math.inf), search, Units(series=(i,))
        )
        for i in range(request.n_series)
    ]


def deviation_inputs(request: VarianceRequest, matrix: Floats) -> dict[str, float]:
    """Return the standard deviations of a covariance matrix, by the names of their inputs."""
    deviations = np.sqrt(np.diag(matrix))
    return {request.input_name("deviation", i): deviation for i, deviation in enumerate(deviations)}


def gram(L: Matrix) -> list[list[Scalar]]:
    """Return L L'. A row of L may be short, and then ends in zeros."""

    def inner_product(i: int, j: int) -> Scalar:
        return sum((left * right for left, right in zip(L[i], L[j], strict=False)), 0.0)

    return _symmetric([[inner_product(i, j) for j in range(i + 1)] for i in range(len(L))])


def _symmetric(lower_triangle: Matrix) -> list[list[Scalar]]:
    positions = range(len(lower_triangle))
    return [[lower_triangle[max(i, j)][min(i, j)] for j in positions] for i in positions]


def _declare_root(builder: ModelBuilder, request: VarianceRequest, n_columns: int) -> Matrix:
    """Add the elements of a root (series, n_columns) up to its diagonal, and return their rows.

    Their signs are free, so that no bound can trap the search. At the start, only the last
    element of each row is not zero.
    """
    rows = []
    for i in range(request.n_series):
        last = min(i, n_columns - 1)
        row = []
        for j in range(last + 1):
            name = request.input_name("factor", i, j)
            search = request.root_search(starts_at_zero=j < last)
            row.append(builder.add_input(name, UNBOUNDED, search, Units(series=(i,))))
        rows.append(row)
    return rows


def _root_inputs(request: VarianceRequest, root: Floats) -> dict[str, float]:
    """Return the elements of a root up to its diagonal, by the names of their inputs."""
    positions = [(i, j) for i, j in np.ndindex(root.shape) if j <= i]
    return {request.input_name("factor", i, j): float(root[i, j]) for i, j in positions}
