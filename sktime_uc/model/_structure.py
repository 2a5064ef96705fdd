"""A model without data: the one place that gives states their positions."""

import math
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sktime_uc.components.base._builder import Block, Blueprint, Covariance, Regressor
from sktime_uc.components.base._correlation import CorrelatedBlueprint, check_pair
from sktime_uc.components.base._formula import Formula, Scalar, is_zero
from sktime_uc.components.base._parameter import Units
from sktime_uc.engine._likelihood import Wiring
from sktime_uc.engine._simd import LANES
from sktime_uc.engine._system import DIFFUSE, GIVEN, Floats, Ints
from sktime_uc.model._identification import check_correlation
from sktime_uc.model._reduced_form import reduced_form
from sktime_uc.model._slots import Circumstances, Slots


class Exponents(NamedTuple):
    """The units of some quantities, as powers of those of series and regressors."""

    series: Floats  # (quantities, p)
    blocks: Floats  # (quantities, blocks)
    degree: Floats  # (quantities,): 2 for a variance


class Structure:
    """The layout of a declared model. Shared between series, and never changed."""

    def __init__(self, plan: Blueprint) -> None:
        self.blocks: Sequence[Block] = plan.blocks
        self.parameters = plan.parameters
        self.disturbances = plan.disturbances
        self.series = 1 + max([*plan.noise, *(block.series for block in plan.blocks)])
        self.noisy = [i in plan.noise for i in range(self.series)]
        self.positions, self.size = _lay_out(plan.blocks)
        self.regressors: list[Regressor] = list(
            dict.fromkeys(v.regressor for b in plan.blocks for v in b.views if v.regressor)
        )
        self.has_intercept = np.zeros(self.series, bool)
        self.has_intercept[[block.series for block in plan.blocks if block.intercept]] = True
        _check_names(plan.blocks)

        self.report_names = list(plan.reports)
        reports = plan.reports.values()
        self.report_nodes = np.array([plan.recorder.node(v) for v, _ in reports], np.int64)
        self.report_units = self._exponents([units for _, units in reports])
        self.parameter_units = self._exponents([p.units for p in plan.parameters])
        self.wiring = self._wire(plan)
        self.free = sum(p.low < p.high for p in plan.parameters)
        # A common factor of the variances is free unless some bound has units.
        sized = [p for p in plan.parameters if p.units.series]
        self.scalable = any(p.low < p.high for p in sized) and all(
            p.low in (0.0, -np.inf) and p.high in (0.0, np.inf) for p in sized
        )

        # The block of each diffuse state, in the order of the states.
        owner = np.zeros(self.size, np.int64)
        self.loading = np.zeros((1, self.series, self.size))  # of constant blocks
        for b, (block, at) in enumerate(zip(plan.blocks, self.positions, strict=True)):
            owner[at] = b
            if block.views[0].regressor is None:
                self.loading[0, block.series, at] = block.views[0].weights
        self.diffuse_blocks = owner[self.wiring.start == DIFFUSE]
        of_series = np.array([plan.blocks[b].series for b in self.diffuse_blocks], np.int64)
        self.diffuse_counts = np.bincount(of_series, minlength=self.series)
        self.reduced = None if self.regressors else reduced_form(self.wiring, self.loading)

    def states_of(self, blocks: Iterable[int]) -> Ints:
        """Return the positions of the states of some blocks."""
        return np.concatenate([self.positions[block] for block in blocks])

    def _wire(self, plan: Blueprint) -> Wiring:
        def entries(covariances: Iterable[Covariance], mirror: bool = True) -> Ints:
            found = []
            for rows, columns, matrix in covariances:
                across = self.states_of(columns)
                for i, row in zip(self.states_of(rows), matrix, strict=True):
                    for j, value in zip(across, row, strict=True):
                        if not is_zero(value):
                            found.append((i, j, plan.recorder.node(value)))
                            if mirror and rows != columns:
                                found.append((j, i, found[-1][2]))
            return np.array(found, np.int64).reshape(-1, 3)

        moves = [Covariance((b,), (b,), x.transition) for b, x in enumerate(plan.blocks)]
        moves += plan.links
        T = entries(moves, mirror=False)
        own = [
            Covariance(blocks, blocks, [[variance * cell for cell in row] for row in pattern])
            for _, variance, blocks, pattern in plan.disturbances
        ]
        noise: list[list[Scalar]] = [plan.noise.get(i, [0.0]) for i in range(self.series)]
        H = [
            [plan.recorder.node(seasons[t % len(seasons)]) for seasons in noise]
            for t in range(math.lcm(*map(len, noise)))
        ]
        start = np.full(self.size, GIVEN, np.int64)
        for block, at in zip(plan.blocks, self.positions, strict=True):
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
        Q, P1 = entries(own + plan.cross), entries(plan.initial)
        return Wiring(
            plan.recorder.tape(),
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


def declare(slots: Slots, circumstances: Circumstances) -> Blueprint:
    """Return the blueprint of a model for one series."""
    schema, pair = dict(circumstances.schema), slots.correlation
    plan = Blueprint(schema) if pair is None else CorrelatedBlueprint(schema, pair=check_pair(pair))
    for component, suffix in slots.resolve(circumstances):
        component._declare(plan, suffix)
    if isinstance(plan, CorrelatedBlueprint):
        plan.correlate()
        check_correlation(plan)
    return plan


@lru_cache(maxsize=64)
def structure_of(slots: Slots, circumstances: Circumstances) -> Structure:
    """Return the structure of a model; assembling one costs as much as fitting it."""
    return Structure(declare(slots, circumstances))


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
            raise ValueError(
                f"The model has two coefficients named {block.name}. Leave one out, "
                "or rename the column."
            )
        if block.coefficient:
            seen.add((block.series, block.name))
