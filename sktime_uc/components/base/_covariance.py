"""Patterns for the covariance matrix of one disturbance across series (Proietti 5)."""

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


class Request(NamedTuple):
    """A variance that a component asks for, to be given for all series."""

    name: str  # as for one series, such as "level.variance"
    setting: object
    search: Search
    labels: tuple[str, ...]

    @property
    def typical(self) -> float:
        """A plausible variance for standardised data."""
        return next((trial for trial in self.search.trials if trial > 0), 1e-3)

    def input(self, what: str, *series: int) -> str:
        """Return the name of an input that belongs to some series, or to all."""
        where = ", ".join(self.labels[i] for i in series)
        head, found, tail = self.name.rpartition(".variance")
        # The variance of a user's component may have any name.
        name = f"{head}.{what}{tail}" if found else f"{self.name}.{what}".removesuffix(".variance")
        return name + (f"[{where}]" if series else "")


@dataclass(frozen=True)
class Pattern(ABC):
    """A set of covariance matrices. Subclasses are frozen, so that models can be cached."""

    independent: ClassVar[bool] = False

    @abstractmethod
    def declare(self, builder: ModelBuilder, request: Request) -> Matrix:
        """Add the inputs, and return the matrix as formulas of them."""

    @abstractmethod
    def inputs_near(self, request: Request, matrix: Floats) -> dict[str, float]:
        """Return inputs whose matrix is near a positive definite one."""

    def rank(self, series: int) -> int:
        """Return the highest rank of the matrices."""
        return series


@dataclass(frozen=True)
class Diagonal(Pattern):
    """Independent disturbances."""

    independent = True

    def declare(self, builder: ModelBuilder, request: Request) -> Matrix:
        limits = bounds(request.name, request.setting, (0.0, math.inf))
        series = range(len(request.labels))
        own = [
            builder.unknown(request.input("variance", i), limits, request.search, Units((i, i)))
            for i in series
        ]
        return [[own[i] if i == j else 0.0 for j in series] for i in series]

    def inputs_near(self, request: Request, matrix: Floats) -> dict[str, float]:
        return {request.input("variance", i): value for i, value in enumerate(np.diag(matrix))}


@dataclass(frozen=True)
class Full(Pattern):
    """Any matrix, as the square of a symmetric one.

    STAMP's triangular factor would make the search depend on the order of the series,
    and crawl where a leading series has little variance.
    """

    def declare(self, builder: ModelBuilder, request: Request) -> Matrix:
        series = range(len(request.labels))
        lower = [[_factor(builder, request, i, j, i == j) for j in range(i + 1)] for i in series]
        return gram([[lower[max(i, j)][min(i, j)] for j in series] for i in series])

    def inputs_near(self, request: Request, matrix: Floats) -> dict[str, float]:
        sizes, directions = np.linalg.eigh(matrix)
        return _factors(request, directions * np.sqrt(np.maximum(sizes, 0.0)) @ directions.T)


@dataclass(frozen=True)
class Factors(Pattern):
    """L L', where L has `count` columns and is zero above its diagonal."""

    count: int

    def rank(self, series: int) -> int:
        return self.count

    def declare(self, builder: ModelBuilder, request: Request) -> Matrix:
        widths = [min(i + 1, self.count) for i in range(len(request.labels))]
        return gram(
            [
                [_factor(builder, request, i, j, j == width - 1) for j in range(width)]
                for i, width in enumerate(widths)
            ]
        )

    def inputs_near(self, request: Request, matrix: Floats) -> dict[str, float]:
        sizes, directions = np.linalg.eigh(matrix)
        root = (directions * np.sqrt(np.maximum(sizes, 0.0)))[:, -self.count :]
        return _factors(request, np.linalg.qr(root.T)[1].T)


@dataclass(frozen=True)
class Homogeneous(Pattern):
    """A multiple of one matrix, which all homogeneous components share."""

    def declare(self, builder: ModelBuilder, request: Request) -> Matrix:
        def element(i: int, j: int) -> Scalar:
            search = Search((float(i == j),), curvature=50.0)
            return builder.shared(self._name(request, i, j), _ANY, search) if i else 1.0

        shape = gram([[element(i, j) for j in range(i + 1)] for i in range(len(request.labels))])
        size = builder.unknown(
            request.input("size"), (0.0, math.inf), request.search, Units((0, 0))
        )
        return [[size * cell for cell in row] for row in shape]

    def inputs_near(self, request: Request, matrix: Floats) -> dict[str, float]:
        return {request.input("size"): matrix[0, 0]}

    def shape_near(self, request: Request, matrix: Floats) -> dict[str, float]:
        """Return the shared inputs that make the shared matrix a multiple of this one."""
        L = np.linalg.cholesky(matrix / matrix[0, 0]).tolist()
        return {self._name(request, i, j): L[i][j] for i in range(1, len(L)) for j in range(i + 1)}

    def _name(self, request: Request, i: int, j: int) -> str:
        return f"homogeneous.factor[{request.labels[i]}, {request.labels[j]}]"


@dataclass(frozen=True)
class Correlated(Pattern):
    """A variance for each series, and correlations that follow from one number."""

    @abstractmethod
    def limits(self, series: int) -> tuple[float, float]:
        """Return the range of the number that keeps the matrix positive semi-definite."""

    @abstractmethod
    def correlation(self, number: Scalar, i: int, j: int) -> Scalar:
        """Return the correlation of the series i > j."""

    def declare(self, builder: ModelBuilder, request: Request) -> Matrix:
        own, series = deviations(builder, request), range(len(request.labels))
        limits = self.limits(len(own))
        number = builder.parameter(
            request.input("correlation"), limits, Search((0.0,), curvature=50)
        )

        def cell(i: int, j: int) -> Scalar:
            return own[i] * own[j] * (1.0 if i == j else self.correlation(number, i, j))

        return [[cell(max(i, j), min(i, j)) for j in series] for i in series]

    def inputs_near(self, request: Request, matrix: Floats) -> dict[str, float]:
        own = np.sqrt(np.diag(matrix))
        wanted, pairs = matrix / np.outer(own, own), np.transpose(np.tril_indices(len(own), -1))

        def distance(number: float) -> float:
            return sum((self.correlation(number, i, j) - wanted[i, j]) ** 2 for i, j in pairs)

        number = min(np.linspace(*self.limits(len(own)), 21)[1:-1].tolist(), key=distance)
        inputs = {request.input("deviation", i): value for i, value in enumerate(own)}
        return inputs | {request.input("correlation"): number}


@dataclass(frozen=True)
class Equicorrelated(Correlated):
    """The same correlation between any two series."""

    def limits(self, series: int) -> tuple[float, float]:
        return -1.0 / max(series - 1, 1), 1.0

    def correlation(self, number: Scalar, i: int, j: int) -> Scalar:
        return number


_ANY = (-math.inf, math.inf)
_NAMED = {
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
        check_option("covariance", setting, _NAMED)
        return _NAMED[setting]
    what = f"A covariance is one of {', '.join(map(repr, _NAMED))}, or a rank, which"
    return Factors(check_whole(what, setting, 1))


def deviations(builder: ModelBuilder, request: Request) -> list[Scalar]:
    """Add a standard deviation for each series."""
    size = math.sqrt(request.typical)
    search = Search((size,), size, curvature=20.0)
    return [
        builder.unknown(request.input("deviation", i), (0.0, math.inf), search, Units((i,)))
        for i in range(len(request.labels))
    ]


def gram(L: Matrix) -> list[list[Scalar]]:
    """Return L L'; a short row ends in zeros."""

    def cell(i: int, j: int) -> Scalar:
        return sum((a * b for a, b in zip(L[i], L[j], strict=False)), 0.0)

    lower = [[cell(i, j) for j in range(i + 1)] for i in range(len(L))]
    return [[lower[max(i, j)][min(i, j)] for j in range(len(L))] for i in range(len(L))]


def _factor(builder: ModelBuilder, request: Request, i: int, j: int, leading: bool) -> Scalar:
    """Add an element of a root. Its sign is free, so that no bound can trap the search."""
    size = math.sqrt(request.typical)
    search = Search((size * leading,), size, curvature=20.0)
    return builder.unknown(request.input("factor", i, j), _ANY, search, Units((i,)))


def _factors(request: Request, root: Floats) -> dict[str, float]:
    lower = [(i, j) for i, j in np.ndindex(root.shape) if j <= i]
    return {request.input("factor", i, j): float(root[i, j]) for i, j in lower}
