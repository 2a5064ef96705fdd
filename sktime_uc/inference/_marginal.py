"""The marginal likelihood, which does not depend on how the diffuse states are defined.

It is the density of orthonormal contrasts that rid y = W d + u of d: the diffuse
log-likelihood plus (log|W'W| + len(d) log 2pi) / 2 (Francke, Koopman and de Vos 2010).
"""

import math
from collections.abc import Sequence

import numpy as np

from sktime_uc.engine._diffuse import log_determinant
from sktime_uc.engine._filter import PREDICTED, run_filter
from sktime_uc.engine._initial import initial_state
from sktime_uc.engine._system import DIFFUSE, GIVEN, SQUARES, Floats, State, System
from sktime_uc.model._fitted import FittedModel
from sktime_uc.model._state import NO_ENTRIES, pass_over

# A model of some columns of the data.
Part = tuple[FittedModel, list[int]]


def marginal_loglik(model: FittedModel) -> float:
    """Return the marginal log-likelihood at the model's parameters."""
    return model.loglik + marginal_term(model)


def marginal_term(model: FittedModel) -> float:
    """Return what makes a diffuse log-likelihood marginal; the model need not be filtered."""
    blocks = model.structure.diffuse_blocks
    log_det = log_determinant(_regress(model, model.sample.y * 0.0))
    units = np.log(model.scaling.block_unit[blocks]).sum()
    return float(units + (log_det + len(blocks) * math.log(math.tau)) / 2)


def same_diffuse_part(one: Sequence[Part], other: Sequence[Part]) -> bool:
    """Tell whether two sets of models of the same data rid them of the same directions W."""
    sizes = [sum(len(m.structure.diffuse_blocks) for m, _ in parts) for parts in (one, other)]
    if sizes[0] != sizes[1]:
        return False
    # Of equal dimension, the spaces are the same if a point of no special kind is in both.
    point = side_by_side([(_diffuse_path(model), columns) for model, columns in one])
    left = sum(_regress(model, point[:, columns]).tally[SQUARES] for model, columns in other)
    return bool(left <= 1e-16 * np.nansum(point**2))


def side_by_side(arrays: Sequence[tuple[Floats, list[int]]]) -> Floats:
    """Join arrays, each with the columns that it fills."""
    order = np.argsort(np.concatenate([columns for _, columns in arrays]))
    return np.hstack([values for values, _ in arrays])[:, order]


def _diffuse_path(model: FittedModel) -> Floats:
    y, system = model.sample.y, _regression(model)
    known = system._replace(start=np.full_like(system.start, GIVEN))
    state, diffuse = initial_state(known), system.start == DIFFUSE
    state.A[-1, diffuse] = np.sqrt(np.arange(diffuse.sum()) + math.pi)
    return run_filter(known, np.full_like(y, np.nan), state, system.Z, PREDICTED).mean + 0.0 * y


def _regression(model: FittedModel) -> System:
    """Return the system of y = W d + white noise."""
    system = model.system(0, model.sample.design)
    start = np.where(system.start == DIFFUSE, DIFFUSE, GIVEN)
    return system._replace(Q=NO_ENTRIES, P1=NO_ENTRIES, H=np.ones_like(system.H), start=start)


def _regress(model: FittedModel, y: Floats) -> State:
    system = _regression(model)
    return pass_over(system, np.ascontiguousarray(y), initial_state(system))
