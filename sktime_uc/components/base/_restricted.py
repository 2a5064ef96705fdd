"""Covariance matrices whose correlations or factor loadings the user states (STAMP 9.6.1)."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.linalg import eigvalsh

from sktime_uc._arguments import check_option, enumerate_some
from sktime_uc.components.base._builder import Matrix, ModelBuilder
from sktime_uc.components.base._covariance import Pattern, Request, deviations, gram
from sktime_uc.components.base._parameter import Search, Units
from sktime_uc.engine._system import Floats

# Rows of numbers; None is to be estimated.
Cells = tuple[tuple[float | None, ...], ...]


@dataclass(frozen=True)
class Stated(Pattern):
    """`labels` name the rows, unless those are in the order of the series."""

    cells: Cells
    labels: tuple[str, ...] | None

    def _order(self, request: Request, what: str) -> list[int]:
        labels = self.labels or request.labels
        if len(self.cells) != len(request.labels) or set(labels) != set(request.labels):
            raise ValueError(
                f"The {what} of {request.name} need a row for each series: "
                f"{enumerate_some(request.labels, 10)}."
            )
        return [labels.index(label) for label in request.labels]


@dataclass(frozen=True)
class StatedCorrelations(Stated):
    """A variance for each series. A single cell is the correlation of any two."""

    def declare(self, builder: ModelBuilder, request: Request) -> Matrix:
        matrix, count = np.array(self.cells, float), len(request.labels)
        if matrix.size == 1:
            matrix = np.where(np.eye(count), 1.0, matrix)
        elif len(matrix) == matrix.shape[1]:
            matrix = matrix[np.ix_(*[self._order(request, "correlations")] * 2)]
        valid = matrix.shape == (count, count) and np.allclose(matrix, matrix.T)
        if not (valid and np.allclose(matrix.diagonal(), 1) and eigvalsh(matrix)[0] > -1e-10):
            raise ValueError(
                f"The correlations of {request.name} must be symmetric and positive "
                "semi-definite, with ones on the diagonal."
            )
        own = deviations(builder, request)
        return [
            [a * b * r for b, r in zip(own, row, strict=True)]
            for a, row in zip(own, matrix.tolist(), strict=True)
        ]

    def inputs_near(self, request: Request, matrix: Floats) -> dict[str, float]:
        return {request.input("deviation", i): x for i, x in enumerate(np.sqrt(np.diag(matrix)))}


@dataclass(frozen=True)
class StatedLoadings(Stated):
    """Independent factors. Each is in the units of the first series with a fixed loading."""

    def rank(self, series: int) -> int:
        return len(self.cells[0])

    def declare(self, builder: ModelBuilder, request: Request) -> Matrix:
        size, columns = math.sqrt(request.typical), []
        for k, (anchor, cells) in enumerate(self._factors(request)):
            search = Search((size,), size, curvature=20.0)
            root = builder.unknown(
                self._name(request, k), (0.0, math.inf), search, Units((anchor,))
            )
            column = []
            for i, cell in enumerate(cells):
                limits = (-math.inf, math.inf) if cell is None else (cell, cell)
                name, units = self._name(request, k, i), Units((i,), per=(anchor,))
                column.append(root * builder.unknown(name, limits, Search((1.0,)), units))
            columns.append(column)
        return gram(list(zip(*columns, strict=True)))

    def inputs_near(self, request: Request, matrix: Floats) -> dict[str, float]:
        inputs = {}
        for k, (anchor, cells) in enumerate(self._factors(request)):
            own, share = cells[anchor] or 1.0, matrix[anchor, anchor] / len(self.cells[0])
            inputs[self._name(request, k)] = math.sqrt(share) / abs(own)
            for i, cell in enumerate(matrix[anchor] / matrix[anchor, anchor]):
                inputs[self._name(request, k, i)] = own * cell
        return inputs

    def _factors(self, request: Request) -> Iterator[tuple[int, tuple[float | None, ...]]]:
        for cells in zip(*(self.cells[i] for i in self._order(request, "loadings")), strict=True):
            if not any(cells):
                raise ValueError(
                    f"Each factor of {request.name} needs a fixed loading other than zero, which "
                    "gives it its size. Set one to 1."
                )
            yield next(i for i, cell in enumerate(cells) if cell), cells

    def _name(self, request: Request, factor: int, *series: int) -> str:
        return request.input(f"{'loading' if series else 'root'}_{factor + 1}", *series)


def stated_pattern(setting: Mapping[Any, Any]) -> Pattern:
    """Return the pattern of `{"correlation": ...}` or of `{"loadings": ...}`."""
    if len(setting) != 1:
        raise ValueError(f"Give either 'correlation' or 'loadings', not {list(setting)}.")
    ((key, value),) = setting.items()
    check_option("restriction of a covariance", key, ("correlation", "loadings"))
    labels = tuple(map(str, value.index)) if hasattr(value, "to_numpy") else None
    try:
        cells = np.array(value, float)
        if not cells.size or cells.ndim > 2 or np.isinf(cells).any():
            raise ValueError
    except (TypeError, ValueError):
        raise ValueError(
            f"The {key} must be numbers, a row for each series, not {value!r}."
        ) from None
    rows = cells.reshape(len(np.atleast_1d(cells)), -1).tolist()
    kind = StatedLoadings if key == "loadings" else StatedCorrelations
    return kind(tuple(tuple(None if math.isnan(x) else x for x in row) for row in rows), labels)
