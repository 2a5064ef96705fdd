"""The marginal likelihood, which does not depend on how the diffuse states are defined.

Write the observed values as y = W d + u, where d holds the diffuse initial states and the
regression coefficients, and u is the rest. The marginal likelihood is the density of
orthonormal contrasts of y that are free of d (Francke, Koopman and de Vos 2010):

    marginal log-likelihood = diffuse log-likelihood + (log|W'W| + len(d) log 2pi) / 2

W is never formed. With no disturbances and an irregular of variance one, the augmented filter
is ordinary least squares on W, and gives log|W'W| and the residual sum of squares.

The letters W, d and u have other meanings in `engine/_system.py`, which defines the rest.

`estimation_report` shows this likelihood. `likelihood_ratio_test` compares it between two
models, which is valid only if their W span the same space.
"""

import math
from collections.abc import Sequence

import numpy as np

from sktime_uc.engine._diffuse import log_determinant
from sktime_uc.engine._filter import PREDICTED, run_filter
from sktime_uc.engine._initial import initial_state
from sktime_uc.engine._system import DIFFUSE, GIVEN, SQUARES, Floats, State, System
from sktime_uc.model._fitted import FittedModel
from sktime_uc.model._state import NO_ENTRIES, filter_in_place

# A vector lies in a space if its residual sum of squares is at most this share of its squared
# length, which is a relative error of 1e-8. Chosen by judgement.
_SPAN_TOLERANCE = 1e-16

# A model, and the columns of the data that it describes. A fit may consist of several.
Part = tuple[FittedModel, list[int]]


def marginal_loglik(model: FittedModel) -> float:
    """Return the marginal log-likelihood at the model's parameters."""
    return model.loglik + marginal_term(model)


def marginal_term(model: FittedModel) -> float:
    """Return the marginal less the diffuse log-likelihood. The model need not be filtered."""
    # For each element of d, the block of states, such as a trend or a coefficient, that holds it.
    block_of_diffuse_state = model.structure.block_of_diffuse_state
    # The determinant depends only on where the data are missing.
    zeros_with_gaps = model.sample.y * 0.0
    log_det = log_determinant(_least_squares(model, zeros_with_gaps))
    # The filter sees each regressor divided by its unit. This puts the units back into log|W'W|/2.
    log_units = np.log(model.scaling.block_unit[block_of_diffuse_state]).sum()
    return float(log_units + (log_det + len(block_of_diffuse_state) * math.log(math.tau)) / 2)


def same_diffuse_part(one: Sequence[Part], other: Sequence[Part]) -> bool:
    """Tell whether the columns of W span the same space in two fits of the same data."""
    if _count_diffuse_states(one) != _count_diffuse_states(other):
        return False
    # Spaces of equal dimension are the same if a generic point of one lies in the other.
    point = side_by_side([(_generic_point(model), columns) for model, columns in one])
    residual_squares = sum(
        _least_squares(model, point[:, columns]).tally[SQUARES] for model, columns in other
    )
    return bool(residual_squares <= _SPAN_TOLERANCE * np.nansum(point**2))


def side_by_side(arrays: Sequence[tuple[Floats, list[int]]]) -> Floats:
    """Join arrays of n rows into one. Each comes with the columns of the result that it fills."""
    order = np.argsort(np.concatenate([columns for _, columns in arrays]))
    return np.hstack([values for values, _ in arrays])[:, order]


def _count_diffuse_states(parts: Sequence[Part]) -> int:
    return sum(model.structure.n_diffuse for model, _ in parts)


def _generic_point(model: FittedModel) -> Floats:
    """Return W d, shaped (n, p) and with the gaps of y, for a d of no special kind."""
    y = model.sample.y
    system = _least_squares_system(model)
    is_diffuse = system.start == DIFFUSE
    with_known_start = system._replace(start=np.full_like(system.start, GIVEN))
    state = initial_state(with_known_start)
    # The last row of A is the state's mean. These irrational values have no simple relation.
    state.A[-1, is_diffuse] = np.sqrt(np.arange(is_diffuse.sum()) + math.pi)
    # With every value missing, the predicted signal Z alpha is the effect of the first state.
    path = run_filter(with_known_start, np.full_like(y, np.nan), state, system.Z, PREDICTED).mean
    zeros_with_gaps = 0.0 * y
    return path + zeros_with_gaps


def _least_squares_system(model: FittedModel) -> System:
    """Return the system of y = W d + white noise of variance one."""
    system = model.system(row=0, design=model.sample.design)
    start = np.where(system.start == DIFFUSE, DIFFUSE, GIVEN)
    return system._replace(Q=NO_ENTRIES, P1=NO_ENTRIES, H=np.ones_like(system.H), start=start)


def _least_squares(model: FittedModel, y: Floats) -> State:
    """Regress y (n, p) on the model's W, and return the last state of the filter.

    The state's `tally[SQUARES]` is the residual sum of squares, and its `log_determinant` is
    log|W'W|.
    """
    system = _least_squares_system(model)
    return filter_in_place(system, np.ascontiguousarray(y), initial_state(system))
