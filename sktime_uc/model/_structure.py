"""A model without data: the one place that gives states their positions."""

import math
from collections.abc import Iterable, Sequence
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from sktime_uc._errors import FitError
from sktime_uc.components.base._builder import Block, Covariance, ModelBuilder, Regressor
from sktime_uc.components.base._correlation import CorrelatedBuilder, check_pair
from sktime_uc.components.base._formula import Formula, Scalar, is_zero
from sktime_uc.components.base._parameter import Units
from sktime_uc.components.base._ratios import RatioBuilder, linked_sizes
from sktime_uc.engine._likelihood import SystemMap
from sktime_uc.engine._simd import LANES
from sktime_uc.engine._system import DIFFUSE, GIVEN, Floats, Ints
from sktime_uc.model._data_spec import DataSpec
from sktime_uc.model._identification import check_correlation
from sktime_uc.model._reduced_form import ReducedForm, reduced_form
from sktime_uc.model._slots import Resolved, Slots


class Exponents(NamedTuple):
    """The units of some quantities, as powers of those of series and regressors."""

    series: Floats  # (quantities, p)
    blocks: Floats  # (quantities, blocks)
    degree: Floats  # (quantities,): 2 for a variance


class Structure:
    """The layout of a declared model. Shared between series, and never changed."""

    def __init__(self, builder: ModelBuilder) -> None:
        self.blocks: Sequence[Block] = builder.blocks
        self.parameters = builder.parameters
        self.disturbances = builder.disturbances
        self.left_out, self.is_correlated = builder.left_out, bool(builder.cross)
        self.series = 1 + max([*builder.noise, *(block.series for block in builder.blocks)])
        self.noisy = [i in builder.noise for i in range(self.series)]
        self.positions, self.size = _lay_out(builder.blocks)
        self.regressors: list[Regressor] = list(
            dict.fromkeys(v.regressor for b in builder.blocks for v in b.views if v.regressor)
        )
        self.has_intercept = np.zeros(self.series, bool)
        self.has_intercept[[block.series for block in builder.blocks if block.intercept]] = True
        _check_names(builder.blocks)

        self.report_names = list(builder.reports)
        reports = builder.reports.values()
        self.report_nodes = np.array([builder.recorder.node(v) for v, _ in reports], np.int64)
        self.report_units = self._exponents([units for _, units in reports])
        self.parameter_units = self._exponents([p.units for p in builder.parameters])
        self.system_map = self._map_system(builder)
        self.free = sum(p.low < p.high for p in builder.parameters)
        # A common factor of the variances is free unless some bound has units.
        sized = [p for p in builder.parameters if p.units.series]
        self.scalable = any(p.low < p.high for p in sized) and all(
            p.low in (0.0, -np.inf) and p.high in (0.0, np.inf) for p in sized
        )

        # The block of each diffuse state, in the order of the states.
        owner = np.zeros(self.size, np.int64)
        self.loading = np.zeros((1, self.series, self.size))  # of constant blocks
        for b, (block, at) in enumerate(zip(builder.blocks, self.positions, strict=True)):
            owner[at] = b
            if block.views[0].regressor is None:
                self.loading[0, block.series, at] = block.views[0].weights
        self.diffuse_blocks = owner[self.system_map.start == DIFFUSE]
        of_series = np.array([builder.blocks[b].series for b in self.diffuse_blocks], np.int64)
        self.diffuse_counts = np.bincount(of_series, minlength=self.series)

    @cached_property
    def reduced(self) -> ReducedForm | None:
        """The model of the differences, if that is a short cut."""
        varying = [b for b, block in enumerate(self.blocks) if block.views[0].regressor]
        if any(
            not self.blocks[b].coefficient or self.blocks[b].start != [DIFFUSE] for b in varying
        ):
            return None
        coefficients = np.array([self.positions[b][0] for b in varying], np.int64)
        return reduced_form(self.system_map, self.loading, coefficients)

    def values_per_step(self, views: int) -> int:
        """Count the numbers that smoothing some views keeps for each time step."""
        width = self.size + len(self.diffuse_blocks) + 2
        loadings = (self.series + views) * self.size + len(self.regressors)
        return (self.series + views) * width + (loadings if self.regressors else 0)

    def states_of(self, blocks: Iterable[int]) -> Ints:
        """Return the positions of the states of some blocks."""
        return np.concatenate([self.positions[block] for block in blocks])

    def _map_system(self, builder: ModelBuilder) -> SystemMap:
        def entries(covariances: Iterable[Covariance], mirror: bool = True) -> Ints:
            found = []
            for rows, columns, matrix in covariances:
                across = self.states_of(columns)
                for i, row in zip(self.states_of(rows), matrix, strict=True):
                    for j, value in zip(across, row, strict=True):
                        if not is_zero(value):
                            found.append((i, j, builder.recorder.node(value)))
                            if mirror and rows != columns:
                                found.append((j, i, found[-1][2]))
            return np.array(found, np.int64).reshape(-1, 3)

        moves = [Covariance((b,), (b,), x.transition) for b, x in enumerate(builder.blocks)]
        moves += builder.links
        T = entries(moves, mirror=False)
        own = [
            Covariance(blocks, blocks, [[variance * cell for cell in row] for row in pattern])
            for _, variance, blocks, pattern in builder.disturbances
        ]
        noise: list[list[Scalar]] = [builder.noise.get(i, [0.0]) for i in range(self.series)]
        H = [
            [builder.recorder.node(seasons[t % len(seasons)]) for seasons in noise]
            for t in range(math.lcm(*map(len, noise)))
        ]
        start = np.full(self.size, GIVEN, np.int64)
        for block, at in zip(builder.blocks, self.positions, strict=True):
            start[at] = block.start

        # The score of an entry of T needs a view of the state in its column.
        moving = {
            cell.node
            for move in moves
            for row in move.matrix
            for cell in row
            if isinstance(cell, Formula)
        }
        columns = sorted({j for _, j, node in T if node in moving})
        T_view = [columns.index(j) if node in moving else -1 for _, j, node in T]
        Q, P1 = entries(own + builder.cross), entries(builder.initial)
        return SystemMap(
            builder.recorder.tape(),
            T,
            Q,
            P1,
            np.array(H, np.int64),
            start,
            np.array(T_view, np.int64),
            np.eye(self.size)[columns][None].copy(),
        )

    def _exponents(self, units: Sequence[Units]) -> Exponents:
        series = np.zeros((len(units), self.series))
        blocks = np.zeros((len(units), len(self.blocks)))
        for k, unit in enumerate(units):
            np.add.at(series[k], list(unit.series), 1.0)
            np.add.at(series[k], list(unit.per), -1.0)
            if unit.block is not None:
                blocks[k, unit.block] = -len(unit.series)
        return Exponents(series, blocks, series.sum(axis=1))


def declare(
    components: Resolved, spec: DataSpec, correlation: Any = None, ratios: Any = None
) -> ModelBuilder:
    """Return the declarations of a model for one series; the last two are a forecaster's."""
    schema, sizes = dict(spec.schema), {} if ratios is None else linked_sizes(ratios)
    builder = RatioBuilder(schema, sizes=sizes)
    if correlation is not None:
        pair, limits = check_pair(correlation)
        builder = CorrelatedBuilder(schema, sizes=sizes, pair=pair, limits=limits)
    for component, suffix in components:
        component._declare(builder, suffix)
    builder.check_ratios()
    if isinstance(builder, CorrelatedBuilder):
        builder.correlate()
        if builder.limits[0] < builder.limits[1]:
            check_correlation(builder)
    return builder


@lru_cache(maxsize=64)
def structure_of(slots: Slots, spec: DataSpec) -> Structure:
    """Return the structure of a model; assembling one costs as much as fitting it."""
    return Structure(declare(slots.resolve(spec), spec, slots.correlation, slots.ratios))


def _lay_out(blocks: Sequence[Block]) -> tuple[list[Ints], int]:
    """Put blocks of even size first, so that their pairs line up with the engine's."""
    positions, size = [np.zeros(0, np.int64)] * len(blocks), 0
    for b in sorted(range(len(blocks)), key=lambda b: len(blocks[b].start) % 2):
        positions[b] = np.arange(size, size + len(blocks[b].start))
        size += len(blocks[b].start)
    return positions, max(math.ceil(size / LANES), 1) * LANES


def _check_names(blocks: Sequence[Block]) -> None:
    seen = set()
    for block in blocks:
        if block.coefficient and (block.series, block.name) in seen:
            raise FitError(
                f"The model has two coefficients named {block.name}. Leave one out, "
                "or rename the column."
            )
        if block.coefficient:
            seen.add((block.series, block.name))
