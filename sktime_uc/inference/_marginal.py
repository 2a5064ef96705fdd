"""The marginal likelihood, which does not depend on how the diffuse states are defined.

It is the density of orthonormal contrasts that rid y = W d + u of d: the diffuse
log-likelihood plus (log|W'W| + len(d) log 2pi) / 2 (Francke, Koopman and de Vos 2010).
"""

import math

import numpy as np

from sktime_uc.engine._diffuse import log_determinant
from sktime_uc.engine._filter import PREDICTED, run_filter
from sktime_uc.engine._initial import initial_state
from sktime_uc.engine._system import DIFFUSE, GIVEN, SQUARES, Floats, State, System
from sktime_uc.model._fitted import FittedModel
from sktime_uc.model._state import NO_ENTRIES, pass_over


def marginal_loglik(model: FittedModel) -> float:
    """Return the marginal log-likelihood at the model's parameters."""
    blocks = model.structure.diffuse_blocks
    log_det = log_determinant(_regress(model, model.sample.y * 0.0))
    units = np.log(model.scaling.block_unit[blocks]).sum()
    return float(model.loglik + units + (log_det + len(blocks) * math.log(math.tau)) / 2)


def same_diffuse_part(one: FittedModel, other: FittedModel) -> bool:
    """Tell whether two models of the same data rid them of the same directions W."""
    y, d = one.sample.y, len(one.structure.diffuse_blocks)
    if d != len(other.structure.diffuse_blocks):
        return False
    # Of equal dimension, the spaces are the same if a point of no special kind is in both.
    system = _regression(one)
    known = system._replace(start=np.full_like(system.start, GIVEN))
    state = initial_state(known)
    state.A[-1, system.start == DIFFUSE] = np.sqrt(np.arange(d) + math.pi)
    path = run_filter(known, np.full_like(y, np.nan), state, system.Z, PREDICTED).mean + 0.0 * y
    return bool(_regress(other, path).tally[SQUARES] <= 1e-16 * np.nansum(path**2))


def _regression(model: FittedModel) -> System:
    """Return the system of y = W d + white noise."""
    system = model.system(0, model.sample.design)
    start = np.where(system.start == DIFFUSE, DIFFUSE, GIVEN)
    return system._replace(Q=NO_ENTRIES, P1=NO_ENTRIES, H=np.ones_like(system.H), start=start)


def _regress(model: FittedModel, y: Floats) -> State:
    system = _regression(model)
    return pass_over(system, np.ascontiguousarray(y), initial_state(system))
