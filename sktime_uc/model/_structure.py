"""A model without data: the one place that gives states their positions.

Each component declares its parameters, its disturbances and its *blocks*, which are groups of
states that move together, to a `ModelBuilder`. A `Structure` lays the blocks out in one state
vector, and works out the `SystemMap` from which the engine builds T, Q, P1 and H.

The entries of those matrices are formulas of the parameters. The builder records them on a
*tape*, where each formula has a number, its *node*. So the map says which node stands where.

A *view* is a linear combination of states. The first of a block, `block.views[0]`, gives its
loadings in Z. The engine works on series and regressors that are each divided by a typical size,
their *unit*, so `Exponents` say how a parameter converts back.

The letters are those of `engine/_system.py`. Saved states depend on the layout chosen here.
"""

import math
from collections.abc import Iterable, Sequence
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from sktime_uc._errors import FitError
from sktime_uc.components.base._builder import Block, ModelBuilder, Regressor, Submatrix
from sktime_uc.components.base._correlation import CorrelatedBuilder, check_pair
from sktime_uc.components.base._formula import Formula, Recorder, Scalar, is_zero
from sktime_uc.components.base._parameter import SearchInput, Units
from sktime_uc.components.base._ratios import RatioBuilder, linked_sizes
from sktime_uc.engine._likelihood import SystemMap
from sktime_uc.engine._simd import LANES
from sktime_uc.engine._system import DIFFUSE, GIVEN, Floats, Ints
from sktime_uc.model._data_spec import DataSpec
from sktime_uc.model._identification import check_correlation
from sktime_uc.model._reduced_form import ReducedForm, reduced_form
from sktime_uc.model._shorthands import ResolvedComponents
from sktime_uc.model._slots import Slots

# So many structures are kept for reuse. Chosen by judgement.
_CACHED_STRUCTURES = 64


class Exponents(NamedTuple):
    """The units of some quantities, as powers of the units of the series and the regressors."""

    series: Floats  # (quantities, p)
    blocks: Floats  # (quantities, blocks): for the regressor of each block
    degree: Floats  # (quantities,): the sum over the series, which is 2 for a variance


class Structure:
    """The layout of a declared model. It is shared between series, and never changed."""

    # The series.
    n_series: int  # p, their number
    has_irregular: list[bool]  # (p,): whether each has an irregular in H
    has_intercept: np.ndarray  # (p,): whether each has a level that absorbs any constant

    # The states.
    blocks: Sequence[Block]
    positions: list[Ints]  # of each block's states in the state vector
    n_states: int  # m, the length of the state vector, padded to a multiple of LANES
    n_diffuse: int  # the number of diffuse states

    # The system matrices.
    system_map: SystemMap
    loading: Floats  # (1, p, m): Z, with zeros where a regressor gives the loadings
    regressors: list[Regressor]  # in the order of the columns of the design, their data matrix

    # The parameters as the search sees them, which are the inputs of the tape.
    parameters: list[SearchInput]
    parameter_units: Exponents
    n_free: int  # the number of them that are not fixed
    is_scalable: bool  # a common factor of all variances can be concentrated out of the likelihood

    # The parameters as `params_` reports them, which are formulas of those inputs.
    report_names: list[str]
    report_nodes: Ints
    report_units: Exponents

    def __init__(self, builder: ModelBuilder) -> None:
        blocks = builder.blocks
        _check_coefficient_names(blocks)
        self.blocks = blocks
        self.disturbances = builder.disturbances
        self.is_correlated = bool(builder.cross)  # some disturbances are, with each other
        self.left_out = builder.left_out  # regressors that were constant, and so have no block
        self.positions, self.n_states = _lay_out(blocks)

        self.n_series = 1 + max([*builder.noise, *(block.series for block in blocks)])
        self.has_irregular = [series in builder.noise for series in range(self.n_series)]
        self.has_intercept = np.zeros(self.n_series, bool)
        self.has_intercept[[block.series for block in blocks if block.intercept]] = True

        self.parameters = builder.parameters
        self.parameter_units = self._exponents([each.units for each in self.parameters])
        self.n_free = len([each for each in self.parameters if each.low < each.high])
        self.is_scalable = _is_scalable(self.parameters)

        reports = builder.reports.values()
        self.report_names = list(builder.reports)
        self.report_nodes = np.array([builder.recorder.node(x) for x, _ in reports], np.int64)
        self.report_units = self._exponents([units for _, units in reports])

        # The map takes the finished tape, so it comes after all that adds nodes.
        self.system_map = self._map_system(builder)
        self.loading = self._constant_loading()
        self.regressors = _distinct_regressors(blocks)

        # The block of each diffuse state (d,), and the number of them in each series (p,).
        self.block_of_diffuse_state = self._block_of_each_state()[self.system_map.start == DIFFUSE]
        self.n_diffuse = len(self.block_of_diffuse_state)
        diffuse_series = np.array([blocks[b].series for b in self.block_of_diffuse_state], np.int64)
        self.diffuse_counts = np.bincount(diffuse_series, minlength=self.n_series)

    @cached_property
    def reduced(self) -> ReducedForm | None:
        """The model of the differenced series, where that gives the likelihood faster."""
        coefficient_states = []
        for block, states in zip(self.blocks, self.positions, strict=True):
            if block.views[0].regressor is None:
                continue
            if not block.is_coefficient or block.start != [DIFFUSE]:
                return None  # the loadings change with time, and not as in a plain regression
            coefficient_states.append(states[0])
        return reduced_form(self.system_map, self.loading, np.array(coefficient_states, np.int64))

    def values_per_step(self, views: int) -> int:
        """Count the numbers that the smoother keeps for each time step, with so many views."""
        n_traced = self.n_series + views
        # Each series and each view has m + d + 2 numbers in the `Trace` that the filter leaves.
        n_values = n_traced * (self.n_states + self.n_diffuse + 2)
        if self.regressors:  # Z, W and the design then have a row for each time step too
            n_values += n_traced * self.n_states + len(self.regressors)
        return n_values

    def states_of(self, blocks: Iterable[int]) -> Ints:
        """Return the positions of the states of some blocks."""
        return np.concatenate([self.positions[block] for block in blocks])

    def _map_system(self, builder: ModelBuilder) -> SystemMap:
        """Return the node of every entry of T, Q, P1 and H, and how each state starts."""
        recorder = builder.recorder
        T_parts = [Submatrix((b,), (b,), block.transition) for b, block in enumerate(self.blocks)]
        T_parts += builder.links  # the entries between blocks
        T = self._entries(T_parts, recorder, is_symmetric=False)

        Q_parts = []
        for disturbance in self.disturbances:
            matrix = [[disturbance.variance * cell for cell in row] for row in disturbance.pattern]
            Q_parts.append(Submatrix(disturbance.blocks, disturbance.blocks, matrix))
        Q_parts += builder.cross  # the covariances between disturbances
        H = self._irregular_nodes(builder)
        Q = self._entries(Q_parts, recorder, is_symmetric=True)
        P1 = self._entries(builder.initial, recorder, is_symmetric=True)

        start = np.full(self.n_states, GIVEN, np.int64)  # the padding is given, as zero
        for block, states in zip(self.blocks, self.positions, strict=True):
            start[states] = block.start

        T_view, W = self._views_for_score(T, T_parts)
        return SystemMap(recorder.tape(), T, Q, P1, H, start, T_view, W)

    def _entries(self, parts: Iterable[Submatrix], recorder: Recorder, is_symmetric: bool) -> Ints:
        """Return (row, column, node) for each entry of a matrix that is not always zero.

        In a symmetric matrix, a part between different blocks also stands for its transpose.
        """
        entries = []
        for part in parts:
            rows = self.states_of(part.rows)
            columns = self.states_of(part.columns)
            has_transpose = is_symmetric and part.rows != part.columns
            for row, cells in zip(rows, part.matrix, strict=True):
                for column, cell in zip(columns, cells, strict=True):
                    if is_zero(cell):
                        continue
                    node = recorder.node(cell)
                    entries.append((row, column, node))
                    if has_transpose:
                        entries.append((column, row, node))
        return np.array(entries, np.int64).reshape(-1, 3)

    def _irregular_nodes(self, builder: ModelBuilder) -> Ints:
        """Return the nodes (rows, p) of H, over as many rows as its seasons take to repeat."""
        by_series: list[list[Scalar]] = [builder.noise.get(i, [0.0]) for i in range(self.n_series)]
        n_rows = math.lcm(*map(len, by_series))
        nodes = [
            [builder.recorder.node(by_season[t % len(by_season)]) for by_season in by_series]
            for t in range(n_rows)
        ]
        return np.array(nodes, np.int64)

    def _views_for_score(self, T: Ints, T_parts: Sequence[Submatrix]) -> tuple[Ints, Floats]:
        """Return `SystemMap.T_view` and `SystemMap.W` for the entries of T.

        The score of an entry that depends on the parameters needs the smoothed state of its
        column. W (1, views, m) has a view for each such state. T_view gives the position of that
        view for each entry of T, or -1 for an entry that is constant.
        """
        cells = [cell for part in T_parts for row in part.matrix for cell in row]
        varying_nodes = {cell.node for cell in cells if isinstance(cell, Formula)}
        picked = sorted({column for _, column, node in T if node in varying_nodes})
        T_view = [picked.index(column) if node in varying_nodes else -1 for _, column, node in T]
        W = np.eye(self.n_states)[picked][None].copy()
        return np.array(T_view, np.int64), W

    def _constant_loading(self) -> Floats:
        loading = np.zeros((1, self.n_series, self.n_states))
        for block, states in zip(self.blocks, self.positions, strict=True):
            if block.views[0].regressor is None:
                loading[0, block.series, states] = block.views[0].weights
        return loading

    def _block_of_each_state(self) -> Ints:
        block_of_state = np.zeros(self.n_states, np.int64)
        for b, states in enumerate(self.positions):
            block_of_state[states] = b
        return block_of_state

    def _exponents(self, units_of_quantities: Sequence[Units]) -> Exponents:
        """Count how often each unit multiplies each quantity, less how often it divides it."""
        series = np.zeros((len(units_of_quantities), self.n_series))
        blocks = np.zeros((len(units_of_quantities), len(self.blocks)))
        for k, units in enumerate(units_of_quantities):
            np.add.at(series[k], list(units.series), 1.0)
            np.add.at(series[k], list(units.per), -1.0)
            if units.block is not None:
                blocks[k, units.block] = -len(units.series)
        return Exponents(series, blocks, degree=series.sum(axis=1))


def declare(
    components: ResolvedComponents, spec: DataSpec, correlation: Any = None, ratios: Any = None
) -> ModelBuilder:
    """Collect the declarations of the components of one series.

    `spec` is what the data add to the model, of which only the columns of X are needed here.
    `correlation` and `ratios` are the forecaster's arguments of those names, still unchecked.
    """
    schema = dict(spec.schema)
    sizes = {} if ratios is None else linked_sizes(ratios)
    if correlation is None:
        builder = RatioBuilder(schema, sizes=sizes)
    else:
        pair, limits = check_pair(correlation)
        builder = CorrelatedBuilder(schema, sizes=sizes, pair=pair, limits=limits)

    for component, suffix in components:
        component._declare(builder, suffix)
    builder.check_ratios()

    if isinstance(builder, CorrelatedBuilder):
        builder.correlate()
        low, high = builder.limits
        if low < high:  # a fixed correlation need not be identified
            check_correlation(builder)
    return builder


@lru_cache(maxsize=_CACHED_STRUCTURES)
def structure_of(slots: Slots, spec: DataSpec) -> Structure:
    """Return the structure for a forecaster's arguments, `slots`, and what the data add, `spec`.

    It is cached, as assembling one costs as much as a fit.
    """
    return Structure(declare(slots.resolve(spec), spec, slots.correlation, slots.ratios))


def _lay_out(blocks: Sequence[Block]) -> tuple[list[Ints], int]:
    """Return the positions of each block's states, and the padded length of the state vector.

    Blocks of even size come first, since the engine stores T as 2 x 2 matrices along the diagonal
    and a list of other entries. LANES is how many numbers one vector instruction handles.
    """
    sizes = [len(block.start) for block in blocks]
    even_first = sorted(range(len(blocks)), key=lambda b: sizes[b] % 2)
    states_by_block = {}
    n_states = 0
    for b in even_first:
        states_by_block[b] = np.arange(n_states, n_states + sizes[b])
        n_states += sizes[b]
    n_vectors = max(math.ceil(n_states / LANES), 1)
    return [states_by_block[b] for b in range(len(blocks))], n_vectors * LANES


def _distinct_regressors(blocks: Sequence[Block]) -> list[Regressor]:
    regressors = [view.regressor for block in blocks for view in block.views if view.regressor]
    return list(dict.fromkeys(regressors))


def _is_scalable(parameters: Sequence[SearchInput]) -> bool:
    """Tell whether all variances may be multiplied by one factor without breaking a bound."""
    with_units = [parameter for parameter in parameters if parameter.units.series]
    has_free_one = any(parameter.low < parameter.high for parameter in with_units)
    return has_free_one and all(
        parameter.low in (0.0, -np.inf) and parameter.high in (0.0, np.inf)
        for parameter in with_units
    )


def _check_coefficient_names(blocks: Sequence[Block]) -> None:
    """Refuse two coefficients of one series that have the same name."""
    taken = set()
    for block in blocks:
        if not block.is_coefficient:
            continue
        if (block.series, block.name) in taken:
            raise FitError(
                f"The model has two coefficients named {block.name}. Leave one out, "
                "or rename the column."
            )
        taken.add((block.series, block.name))
