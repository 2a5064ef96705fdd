"""Preparing a sample for the extended filter, by splitting off its start-up.

The *start-up* is the first rows, as many as determine the level and the seasonal. The filter
has no prediction at which to linearise them. So their *points*, the level and the unscaled
seasonal gamma at which they are linearised, come from least squares on those rows. Their mean
level is the *origin*, at which the scaling of the seasonal is one.

With start="zero" there is no start-up, and the origin is the zero of the data.

Levels are those of the standardised data, `(y - centre) / unit`, unless a comment says otherwise;
`model.scaling` holds those two numbers. W holds views, which are loadings on the m states, and
`design` holds the regressors.
"""

import math
from dataclasses import dataclass

import numpy as np

from sktime_uc._errors import FitError
from sktime_uc.components.base._builder import kind_of
from sktime_uc.engine._filter import PREDICTED, run_filter
from sktime_uc.engine._initial import initial_state
from sktime_uc.engine._system import Floats, Sparse, System
from sktime_uc.forecasting.interaction._filter import (
    CYCLE,
    LEVEL,
    N_VIEWS,
    SEASONAL,
    Interaction,
    linearise,
)
from sktime_uc.forecasting.interaction._form import InteractionForm, seasonal_states
from sktime_uc.forecasting.interaction._passes import ExtendedProblem, Segment
from sktime_uc.model._fitted import FittedModel
from sktime_uc.model._sample import starting_at_step
from sktime_uc.model._simulation import smooth
from sktime_uc.model._structure import Structure
from sktime_uc.model._views import component_views

# The row of W to which each kind of component adds.
_VIEW_OF_KIND = {"level": LEVEL, "cycle": CYCLE, "seasonal": SEASONAL}

# The next three are chosen by judgement.
# The start-up ends when least squares knows the level and the seasonal's states to this
# variance, in units of the noise. That is after one period and the trend's own states.
_DETERMINED = 10.0
# The start-up of the multiplicative form is this many times as long, because a season in which
# the series is zero says nothing of the slope.
_MULTIPLICATIVE_LENGTH = 2
# The steps from the additive least squares estimates to the multiplicative ones.
_GAUSS_NEWTON_STEPS = 4


@dataclass(frozen=True)
class StartUp:
    """A sample as the extended filter takes it. Nothing here depends on a parameter."""

    problem: ExtendedProblem
    level_shift: Floats  # (m,): the view of the regression effects that count as level
    first: int  # the first observed row, at which the start-up begins
    stop: int  # the row at which the extended filter takes over
    reference_level: float  # the origin, in the data's units

    @classmethod
    def of(cls, model: FittedModel, form: InteractionForm, fewest_rows: int) -> "StartUp":
        """Split the sample of a model whose seasonal is not scaled.

        With start="centred", the start-up has `fewest_rows` rows or more.
        """
        structure = model.structure
        y = model.sample.y
        design = model.sample.design
        observed = np.flatnonzero(~np.isnan(y[:, 0]))
        first = int(observed[0])
        data_zero = float(-model.scaling.centre[0] / model.scaling.unit[0])

        initial_mean = np.zeros(structure.n_states)
        if form.is_centred:
            n_diffuse = structure.n_diffuse
            level_shift = _typical_regression_effects(model, design[observed[:n_diffuse]])
            rows = segment(model, level_shift, first, y[first:], design[first:])
            points, origin = _least_squares_points(model, rows, form, data_zero, fewest_rows)
        else:
            level_shift = np.zeros(structure.n_states)
            points = np.zeros((0, 2))
            origin = data_zero
            for block, states in zip(structure.blocks, structure.positions, strict=True):
                if block.intercept:  # the trend, whose first state is the level
                    initial_mean[states[0]] = data_zero

        stop = first + len(points)
        problem = ExtendedProblem(
            start_up=segment(model, level_shift, first, y[first:stop], design[first:stop]),
            points=points,
            rest=segment(model, level_shift, stop, y[stop:], design[stop:]),
            initial_mean=initial_mean,
            origin=origin,
            is_exponential=form.is_exponential,
            is_centred=form.is_centred,
            scales_irregular=form.scales_irregular,
        )
        reference_level = (origin - data_zero) * float(model.scaling.unit[0])
        return cls(problem, level_shift, first, stop, reference_level)


def interaction_views(model: FittedModel, level_shift: Floats, design: Floats) -> Floats:
    """Return the views W (1 or rows, 3, m) of level, cycle and seasonal at the rows of `design`.

    Several cycles or seasonals enter by their sum, and the level includes `level_shift`.
    """
    components = component_views(model.structure, model.scaling, design)
    W = np.zeros((len(components.W), N_VIEWS, model.structure.n_states))
    W[:, LEVEL] = level_shift
    for column, (_, name) in enumerate(components.names):
        view = _VIEW_OF_KIND.get(kind_of(name))
        if view is not None:
            W[:, view] += components.W[:, column]
    return W


def segment(
    model: FittedModel, level_shift: Floats, first: int, y: Floats, design: Floats
) -> Segment:
    """Return rows in the data's units, which begin at the row `first`, as the kernels take them."""
    return Segment(
        system_map=starting_at_step(model.structure.system_map, model.sample.first + first),
        y=model.scaling.standardise(y),
        Z=model.scaling.loadings(model.structure, design),
        W=interaction_views(model, level_shift, design),
    )


def smoothed_views(system: System, y: Floats, W: Floats) -> Floats:
    """Return the means (n, views) of the views W (1 or n, views, m), given all of y (n, 1)."""
    _, trace, _ = smooth(system, y, W)
    return trace.mean


def _typical_regression_effects(model: FittedModel, design: Floats) -> Floats:
    """Return the view (m,) of the regression effects at the median of the rows of `design`.

    They are counted as part of the level in u. The level alone depends on where each regressor has
    its zero, and is unknown until the coefficients are. The sum is known from the first rows.
    """
    structure = model.structure
    components = component_views(structure, model.scaling, design)
    is_other = [
        name != "slope" and kind_of(name) not in _VIEW_OF_KIND for _, name in components.names
    ]
    effects = np.median(components.W[:, is_other].sum(axis=1), axis=0)
    for block, states in zip(structure.blocks, structure.positions, strict=True):
        if not block.is_coefficient:
            effects[states] = 0.0
    return effects


def _least_squares_points(
    model: FittedModel, rows: Segment, form: InteractionForm, data_zero: float, fewest_rows: int
) -> tuple[Floats, float]:
    """Return the points (rows of the start-up, 2) and the origin.

    A point is the level less the origin, and gamma. `rows` go from the first observation to the
    end of the sample.
    """
    # With no disturbances and a unit irregular, smoothing is ordinary least squares.
    no_entries = Sparse(np.zeros((0, 3), np.int64), np.zeros(0))
    system = model.system(row=0, design=model.sample.design[:1])
    system = system._replace(Q=no_entries, P1=no_entries, Z=rows.Z, H=np.ones((1, 1)))

    n_rows = _count_rows_needed(model.structure, system, rows)
    if not form.is_exponential:
        n_rows *= _MULTIPLICATIVE_LENGTH
    n_rows = max(n_rows, fewest_rows)
    if np.isnan(rows.y[n_rows:]).all():
        raise FitError(
            f"The series is too short for an interaction: its first {n_rows} time steps only "
            "determine the initial level and seasonal. Give more data, or use UCForecaster."
        )

    y = rows.y[:n_rows]
    W = np.ascontiguousarray(rows.W[:n_rows, [LEVEL, SEASONAL]])
    estimates = smoothed_views(system, y, W)
    origin = float(estimates[~np.isnan(y[:, 0]), 0].mean())
    points = estimates - [origin, 0.0]
    if form.is_exponential:
        return points, origin

    if not origin > data_zero:
        raise FitError(
            "A multiplicative seasonal needs a positive level at the start of the series. "
            "Drop leading zeros, or use interaction='trend'."
        )
    b = 1 / (origin - data_zero)
    multiplicative = Interaction(
        rows.W, origin, b, c=0.0, is_exponential=False, is_centred=True, scales_irregular=False
    )
    for _ in range(_GAUSS_NEWTON_STEPS):
        linear_system, shifted_y = linearise(multiplicative, system, y, points, b)
        points = smoothed_views(linear_system, shifted_y, W) - [origin, 0.0]
    return points, origin


def _count_rows_needed(structure: Structure, system: System, rows: Segment) -> int:
    """Count the rows after which `system` has determined the level and the seasonal's states."""
    seasonal_views = np.eye(structure.n_states)[seasonal_states(structure)]
    n_tried = structure.n_diffuse
    variances = np.array([np.inf])  # at each row, the largest among the level and those states
    while variances.min() > _DETERMINED and len(variances) < len(rows.y):
        n_tried *= 2
        level_views = rows.W[:n_tried, LEVEL]
        W = np.empty((len(level_views), 1 + len(seasonal_views), structure.n_states))
        W[:, 0] = level_views
        W[:, 1:] = seasonal_views
        trace = run_filter(system, rows.y[:n_tried], initial_state(system), W, PREDICTED)
        variances = trace.variance.max(axis=1)

    # A regressor much like the trend can keep the level uncertain to the end. Then the limit
    # is relative to the least variance that is reached.
    least = variances.min()
    limit = _DETERMINED if least <= _DETERMINED else _DETERMINED * least
    if not math.isfinite(limit):
        return len(rows.y)
    return int(np.argmax(variances <= limit))
