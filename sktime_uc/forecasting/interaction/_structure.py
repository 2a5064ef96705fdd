"""A seasonal scaled by trend and cycle: its form, and the problem that it poses."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sktime_uc._errors import FitError
from sktime_uc.components.base._builder import kind_of
from sktime_uc.engine._filter import PREDICTED, run_filter
from sktime_uc.engine._initial import initial_state
from sktime_uc.engine._system import Floats, Sparse, System
from sktime_uc.forecasting.interaction._kernels import (
    CYCLE,
    LEVEL,
    SEASONAL,
    ExtendedProblem,
    Interaction,
    Segment,
    linearised,
)
from sktime_uc.model._feedback import own_lags
from sktime_uc.model._fitted import FittedModel
from sktime_uc.model._sample import in_season
from sktime_uc.model._simulation import smooth
from sktime_uc.model._structure import Structure
from sktime_uc.model._views import component_views

# The start-up ends when least squares knows the level and the seasonal's states to
# this variance, in units of the noise: after one period and the trend's own states.
_DETERMINED = 10.0
_GAUSS_NEWTON_STEPS = 4
_ROLES = {"level": LEVEL, "cycle": CYCLE, "seasonal": SEASONAL}


class Coefficient(NamedTuple):
    """A number that multiplies the level, the cycle or both in the exponent."""

    roles: tuple[str, ...]  # "trend", "cycle"
    low: float
    high: float


@dataclass(frozen=True)
class InteractionForm:
    """How the seasonal is scaled. With no coefficient, it is by the level itself."""

    coefficients: tuple[Coefficient, ...]
    centred: bool
    scale_irregular: bool

    @property
    def switches(self) -> tuple[bool, bool, bool]:
        """The form as the kernels take it."""
        return self.exponential, self.centred, self.scale_irregular

    @property
    def exponential(self) -> bool:
        return bool(self.coefficients)

    @property
    def free(self) -> int:
        """The number of coefficients to estimate."""
        return sum(item.low < item.high for item in self.coefficients)

    @property
    def nests_linear(self) -> bool:
        """Whether the linear model is a special case."""
        return self.exponential and all(c.low <= 0 <= c.high for c in self.coefficients)

    @property
    def limits(self) -> Floats:
        """The bounds of each coefficient, in the data's units."""
        return np.array([(item.low, item.high) for item in self.coefficients]).reshape(-1, 2)

    @property
    def spread(self) -> Floats:
        """The matrix that takes the coefficients to b and c."""
        rows = [[role in item.roles for role in ("trend", "cycle")] for item in self.coefficients]
        return np.array(rows, float).reshape(-1, 2)


def role_of(name: str) -> int | None:
    """Return the row of the interaction's views that a component belongs to."""
    return _ROLES.get(kind_of(name))


def seasonal_states(structure: Structure) -> list[int]:
    """Return the positions of the states of all seasonals."""
    blocks = [b for b, x in enumerate(structure.blocks) if role_of(x.views[0].name) == SEASONAL]
    return list(structure.states_of(blocks))


def check_structure(structure: Structure, form: InteractionForm) -> None:
    """Refuse a model that lacks what the form refers to."""
    found = {role_of(block.views[0].name) for block in structure.blocks}
    roles = {role for item in form.coefficients for role in item.roles} or {"trend"}
    if SEASONAL not in found:
        raise FitError(
            "An interaction scales the seasonal, and the model has none. Give sp (an index "
            "gives a period only if the series spans it twice), or use UCForecaster."
        )
    if "cycle" in roles and CYCLE not in found:
        raise ValueError(
            "The interaction involves a cycle, and the model has none. Give cycle=True, "
            "or use interaction='trend'."
        )
    trend = [b for b, block in enumerate(structure.blocks) if block.intercept]
    levels = [block for block in structure.blocks if block.views[0].name == "level"]
    moves = any(item.blocks[0] in trend for item in structure.disturbances)
    if "trend" in roles and not (trend and (moves or sum(len(b.start) for b in levels) > 1)):
        raise ValueError(
            "The interaction involves the trend, and the model has none that changes. "
            "Give a trend such as 'level' or 'smooth'."
        )
    if form.scale_irregular and not structure.noisy[0]:
        raise ValueError(
            "scale_irregular needs an irregular that is not correlated with another component. "
            "Give irregular=True and leave it out of correlation, or use scale_irregular=False."
        )
    if own_lags(structure):
        raise ValueError("An interaction cannot be combined with LaggedY. Use arma=(p, 0).")
    if CYCLE in {role_of(structure.blocks[b].views[0].name) for b in structure.diffuse_blocks}:
        raise ValueError(
            "The extended filter needs a stationary cycle. Use a damping below 1, such as 0.999."
        )


@dataclass(frozen=True)
class StartUp:
    """A sample as the extended filter takes it. Nothing here depends on a parameter."""

    problem: ExtendedProblem
    shift: Floats  # (m,): the regression effects that count as level in the scaling
    lead: int  # empty rows before the start-up
    begin: int  # the row at which the extended filter takes over
    reference: float  # the level at which the scaling is one, in the data's units


def start_up_of(model: FittedModel, form: InteractionForm, least: int) -> StartUp:
    """Split an additive model's sample into the start-up, `least` rows or more, and the rest."""
    structure, scaling, (y, design, _) = model.structure, model.scaling, model.sample
    seen = np.flatnonzero(~np.isnan(y[:, 0]))
    lead, m, zero = int(seen[0]), structure.size, float(-scaling.centre[0] / scaling.unit[0])
    first = np.zeros(m)
    if form.centred:
        shift = _typical_effects(model, design[seen[: len(structure.diffuse_blocks)]])
        rows = segment(model, shift, lead, y[lead:], design[lead:])
        points, origin = _first_estimates(model, rows, form, zero, least)
    else:
        shift, points, origin = np.zeros(m), np.zeros((0, 2)), zero
        for block, at in zip(structure.blocks, structure.positions, strict=True):
            first[at[0]] = zero * block.intercept
    begin, reference = lead + len(points), (origin - zero) * float(scaling.unit[0])
    head = segment(model, shift, lead, y[lead:begin], design[lead:begin])
    rest = segment(model, shift, begin, y[begin:], design[begin:])
    problem = ExtendedProblem(head, points, rest, first, origin, form.switches)
    return StartUp(problem, shift, lead, begin, reference)


def segment(model: FittedModel, shift: Floats, row: int, y: Floats, design: Floats) -> Segment:
    """Return the rows from `row` on as the engine takes them."""
    structure, scaling = model.structure, model.scaling
    views = component_views(structure, scaling, design)
    W = np.zeros((len(views.W), 3, structure.size))
    W[:, LEVEL] = shift
    for c, (_, name) in enumerate(views.names):
        if (role := role_of(name)) is not None:
            W[:, role] += views.W[:, c]
    system_map = in_season(structure.system_map, model.sample.first + row)
    return Segment(system_map, scaling.standardise(y), scaling.loadings(structure, design), W)


def _typical_effects(model: FittedModel, design: Floats) -> Floats:
    """Return the view of the regression effects at the median of some rows.

    The level alone depends on the origin of each regressor, and is unknown until the
    coefficients are. With these effects it is what the first rows show.
    """
    structure = model.structure
    views = component_views(structure, model.scaling, design)
    others = [name != "slope" and role_of(name) is None for _, name in views.names]
    shift = np.median(views.W[:, others].sum(axis=1), axis=0)
    for block, at in zip(structure.blocks, structure.positions, strict=True):
        shift[at] *= block.coefficient
    return shift


def _first_estimates(
    model: FittedModel, rows: Segment, form: InteractionForm, zero: float, least: int
) -> tuple[Floats, float]:
    """Return the points of the start-up, by least squares on its rows, and their origin."""
    none = Sparse(np.zeros((0, 3), np.int64), np.zeros(0))
    system = model.system(0, model.sample.design[:1])
    system = system._replace(Q=none, P1=none, Z=rows.Z, H=np.ones((1, 1)))
    # A season in which a multiplicative series is zero says nothing of the slope.
    count = _rows_needed(model.structure, system, rows) * (1 if form.exponential else 2)
    count = max(count, least)
    if np.isnan(rows.y[count:]).all():
        raise FitError(
            f"The series is too short for an interaction: its first {count} time steps only "
            "determine the initial level and seasonal. Give more data, or use UCForecaster."
        )
    y, W = rows.y[:count], np.ascontiguousarray(rows.W[:count, [LEVEL, SEASONAL]])
    points = smooth(system, y, W)[1].mean
    origin = float(points[~np.isnan(y[:, 0]), 0].mean())
    if not form.exponential:
        if not origin > zero:
            raise FitError(
                "A multiplicative seasonal needs a positive level at the start of the series. "
                "Drop leading zeros, or use interaction='trend'."
            )
        share = Interaction(rows.W, origin, 1 / (origin - zero), 0.0, False, True, False)
        for _ in range(_GAUSS_NEWTON_STEPS):
            tangent = linearised(share, system, y, points - [origin, 0.0], share.b)
            points = smooth(*tangent, W)[1].mean
    return points - [origin, 0.0], origin


def _rows_needed(structure: Structure, system: System, rows: Segment) -> int:
    """Count the rows after which the level and the seasonal's states are determined."""
    states = np.eye(structure.size)[seasonal_states(structure)]
    stop, doubt = len(structure.diffuse_blocks), np.array([np.inf])
    while doubt.min() > _DETERMINED and (len(doubt) < len(rows.y)):
        stop *= 2
        level = rows.W[:stop, LEVEL]
        W = np.empty((len(level), 1 + len(states), structure.size))
        W[:, 0], W[:, 1:] = level, states
        trace = run_filter(system, rows.y[:stop], initial_state(system), W, PREDICTED)
        doubt = trace.variance.max(axis=1)
    # A regressor much like the trend can keep the level in doubt to the end.
    limit = _DETERMINED * (1.0 if doubt.min() <= _DETERMINED else doubt.min())
    return int(np.argmax(doubt <= limit)) if math.isfinite(limit) else len(rows.y)
